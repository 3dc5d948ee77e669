"""The fault campaign's speed, how soon sites recover, and which deliberate bugs it catches."""

import statistics
import time

from gridhead_emulator.stress import run_seed
from gridhead_emulator.stress.world import MODES, draw_world
from tests.emulator.stress.bugs import BUGS

SEEDS = 200
FIRST_SEEDS = 20


def run() -> str:
    started = time.process_time()
    outcomes = [run_seed(seed) for seed in range(FIRST_SEEDS)]
    first_s = time.process_time() - started
    outcomes += [run_seed(seed) for seed in range(FIRST_SEEDS, SEEDS)]
    mean_s = (time.process_time() - started) / SEEDS
    lines = [
        "## Fault campaign",
        "",
        f"Seeds 0:{SEEDS} in one process: the first {FIRST_SEEDS} take {first_s:.1f} CPU-seconds, "
        f"and the mean seed {mean_s:.2f}. Recovery runs from the end of the faults, in cycles; "
        "[stress.md](stress.md#recovery) has the limit.",
        "",
        "| mode | seeds | failed | median recovery | longest | most of the limit used |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    for mode in MODES:
        of_mode = [outcome for outcome in outcomes if outcome.mode == mode]
        passed = [outcome for outcome in of_mode if not outcome.breach]
        cycles = [outcome.recovery_s / draw_world(outcome.seed).cycle_s for outcome in passed]
        share = max(outcome.recovery_s / outcome.recovery_limit_s for outcome in passed)
        lines.append(
            f"| {mode} | {len(of_mode)} | {len(of_mode) - len(passed)} "
            f"| {statistics.median(cycles):.0f} | {max(cycles):.0f} | {share:.0%} |"
        )
    lines += ["", "| deliberate bug | caught by seed | invariant |", "|---|--:|---|"]
    for bug in BUGS:
        outcome = bug.first_failure()
        verdict = f"{outcome.seed} | {outcome.breach.invariant}" if outcome else "none | "
        lines.append(f"| {bug.name} | {verdict} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(run())
