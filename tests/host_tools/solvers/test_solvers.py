import itertools
import math
import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhead_site.layout import Costs, Layout, LinkQuality, Place, random_layout
from gridhead_tools.inputs import read_places
from gridhead_tools.solvers.baselines import Heed, HeedParameters, Leach, best_leach_cycle
from gridhead_tools.solvers.dominating import dominating_set
from gridhead_tools.solvers.exact import solve_exact
from gridhead_tools.solvers.greedy import solve_greedy
from gridhead_tools.solvers.methods import METHODS, solve
from gridhead_tools.solvers.problem import Problem
from gridhead_tools.solvers.sequential import raise_duals
from tests.host_tools.solvers.figures import figure_2, figure_6
from tests.shared_data import LAYOUTS, data_file

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
costs_of_any_kind = st.builds(
    Costs, st.sampled_from([0, 0.1, 2, 50]), st.sampled_from([0, 1, 3]), st.sampled_from([1, 2, 4])
)


def layouts(most):
    """On a coarse grid, so that stacks of nodes and equal costs are common."""
    node = st.tuples(st.integers(-4, 4), st.integers(-2, 2), st.sampled_from([1, 1, 0.5, 0.2]))
    return st.lists(node, min_size=1, max_size=most).map(
        lambda nodes: Layout([Place(str(i), *node) for i, node in enumerate(nodes)], 3)
    )


def assert_valid(layout, costs, solution, max_members=None):
    for j, head in enumerate(solution.heads):
        assert solution.heads[head] == head
        assert layout.in_range(j, head)
    assert solution.cost == pytest.approx(layout.cost(solution.heads, costs))
    if max_members is not None:
        assert max(Counter(solution.heads).values()) <= max_members + 1


def brute_force(layout, costs, max_members):
    return min(
        layout.cost(heads, costs)
        for heads in itertools.product(*([j, *near] for j, near in enumerate(layout.neighbours)))
        if all(heads[head] == head for head in heads)
        and (max_members is None or max(Counter(heads).values()) <= max_members + 1)
    )


@pytest.mark.parametrize("name", LAYOUTS)
def test_exact_matches_the_optima_computed_elsewhere(name):
    range_m, optimum = LAYOUTS[name]
    layout = Layout(read_places(data_file(f"layouts/{name}.csv")), range_m)
    solution = solve_exact(layout, Costs())
    assert_valid(layout, Costs(), solution)
    assert solution.optimal
    assert solution.cost == solution.bound == pytest.approx(optimum, abs=0.001)


@quick
@given(layouts(6), costs_of_any_kind, st.sampled_from([None, 0, 1, 2]))
def test_exact_equals_brute_force(layout, costs, max_members):
    solution = solve_exact(layout, costs, max_members)
    assert_valid(layout, costs, solution, max_members)
    assert solution.cost == pytest.approx(brute_force(layout, costs, max_members))


@pytest.mark.parametrize("unit", [1e-9, 1e8])
def test_exact_does_not_depend_on_the_unit_of_cost(unit):
    layout = random_layout(60, 8, seed=1)
    scaled = solve_exact(layout, Costs(2 * unit, unit))
    assert scaled.cost / unit == pytest.approx(solve_exact(layout, Costs()).cost)


@pytest.mark.parametrize("max_members", [None, 4])
def test_exact_out_of_time_gives_a_clustering_and_a_bound(max_members):
    layout = random_layout(80, 10, seed=2)
    hurried = solve_exact(layout, Costs(), max_members, time_limit_s=1e-9)
    optimum = solve_exact(layout, Costs()).cost
    assert_valid(layout, Costs(), hurried, max_members)
    assert not hurried.optimal
    assert 0.9 * optimum < hurried.bound <= optimum <= hurried.cost


@pytest.mark.parametrize("method", METHODS)
def test_a_link_must_be_heard_both_ways(method):
    layout = Layout([Place(name, i, 0) for i, name in enumerate("abc")], 10)
    links = dict.fromkeys([("a", "b"), ("b", "a"), ("b", "c"), ("c", "a")], LinkQuality(0.9))
    links["a", "c"] = LinkQuality(0)
    assert solve(method, layout, Costs(), links=links).heads in ([0, 0, 2], [1, 1, 2])


@settings(quick, max_examples=12)
@given(layouts(14), costs_of_any_kind, st.sampled_from([None, 0, 3]))
def test_every_method_is_valid_and_none_beats_the_optimum(layout, costs, max_members):
    optimum = solve_exact(layout, costs, max_members).cost
    for method in METHODS:
        solution = solve(method, layout, costs, max_members=max_members)
        assert_valid(layout, costs, solution, max_members)
        assert solution.bound - 1e-5 <= optimum <= solution.cost + 1e-5


