"""Few places for relays that give every node a path to a gateway.

Relays stand in straight lines along a spanning tree, whose corners are the nodes and some hubs.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from gridhead_site.errors import UserError
from gridhead_tools.planning.hubs import Hubs
from gridhead_tools.planning.spanning import SpanningTree

MAX_RELAYS = 3000

_MAX_ROUNDS = 4
_MAX_RETRIES = 40
_RETRY_WORK = 600  # over the relays: the more there are, the longer one try takes


def connecting_relays(points: np.ndarray, gateways: Sequence[int], range_m: float) -> np.ndarray:
    search = _Search(points, gateways, range_m)
    hubs = points[:0]
    needed = search.count(hubs)
    if needed > MAX_RELAYS:
        raise UserError(
            f"at a range of {range_m:g} m the site would take some {needed:,} relays, and the "
            f"limit is {MAX_RELAYS:,}; check the range, and that each position is right"
        )
    if search.tree(hubs).part_count > 2:
        hubs = search.add_hubs(hubs)
        for _ in range(min(_MAX_RETRIES, _RETRY_WORK // needed)):
            other = search.add_hubs(search.disturb(hubs))
            hubs = min(other, hubs, key=search.count)
    tree = search.tree(search.centre(hubs))
    lines = [
        in_line(tree.points[i], tree.points[j], int(count))
        for (i, j), count in zip(tree.links, tree.relays, strict=True)
        if count
    ]
    return np.concatenate([tree.points[len(points) :], *lines])


def in_line(start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
    """Evenly spaced between the ends."""
    return np.linspace(start, end, count + 2)[1:-1]


class _Search:
    def __init__(self, points: np.ndarray, gateways: Sequence[int], range_m: float) -> None:
        self._points, self._gateways, self._range_m = points, gateways, range_m
        self._rng = np.random.default_rng(0)

    def tree(self, hubs: np.ndarray) -> SpanningTree:
        return SpanningTree(np.concatenate([self._points, hubs]), self._gateways, self._range_m)

    def count(self, hubs: np.ndarray) -> int:
        return len(hubs) + int(self.tree(hubs).relays.sum())

    def add_hubs(self, hubs: np.ndarray) -> np.ndarray:
        """In rounds, since a hub can lead to further hubs."""
        for _ in range(_MAX_ROUNDS):
            tree = self.tree(hubs)
            if tree.part_count < 3:
                break
            more = Hubs(tree, self._range_m, self._rng).choose()
            if not len(more):
                break
            hubs = self._without_idle(np.concatenate([hubs, more]))
        return self._without_idle(hubs)

    def disturb(self, hubs: np.ndarray) -> np.ndarray:
        """Drops up to two hubs and adds a free one, to lead the greedy choice elsewhere."""
        hubs = self._rng.permutation(hubs)[self._rng.integers(3) :]
        tree = self.tree(hubs)
        if tree.part_count < 3:
            return hubs
        tried = Hubs(tree, self._range_m, self._rng)
        free = tried.places[tried.savings(np.arange(len(tried.places))) >= 0]
        return np.concatenate([hubs, self._rng.permutation(free)[:1]])

    def centre(self, hubs: np.ndarray) -> np.ndarray:
        """Moves each hub to where its longest hop is shortest, which leaves the most margin."""
        tree = self.tree(hubs)
        points = tree.points
        for hub in [*range(len(self._points), len(points))] * 2:
            legs = (tree.links == hub).any(axis=1)
            ends = (points[tree.links[legs].sum(axis=1) - hub] - points[hub]) / self._range_m
            points[hub] += _best_shift(ends, tree.relays[legs] + 1) * self._range_m
        return points[len(self._points) :]

    def _without_idle(self, hubs: np.ndarray) -> np.ndarray:
        """A hub with fewer than three links does no better than a straight line."""
        while len(hubs):
            links = np.bincount(self.tree(hubs).links.ravel())[len(self._points) :]
            if links.min() > 2:
                break
            hubs = hubs[links > 2]
        return hubs


def _best_shift(ends: np.ndarray, hops: np.ndarray) -> np.ndarray:
    def hop_lengths(shift: np.ndarray) -> np.ndarray:
        return np.hypot(*(ends - shift).T) / hops

    still = np.zeros(2)
    longest = hop_lengths(still).max()
    none_longer = {"type": "ineq", "fun": lambda v: v[2] - hop_lengths(v[:2])}
    shift = minimize(lambda v: v[2], [0, 0, longest], constraints=none_longer).x[:2]
    return shift if hop_lengths(shift).max() < longest else still
