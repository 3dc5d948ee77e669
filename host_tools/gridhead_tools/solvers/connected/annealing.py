"""The central search for a cheap backbone: simulated annealing from a greedy start."""

import math
import random
import statistics
import time
from collections.abc import Collection, Mapping, Sequence

from gridhead_site.graph import Neighbours, hop_counts
from gridhead_tools.solvers.connected.backbone import Backbone, grow_backbone

DEFAULT_SWEEPS = 400  # moves for each node

# Temperatures, as shares of a typical opening cost.
_HOT, _COLD = 0.3, 0.08


def smallest_backbone(
    neighbours: Neighbours, gateways: Collection[int], seed: int = 0, sweeps: int = DEFAULT_SWEEPS
) -> set[int]:
    """The fewest parents found that give every node its path. The gateways are not among them."""
    weights = [1.0] * len(neighbours)
    start = grow_backbone(neighbours, gateways, weights)
    return anneal(start, weights, None, random.Random(seed), sweeps).difference(gateways)


def anneal(
    backbone: Backbone,
    opening: Sequence[float],
    connection: Sequence[Mapping[int, float]] | None,
    rng: random.Random,
    sweeps: int = DEFAULT_SWEEPS,
    deadline: float = math.inf,
) -> set[int]:
    """The cheapest open nodes met. Each other node pays `connection` to its cheapest one."""
    nodes = [i for i, hops in hop_counts(backbone.neighbours, backbone.gateways).items() if hops]
    search = _Search(backbone, opening, connection, rng)
    best, least, change = set(backbone.opened), 0.0, 0.0
    typical = search.typical_cost(nodes)
    began = time.monotonic()
    for sweep in range(sweeps if nodes else 0):
        now = time.monotonic()
        # A search that is short of time cools sooner.
        progress = max(sweep / sweeps, (now - began) / max(deadline - began, 1e-9))
        temperature = typical * _HOT * (_COLD / _HOT) ** min(progress, 1)
        for i in rng.choices(nodes, k=len(nodes)):
            if time.monotonic() > deadline:
                return best
            change += search.move(i, allowed=-temperature * math.log(1 - rng.random()))
            if change < least - typical * 1e-9:
                best, least = set(backbone.opened), change
    return best


class _Search:
    def __init__(
        self,
        backbone: Backbone,
        opening: Sequence[float],
        connection: Sequence[Mapping[int, float]] | None,
        rng: random.Random,
    ) -> None:
        self._backbone, self._opening, self._connection = backbone, opening, connection
        self._rng = rng

    def typical_cost(self, nodes: Sequence[int]) -> float:
        costs = [self._opening[i] for i in nodes if self._opening[i] > 0]
        return statistics.median(costs) if costs else 0.0

    def move(self, i: int, allowed: float) -> float:
        """Close `i`, or open it in place of others. Gives the change in cost, at most `allowed`."""
        backbone = self._backbone
        if i in backbone.opened:
            if backbone.can_close(i) and (change := self._closing_cost(i)) <= allowed:
                backbone.close(i)
                return change
            return 0.0
        open_near = backbone.open_near
        rivals = list(open_near[i].union(*[open_near[j] for j in backbone.neighbours[i]]))
        self._rng.shuffle(rivals)
        backbone.open(i)
        change, closed = -self._closing_cost(i), []
        for rival in rivals:
            if backbone.can_close(rival) and (cost := self._closing_cost(rival)) < 0:
                backbone.close(rival)
                closed.append(rival)
                change += cost
        if change <= allowed:
            return change
        for rival in closed:
            backbone.open(rival)
        backbone.close(i)
        return 0.0

    def _closing_cost(self, i: int) -> float:
        """Of an open node that can close."""
        if self._connection is None:
            return -self._opening[i]
        opened, open_near = self._backbone.opened, self._backbone.open_near
        costs = self._connection[i]
        change = min(map(costs.__getitem__, open_near[i])) - self._opening[i]
        for j, paid in costs.items():
            if j not in opened:
                theirs = self._connection[j]
                other = min([theirs[k] for k in open_near[j] if k != i])
                if other > paid:
                    change += other - paid
        return change
