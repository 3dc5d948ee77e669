"""Backbones that take turns, so that the first battery lasts as long as it can."""

import heapq
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.optimize import linprog

from gridhead_site.graph import Neighbours, Parents, hop_counts, tree_depths
from gridhead_tools.solvers.connected.backbone import Backbone, grow_backbone

_HOURS_A_DAY = 24
_EMPTY_MAH = 1e-6  # shares of a charge must stay finite
_SEED_STEPS = 40
_SMOOTHINGS = (0.0, 0.05, 0.3)  # of the mean price, added to each: prices alone are mostly 0
_IMPROVES = 1e-4


@dataclass(frozen=True)
class Draw:
    """A node's mean current in mA: `leaf_ma`, plus the other terms if it has children."""

    leaf_ma: float
    parent_ma: float  # for having children at all
    child_ma: float = 0.0  # for each child
    descendant_ma: float = 0.0  # for each node whose readings it forwards


@dataclass(frozen=True)
class Mixture:
    first_death_days: float
    trees: list[Parents]
    shares: list[float]  # of the time


class Drain:
    """A site's batteries, and what a tree takes from them. Mains power is `math.inf` mAh."""

    def __init__(
        self,
        neighbours: Neighbours,
        gateways: Collection[int],
        charges_mah: Sequence[float],
        draws: Draw | Sequence[Draw],
    ) -> None:
        self.neighbours = list(map(frozenset, neighbours))  # quicker to intersect
        self.gateways = frozenset(gateways)
        self.reached = list(hop_counts(neighbours, gateways))
        self.charges_mah = np.maximum(charges_mah, _EMPTY_MAH)
        self.charges_mah[list(gateways)] = math.inf
        self.on_batteries = sorted(i for i in self.reached if self.charges_mah[i] < math.inf)
        each = [draws] * len(neighbours) if isinstance(draws, Draw) else draws
        terms = [(d.leaf_ma, d.parent_ma, d.child_ma, d.descendant_ma) for d in each]
        self._leaf, self._parent, self._child, self._descendant = np.array(terms).T

    def currents_ma(self, parents: Parents) -> np.ndarray:
        children, descendants = [0] * len(parents), [0] * len(parents)
        for i in reversed(tree_depths(parents, self.gateways)):
            if (parent := parents[i]) is not None:
                children[parent] += 1
                descendants[parent] += descendants[i] + 1
        forwarding = self._child * children + self._descendant * descendants
        return self._leaf + self._parent * np.minimum(children, 1) + forwarding

    def days(self, currents_ma: np.ndarray) -> np.ndarray:
        """How long each node would last at these currents."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nan_to_num(self.charges_mah / currents_ma / _HOURS_A_DAY, posinf=math.inf)

    def cheap_tree(self, prices: np.ndarray) -> Parents:
        """A tree with a low sum of each node's price times its current."""
        weights = (prices * (self._parent + self._child + self._descendant)).tolist()
        return self.route(grow_backbone(self.neighbours, self.gateways, weights).opened, prices)

    def route(self, opened: Collection[int], prices: np.ndarray) -> Parents:
        """Each node takes the parent by which it adds least to the price, cheap nodes first."""
        for_child = (prices * self._child).tolist()
        for_descendant = (prices * self._descendant).tolist()
        parents: list[int | None] = [None] * len(self.neighbours)
        offered = dict.fromkeys(self.gateways, 0.0)
        route_price: dict[int, float] = {}
        queue = [(0.0, 0.0, 0, i) for i in sorted(self.gateways)]
        while queue:
            _, _, hops, i = heapq.heappop(queue)
            if i in route_price:
                continue
            above = parents[i]
            route_price[i] = for_descendant[i] + (0.0 if above is None else route_price[above])
            offer = route_price[i] + for_child[i]
            for j in self.neighbours[i]:
                if j not in route_price and offer < offered.get(j, math.inf):
                    offered[j], parents[j] = offer, i
                    if j in opened:
                        heapq.heappush(queue, (offer, for_child[j], hops + 1, j))
        return parents

    def rotation(self, steps: int) -> Iterator[tuple[Parents, np.ndarray, float]]:
        """Trees chosen by the charge that is left, each with its currents and its days.

        They last until the first death, in about `steps` steps or somewhat more.
        """
        nodes = self.on_batteries
        left_mah = self.charges_mah[nodes]
        prices, step_days = np.zeros(len(self.neighbours)), 0.0
        if not nodes:
            parents = self.cheap_tree(prices)
            yield parents, self.currents_ma(parents), math.inf
        while nodes:
            prices[nodes] = (left_mah.max() / left_mah) ** 3
            parents = self.cheap_tree(prices)
            currents = self.currents_ma(parents)
            daily_mah = currents[nodes] * _HOURS_A_DAY
            days_left = float((left_mah / daily_mah).min())
            step_days = step_days or days_left / steps
            yield parents, currents, min(step_days, days_left)
            if days_left <= step_days:
                return
            left_mah = left_mah - daily_mah * step_days


def best_mixture(drain: Drain, known: Sequence[Parents] = (), rounds: int = 200) -> Mixture:
    """By column generation: a linear program shares the time among the trees found so far, and
    its prices for each node's charge guide the search for more.

    That search is a heuristic, so a longer life may exist. `known` trees are in it from the start.
    """
    nodes = drain.on_batteries
    if not nodes:
        return Mixture(math.inf, [drain.cheap_tree(np.zeros(len(drain.neighbours)))], [1.0])
    trees = [
        *known,
        *(tree for tree, _, _ in islice(drain.rotation(_SEED_STEPS), 10 * _SEED_STEPS)),
    ]

    def daily_use(parents: Parents) -> np.ndarray:
        return 1 / drain.days(drain.currents_ma(parents))[nodes]

    columns = list(map(daily_use, trees))
    unit = columns[0].max()  # HiGHS has absolute tolerances
    for round_ in range(rounds + 1):
        use = np.array(columns).T / unit
        program = linprog(-np.ones(len(trees)), use, np.ones(len(nodes)))
        duals = -program.ineqlin.marginals
        better = [
            (tree, column)
            for tree in (_candidates(drain, duals, round_) if round_ < rounds else ())
            if duals @ (column := daily_use(tree)) / unit < 1 - _IMPROVES
        ]
        if not better:
            break
        trees += [tree for tree, _ in better]
        columns += [column for _, column in better]
    used = np.flatnonzero(program.x > 1e-9)
    shares = program.x[used] / program.x.sum()
    return Mixture(float(program.x.sum() / unit), [trees[k] for k in used], shares.tolist())


def _candidates(drain: Drain, duals: np.ndarray, seed: int) -> Iterator[Parents]:
    rng, nodes = np.random.default_rng(seed), drain.on_batteries
    exact, prices = np.zeros((2, len(drain.neighbours)))
    exact[nodes] = np.maximum(duals, 0) / drain.charges_mah[nodes]
    for smoothing in _SMOOTHINGS * 3:
        noise = rng.lognormal(0, 0.3, len(nodes))
        prices[nodes] = (exact[nodes] + (smoothing + 1e-6) * exact[nodes].mean()) * noise
        yield drain.cheap_tree(prices)
        # The other way round: all open, then the dearest close. The free ones stay, as detours.
        backbone = Backbone(drain.neighbours, drain.gateways, drain.reached)
        dearest_first = np.argsort(-prices).tolist()
        backbone.prune(i for i in dearest_first if exact[i] > 0)
        yield drain.route(backbone.opened, prices)
