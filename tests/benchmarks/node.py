"""What a frame costs a sensor node in time, and what the node holds in its heap."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import mean

from gridhead.node import Node
from gridhead.protocol import frames
from gridhead.protocol.election.wire import COSTS
from gridhead_emulator import Network
from gridhead_emulator.layout import random_layout
from gridhead_emulator.settings import Settings
from tests.benchmarks.playback import Recording
from tests.benchmarks.wasm import FUEL_PER_MS

NEIGHBOURS = 32
KINDS = {COSTS: "COSTS"} | {
    getattr(frames, name): name for name in ("CHALLENGE", "HELLO", "SEEK", "OFFER", "DATA", "ACK")
}


@dataclass
class Step:
    heap: int  # live before it
    fuel: int = 0  # beyond its received frames
    collection: int = 0  # the fuel of the one after it
    sent: int = 0
    received: list = field(default_factory=list)  # [kind, fuel]
    electing: bool = False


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

    with Network(layout, Settings(period_s=60, epoch_s=420), seed=seed, firmware=boot) as network:
        network.run(duration)
    return list(recordings.values())


def steps_of(marks):
    """A frame's fuel runs from the driver's handing it over until the node asks for the next."""
    steps, frame = [], None
    for label, text, fuel in marks:
        if label == "step":
            steps.append(Step(int(text)))
        elif not steps or label == "collect":
            continue
        elif label == "collected":
            steps[-1].collection = fuel
        elif label == "state":
            steps[-1].electing, errors = json.loads(text)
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
        if step.collection:
            times[258, "garbage collection"].append(step.collection / FUEL_PER_MS)
        if step.sent < 2:
            name = f"step {'while electing' if step.electing else 'afterwards'}, "
            name += "one frame sent" if step.sent else "nothing sent"
            times[257, name].append(step.fuel / FUEL_PER_MS)
    return {name: sorted(values) for (_, name), values in sorted(times.items())}


def _time_row(name, times):
    figures = (mean(times), times[len(times) * 95 // 100], times[-1])
    return f"| {name} | {len(times)} | {' | '.join(f'{figure:.2f}' for figure in figures)} |"


def _heap_row(name, sizes):
    return f"| {name} | {min(sizes) / 1024:.1f} | {max(sizes) / 1024:.1f} |"


def _peak(steps, electing):
    return max(after.heap for step, after in pairwise(steps) if step.electing == electing)


def run() -> str:
    nodes = [steps_of(recording.play()) for recording in record()]
    return "\n".join(
        [
            "## A sensor node's time and heap",
            "",
            f"The {len(nodes)} nodes with {NEIGHBOURS} neighbours in a random site of 100, in two",
            "elections and 12 minutes of readings, played back on 32-bit MicroPython. Times are",
            "estimated for a 160 MHz ESP32, without the radio driver's own. The",
            "target for a received frame is 3 ms; its time includes signing any answer. A step is",
            "shown less its received frames; the worst ones solve a square or load code.",
            "A collection is of a 224 KB heap, and so takes longer than a board's.",
            "",
            "| | count | mean ms | 95th percentile | worst |",
            "|---|--:|--:|--:|--:|",
            *(_time_row(name, times) for name, times in times_ms(nodes).items()),
            "",
            "The live heap between steps includes the code, and the ESP-NOW driver's buffer and",
            "table. The target is 64 KB.",
            "",
            "| live heap | least node, KB | greatest node, KB |",
            "|---|--:|--:|",
            _heap_row("after boot", [steps[0].heap for steps in nodes]),
            _heap_row("peak while electing", [_peak(steps, True) for steps in nodes]),
            _heap_row("peak afterwards", [_peak(steps, False) for steps in nodes]),
            _heap_row("at the end", [steps[-1].heap for steps in nodes]),
        ]
    )


if __name__ == "__main__":
    print(run())
