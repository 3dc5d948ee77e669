"""What each reference solver's clustering costs on the public layouts."""

from gridhead_emulator import Layout, random_layout
from gridhead_tools.compare.case import Case
from gridhead_tools.compare.costs import compare_costs
from gridhead_tools.compare.tables import grouped, mean
from gridhead_tools.inputs import read_places
from gridhead_tools.solvers.methods import METHODS
from gridhead_tools.workers import Workers
from tests.shared_data import DATA, LAYOUTS

SEEDS = 5


def run() -> str:
    layouts = {
        name: Layout(read_places(DATA / "layouts" / f"{name}.csv"), range_m)
        for name, (range_m, _) in LAYOUTS.items()
        if DATA.is_dir()
    }
    layouts["200 random, mixed batteries"] = random_layout(200, mixed_batteries=True)
    cases = [Case(name, layout, seed) for name, layout in layouts.items() for seed in range(SEEDS)]
    lines = [
        "## Reference solvers",
        "",
        f"Cost over the optimum, with default costs. HEED and LEACH are means of {SEEDS} seeds, "
        "tuned for each layout; [compare.md](compare.md) describes each method.",
        "",
        f"| layout | optimum | {' | '.join(METHODS[1:])} |",
        "|---|" + "--:|" * len(METHODS),
    ]
    for name, methods in grouped(compare_costs(cases, METHODS, Workers(1))).items():
        ratios = " | ".join(f"{mean(methods[method], 'ratio'):.3f}" for method in METHODS[1:])
        lines.append(f"| {name} | {methods['exact'][0].optimum:,.3f} | {ratios} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(run())