@quick
@given(layouts(30), costs_of_any_kind)
def test_the_papers_bounds_hold(layout, costs):
    optimum = solve_exact(layout, costs).cost
    sequential = solve("sequential", layout, costs)
    assert sequential.cost <= 3**costs.gamma * sequential.bound + optimum + 1e-9
    assert solve("squares", layout, costs).cost <= 16 * optimum + 1e-9


@quick
@given(layouts(30), costs_of_any_kind)
def test_duals_are_feasible_and_none_could_rise_further(layout, costs):
    problem = Problem.of(layout, costs)
    duals = raise_duals(problem)
    for i in range(len(problem)):
        paid = sum(max(0, duals.budgets[j] - cost) for j, cost in problem.reach(i).items())
        assert paid <= problem.opening[i] + 1e-9
        if i in duals.paid_for:
            assert paid == pytest.approx(problem.opening[i])
    for j, budget in enumerate(duals.budgets):
        assert any(problem.reach(j).get(i, math.inf) <= budget for i in duals.paid_for)


@quick
@given(layouts(9))
def test_the_dominating_set_is_the_lightest(layout):
    problem = Problem.of(layout, Costs())
    weight = sum(problem.opening[i] for i in dominating_set(problem))
    assert weight == pytest.approx(solve_exact(layout, Costs(beta=0)).cost)


def test_the_dominating_set_still_dominates_when_time_runs_out():
    problem = Problem.of(random_layout(80, 8), Costs())
    chosen = dominating_set(problem, 1e-9)
    assert all(chosen.intersection(problem.reach(j)) for j in range(80))
    assert len(chosen) <= 1.5 * len(dominating_set(problem))


def greedy_by_definition(problem):
    """Tries every star at every step."""
    paying, opened = {}, set()
    while len(paying) < len(problem):
        stars = []
        for i in range(len(problem)):
            reach = problem.reach(i)
            switching = [j for j in reach if reach[j] < paying.get(j, 0)]
            cost = 0 if i in opened else problem.opening[i]
            cost -= sum(paying[j] - reach[j] for j in switching)
            waiting = sorted((j for j in reach if j not in paying), key=reach.get)
            for size in range(1, len(waiting) + 1):
                price = (cost + sum(reach[j] for j in waiting[:size])) / size
                stars.append((price, i, waiting[:size] + switching))
        _, i, clients = min(stars)
        opened.add(i)
        paying.update({j: problem.reach(i)[j] for j in clients})
    return problem.join_nearest(opened)


@pytest.mark.parametrize("seed", range(8))
def test_greedy_follows_its_definition(seed):
    layout = random_layout(50, 10, seed, mixed_batteries=True)
    problem = Problem.of(layout, Costs(opening=0.3 + seed / 4))
    assert solve_greedy(problem).cost == pytest.approx(greedy_by_definition(problem).cost)


def test_squares_takes_a_stack_beyond_the_firmwares_tables():
    rng = random.Random(0)
    places = [Place("n" * 60 + str(i), rng.random(), rng.random()) for i in range(200)]
    layout = Layout(places, 10)
    solution = solve("squares", layout, Costs())
    assert_valid(layout, Costs(), solution)
    assert len(set(solution.heads)) < 30


def test_leach_has_every_node_serve_in_each_cycle():
    problem = Problem.of(random_layout(200, 150), Costs())
    leach = Leach(problem, 5, random.Random(0))
    for _ in range(2):
        rounds = [leach.elect(range(200)) for _ in range(5)]
        assert set().union(*rounds) == set(range(200))
        assert all(25 <= len(heads) <= 55 for heads in rounds)


def test_leach_is_tuned_to_the_costs():
    layout = random_layout(100)
    assert best_leach_cycle(Problem.of(layout, Costs(opening=0.001))) == 1
    assert best_leach_cycle(Problem.of(layout, Costs(opening=2))) >= 10


def test_heed_prefers_full_batteries_and_leaves_out_the_dead():
    layout = random_layout(150, 20)
    problem = Problem.of(layout, Costs())
    heed = Heed(problem, layout, HeedParameters(), random.Random(0))
    batteries = [1.0 if j % 2 else 0.1 for j in range(150)]
    heads = [j for _ in range(10) for j in heed.elect(range(140), batteries)]
    assert max(heads) < 140
    assert sum(j % 2 for j in heads) > 0.85 * len(heads)


def test_figure_2_a_dominating_set_is_a_poor_clustering():
    for count in (20, 40):
        layout, costs = figure_2(count)
        assert solve("dominating-set", layout, costs).cost >= count / 4
        for method in ("exact", "sequential", "squares"):
            assert solve(method, layout, costs).cost == pytest.approx(1)


@pytest.mark.parametrize("k", [4, 5, 6])
def test_figure_6_greedy_pays_a_logarithm(k):
    layout, costs = figure_6(k)
    assert solve("greedy", layout, costs).cost == k
    assert solve("exact", layout, costs).cost == 2
    for method in ("sequential", "squares"):
        assert solve(method, layout, costs).cost <= 3
