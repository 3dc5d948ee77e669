"""The connected problem's solvers, against searches that try everything."""

import itertools
import math
import random
import time

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from gridhead_emulator import Costs, Layout, Place, random_layout
from gridhead_site.graph import hop_counts, tree_depths
from gridhead_tools.solvers.connected.annealing import smallest_backbone
from gridhead_tools.solvers.connected.backbone import join_by_relays
from gridhead_tools.solvers.connected.methods import (
    CONNECTED_METHODS,
    improve_and_prove,
    solve_connected,
)
from gridhead_tools.solvers.connected.mixture import Drain, Draw, best_mixture
from gridhead_tools.solvers.problem import Problem


def small_site(seed, count=11):
    """Often with nodes that are cut off, and with two gateways for odd seeds."""
    layout = random_layout(count, 4, seed, mixed_batteries=True)
    return layout, sorted({layout.central(), *([0] if seed % 2 else [])})


def rooted_graph(layout, gateways):
    graph = nx.Graph(dict(enumerate(layout.neighbours)))
    graph.add_edges_from(("root", i) for i in gateways)
    return graph.subgraph(nx.node_connected_component(graph, "root"))


def is_backbone(graph, opened):
    nodes = {"root", *opened}
    return nx.is_dominating_set(graph, nodes) and nx.is_connected(graph.subgraph(nodes))


def every_backbone(graph, gateways):
    others = [i for i in graph if i != "root" and i not in gateways]
    for size in range(len(others) + 1):
        for chosen in itertools.combinations(others, size):
            if is_backbone(graph, {*gateways, *chosen}):
                yield {*gateways, *chosen}


def cost(layout, graph, opened):
    return sum(
        Costs().to_open(layout.places[j])
        if j in opened
        else min((layout.distance(i, j) / layout.range_m) ** 2 for i in graph[j] if i in opened)
        for j in graph
        if j != "root"
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_solvers_match_a_search_of_every_backbone(seed):
    layout, gateways = small_site(seed)
    graph = rooted_graph(layout, gateways)
    backbones = list(every_backbone(graph, gateways))
    optimum = min(cost(layout, graph, opened) for opened in backbones)

    smallest = smallest_backbone(layout.neighbours, gateways, sweeps=30) | set(gateways)
    assert smallest in backbones
    assert len(smallest) == len(backbones[0])
    assert solve_connected("search", layout, Costs(), gateways).cost == pytest.approx(optimum)
    # From the worst start, so that it is the program that finds the answer.
    exact = improve_and_prove(Problem.of(layout, Costs()), gateways, backbones[-1], math.inf)
    assert exact.optimal
    assert exact.opened in backbones
    assert (exact.cost, exact.bound) == pytest.approx((optimum, optimum))


@pytest.mark.parametrize("method", CONNECTED_METHODS)
def test_each_method_gives_a_tree_at_its_stated_cost(method):
    layout, gateways = small_site(3, count=25)
    graph = rooted_graph(layout, gateways)
    tree = solve_connected(method, layout, Costs(), gateways)
    assert is_backbone(graph, tree.opened)
    assert tree_depths(tree.parents, gateways).keys() == set(graph) - {"root"}
    assert all(
        i in tree.opened and i in graph[j] for j, i in enumerate(tree.parents) if i is not None
    )
    assert tree.cost == pytest.approx(cost(layout, graph, tree.opened))


def test_a_search_that_is_cut_short_gives_a_bound():
    layout, began = random_layout(400, 10), time.process_time()
    tree = solve_connected("exact", layout, Costs(), [layout.central()], time_limit_s=0.5)
    assert time.process_time() - began < 5
    assert not tree.optimal
    assert 0 < tree.bound < tree.cost


@pytest.mark.parametrize("xs", [[0], [0, 5], [0, 50]])
@pytest.mark.parametrize("costs", [Costs(), Costs(0, 0), Costs(opening=0.01)])
def test_the_smallest_sites(xs, costs):
    layout = Layout([Place(str(x), x, 0) for x in xs], 10)
    assert solve_connected("exact", layout, costs, [0]).optimal


def test_hop_counts_are_the_shortest():
    layout, gateways = small_site(1, count=60)
    lengths = nx.shortest_path_length(rooted_graph(layout, gateways), "root")
    del lengths["root"]
    assert hop_counts(layout.neighbours, gateways) == {i: n - 1 for i, n in lengths.items()}


def test_heads_are_joined_by_the_lighter_relay():
    diamond = [[1, 2], [0, 3], [0, 3], [1, 2], []]
    assert join_by_relays(diamond, [0], [3, 4], [1, 5, 2, 1, 1]) == {0, 2, 3}


def test_two_relays_take_turns():
    diamond = [[1, 2], [0, 3], [0, 3], [1, 2]]
    mixture = best_mixture(Drain(diamond, [0], [240] * 4, Draw(1, 1.5, 0.25, 0.25)))
    assert mixture.first_death_days == pytest.approx(5)
    assert mixture.shares == pytest.approx([0.5, 0.5])


def test_a_mains_node_does_the_relaying():
    diamond = [[1, 2], [0, 3], [0, 3], [1, 2]]
    drain = Drain(diamond, [0], [240, 240, math.inf, 240], Draw(1, 2))
    assert best_mixture(drain).first_death_days == pytest.approx(10)
    assert sum(days for _, _, days in drain.rotation(10)) == pytest.approx(10)


@pytest.mark.parametrize("seed", range(6))
def test_the_mixture_is_near_that_of_every_tree(seed):
    layout, rng = random_layout(8, 3.5, seed), random.Random(seed)
    gateway = min(range(8), key=lambda i: len(layout.neighbours[i]) or 8)
    charges = [rng.uniform(1500, 2500) for _ in range(8)]
    drain = Drain(layout.neighbours, [gateway], charges, Draw(0.05, 0.06, 0.004, 0.002))
    nodes = drain.on_batteries
    choices = [layout.neighbours[i] if i in nodes else [None] for i in range(8)]
    use = [
        drain.currents_ma(parents)[nodes] * 24
        for parents in itertools.product(*choices)
        if len(tree_depths(parents, [gateway])) == len(nodes) + 1
    ]
    best = -linprog(-np.ones(len(use)), np.array(use).T, drain.charges_mah[nodes]).fun
    assert 0.98 * best <= best_mixture(drain).first_death_days <= best * (1 + 1e-6)
