from gridhead.solver import square
from gridhead.solver.primal_dual import dominate, open_approximately, raise_duals
from tests.firmware.squares import GROWTH, arbitrary, brute_force, figure_six, geometric


def squares(count, sizes):
    for seed in range(count):
        costs = ((20000,), (0, 1500, 4000), (2000, 20000, 60000), (700,))[seed % 4]
        inside, outside = sizes[seed % len(sizes)]
        yield geometric(seed, inside, outside, costs, (1, 1, 250, 500, 2000)[seed % 5])


def mixed_cases():
    yield from squares(40, ((9, 20), (25, 40), (14, 3)))
    for seed in range(60):
        limits = ((2, 2), (60000, 60000), (60000, 0), (0, 9), (900, 500))[seed % 5]
        yield arbitrary(seed, 5 + seed, 30, 1 + seed % 7, *limits)
    yield arbitrary(0, 65, 160, 65, 60000, 600)


def offers_to(candidate, clients, duals):
    return [
        dual - cost
        for client, dual in zip(clients, duals)
        for c, cost in zip(*client)
        if c == candidate and dual >= cost
    ]


def approximate_cost(opening, clients):
    opened, _ = open_approximately(opening, clients)
    connections = [min(cost for c, cost in zip(*client) if opened[c]) for client in clients]
    return sum(connections) + sum(cost for cost, flag in zip(opening, opened) if flag)


def harmonic(count):
    return sum(1 / n for n in range(1, count + 1))


def test_duals_are_feasible_and_pay_for_what_is_opened():
    for opening, clients in mixed_cases():
        opened, duals, _ = raise_duals(opening, clients)
        assert min(duals) >= 0
        assert any(opened)
        for candidate, cost in enumerate(opening):
            offers = offers_to(candidate, clients, duals)
            assert sum(offers) <= cost
            if opened[candidate]:
                assert cost < sum(offers) + len(offers)


def test_one_offer_from_each_client_pays_for_all_that_is_opened():
    for opening, clients in mixed_cases():
        opened, duals, _ = raise_duals(opening, clients)
        offers = [
            max([0] + [dual - cost for c, cost in zip(*client) if opened[c]])
            for client, dual in zip(clients, duals)
        ]
        spent = sum(cost for cost, flag in zip(opening, opened) if flag)
        assert spent < sum(offers) + len(clients)


def test_every_client_joins_a_candidate_that_it_reaches():
    for opening, clients in mixed_cases():
        chosen, _ = square.solve(opening, clients)
        assert len(chosen) == len(clients)
        assert all(choice in list(near) for choice, (near, _) in zip(chosen, clients))


def test_each_connection_is_within_b_times_its_dual():
    for opening, clients in squares(40, ((9, 20), (25, 40), (40, 3))):
        _, duals, _ = raise_duals(opening, clients)
        opened, _ = open_approximately(opening, clients)
        for client, dual in zip(clients, duals):
            # The costs were rounded down, by less than one.
            assert min(cost for c, cost in zip(*client) if opened[c]) <= GROWTH * (dual + 1)


def test_cost_is_within_the_papers_bound_for_a_square():
    for opening, clients in squares(60, ((3, 5), (6, 2), (8, 0))):
        optimum = brute_force(opening, clients)
        assert sum(raise_duals(opening, clients)[1]) <= optimum
        assert approximate_cost(opening, clients) <= (GROWTH + 2) * optimum + len(clients)
    for opening, clients in squares(20, ((12, 40), (30, 60), (60, 5))):
        below_optimum = sum(raise_duals(opening, clients)[1])
        assert approximate_cost(opening, clients) <= (GROWTH + 2) * below_optimum + len(clients)


def test_the_dominating_set_is_within_the_harmonic_bound():
    for seed in range(60):
        opening, clients = arbitrary(seed, 2 + seed % 12, 7, 1 + seed % 4, (1, 9000)[seed % 2], 0)
        heads, _ = dominate(opening, [near for near, _ in clients])
        assert all(set(heads) & set(near) for near, _ in clients)
        weight = sum(opening[head] for head in heads)
        assert weight <= harmonic(len(clients)) * brute_force(opening, clients)


def test_the_dominating_set_escapes_figure_six():
    opening, clients = figure_six(6)
    assert dominate(opening, [near for near, _ in clients])[0] == [6]


def test_greedy_is_kept_where_one_candidate_for_all_is_dearer():
    assert dominate([1, 1, 3], [b"\0\2", b"\1\2"])[0] == [0, 1]
