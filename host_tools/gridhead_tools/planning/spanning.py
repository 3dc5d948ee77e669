"""The shortest links that would join a set of points, found without listing every neighbour."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay

from gridhead_site.layout import Layout

RANGE_SLACK = 1e-9  # as `Layout.in_range` has it


def positions(layout: Layout) -> np.ndarray:
    return np.array([(place.x, place.y) for place in layout.places], float)


def relays_for(distance_m: np.ndarray, range_m: float) -> np.ndarray:
    """How many relays a straight line of this length takes."""
    return np.maximum(np.ceil(distance_m / (range_m * (1 + RANGE_SLACK))) - 1, 0)


class SpanningTree:
    """The Euclidean minimum spanning tree. Gateways count as joined, and have no link for it."""

    def __init__(self, points: np.ndarray, gateways: Sequence[int], range_m: float) -> None:
        self.points = points
        self.near_pairs = _near_pairs(points)
        count = len(points)
        wired = np.array([(gateways[0], other) for other in gateways[1:]], int).reshape(-1, 2)
        pairs = self.near_pairs[~np.isin(self.near_pairs, gateways).all(axis=1)]
        # SciPy takes a weight of 0 for no link.
        weights = np.concatenate([self.length_m(pairs) / range_m + 2, np.ones(len(wired))])
        graph = coo_matrix((weights, tuple(np.concatenate([pairs, wired]).T)), (count, count))
        tree = minimum_spanning_tree(graph).tocoo()
        self.links = np.column_stack([tree.row, tree.col])[tree.data > 1]
        self.relays = relays_for(self.length_m(self.links), range_m)  # of each link
        joined = np.concatenate([self.links[self.relays == 0], wired])
        in_range = coo_matrix((np.ones(len(joined)), tuple(joined.T)), (count, count))
        # A part is a group of points that reach each other with no further relay.
        self.part_count, self.part_of = connected_components(in_range, directed=False)

    @property
    def longest_link_m(self) -> float:
        """The least range that joins every point."""
        return float(self.length_m(self.links).max(initial=0))

    def length_m(self, pairs: np.ndarray) -> np.ndarray:
        return np.hypot(*(self.points[pairs[:, 0]] - self.points[pairs[:, 1]]).T)


def _near_pairs(points: np.ndarray) -> np.ndarray:
    """The edges of the Delaunay triangulation, which hold those of the spanning tree."""
    distinct, first, same_as = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if len(distinct) < 4:
        pairs = np.array(list(itertools.combinations(first, 2)), int).reshape(-1, 2)
    else:
        centred = distinct - distinct.mean(axis=0)
        # QJ jiggles the points, so that those in a line or on a lattice can be triangulated.
        corners = first[Delaunay(centred / np.abs(centred).max(), qhull_options="QJ").simplices]
        pairs = np.concatenate([corners[:, [0, 1]], corners[:, [1, 2]], corners[:, [0, 2]]])
    twins = np.column_stack([first[same_as.ravel()], np.arange(len(points))])
    pairs = np.concatenate([pairs, twins[twins[:, 0] != twins[:, 1]]])
    return np.unique(np.sort(pairs, axis=1), axis=0)
