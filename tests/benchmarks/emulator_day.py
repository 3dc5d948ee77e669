"""The emulator's own time for a day of a sleeping network."""

import time

from gridhead_emulator import Network, Settings, random_layout

NODES = 100
PERIOD_S = 60
LOSS = 0.1


def run() -> str:
    began = time.process_time()
    network = Network(random_layout(NODES, seed=1), Settings(period_s=PERIOD_S), seed=1, loss=LOSS)
    result = network.run("1d").result()
    seconds = time.process_time() - began
    steps = sum(device.steps for device in network.devices)
    return "\n".join(
        [
            "## The emulator's time for a day",
            "",
            f"{NODES} random nodes of degree 15, a reading every {PERIOD_S} s, {LOSS:.0%} loss and "
            "drift on. The time includes the firmware of every node, and the day's elections.",
            "",
            "| CPU seconds | firmware steps | frames sent | readings delivered |",
            "|--:|--:|--:|--:|",
            f"| {seconds:.1f} | {steps:,} | {result.frames_sent:,} "
            f"| {result.readings.delivered:,} of {result.readings.taken:,} |",
        ]
    )


if __name__ == "__main__":
    print(run())
