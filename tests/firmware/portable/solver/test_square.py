from array import array

from gridhead.solver import square
from gridhead.solver.exact import open_optimally
from tests.firmware.squares import arbitrary, brute_force, figure_six, geometric


def solved_cost(opening, clients):
    return square.cost(opening, clients, square.solve(opening, clients)[0])


def test_cost_counts_each_opened_candidate_once():
    clients = [([0, 1], [1, 20]), ([1, 0], [300, 4000]), ([1], [50000])]
    assert square.cost([7, 11], clients, [0, 1, 1]) == 7 + 11 + 1 + 300 + 50000


def test_the_papers_line_opens_every_node_when_that_is_cheap():
    clients = [(range(8), [abs(i - j) * 1000 for i in range(8)]) for j in range(8)]
    assert square.solve([900] * 8, clients)[0] == list(range(8))
    assert square.solve([60000] * 8, clients)[0] == [3] * 8


def test_exact_equals_brute_force_on_squares():
    for seed in range(160):
        inside = 1 + seed % 8
        costs = ((20000,), (0, 1500, 4000), (2000, 20000, 60000))[seed % 3]
        grid = (1, 1, 250, 500, 2000)[seed % 5]
        case = geometric(seed, inside, min(4, 8 - inside), costs, grid)
        assert solved_cost(*case) == brute_force(*case), seed


def test_exact_equals_brute_force_without_geometry():
    for seed in range(200):
        limits = ((2, 2), (60000, 60000), (60000, 0), (0, 9), (900, 500))[seed % 5]
        case = arbitrary(seed, 1 + seed % 8, 7, 1 + seed % 7, *limits)
        assert solved_cost(*case) == brute_force(*case), seed


def test_six_clients_are_always_solved_exactly():
    # Each candidate is the best for some subset, as far as the costs allow.
    for seed in range(3):
        case = arbitrary(seed, 6, square.MAX_CANDIDATES, square.MAX_CHOICES, 9, 60000)
        assert open_optimally(*case)[0] is not None


def test_too_much_work_goes_to_the_primal_dual_method():
    # Each candidate serves its own half of the clients, so none dominates another.
    halves = [mask for mask in range(256) if bin(mask).count("1") == 4]
    threes = [mask for mask in range(256) if bin(mask).count("1") == 3]
    masks = halves + threes
    reach = [[c for c, mask in enumerate(masks) if mask >> j & 1] for j in range(8)]
    case = [1000] * len(masks), [(near, [0] * len(near)) for near in reach]
    assert open_optimally(*case)[0] is None
    assert solved_cost(*case) <= 3000


def test_figure_six_does_not_cost_the_logarithm():
    assert solved_cost(*figure_six(3)) == 20000
    for k in (4, 5, 6):
        assert solved_cost(*figure_six(k)) <= 30000


def test_any_sequence_type_gives_the_same_answer():
    for inside in (5, 20):
        opening, clients = geometric(1, inside, 20, (500, 3000))
        packed = [(array("H", list(near)), array("H", costs)) for near, costs in clients]
        assert square.solve(opening, packed) == square.solve(opening, clients)


def test_an_empty_square_has_an_empty_answer():
    assert square.solve([], [])[0] == []


def test_squares_beyond_the_limits_are_refused():
    one = ([0], [0])
    for opening, clients in (
        ([0], [one] * 66),
        ([0] * (square.MAX_CANDIDATES + 1), [one]),
        ([0], [([], [])]),
        ([0] * 66, [(range(66), [0] * 66)]),
    ):
        try:
            square.solve(opening, clients)
        except ValueError:
            continue
        raise AssertionError("accepted")
