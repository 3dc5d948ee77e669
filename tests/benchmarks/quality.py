"""The emulated firmware's cost over the exact optimum, beside LEACH and HEED.

It takes about 15 CPU-minutes. `--quick` takes 3, with one seed and without melbourne_parking.
"""

import random
import statistics
import sys
from dataclasses import replace

from gridhead_emulator import Costs, Layout, Network, Settings, random_layout
from gridhead_tools.solvers.exact import solve_exact
from gridhead_tools.solvers.methods import solve
from tests.firmware.election.sites import lattice, public_layout, stacks
from tests.shared_data import LAYOUTS

FULL_SEEDS = range(3)
LARGE = 1000  # nodes; such a layout averages over its own parts, and gets one seed
RANDOM_NODES = 100
LIMITS = (1, 2, 3, 5)
CONDITIONS = {
    "default": (Settings(), 0),
    "20% loss": (Settings(), 0.2),
    "no geometry": (Settings(geometry=False), 0),
    "squares alone": (Settings(refine_rounds=0), 0),
}
BASELINES = ("heed", "leach")


def with_mixed_batteries(layout, seed):
    rng = random.Random(seed)
    places = [replace(place, battery=round(rng.uniform(0.2, 1), 2)) for place in layout.places]
    return Layout(places, layout.range_m)


def families(seeds):
    """Each name, with its layout for each seed."""
    for name in LAYOUTS:
        layout = public_layout(name)
        if len(layout) <= LARGE:
            yield name, [layout] * len(seeds)
        elif seeds == FULL_SEEDS:
            yield name, [layout]
    for degree in (8, 15, 30):
        yield f"random, degree {degree}", [random_layout(RANDOM_NODES, degree, s) for s in seeds]
    for pitches, degree in ((1, 4), (1.5, 8), (2.1, 12)):
        yield f"lattice, degree {degree}", [lattice(9, pitches)] * len(seeds)
    yield "stacks of 4", [stacks(20, 4, seed) for seed in seeds]


def emulated_cost(layout, settings, loss, seed):
    with Network(layout, settings, seed=seed, loss=loss) as network:
        result = network.elect().result()
    assert not result.problems(), result.problems()
    return result.cost


def mean_ratios(layouts):
    """For each condition, then each baseline. The solver's lower bound is the optimum."""
    optima, runs = {}, []
    for seed, layout in enumerate(layouts):
        if id(layout) not in optima:
            optima[id(layout)] = solve_exact(layout, Costs(), time_limit_s=300).bound
        costs = [emulated_cost(layout, *condition, seed) for condition in CONDITIONS.values()]
        costs += [solve(method, layout, Costs(), seed=seed).cost for method in BASELINES]
        runs.append([cost / optima[id(layout)] for cost in costs])
    return [statistics.fmean(column) for column in zip(*runs, strict=True)]


def limited_ratio(layout, limit, seeds):
    best = solve_exact(layout, Costs(), limit, time_limit_s=10).bound
    settings = Settings(max_members=limit)
    return statistics.fmean(emulated_cost(layout, settings, 0, seed) for seed in seeds) / best


def row(*labels, ratios):
    return "| " + " | ".join([*labels, *(f"{ratio:.3f}" for ratio in ratios)]) + " |"


def run(quick=False) -> str:
    seeds = range(1) if quick else FULL_SEEDS
    runs = "one seed" if quick else "means of 3 seeds (one for melbourne_parking)"
    table = {}
    for name, layouts in families(seeds):
        table[name, "equal"] = mean_ratios(layouts)
        table[name, "mixed"] = mean_ratios(list(map(with_mixed_batteries, layouts, seeds)))
    columns = list(zip(*table.values(), strict=True))
    intel_lab = public_layout("intel_lab")
    return "\n".join(
        [
            "## Cost over the optimum",
            "",
            f"The emulated firmware on the default radio, with 2 dB of RSSI noise; {runs}. "
            f"Random layouts have {RANDOM_NODES} "
            "nodes, and mixed batteries are 20% to 100% full. HEED and LEACH lose no frames and "
            "have their best parameters for each layout.",
            "",
            "| layout | batteries | " + " | ".join(CONDITIONS) + " | HEED | LEACH |",
            "|---|---|" + "--:|" * len(columns),
            *(row(*labels, ratios=ratios) for labels, ratios in table.items()),
            row("**mean**", "", ratios=map(statistics.fmean, columns)),
            row("**worst**", "", ratios=map(max, columns)),
            "",
            "With a limit on members, over the optimum under the same limit:",
            "",
            "| `--max-members` | " + " | ".join(map(str, LIMITS)) + " |",
            "|---|" + "--:|" * len(LIMITS),
            row("intel_lab", ratios=[limited_ratio(intel_lab, limit, seeds) for limit in LIMITS]),
        ]
    )


if __name__ == "__main__":
    print(run(quick="--quick" in sys.argv))
