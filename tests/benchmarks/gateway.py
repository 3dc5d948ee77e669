"""A gateway's heap, and the election through a real broker. Needs Mosquitto."""

import tempfile
from pathlib import Path
from statistics import mean

from gridhead_emulator import Network
from gridhead_emulator.lockstep.runtime import GATEWAY_HEAP_KB
from gridhead_site.settings import Settings
from tests.emulator.internet.sites import hundred_nodes, intel_lab
from tests.mosquitto import Mosquitto
from tests.shared_data import LAYOUTS

SEEDS = range(5)


def election_row(transport, broker):
    results = []
    for seed in SEEDS:
        with Network(intel_lab(), Settings(transport=transport), broker=broker, seed=seed) as site:
            results.append(site.elect().result())
    cost = mean(result.cost for result in results) / LAYOUTS["intel_lab"][1]
    frames = mean(result.to_json()["election"]["frames_per_node"] for result in results)
    return f"| {transport} | {cost:.3f} | {frames:.1f} |"


def heap_rows(broker):
    with hundred_nodes(broker.address) as site:

        def row(moment):
            resets = sum(site.gateway.resets.values())
            return f"| {moment} | {site.gateway.firmware.live_heap() / 1024:.1f} | {resets} |"

        site.run("5s")
        yield row("electing")
        site.run("3m")
        yield row("collecting")
        broker.stop()
        site.run("3m")
        yield row("3 minutes without the broker")
        broker.start()
        site.run("3m")
        yield row("caught up")


def run() -> str:
    with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
        lines = [
            "## MQTT",
            "",
            f"The election on intel_lab, mean of {len(SEEDS)} seeds; MQTT is through Mosquitto.",
            "",
            "| transport | cost over the optimum | frames a node |",
            "|---|--:|--:|",
            election_row("espnow", None),
            election_row("mqtt", broker.address),
            "",
            "A gateway for 100 nodes on 64-bit MicroPython, without TLS. It runs under "
            f"`-X heapsize={GATEWAY_HEAP_KB}k`, which also has to hold the emulator's agent.",
            "",
            "| moment | live heap, code included (KB) | resets so far |",
            "|---|--:|--:|",
            *heap_rows(broker),
        ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(run())
