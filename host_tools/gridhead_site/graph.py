"""Paths to the gateways. Nodes are indices, and `neighbours[i]` are those linked with `i`."""

from collections.abc import Collection, Container, Iterable, Sequence

from gridhead_site.layout import Layout

Neighbours = Sequence[Collection[int]]
Parents = Sequence[int | None]
"""Each node's parent. A gateway has none, nor has a node that is cut off."""


def gateway_indices(layout: Layout, ids: Iterable[str]) -> list[int]:
    """With no ids, the most central node, as in the emulator."""
    return list(dict.fromkeys(map(layout.find, ids))) or [layout.central()]


def hop_counts(
    neighbours: Neighbours, gateways: Collection[int], through: Container[int] | None = None
) -> dict[int, int]:
    """The fewest hops from a gateway, nearest first, of each node that has a path.

    With `through`, only those nodes and the gateways may forward.
    """
    hops = dict.fromkeys(gateways, 0)
    queue = list(hops)
    for i in queue:
        for j in neighbours[i]:
            if j not in hops:
                hops[j] = hops[i] + 1
                if through is None or j in through:
                    queue.append(j)
    return hops


def tree_depths(parents: Parents, gateways: Collection[int]) -> dict[int, int]:
    """The hops of each node whose parents lead to a gateway, nearest first."""
    children: list[list[int]] = [[] for _ in parents]
    for child, parent in enumerate(parents):
        if parent is not None:
            children[parent].append(child)
    return hop_counts(children, gateways)


def parent_nodes(parents: Parents, gateways: Collection[int]) -> set[int]:
    """The nodes that have a child, other than the gateways."""
    return {parent for parent in parents if parent is not None}.difference(gateways)


def parts(neighbours: Neighbours, nodes: Collection[int]) -> list[set[int]]:
    """The connected components that `nodes` form among themselves."""
    unseen, found = set(nodes), []
    for start in sorted(nodes):
        if start in unseen:
            unseen.remove(start)
            queue = [start]
            for i in queue:
                fresh = unseen.intersection(neighbours[i])
                unseen -= fresh
                queue += fresh
            found.append(set(queue))
    return found


def border(neighbours: Neighbours, nodes: Collection[int]) -> set[int]:
    """The other nodes that have a neighbour among `nodes`."""
    return {j for i in nodes for j in neighbours[i]}.difference(nodes)
