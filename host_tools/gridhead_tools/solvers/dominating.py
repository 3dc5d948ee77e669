"""The dominating set of least weight: the clustering that ignores connection costs."""

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import coo_matrix

from gridhead_tools.solvers.greedy import solve_greedy
from gridhead_tools.solvers.highs import components_in_time, minimise
from gridhead_tools.solvers.problem import DEFAULT_TIME_LIMIT_S, Problem


def dominating_set(problem: Problem, time_limit_s: float = DEFAULT_TIME_LIMIT_S) -> set[int]:
    """Weights are opening costs. When time runs out, it is the lightest set found."""
    return {
        nodes[i]
        for nodes, part, seconds in components_in_time(problem, time_limit_s)
        for i in _dominate(part, seconds)
    }


def _dominate(problem: Problem, seconds: float) -> list[int]:
    n = len(problem)
    if n == 1:
        return [0]
    rows, columns = zip(*((j, i) for j in range(n) for i in problem.reach(j)), strict=True)
    covers = coo_matrix((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    weights = np.array(problem.opening, dtype=float)
    outcome = minimise(weights, [LinearConstraint(covers, 1, np.inf)], np.ones(n), seconds)
    found = [] if outcome.chosen is None else [np.flatnonzero(outcome.chosen).tolist()]
    if not outcome.optimal:
        free = Problem(problem.opening, [dict.fromkeys(near, 0.0) for near in problem.connection])
        found.append(sorted(set(solve_greedy(free).heads)))
    return min(found, key=lambda chosen: weights[chosen].sum())
