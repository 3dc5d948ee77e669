"""What the lifetime and collection benchmarks share: the sites, and running only some cells.

A cell is named by words, such as `life cookfarm esp32 15m`. Words on the command line choose the
cells that have them all. If GRIDHEAD_BENCHMARK_CACHE names a folder, outcomes are kept there and
not measured again, so that a long benchmark can be run in parts. Empty it when the code changes.
"""

import argparse
import os
import pickle
import sys
import time
from functools import partial
from pathlib import Path

from gridhead_emulator import Layout, Place, Settings, random_layout
from gridhead_site.durations import parse_duration
from gridhead_tools.compare.case import Case
from gridhead_tools.inputs import read_places
from gridhead_tools.workers import Workers
from tests.shared_data import LAYOUTS, data_file

BATTERY_MAH = 2500
LOSS = 0.1
SEED = 1
SITES = ("cookfarm", "intel_lab", "random100")
LONE_LEAF = "pair"


def case_of(site, board, schedule, **changed):
    """A schedule is a period, or `1m/5m` for a reading every minute and a send every five."""
    period_s, *send_s = (round(parse_duration(each)) for each in schedule.split("/"))
    settings = Settings(period_s=period_s, **{"send_every_s": send_s[0]} if send_s else {})
    conditions = {"seed": SEED, "settings": settings, "loss": LOSS, "profile": board}
    return Case(site, layout_of(site), **conditions | changed)


def layout_of(site):
    if site == "random100":
        return random_layout(100, seed=SEED)
    if site == LONE_LEAF:
        return Layout([Place("gateway", 0, 0), Place("leaf", 50, 0)], 100)
    return Layout(read_places(data_file(f"layouts/{site}.csv")), LAYOUTS[site][0])


def send_s(schedule):
    return parse_duration(schedule.split("/")[-1])


def spell(schedule):
    return schedule.replace("/", ", sent every ")


def charges_mc(network):
    return [device.board.meter.charge_mc(network.now_s) for device in network.devices]


def measure(cells, arguments):
    """A cell is a function and its words. Gives {function: {words: outcome}} for those chosen."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--jobs", type=int, default=1, metavar="N")
    parser.add_argument("--list", action="store_true", help="name the cells, and run none")
    args = parser.parse_args(arguments)
    chosen = [cell for cell in cells if set(args.words) <= set(_name(*cell).split())]
    if not chosen:
        parser.error("no cell has all these words; see --list")
    if args.list:
        parser.exit(message="".join(f"{_name(*cell)}\n" for cell in chosen))
    outcomes = Workers(args.jobs).run([partial(_timed, *cell) for cell in chosen])
    found = {function: {} for function, *_ in cells}
    for (function, *words), outcome in zip(chosen, outcomes, strict=True):
        found[function][tuple(words)] = outcome
    return found


def table(text, headings, rows, labels=1):
    """Lines of Markdown, or none without rows. The first `labels` columns are not numbers."""
    if not rows:
        return []
    rule = "|" + "---|" * labels + "--:|" * (len(headings) - labels)
    lines = [f"| {' | '.join(map(str, row))} |" for row in (headings, *rows)]
    return ["", text, "", lines[0], rule, *lines[1:]]


def cached(function, *words):
    folder = os.environ.get("GRIDHEAD_BENCHMARK_CACHE")
    if not folder:
        return function(*words)
    path = Path(folder, _name(function, *words).replace("/", "_"))
    if not path.exists():
        outcome = function(*words)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(outcome))
    return pickle.loads(path.read_bytes())


def _name(function, *words):
    return " ".join((function.__name__, *words))


def _timed(function, *words):
    began = time.process_time()
    outcome = cached(function, *words)
    seconds = time.process_time() - began
    print(f"{_name(function, *words)} ({seconds:.0f} s): {outcome!s:.300}", file=sys.stderr)
    return outcome
