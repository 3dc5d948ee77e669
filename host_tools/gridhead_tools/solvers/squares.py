"""The union of the squares' own solutions, from the firmware's solver on the nodes' integers.

It is what an election with no refinement gives when every frame arrives.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from gridhead.config import MAX_COST
from gridhead.solver import square
from gridhead_site.layout import Costs, Layout
from gridhead_site.settings import Settings, node_configs
from gridhead_tools.solvers.problem import Problem, Solution


def solve_squares(problem: Problem, layout: Layout, costs: Costs) -> Solution:
    # A node's id must fit its configuration, but a solver has no use for it.
    numbered = [replace(place, id=str(i)) for i, place in enumerate(layout.places)]
    configs = node_configs(Layout(numbered, layout.range_m), Settings(costs=costs))
    opening = [
        config["opening_cost"]
        if config["fixed_cost"]
        else min(MAX_COST, config["opening_cost"] * 1000 // max(1, round(place.battery * 1000)))
        for config, place in zip(configs, layout.places, strict=True)
    ]
    table = configs[0]["connection_costs"]
    squares = defaultdict(list)
    choices = []
    for j in range(len(layout)):
        squares[layout.square(j)].append(j)
        near = sorted((layout.distance(i, j) / layout.range_m, i) for i in problem.connection[j])
        kept = near[: square.MAX_CHOICES - 1]
        choices.append({j: 0} | {i: _interpolate(table, share) for share, i in kept})

    heads = list(range(len(layout)))
    for inside in squares.values():
        for clients, candidates in _batches(layout, inside, choices):
            index = {node: i for i, node in enumerate(candidates)}
            chosen, _ = square.solve(
                [opening[i] for i in candidates],
                [([index[i] for i in choices[j]], list(choices[j].values())) for j in clients],
            )
            for j, i in zip(clients, chosen, strict=True):
                heads[j] = candidates[i]
    # A node that any square chose is a head, whatever its own square chose for it.
    for head in set(heads):
        heads[head] = head
    return problem.solution(heads)


def _interpolate(table: list[int], share: float) -> int:
    position = min(share, 1.0) * (len(table) - 1)
    below = min(int(position), len(table) - 2)
    return round(table[below] + (table[below + 1] - table[below]) * (position - below))


def _batches(
    layout: Layout, clients: list[int], choices: list[dict[int, int]]
) -> Iterator[tuple[list[int], list[int]]]:
    """A square's clients and their candidates, halved until the solver can take them."""
    candidates = sorted({i for j in clients for i in choices[j]})
    if len(clients) <= square.MAX_CLIENTS and len(candidates) <= square.MAX_CANDIDATES:
        yield clients, candidates
        return
    xs, ys = {j: layout.places[j].x for j in clients}, {j: layout.places[j].y for j in clients}
    longer = max(xs, ys, key=lambda axis: max(axis.values()) - min(axis.values()))
    ordered = sorted(clients, key=longer.__getitem__)
    yield from _batches(layout, ordered[: len(clients) // 2], choices)
    yield from _batches(layout, ordered[len(clients) // 2 :], choices)
