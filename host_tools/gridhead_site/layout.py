"""Where the nodes stand, how well they hear each other, and what a clustering costs."""

import math
import random
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real

from gridhead_site.checks import check_kind, check_number
from gridhead_site.errors import UserError

MAX_NODES = 65_534  # node numbers are 16 bits on the air
FARTHEST_M = 1e10
_MAX_COST = 1e9
_RANGE_SLACK = 1 + 1e-9  # a lattice whose pitch is the range must not hang on float rounding
_MAINS_SHARE = 0.05  # of the opening cost F

ColumnValue = int | float | str


@dataclass(frozen=True)
class Place:
    """One node of a layout. `x` and `y` are metres."""

    id: str
    x: float
    y: float
    battery: float = 1.0
    opening_cost: float | None = None
    mains: bool = False
    lon_lat: tuple[float, float] | None = None  # where the file gave degrees
    # The layout's further columns by heading, without this node's empty cells.
    columns: Mapping[str, ColumnValue] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        check_kind("a node's id", self.id, str, 'text, such as "7"')
        node = f"node {self.id[:60]!r}"
        check_number(f"x of {node}", self.x, -FARTHEST_M, FARTHEST_M)
        check_number(f"y of {node}", self.y, -FARTHEST_M, FARTHEST_M)
        check_number(f"the battery of {node}", self.battery, 0, 1)
        check_kind(f"mains of {node}", self.mains, bool, "True or False")
        check_kind(f"the columns of {node}", self.columns, Mapping, "a dict")
        if self.opening_cost is not None:
            check_number(f"the opening cost of {node}", self.opening_cost, 0, _MAX_COST)


@dataclass(frozen=True)
class LinkQuality:
    pdr: float
    rssi: float | None = None

    def __post_init__(self) -> None:
        check_number("a link's delivery ratio", self.pdr, 0, 1)
        if self.rssi is not None:
            check_number("a link's RSSI in dBm", self.rssi, -150, 127)


Links = Mapping[tuple[str, str], LinkQuality]
"""Directed links by (source id, destination id). A missing pair is never heard."""


@dataclass(frozen=True)
class Costs:
    """Opening costs `opening / battery`; connecting costs `beta * (distance / range) ** gamma`."""

    opening: float = 2.0
    beta: float = 1.0
    gamma: float = 2.0

    def __post_init__(self) -> None:
        for name, high in (("opening", _MAX_COST), ("beta", _MAX_COST), ("gamma", 8)):
            check_number(f"the cost setting {name}", getattr(self, name), 0, high)

    def to_open(self, place: Place) -> float:
        if place.opening_cost is not None:
            return place.opening_cost
        if place.mains:
            return self.opening * _MAINS_SHARE
        return self.opening / max(place.battery, 0.001)

    def to_connect(self, share_of_range: float) -> float:
        return self.beta * share_of_range**self.gamma


@dataclass(frozen=True)
class Layout:
    """Nodes in order, with the radio range in metres. Node `i` has number `i + 1` on the air."""

    places: Sequence[Place]
    range_m: float
    has_positions = True

    def __post_init__(self) -> None:
        _check_positive("the range in metres", self.range_m)
        check_kind("a layout's places", self.places, Sequence, "a list of Place")
        _check_size(len(self.places))
        for place in self.places:
            check_kind("each of a layout's places", place, Place, "a Place")
        if len(self.index) != len(self.places):
            twice = next(p.id for i, p in enumerate(self.places) if self.index[p.id] != i)
            raise UserError(f"two nodes have the id {twice!r}; give each its own")

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def index(self) -> dict[str, int]:
        return {place.id: i for i, place in enumerate(self.places)}

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """For each node, the others within range, in order."""
        cells: dict[tuple[int, int], list[int]] = defaultdict(list)
        side = self.range_m * _RANGE_SLACK
        for i, place in enumerate(self.places):
            cells[math.floor(place.x / side), math.floor(place.y / side)].append(i)
        found: list[list[int]] = [[] for _ in self.places]
        for (column, row), inside in cells.items():
            near = sorted(
                j
                for across in (-1, 0, 1)
                for up in (-1, 0, 1)
                for j in cells.get((column + across, row + up), ())
            )
            for i in inside:
                found[i] = [j for j in near if j != i and self.in_range(i, j)]
        return found

    def find(self, node_id: str) -> int:
        """The node's index. A whole number stands for its digits."""
        node_id = str(node_id)
        if node_id not in self.index:
            some = ", ".join(place.id for place in self.places[:3])
            raise UserError(f"the layout has no node {node_id!r}; use one of its ids ({some}, ...)")
        return self.index[node_id]

    def distance(self, i: int, j: int) -> float:
        a, b = self.places[i], self.places[j]
        return math.hypot(a.x - b.x, a.y - b.y)

    def in_range(self, i: int, j: int) -> bool:
        return self.distance(i, j) <= self.range_m * _RANGE_SLACK

    def square(self, i: int) -> tuple[int, int]:
        side = self.range_m / math.sqrt(2)
        return math.floor(self.places[i].x / side), math.floor(self.places[i].y / side)

    def central(self) -> int:
        """The node nearest the centre of the bounding box."""
        xs, ys = [p.x for p in self.places], [p.y for p in self.places]
        x, y = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
        return min(range(len(self)), key=lambda i: math.hypot(xs[i] - x, ys[i] - y))

    def cost(self, heads: Sequence[int | None], costs: Costs) -> float:
        """The true cost when node `i` has the head `heads[i]`; None, for a dead node, is free."""
        return sum(
            costs.to_open(self.places[i])
            if head == i
            else costs.to_connect(self.distance(i, head) / self.range_m)
            for i, head in enumerate(heads)
            if head is not None
        )


def random_layout(
    count: int,
    degree: float = 15,
    seed: int = 0,
    range_m: float = 100.0,
    mixed_batteries: bool = False,
) -> Layout:
    """Uniform in a square sized for that mean degree, its edges allowed for."""
    check_kind("the number of nodes", count, int, "a whole number")
    _check_size(count)
    _check_positive("the degree", degree)
    _check_positive("the range in metres", range_m)
    side = range_m / _range_over_side(degree / max(count - 1, 1))
    rng = random.Random(seed)
    points = [(rng.uniform(0, side), rng.uniform(0, side)) for _ in range(count)]
    places = [
        Place(str(number), x, y, round(rng.uniform(0.2, 1), 2) if mixed_batteries else 1.0)
        for number, (x, y) in enumerate(points, 1)
    ]
    return Layout(places, range_m)


def _range_over_side(share: float) -> float:
    """The range within which two points of the unit square lie with probability `share`."""
    if share >= math.pi - 8 / 3 + 1 / 2:
        return math.sqrt(2)
    low, high = 0.0, 1.0
    for _ in range(50):
        r = (low + high) / 2
        low, high = (r, high) if math.pi * r**2 - 8 / 3 * r**3 + r**4 / 2 < share else (low, r)
    return high


def _check_positive(what: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 < value < math.inf:
        raise UserError(f"{what} must be a positive number, not {value!r:.60}")


def _check_size(count: int) -> None:
    if not 1 <= count <= MAX_NODES:
        raise UserError(f"a layout must have 1 to {MAX_NODES:,} nodes, not {count:,}")
