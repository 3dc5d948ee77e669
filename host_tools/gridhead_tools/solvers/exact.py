"""The optimum, as an integer program."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import coo_matrix, diags, hstack, identity

from gridhead_site.layout import Costs, Layout, Links
from gridhead_tools.solvers.greedy import solve_greedy
from gridhead_tools.solvers.highs import Outcome, components_in_time, minimise
from gridhead_tools.solvers.problem import DEFAULT_TIME_LIMIT_S, Problem, Solution


def solve_exact(
    layout: Layout,
    costs: Costs,
    max_members: int | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    links: Links | None = None,
) -> Solution:
    """The cheapest clustering; or, when time runs out, the best found and a lower bound."""
    problem = Problem.of(layout, costs, links)
    heads = list(range(len(problem)))
    bound, optimal = 0.0, True
    for nodes, part, seconds in components_in_time(problem, time_limit_s):
        found = _solve_component(part, max_members, seconds)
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
        alone = problem.join_nearest(())
        return replace(alone, bound=alone.cost, optimal=True)
    found, outcome = _solve_program(problem, joins, max_members, seconds)
    if found and outcome.optimal:
        return replace(found, bound=found.cost, optimal=True)
    best = problem.within_limit(solve_greedy(problem), max_members)
    if found and found.cost < best.cost:
        best = found
    return replace(best, bound=min(best.cost, max(outcome.bound, _dual_ascent_bound(problem))))


def _solve_program(
    problem: Problem, joins: list[tuple[int, int, float]], max_members: int | None, seconds: float
) -> tuple[Solution | None, Outcome]:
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
    whole = np.concatenate([np.ones(n), np.full(m, limited)])
    outcome = minimise(np.concatenate([problem.opening, cost]), constraints, whole, seconds)
    if outcome.chosen is None:
        return None, outcome
    if not limited:
        return problem.join_nearest(np.flatnonzero(outcome.chosen[:n]).tolist()), outcome
    heads, made = np.arange(n), outcome.chosen[n:]
    heads[member[made]] = head[made]
    return problem.solution(heads.tolist()), outcome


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
