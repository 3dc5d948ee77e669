"""What a frame costs a sensor node in time, and what the node holds in its heap."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import mean

from gridhead.node import Node
from gridhead.protocol import frames
from gridhead.protocol.election.wire import COSTS
from gridhead_emulator import Network
from gridhead_emulator.layout import random_layout
from gridhead_emulator.settings import Settings
from tests.benchmarks.playback import Recording
from tests.benchmarks.wasm import FUEL_PER_MS, FUEL_PER_WORK, run_script

NEIGHBOURS = 32
HEAP_CEILING = 112 * 1024  # of an ESP32 with Wi-Fi on
CODE_ALONE = """
import gc, host
def main():
    yield
    empty = gc.mem_alloc()
    import gridhead.runner, gridhead.duty, gridhead.protocol.election, gridhead.solver.square
    yield
    host.call("code", str(gc.mem_alloc() - empty))
"""
KINDS = {COSTS: "COSTS"} | {
    getattr(frames, name): name for name in ("CHALLENGE", "HELLO", "SEEK", "OFFER", "DATA", "ACK")
}


@dataclass
class Step:
    heap: int  # live before it
    fuel: int = 0  # beyond its received frames
    sent: int = 0
    received: list = field(default_factory=list)  # [kind, fuel]
    electing: bool = False
    work: int = 0


def record(duration="12m", seed=1):
    """A tape of each sensor node that has just that many neighbours."""
    layout = random_layout(100, degree=27, seed=seed)
    recordings = {
        index: Recording()
        for index, near in enumerate(layout.neighbours)
        if len(near) == NEIGHBOURS and index != layout.central()
    }

    def boot(board):
        return recordings[board.index].boot(board) if board.index in recordings else Node(board)

    with Network(layout, Settings(period_s=60), seed=seed, firmware=boot) as network:
        network.run(duration)
    return list(recordings.values())


def steps_of(marks):
    """A frame's fuel runs from the driver's handing it over until the node asks for the next."""
    steps, frame = [], None
    for label, text, fuel in marks:
        if label == "step":
            steps.append(Step(int(text)))
        elif not steps:
            continue
        elif label == "state":
            steps[-1].electing, steps[-1].work, errors = json.loads(text)
            assert not errors, "the node met an error, or left its tape"
        elif label == "return":
            if text:
                frame = [int(text), 0]
                steps[-1].received.append(frame)
        else:
            if frame:
                frame[1] += fuel
            else:
                steps[-1].fuel += fuel
            if text == "recvinto" or label == "stepped":
                frame = None
            steps[-1].sent += text == "send"
    return steps


def times_ms(nodes):
    """The time of each received frame by its kind, and of each step by what it did."""
    times = defaultdict(list)
    for step in (step for steps in nodes for step in steps):
        for kind, fuel in step.received:
            times[kind, f"{KINDS.get(kind, kind)} received"].append(fuel / FUEL_PER_MS)
            times[256, "**any frame received**"].append(fuel / FUEL_PER_MS)
        if step.sent < 2:
            name = f"step {'while electing' if step.electing else 'afterwards'}, "
            name += "one frame sent" if step.sent else "nothing sent"
            times[257, name].append((step.fuel - step.work * FUEL_PER_WORK) / FUEL_PER_MS)
    return {name: sorted(values) for (_, name), values in sorted(times.items())}


def _time_row(name, times, after_collection):
    figures = (mean(times), times[len(times) * 95 // 100], times[-1], mean(after_collection))
    return f"| {name} | {len(times)} | {' | '.join(f'{figure:.2f}' for figure in figures)} |"


def _heap_row(name, sizes):
    return f"| {name} | {min(sizes) / 1024:.1f} | {max(sizes) / 1024:.1f} |"


def run() -> str:
    recordings = record()
    nodes = [steps_of(recording.play()) for recording in recordings]
    times = times_ms([steps_of(recording.play(HEAP_CEILING)) for recording in recordings])
    after_collection = times_ms(nodes)
    return "\n".join(
        [
            "## A sensor node's time and heap",
            "",
            f"The {len(nodes)} nodes with {NEIGHBOURS} neighbours in a random site of 100, in an",
            "election and 12 minutes of readings, played back on 32-bit MicroPython. Times are",
            "estimated for a 160 MHz ESP32, without the radio driver's own or the collector's. The",
            "target for a received frame is 3 ms; its time includes signing any answer. A step is",
            "shown less its received frames and the `work` that it reports. Garbage is collected",
            "at 112 KB; in the last column before every step, which leaves more holes to search.",
            "",
            "| | count | mean ms | 95th percentile | worst | mean, just collected |",
            "|---|--:|--:|--:|--:|--:|",
            *(_time_row(name, times[name], after_collection[name]) for name in times),
            "",
            "The live heap between steps includes the code, and the ESP-NOW driver's buffer and",
            "table. The target is 64 KB.",
            "",
            "| live heap | least node, KB | greatest node, KB |",
            "|---|--:|--:|",
            _heap_row("the modules alone", [int(run_script(CODE_ALONE, {})[0].text)]),
            _heap_row("after boot", [steps[0].heap for steps in nodes]),
            _heap_row("at its peak", [max(step.heap for step in steps) for steps in nodes]),
            _heap_row("at the end", [steps[-1].heap for steps in nodes]),
        ]
    )


if __name__ == "__main__":
    print(run())
