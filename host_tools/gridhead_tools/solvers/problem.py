"""Facility location on a layout, in the form that every reference solver takes."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from scipy.spatial import KDTree

from gridhead_site.errors import UserError
from gridhead_site.layout import Costs, Layout, Links

DEFAULT_TIME_LIMIT_S = 60.0
MAX_PAIRS = 1_000_000


@dataclass(frozen=True)
class Solution:
    """`heads[i]` is the index of node `i`'s head. No clustering costs less than `bound`."""

    heads: list[int]
    cost: float
    bound: float = 0.0
    optimal: bool = False


@dataclass(frozen=True)
class Problem:
    """`connection[j][i]` is what `j` pays to join `i`. It is symmetric, and leaves out `j`."""

    opening: Sequence[float]
    connection: Sequence[dict[int, float]]

    @classmethod
    def of(cls, layout: Layout, costs: Costs, links: Links | None = None) -> "Problem":
        """With `links`, neighbours must also hear each other both ways, however poorly."""
        check_size(layout)

        def heard(i: int, j: int) -> bool:
            if links is None:
                return True
            link = links.get((layout.places[i].id, layout.places[j].id))
            return link is not None and link.pdr > 0

        connection = [
            {
                i: costs.to_connect(layout.distance(i, j) / layout.range_m)
                for i in near
                if heard(i, j) and heard(j, i)
            }
            for j, near in enumerate(layout.neighbours)
        ]
        return cls([costs.to_open(place) for place in layout.places], connection)

    def __len__(self) -> int:
        return len(self.opening)

    def reach(self, i: int) -> dict[int, float]:
        """The connection costs of `i`'s neighbours, and of `i` itself."""
        return {i: 0.0, **self.connection[i]}

    def solution(self, heads: list[int]) -> Solution:
        cost = sum(
            self.opening[j] if head == j else self.connection[j][head]
            for j, head in enumerate(heads)
        )
        return Solution(heads, cost)

    def join_nearest(self, opened: Collection[int]) -> Solution:
        """Each other node joins its cheapest open neighbour, or is a head if it has none."""
        opened = set(opened)
        heads = []
        for j, costs in enumerate(self.connection):
            near = [] if j in opened else [i for i in costs if i in opened]
            heads.append(min(near, key=costs.__getitem__, default=j))
        return self.solution(heads)

    def within_limit(self, solution: Solution, max_members: int | None) -> Solution:
        """Heads keep their nearest members. The rest join a head with room, or become one."""
        if max_members is None:
            return solution
        heads = list(solution.heads)
        members = [j for j, head in enumerate(heads) if head != j]
        load: Counter[int] = Counter()
        for j in sorted(members, key=lambda j: self.connection[j][heads[j]]):
            if load[heads[j]] >= max_members:
                costs = self.connection[j]
                free = [i for i in costs if heads[i] == i and load[i] < max_members]
                heads[j] = min(free, key=costs.__getitem__, default=j)
            load[heads[j]] += heads[j] != j
        return self.solution(heads)

    def components(self) -> Iterator[list[int]]:
        seen: set[int] = set()
        for start in range(len(self)):
            if start in seen:
                continue
            seen.add(start)
            nodes = [start]
            for j in nodes:
                fresh = [i for i in self.connection[j] if i not in seen]
                seen.update(fresh)
                nodes.extend(fresh)
            yield sorted(nodes)

    def part(self, nodes: Sequence[int]) -> "Problem":
        """A component as a problem of its own, numbered in the order of `nodes`."""
        local = {node: i for i, node in enumerate(nodes)}
        return Problem(
            [self.opening[j] for j in nodes],
            [{local[i]: cost for i, cost in self.connection[j].items()} for j in nodes],
        )


def pairs_in_range(layout: Layout) -> int:
    """Counts the neighbours without listing them: a range in the wrong unit gives billions."""
    tree = KDTree([(place.x, place.y) for place in layout.places])
    return (tree.count_neighbors(tree, layout.range_m) - len(layout)) // 2


def check_size(layout: Layout) -> None:
    if (pairs := pairs_in_range(layout)) > MAX_PAIRS:
        raise UserError(
            f"{pairs:,} pairs of nodes are in range, and the solvers take {MAX_PAIRS:,}; "
            "check that the range and the coordinates are in metres, or split the layout"
        )
