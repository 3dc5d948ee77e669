"""The sequential algorithm of Pandit and Pemmaraju, "Finding Facilities Fast", section 2.

Jain and Vazirani's primal-dual step opens heads, and a dominating set serves the nodes that
this leaves out of range. With an exact dominating set it costs at most (3 ** gamma + 1) * OPT.
"""

import heapq
import math
from dataclasses import dataclass, replace

from gridhead_tools.solvers.dominating import dominating_set
from gridhead_tools.solvers.problem import DEFAULT_TIME_LIMIT_S, Problem, Solution

_ROUNDING = 1 + 1e-12


@dataclass(frozen=True)
class Duals:
    budgets: list[float]  # the paper's alpha; their sum is a lower bound
    paid_for: list[int]  # the temporarily open facilities, in the order of their opening


def solve_sequential(problem: Problem, time_limit_s: float = DEFAULT_TIME_LIMIT_S) -> Solution:
    duals = raise_duals(problem)
    opened = _independent_facilities(problem, duals)
    stranded = [j for j in range(len(problem)) if opened.isdisjoint(problem.reach(j))]
    # The paper opens the whole set; a dominator that nobody needs would only add its cost.
    dominators = dominating_set(problem, time_limit_s) if stranded else set()
    for j in stranded:
        reach = problem.reach(j)
        if opened.isdisjoint(reach):
            opened.add(min((i for i in reach if i in dominators), key=reach.__getitem__))
    return replace(problem.join_nearest(opened), bound=sum(duals.budgets))


def raise_duals(problem: Problem) -> Duals:
    """Phase 1: all budgets rise together, each until it reaches a facility that is paid for."""
    n = len(problem)
    reach = [sorted(problem.reach(i).items(), key=lambda item: item[1]) for i in range(n)]
    # Opening a facility fixes when each of its neighbours will stop, at the latest.
    budgets = [math.inf] * n

    def time_paid(i: int) -> float:
        changes = sorted(
            change
            for j, cost in reach[i]
            if budgets[j] > cost
            for change in ((cost, 1), (budgets[j], -1))
        )
        owed, now, payers = problem.opening[i], 0.0, 0
        for time, step in changes:
            if payers and payers * (time - now) * _ROUNDING >= owed:
                return now + owed / payers
            owed -= payers * (time - now) if payers else 0
            now, payers = time, payers + step
        return math.inf if problem.opening[i] else 0.0

    # A facility is never paid for sooner because another was, so a stale entry is a lower bound.
    queue = [(time_paid(i), i) for i in range(n)]
    heapq.heapify(queue)
    paid_for = []
    while queue:
        stale, i = heapq.heappop(queue)
        time = time_paid(i)
        if time <= stale * _ROUNDING:
            paid_for.append(i)
            for j, cost in reach[i]:
                budgets[j] = min(budgets[j], max(time, cost))
        elif time < math.inf:
            heapq.heappush(queue, (time, i))
    return Duals(budgets, paid_for)


def _independent_facilities(problem: Problem, duals: Duals) -> set[int]:
    """Phase 2: keeps a maximal set of facilities of which no client has paid for two."""
    opened: set[int] = set()
    committed: set[int] = set()
    for i in duals.paid_for:
        payers = {j for j, cost in problem.reach(i).items() if duals.budgets[j] > cost * _ROUNDING}
        if committed.isdisjoint(payers):
            opened.add(i)
            committed |= payers
    return opened
