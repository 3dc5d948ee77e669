"""LEACH and HEED, the classic elections, on a radio that loses nothing.

Each elects among the nodes that are `alive`. Those `standing`, such as gateways, are heads anyway.
"""

import random
import statistics
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from gridhead_site.layout import Layout
from gridhead_tools.solvers.problem import Problem

_LEACH_CYCLES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 13, 16, 20, 30, 50)  # 1/p; the paper's is 20
_HEED_SHARES = (0.01, 0.05, 0.2)  # the paper's is 0.05
_HEED_RADII = (1.0, 0.9, 0.75, 0.5, 0.25)
_HEED_LEAST_CHANCE = 0.0005
_TUNING_NODES = 3000  # a small layout gets more trials, until it has had this many nodes

Parameters = TypeVar("Parameters")


class Leach:
    """Heinzelman, Chandrakasan and Balakrishnan (2000): each node serves once in `cycle` rounds."""

    def __init__(self, problem: Problem, cycle: int, rng: random.Random) -> None:
        self._problem, self._cycle, self._rng = problem, cycle, rng
        self._round = 0
        self._served: set[int] = set()

    def elect(self, alive: Collection[int], standing: Collection[int] = ()) -> set[int]:
        """The heads of the next round. Then, in turn, each node that hears none becomes one."""
        turn = self._round % self._cycle
        self._round += 1
        if turn == 0:
            self._served.clear()
        chance = 1 / (self._cycle - turn)  # p / (1 - p * turn)
        heads = {j for j in sorted(alive) if j not in self._served and self._rng.random() < chance}
        self._served |= heads
        heads.update(standing)
        for j in self._rng.sample(sorted(alive), len(alive)):
            if heads.isdisjoint(self._problem.connection[j]):
                heads.add(j)
        return heads


@dataclass(frozen=True)
class HeedParameters:
    share: float = 0.05  # the first chance of a node with a full battery
    radius: float = 1.0  # of a cluster, as a share of the range


class Heed:
    """Younis and Fahmy (2004), with the mean power to reach one's neighbours as the cost.

    Nodes act one after another in shuffled order, and so hear each other sooner than in lock
    step, which favours HEED.
    """

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        parameters: HeedParameters,
        rng: random.Random,
    ) -> None:
        self._share, self._rng = parameters.share, rng
        radius_m = parameters.radius * layout.range_m
        self._near = [
            [i for i in near if parameters.radius == 1 or layout.distance(i, j) <= radius_m]
            for j, near in enumerate(problem.connection)
        ]
        self._cost = [
            (statistics.fmean([problem.connection[j][i] for i in near] or [0.0]), j)
            for j, near in enumerate(self._near)
        ]

    def elect(
        self, alive: Collection[int], batteries: Sequence[float], standing: Collection[int] = ()
    ) -> set[int]:
        chances = {
            j: max(self._share * batteries[j], _HEED_LEAST_CHANCE)
            for j in sorted(set(alive).difference(standing))
        }
        announced, final = set(standing), set(standing)
        while chances:
            order = self._rng.sample(list(chances), len(chances))
            for j in order:
                if self._announces(j, announced, chances[j]):
                    announced.add(j)
                else:
                    announced.discard(j)
            finishing = [j for j in order if chances[j] >= 1]
            final.update(announced.intersection(finishing))
            for j in finishing:
                if final.isdisjoint(self._near[j]):
                    announced.add(j)
                    final.add(j)
            chances = {j: 2 * chance for j, chance in chances.items() if chance < 1}
        return final

    def _announces(self, j: int, announced: set[int], chance: float) -> bool:
        rivals = [self._cost[i] for i in self._near[j] if i in announced]
        if j in announced:
            return not rivals or self._cost[j] < min(rivals)
        return not rivals and self._rng.random() < chance


def best_leach_cycle(problem: Problem) -> int:
    everyone = range(len(problem))
    return _tune(
        problem, _LEACH_CYCLES, lambda cycle, rng: Leach(problem, cycle, rng).elect(everyone)
    )


def best_heed_parameters(problem: Problem, layout: Layout) -> HeedParameters:
    everyone, batteries = range(len(problem)), [place.battery for place in layout.places]
    return _tune(
        problem,
        [HeedParameters(share, radius) for share in _HEED_SHARES for radius in _HEED_RADII],
        lambda choice, rng: Heed(problem, layout, choice, rng).elect(everyone, batteries),
    )


def _tune(
    problem: Problem,
    choices: Iterable[Parameters],
    elect: Callable[[Parameters, random.Random], set[int]],
) -> Parameters:
    """The choice with the lowest mean cost. Its trials have their own seeds: luck is not kept."""
    trials = range(min(20, 1 + _TUNING_NODES // len(problem)))

    def total_cost(choice: Parameters) -> float:
        return sum(
            problem.join_nearest(elect(choice, random.Random(f"tuning {trial}"))).cost
            for trial in trials
        )

    return min(choices, key=total_cost)
