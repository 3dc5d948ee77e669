"""`gridhead solve`: clusters a layout with a reference solver."""

import argparse
import json
from collections import Counter
from typing import Any

from gridhead_emulator.durations import parse_duration
from gridhead_emulator.layout import Layout
from gridhead_tools.inputs.arguments import (
    add_layout_arguments,
    costs_from_arguments,
    layout_from_arguments,
    links_from_arguments,
)
from gridhead_tools.solvers.methods import METHODS, solve
from gridhead_tools.solvers.problem import DEFAULT_TIME_LIMIT_S, Solution
from gridhead_tools.terminal import listed

_HEADS_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_layout_arguments(parser)
    parser.add_argument("--method", choices=METHODS, default="exact", help="default: exact")
    parser.add_argument("--max-members", type=int, metavar="N", help="of one head, itself aside")
    parser.add_argument(
        "--time-limit",
        default=f"{DEFAULT_TIME_LIMIT_S:g}s",
        metavar="T",
        help="for an exact search, which then gives its best and a bound (default %(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    layout = layout_from_arguments(args)
    solution = solve(
        args.method,
        layout,
        costs_from_arguments(args),
        seed=args.seed,
        max_members=args.max_members,
        time_limit_s=parse_duration(args.time_limit),
        links=links_from_arguments(args, layout),
    )
    if args.json:
        print(json.dumps(_as_json(args.method, layout, solution)))
    else:
        print(_as_text(args.method, layout, solution))
    return 0


def _as_json(method: str, layout: Layout, solution: Solution) -> dict[str, Any]:
    nodes = [
        {"id": place.id, "x": place.x, "y": place.y, "head": layout.places[head].id}
        for place, head in zip(layout.places, solution.heads, strict=True)
    ]
    return {
        "nodes": nodes,
        "cost": solution.cost,
        "method": method,
        "optimal": solution.optimal,
        "bound": solution.bound,
    }


def _as_text(method: str, layout: Layout, solution: Solution) -> str:
    sizes = Counter(solution.heads)
    names = [layout.places[head].id for head in sorted(sizes)]
    largest = max(sizes.values()) - 1
    verdict = ""
    if solution.optimal:
        verdict = " (optimal)"
    elif method == "exact":
        verdict = f" (out of time: the optimum is at least {solution.bound:.3f}; see --time-limit)"
    return "\n".join(
        [
            f"method   {method}",
            f"nodes    {len(layout):,}, range {layout.range_m:g} m",
            f"heads    {len(names):,}: {listed(names, _HEADS_SHOWN)}",
            f"members  {len(layout) / len(names) - 1:.1f} a head, at most {largest}",
            f"cost     {solution.cost:.3f}{verdict}",
        ]
    )
