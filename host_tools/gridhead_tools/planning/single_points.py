"""Nodes whose death would cut others off, and further relays that would take their place."""

import itertools
from collections.abc import Collection, Iterator

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from gridhead_site.graph import Neighbours, parts
from gridhead_site.layout import Layout
from gridhead_tools.planning.relays import in_line
from gridhead_tools.planning.spanning import RANGE_SLACK, positions, relays_for

_ROOT = -1  # what lies behind the gateways
_APART = (0.15, 0.05, 0.02)  # shares of the range
_DIRECTIONS = ((1, 0), (0, 1), (0.7, 0.7), (0.7, -0.7), (-1, 0), (0, -1), (-0.7, -0.7), (-0.7, 0.7))


def single_points(neighbours: Neighbours, gateways: Collection[int]) -> dict[int, list[int]]:
    """Each such node other than a gateway, with those that have a path only through it."""
    graph = nx.DiGraph(dict(enumerate(neighbours)))
    graph.add_edges_from((_ROOT, i) for i in gateways)
    last_needed = nx.immediate_dominators(graph, _ROOT)
    behind: dict[int, list[int]] = {}
    for node in sorted(last_needed.keys() - {_ROOT}):
        needed = last_needed[node]
        while needed != _ROOT and needed not in gateways:
            behind.setdefault(needed, []).append(node)
            needed = last_needed[needed]
    return dict(sorted(behind.items()))


def spare_relays(layout: Layout, gateways: Collection[int]) -> np.ndarray:
    """Places that leave a connected site with no single point of failure but its gateways.

    The group behind such a point is served by the shortest line of relays around the point, or by
    a relay beside it. Either may serve other groups too, so the most useful are chosen first.
    """
    behind = single_points(layout.neighbours, gateways)
    if not behind:
        return np.zeros((0, 2))
    groups = _Groups(layout, behind)
    lines = [*groups.lines_around(), *(groups.points[[point]] for point in behind)]
    serving, sizes = np.array(list(map(groups.served_by, lines))), list(map(len, lines))
    chosen, unserved = [], np.ones(serving.shape[1], bool)
    gains = serving.sum(axis=1)
    while gains.any():
        chosen.append(best := (gains / sizes).argmax())
        gains -= serving[:, unserved & serving[best]].sum(axis=1)
        unserved &= ~serving[best]
    times_served = serving[chosen].sum(axis=0)
    for line in chosen[:]:
        if (times_served[serving[line]] > 1).all():
            chosen.remove(line)
            times_served -= serving[line]
    return np.concatenate([groups.set_apart(lines[line]) for line in chosen])


class _Groups:
    """Each group that one death would cut off, with the nodes that would keep their path."""

    def __init__(self, layout: Layout, behind: dict[int, list[int]]) -> None:
        self.points, self._range_m = positions(layout), layout.range_m
        self._finder = KDTree(self.points)
        groups = [(i, group) for i in behind for group in parts(layout.neighbours, behind[i])]
        self._inside = np.zeros((len(groups), len(layout)), bool)
        self._safe = np.ones_like(self._inside)
        for row, (point, group) in enumerate(groups):
            self._inside[row, list(group)] = True
            self._safe[row, [point, *behind[point]]] = False

    def lines_around(self) -> Iterator[np.ndarray]:
        for inside, safe in zip(self._inside, self._safe, strict=True):
            own, others = self.points[inside], self.points[safe]
            distances, nearest = KDTree(others).query(own)
            k = distances.argmin()
            count = max(1, int(relays_for(distances[k], self._range_m)))
            yield in_line(own[k], others[nearest[k]], count)

    def served_by(self, line: np.ndarray) -> np.ndarray:
        in_range = self._finder.query_ball_point(line, self._range_m * (1 + RANGE_SLACK))
        heard = sorted(set().union(*in_range))
        return np.logical_and(self._inside[:, heard].any(axis=1), self._safe[:, heard].any(axis=1))

    def set_apart(self, line: np.ndarray) -> np.ndarray:
        """Where there is room, off the very spot of a node, so that one mishap cannot take both."""
        if self._finder.query(line)[0].min() > _APART[-1] * self._range_m:
            return line
        served = self.served_by(line)
        for share, (east, north) in itertools.product(_APART, _DIRECTIONS):
            shift = np.array([east, north]) * share * self._range_m
            # With room for twice the shift, it takes at most half of a link's margin.
            if all(self.served_by(line + times * shift)[served].all() for times in (1, 2)):
                return line + shift
        return line
