"""Days to the first empty battery and to a tenth empty, for each way of choosing heads."""

import statistics

from gridhead_emulator import Layout, Settings, random_layout
from gridhead_tools.compare.case import FIRMWARE, Case
from gridhead_tools.compare.lifetime import LIFETIME_METHODS, compare_lifetimes
from gridhead_tools.compare.tables import grouped
from gridhead_tools.compare.workers import Workers
from gridhead_tools.inputs import read_places
from tests.shared_data import DATA, LAYOUTS

BATTERY_MAH = 2500
PROFILE = "esp32c3"  # it sleeps on little, so the choice of heads matters more than on an ESP32
STEPS = 10


def run() -> str:
    layouts = {"100 random": random_layout(100)}
    if DATA.is_dir():
        places = read_places(DATA / "layouts" / "intel_lab.csv")
        layouts = {"intel_lab": Layout(places, LAYOUTS["intel_lab"][0])} | layouts
    cases = [
        Case(name, layout, settings=Settings(period_s=60), profile=PROFILE)
        for name, layout in layouts.items()
    ]
    runs = compare_lifetimes(cases, LIFETIME_METHODS, Workers(1), BATTERY_MAH, steps=STEPS)
    lines = [
        "## Battery life beside LEACH and HEED",
        "",
        f"{PROFILE}, {BATTERY_MAH:,} mAh, a reading every 60 s, one gateway, one seed. Only the "
        "choice of heads differs; [compare.md](compare.md) has the method. Each emulated epoch "
        f"stands for about {statistics.fmean(run.step_days for run in runs):.0f} days, so "
        "differences of a few percent are noise. The even-drain limit is the life that every "
        "node would have at the mean current.",
        "",
        "| layout | heads | first death (days) | 10% dead (days) | gridhead's first death over "
        "this | even-drain limit (days) | first to die: time as head or relay | delivered |",
        "|---|---|--:|--:|--:|--:|--:|--:|",
    ]
    for name, methods in grouped(runs).items():
        ours = methods[FIRMWARE][0].first_death_days
        lines += [
            f"| {name} | {method} | {run.first_death_days:.1f} | {run.tenth_dead_days:.1f} "
            f"| {ours / run.first_death_days:.2f} | {BATTERY_MAH / run.mean_current_ma / 24:.1f} "
            f"| {run.its_backbone_share:.0%} | {run.delivered:.1%} |"
            for method, (run,) in methods.items()
        ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(run())
