"""The emulator's own time and memory for an election, from 100 to 10,000 nodes."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from gridhead_emulator import Network, random_layout

SIZES = (100, 300, 1000, 10_000)


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def measure(count):
    Network(random_layout(2)).elect()  # so that imports are not counted
    before, began = peak_bytes(), time.process_time()
    result = Network(random_layout(count, degree=15, seed=1), seed=1).elect().result()
    seconds, megabytes = time.process_time() - began, (peak_bytes() - before) / 1e6
    election = result.election
    valid = "no" if result.problems() else f"{election.valid_seconds:.2f}"
    return (
        f"| {count:,} | {seconds:.1f} | {seconds / count * 1000:.1f} | {megabytes:.0f} "
        f"| {megabytes / count * 1000:.0f} | {valid} | {election.seconds:.2f} "
        f"| {election.frames_per_node:.1f} |"
    )


def run() -> str:
    # A process for each size, since peak memory never goes down.
    context = multiprocessing.get_context("forkserver")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, SIZES))
    return "\n".join(
        [
            "## The emulator's time and memory for an election",
            "",
            "Random layouts of degree 15. CPU time and the rise in peak memory cover everything: "
            "making the layout, running the firmware of every node, and checking the result.",
            "",
            "| nodes | CPU s | ms a node | MB | KB a node | valid after (emulated s) "
            "| finished after | frames a node |",
            "|--:|--:|--:|--:|--:|--:|--:|--:|",
            *rows,
        ]
    )


if __name__ == "__main__":
    print(run())
