"""Sets of nodes that stand between the gateways and some other node. One of each must be open."""

from collections.abc import Collection, Iterator

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from gridhead_site.graph import Neighbours, border, hop_counts, parts

Separator = frozenset[int]

_UNIT = 10_000  # flows are whole numbers
_VIOLATED = 0.99


def ring_separators(neighbours: Neighbours, gateways: Collection[int]) -> set[Separator]:
    """Each node's neighbours, and the nodes at each number of hops that lead further out."""
    hops = hop_counts(neighbours, gateways)
    found = {frozenset(neighbours[i]) for i in hops if hops[i] > 1}
    for ring in range(1, max(hops.values())):
        beyond = [i for i in hops if hops[i] > ring]
        found.update(frozenset(border(neighbours, part)) for part in parts(neighbours, beyond))
    return found


def violated_separators(
    neighbours: Neighbours, gateways: Collection[int], openness: np.ndarray, targets: Iterator[int]
) -> set[Separator]:
    """For each target, the least open separators next to it and next to the gateways.

    They are minimum cuts in a graph where node `i` is an arc from `i` to `count + i`.
    """
    count = len(neighbours)
    source = 2 * count
    arcs = [(i, count + i, max(1, round(openness[i] * _UNIT))) for i in range(count)]
    arcs += [(count + i, j, 2 * _UNIT) for i in range(count) for j in neighbours[i]]
    arcs += [(source, count + i, 2 * _UNIT) for i in gateways]
    tails, heads, capacities = zip(*arcs, strict=True)
    graph = csr_matrix((capacities, (tails, heads)), (source + 1, source + 1), np.int32)
    found = set()
    for target in targets:
        flow = maximum_flow(graph, source, target)
        if flow.flow_value < _VIOLATED * _UNIT:
            residual = (graph - flow.flow) > 0
            before, after = _reached(residual, source), _reached(residual.T, target)
            for cut in (before[:count] & ~before[count:-1], after[count:-1] & ~after[:count]):
                found.add(frozenset(np.flatnonzero(cut).tolist()))
    return found


def _reached(graph: csr_matrix, start: int) -> np.ndarray:
    reached = np.zeros(graph.shape[0], bool)
    reached[breadth_first_order(graph, start, return_predecessors=False)] = True
    return reached
