"""The emulated firmware's cost over the exact optimum, beside LEACH and HEED."""

import random
import statistics
from dataclasses import replace

from gridhead_emulator import Costs, Layout, Network, Settings, random_layout
from gridhead_tools.solvers.exact import solve_exact
from gridhead_tools.solvers.methods import solve
from tests.firmware.election.sites import lattice, public_layout, stacks
from tests.shared_data import LAYOUTS

SEEDS = range(3)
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


def families():
    """Each name, with its layout for each seed."""
    for name in LAYOUTS:
        layout = public_layout(name)
        yield name, [layout] * (1 if len(layout) > LARGE else len(SEEDS))
    for degree in (8, 15, 30):
        yield f"random, degree {degree}", [random_layout(RANDOM_NODES, degree, s) for s in SEEDS]
    for pitches, degree in ((1, 4), (1.5, 8), (2.1, 12)):
        yield f"lattice, degree {degree}", [lattice(9, pitches)] * len(SEEDS)
    yield "stacks of 4", [stacks(20, 4, seed) for seed in SEEDS]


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


def limited_ratio(layout, limit):
    best = solve_exact(layout, Costs(), limit, time_limit_s=20).bound
    settings = Settings(max_members=limit)
    return statistics.fmean(emulated_cost(layout, settings, 0, seed) for seed in SEEDS) / best


def row(*labels, ratios):
    return "| " + " | ".join([*labels, *(f"{ratio:.3f}" for ratio in ratios)]) + " |"


def run() -> str:
    table = {}
    for name, layouts in families():
        table[name, "equal"] = mean_ratios(layouts)
        table[name, "mixed"] = mean_ratios(list(map(with_mixed_batteries, layouts, SEEDS)))
    columns = list(zip(*table.values(), strict=True))
    intel_lab = public_layout("intel_lab")
    return "\n".join(
        [
            "## Cost over the optimum",
            "",
            f"The emulated firmware on the default radio, with 2 dB of RSSI noise; means of "
            f"{len(SEEDS)} seeds (one for melbourne_parking). Random layouts have {RANDOM_NODES} "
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
            row("intel_lab", ratios=[limited_ratio(intel_lab, limit) for limit in LIMITS]),
        ]
    )


if __name__ == "__main__":
    print(run())
