"""A set of open nodes that joins every node to a gateway, and a greedy way to find one."""

import heapq
from collections.abc import Collection, Iterable, Sequence

from gridhead_site.graph import Neighbours, hop_counts


class Backbone:
    """`opened` includes the gateways. Nodes with no path to one are left out."""

    def __init__(
        self, neighbours: Neighbours, gateways: Collection[int], opened: Iterable[int]
    ) -> None:
        self.neighbours = neighbours
        self.gateways = frozenset(gateways)
        self.opened: set[int] = set()
        self.open_near: list[set[int]] = [set() for _ in neighbours]
        for i in (*gateways, *opened):
            self.open(i)

    def open(self, i: int) -> None:
        self.opened.add(i)
        for j in self.neighbours[i]:
            self.open_near[j].add(i)

    def close(self, i: int) -> None:
        self.opened.remove(i)
        for j in self.neighbours[i]:
            self.open_near[j].remove(i)

    def can_close(self, i: int) -> bool:
        """Whether every node would keep a path to a gateway without this open one."""
        open_near, gateways = self.open_near, self.gateways
        if i in gateways:
            return False
        for j in self.neighbours[i]:
            if len(open_near[j]) == 1 and j not in gateways:
                return False
        return self._joined_without(i)

    def prune(self, order: Iterable[int]) -> None:
        """Close, in this order, each node that is not needed."""
        for i in order:
            if i in self.opened and self.can_close(i):
                self.close(i)

    def _joined_without(self, i: int) -> bool:
        """Whether its open neighbours reach each other. The gateways count as one node."""
        missing = set(self.open_near[i])
        queue = [missing.pop()]
        seen = {i, *queue}
        for j in queue:
            if not missing:
                break
            near = self.open_near[j]
            fresh = (near | self.gateways if j in self.gateways else near) - seen
            seen |= fresh
            missing -= fresh
            queue += fresh
        return not missing


def grow_backbone(
    neighbours: Neighbours, gateways: Collection[int], weights: Sequence[float]
) -> Backbone:
    """Outward from the gateways, next the node with the least weight a newly covered neighbour.

    Then the needless nodes close, the heaviest first.
    """
    uncovered = set(range(len(neighbours))).difference(gateways)
    opened = []
    queue = [(-1.0, 0, i) for i in sorted(gateways)]
    while queue and uncovered:
        price, minus_gain, i = heapq.heappop(queue)
        fresh = uncovered.intersection(neighbours[i])
        if len(fresh) == -minus_gain or price < 0:
            opened.append(i)
            uncovered -= fresh
            for j in fresh:
                heapq.heappush(queue, (weights[j] / len(neighbours[j]), -len(neighbours[j]), j))
        elif fresh:  # a price only rises, so it is mended when its turn comes
            heapq.heappush(queue, (weights[i] / len(fresh), -len(fresh), i))
    backbone = Backbone(neighbours, gateways, opened)
    backbone.prune(sorted(opened, key=weights.__getitem__, reverse=True))
    return backbone


def join_by_relays(
    neighbours: Neighbours,
    gateways: Collection[int],
    heads: Collection[int],
    weights: Sequence[float],
) -> set[int]:
    """The heads that have a path, the gateways, and the relays that join them.

    Next is always the head with the lightest path to those joined (Takahashi and Matsuyama).
    """
    waiting = set(heads).intersection(hop_counts(neighbours, gateways)).difference(gateways)
    joined = set(gateways)
    distance = dict.fromkeys(joined, 0.0)
    previous: dict[int, int] = {}
    queue = [(0.0, i) for i in sorted(joined)]
    while waiting:
        reached, i = heapq.heappop(queue)
        if reached > distance[i]:
            continue
        if i in waiting:
            while i not in joined:
                joined.add(i)
                waiting.discard(i)
                distance[i] = 0.0
                heapq.heappush(queue, (0.0, i))
                i = previous[i]
            continue
        for j in neighbours[i]:
            further = reached + (0.0 if j in waiting else weights[j])
            if j not in distance or further < distance[j]:
                distance[j], previous[j] = further, i
                heapq.heappush(queue, (further, j))
    return joined
