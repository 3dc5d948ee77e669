"""Positions for a site that has none: nodes that hear each other are drawn close together."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial import KDTree

_PIVOTS = 40
_MAX_ITERATIONS = 60
_MIN_ITERATIONS = 10
_MOVES = 30_000  # in all: a large graph is seen from afar, where its outline is what shows
_ELBOW_ROOM = 0.6  # in hops
_GAP = 1.5  # between parts that do not hear each other


def graph_layout(count: int, edges: Iterable[tuple[int, int]]) -> np.ndarray:
    """One (x, y) row a node, in hops. The same graph always gives the same picture."""
    ends = np.array(sorted({(min(e), max(e)) for e in edges if e[0] != e[1]}), int).reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(count, count)).tocsr()
    _, labels = connected_components(graph, directed=False)
    order = np.argsort(labels, kind="stable")
    parts = sorted(np.split(order, np.cumsum(np.bincount(labels))[:-1]), key=len, reverse=True)
    shapes = [
        _connected(graph[part][:, part]) if len(part) > 1 else np.zeros((len(part), 2))
        for part in parts
    ]
    positions = np.zeros((count, 2))
    if count:
        for part, shape in zip(parts, _shelved(shapes), strict=True):
            positions[part] = shape
    return positions


def aligned(points: np.ndarray, before: Mapping[int, tuple[float, float]]) -> np.ndarray:
    """Turned, and mirrored if need be, to look as much as it can like the last picture."""
    if len(before) < 3:
        return points
    new, old = points[list(before)], np.array(list(before.values()))
    turn, _ = orthogonal_procrustes(new - new.mean(0), old - old.mean(0))
    return (points - new.mean(0)) @ turn + old.mean(0)


def _connected(graph: csr_array) -> np.ndarray:
    """Scaling from a few pivots gives the outline; relaxing then spreads the nodes within it."""
    pivots, hops = _pivot_distances(graph)
    squared = hops**2
    centred = squared - squared.mean(0) - squared.mean(1, keepdims=True) + squared.mean()
    axes, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    points = axes[:, :2] * np.sqrt(lengths[:2])
    points *= hops.max() / np.ptp(points[:, 0])
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)  # parts nodes that are alike
    count = len(points)
    everyone = np.repeat(np.arange(count), len(pivots))
    far = np.column_stack([everyone, np.tile(pivots, count)])
    far_weights = np.where(hops > 0, 1 / np.maximum(hops, 1), 0).ravel()
    links = np.column_stack(graph.nonzero())
    for _ in range(min(_MAX_ITERATIONS, max(_MIN_ITERATIONS, _MOVES // count))):
        crowded = _crowded(points)
        pairs = np.vstack([far, links, links[:, ::-1], crowded])
        wanted = np.concatenate(
            [hops.ravel(), np.ones(2 * len(links)), np.full(len(crowded), _ELBOW_ROOM)]
        )
        weights = np.concatenate([far_weights, np.ones(2 * len(links)), np.full(len(crowded), 4)])
        points = _relaxed(points, pairs, wanted, weights)
    return points - points.min(0)


def _pivot_distances(graph: csr_array) -> tuple[list[int], np.ndarray]:
    """Each pivot is the node farthest from those before it."""
    pivots, columns = [], []
    nearest = np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, graph.shape[0])):
        pivots.append(int(nearest.argmax()))
        columns.append(shortest_path(graph, directed=False, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, columns[-1])
    return pivots, np.column_stack(columns)


def _crowded(points: np.ndarray) -> np.ndarray:
    """Each node with those of its few nearest that stand too close."""
    gaps, others = KDTree(points).query(points, k=[2, 3, 4, 5], distance_upper_bound=_ELBOW_ROOM)
    nodes, ranks = np.nonzero(np.isfinite(gaps))
    return np.column_stack([nodes, others[nodes, ranks]])


def _relaxed(
    points: np.ndarray, pairs: np.ndarray, wanted: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Moves the first of each pair towards its wanted distance from the second."""
    moved = pairs[:, 0]
    offsets = points[moved] - points[pairs[:, 1]]
    stretch = weights * (wanted / np.maximum(np.hypot(*offsets.T), 1e-9) - 1)
    pull = [np.bincount(moved, offsets[:, axis] * stretch, len(points)) for axis in (0, 1)]
    return points + 0.8 * np.column_stack(pull) / np.bincount(moved, weights)[:, None]


def _shelved(shapes: list[np.ndarray]) -> Iterable[np.ndarray]:
    """Rows of shapes, from the top left, about as wide as they are high in all."""
    sizes = [shape.max(0) + _GAP for shape in shapes]
    row_width = max(sizes[0][0], 1.2 * math.sqrt(sum(size.prod() for size in sizes)))
    left = top = row_height = 0.0
    for shape, (width, height) in zip(shapes, sizes, strict=True):
        if left and left + width > row_width:
            left, top, row_height = 0.0, top - row_height, 0.0
        yield shape + (left, top - height)
        left, row_height = left + width, max(row_height, height)
