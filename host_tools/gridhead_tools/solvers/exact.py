"""The optimum, from HiGHS, one connected component at a time."""

import ctypes
import math
import os
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_matrix, diags, hstack, identity

from gridhead_emulator.layout import Costs, Layout, Links
from gridhead_tools.solvers.greedy import solve_greedy
from gridhead_tools.solvers.problem import Problem, Solution

DEFAULT_TIME_LIMIT_S = 60.0
_GAP = 1e-6


def solve_exact(
    layout: Layout,
    costs: Costs,
    max_members: int | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    links: Links | None = None,
) -> Solution:
    """The cheapest clustering; or, when time runs out, the best found and a lower bound."""
    return solve_problem(Problem.of(layout, costs, links), max_members, time_limit_s)


def solve_problem(
    problem: Problem, max_members: int | None = None, time_limit_s: float = DEFAULT_TIME_LIMIT_S
) -> Solution:
    deadline = time.monotonic() + time_limit_s
    heads = list(range(len(problem)))
    bound, optimal = 0.0, True
    # Small components first: the time that they leave goes to the hard ones.
    for nodes in sorted(problem.components(), key=len):
        found = _solve_component(problem.part(nodes), max_members, deadline - time.monotonic())
        for node, head in zip(nodes, found.heads, strict=True):
            heads[node] = nodes[head]
        bound += found.bound
        optimal &= found.optimal
    solution = problem.solution(heads)
    return replace(solution, bound=solution.cost if optimal else bound, optimal=optimal)


def _solve_component(problem: Problem, max_members: int | None, seconds: float) -> Solution:
    # No node joins a head for more than it would pay to be one.
    joins = [
        (j, i, cost)
        for j, costs in enumerate(problem.connection)
        for i, cost in costs.items()
        if cost < problem.opening[j]
    ]
    if not joins or max_members == 0:
        alone = problem.solution(list(range(len(problem))))
        return replace(alone, bound=alone.cost, optimal=True)
    heads, bound, optimal = None, 0.0, False
    if seconds > 0:
        heads, bound, optimal = _run_highs(problem, joins, max_members, seconds)
    found = [] if heads is None else [problem.solution(heads)]
    if optimal:
        return replace(found[0], bound=found[0].cost, optimal=True)
    found.append(_within_limit(problem, solve_greedy(problem), max_members))
    best = min(found, key=lambda solution: solution.cost)
    return replace(best, bound=min(best.cost, max(bound, _dual_ascent_bound(problem))))


def _run_highs(
    problem: Problem, joins: list[tuple[int, int, float]], max_members: int | None, seconds: float
) -> tuple[list[int] | None, float, bool]:
    """The variables are: is each node a head, then is each join made."""
    n, m = len(problem), len(joins)
    member, head, cost = (np.array(column) for column in zip(*joins, strict=True))
    joins_of = coo_matrix((np.ones(m), (member, np.arange(m))), shape=(n, m))
    joins_to = coo_matrix((np.ones(m), (head, np.arange(m))), shape=(n, m))
    constraints = [
        LinearConstraint(hstack([identity(n), joins_of]), 1, 1),
        LinearConstraint(hstack([-joins_to.T, identity(m)]), -np.inf, 0),
    ]
    limited = max_members is not None and max_members < np.bincount(head).max()
    if limited:
        room = diags(np.full(n, max_members, dtype=float))
        constraints.append(LinearConstraint(hstack([-room, joins_to]), -np.inf, 0))
    # HiGHS has absolute tolerances, so give it costs near 1 whatever the user's unit.
    unit = float(np.median([cost for cost in problem.opening if cost > 0]))
    with _stdout_silenced():
        result = milp(
            np.concatenate([problem.opening, cost]) / unit,
            constraints=constraints,
            integrality=np.concatenate([np.ones(n), np.full(m, limited)]),
            bounds=Bounds(0, 1),
            options={"time_limit": seconds, "mip_rel_gap": _GAP},
        )
    bound = result.get("mip_dual_bound") or 0.0
    bound = bound * unit if math.isfinite(bound) else 0.0
    if result.x is None:
        return None, bound, False
    chosen = result.x > 0.5
    if limited:
        heads = np.arange(n)
        heads[member[chosen[n:]]] = head[chosen[n:]]
        return heads.tolist(), bound, result.status == 0
    opened = np.flatnonzero(chosen[:n]).tolist()
    return problem.join_nearest(opened).heads, bound, result.status == 0


def _within_limit(problem: Problem, solution: Solution, max_members: int | None) -> Solution:
    """Heads keep their nearest members. The rest join a head with room, or become one."""
    if max_members is None:
        return solution
    heads = list(solution.heads)
    members = [j for j, head in enumerate(heads) if head != j]
    load: Counter[int] = Counter()
    for j in sorted(members, key=lambda j: problem.connection[j][heads[j]]):
        costs = problem.connection[j]
        free = [i for i in costs if heads[i] == i and load[i] < max_members]
        heads[j] = min(free, key=costs.__getitem__, default=j)
        load[heads[j]] += heads[j] != j
    return problem.solution(heads)


def _dual_ascent_bound(problem: Problem) -> float:
    """Erlenkotter's feasible dual: a bound for when HiGHS had no time to find its own."""
    slack = list(problem.opening)
    budget = [0.0] * len(problem)
    reach = [problem.reach(j) for j in range(len(problem))]
    rising = list(range(len(problem)))
    while rising:
        unblocked = []
        for j in rising:
            paid = [i for i, cost in reach[j].items() if cost <= budget[j]]
            level = min((cost for cost in reach[j].values() if cost > budget[j]), default=math.inf)
            room = min(slack[i] for i in paid)
            if level - budget[j] < room:
                unblocked.append(j)
            else:
                level = budget[j] + room
            for i in paid:
                slack[i] -= level - budget[j]
            budget[j] = level
        rising = unblocked
    return sum(budget)


@contextmanager
def _stdout_silenced() -> Iterator[None]:
    """HiGHS prints debugging lines from C++ even when told not to, which would spoil --json."""
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        # A pipe is fully buffered, so the line may still be waiting in the C library.
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
