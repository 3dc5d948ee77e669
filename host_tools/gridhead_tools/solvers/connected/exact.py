"""The optimum of the connected problem, as an integer program whose cuts are added as needed."""

import itertools
import time
from collections.abc import Collection

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import coo_matrix, hstack, identity

from gridhead_site.graph import hop_counts, parts
from gridhead_tools.solvers.connected.separators import ring_separators, violated_separators
from gridhead_tools.solvers.highs import Outcome, minimise
from gridhead_tools.solvers.problem import Problem

_GAP = 1e-6
_STALLED = 1e-4  # a round of cuts that lifts the bound by a smaller share ends the relaxation


def prove(
    problem: Problem, gateways: Collection[int], known: set[int], deadline: float
) -> tuple[set[int], float, bool]:
    """The best open nodes, a lower bound, and whether they meet it. All nodes must have a path.

    A program that lacks some cuts allows more than the problem does, so its optimum is a bound.
    Cuts are gathered from its relaxation first, and then from whole answers that fall apart.
    """
    program = _Program(problem, gateways)
    enough = problem.join_nearest(known).cost * (1 - _GAP)
    bound, whole = sum(problem.opening[i] for i in gateways), False
    while bound < enough and time.monotonic() < deadline:
        outcome = program.solve(whole, deadline - time.monotonic())
        stalled, bound = outcome.bound < bound * (1 + _STALLED), max(bound, outcome.bound)
        if outcome.values is None:
            break
        openness = outcome.values[: len(problem)]
        if whole:
            opened = set(np.flatnonzero(openness > 0.5).tolist())
            joined = hop_counts(problem.connection, gateways, opened)
            if len(joined) == len(problem):
                if problem.join_nearest(opened).cost < enough:
                    known = opened
                return known, bound, outcome.optimal
            targets = [min(part) for part in parts(problem.connection, opened - joined.keys())]
        else:
            targets = [i for i in range(len(problem)) if openness[i] > 0.01 and i not in gateways]
        in_time = itertools.takewhile(lambda _: time.monotonic() < deadline, targets)
        fresh = violated_separators(problem.connection, gateways, openness, in_time)
        whole = whole or stalled or fresh <= program.separators
        program.separators |= fresh
    return known, bound, bound >= enough


class _Program:
    """The variables are: is each node open, then is each join made."""

    def __init__(self, problem: Problem, gateways: Collection[int]) -> None:
        self.separators = ring_separators(problem.connection, gateways)
        joins = [
            (j, i, cost)
            for j, costs in enumerate(problem.connection)
            for i, cost in costs.items()
            if cost < problem.opening[j]  # or else it would open, and be joined through `i`
        ]
        n, m = self._nodes, self._joins = len(problem), len(joins)
        member, head, cost = np.array(joins).reshape(m, 3).T
        joins_of = coo_matrix((np.ones(m), (member.astype(int), np.arange(m))), shape=(n, m))
        joins_to = coo_matrix((np.ones(m), (head.astype(int), np.arange(m))), shape=(n, m))
        self._costs = np.concatenate([problem.opening, cost])
        self._constraints = [
            LinearConstraint(hstack([identity(n), joins_of]), 1, 1),
            LinearConstraint(hstack([-joins_to.T, identity(m)]), -np.inf, 0),
            self._one_open_in([[i] for i in gateways]),
        ]

    def solve(self, whole: bool, seconds: float) -> Outcome:
        cuts = self._one_open_in(sorted(map(sorted, self.separators)))
        integers = np.concatenate([np.full(self._nodes, whole), np.zeros(self._joins)])
        return minimise(self._costs, [*self._constraints, cuts], integers, seconds)

    def _one_open_in(self, groups: list[list[int]]) -> LinearConstraint:
        rows = [row for row, group in enumerate(groups) for _ in group]
        columns = [i for group in groups for i in group]
        shape = (len(groups), self._nodes + self._joins)
        return LinearConstraint(coo_matrix((np.ones(len(rows)), (rows, columns)), shape), 1, np.inf)
