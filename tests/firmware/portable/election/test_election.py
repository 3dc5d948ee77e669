"""Whole elections between real endpoints. `Air` checks validity after every step."""

from gridhead.protocol import ticks
from gridhead.protocol.election import wire
from tests.firmware.portable.election.air import Air, scatter, squared_distance


def optimum(air):
    stations, best = air.live(), 1 << 29
    for subset in range(1, 1 << len(stations)):
        heads = [station for n, station in enumerate(stations) if subset >> n & 1]
        cost = sum(head.opening for head in heads)
        for station in stations:
            nearest = min(squared_distance(station, head) for head in heads)
            cost += nearest // 10 if nearest <= 100 * 100 else 1 << 20
        best = min(best, cost)
    return best


def row(air, *xs, **settings):
    for x in xs:
        air.add(x, 0, **settings)
    return air


def test_a_lone_node_is_its_own_head():
    assert row(Air(), 0).elect() == [1]


def test_a_square_opens_its_middle_node():
    assert row(Air(), 0, 30, 60, refine_rounds=0).elect() == [2, 2, 2]


def test_a_square_opens_a_cheap_node_outside_it():
    air = row(Air(), 50, 60, refine_rounds=0)
    air.add(80, 0, opening=100, refine_rounds=0)
    assert air.elect() == [3, 3, 3]
    assert air.stations[3].election.members() == [1, 2]


def test_refinement_merges_what_two_squares_opened_apart():
    xs = (20, 40, 60, 80, 100, 120, 140)
    assert row(Air(), *xs, refine_rounds=0).elect() == [2, 2, 2, 5, 5, 5, 5]
    assert row(Air(), *xs).elect() == [4] * 7


def test_small_sites_come_close_to_the_optimum():
    found = best = 0
    for seed in range(4):
        air = scatter(Air(seed=seed), 9, 220, seed)
        air.elect()
        found, best = found + air.cost(), best + optimum(air)
    assert best <= found <= best * 102 // 100


def test_the_dearest_and_the_free_opening_costs_force_heads():
    for rounds in (0, 36):
        air = Air()
        for x, opening in ((0, 60000), (10, 60000), (90, 0), (170, 60000), (400, 60000)):
            air.add(x, 0, opening, refine_rounds=rounds)
        assert air.elect() == [3, 3, 3, 3, 5]


def test_valid_at_every_instant_whatever_is_lost():
    for loss in (30, 60, 85):
        air = scatter(Air(loss, seed=loss), 12, 180, loss)
        assert len(set(air.elect())) <= (5 if loss == 30 else 12)


def test_nothing_heard_leaves_every_node_a_head():
    assert row(Air(100), 0, 10, 20).elect() == [1, 2, 3]


def test_a_one_way_link_is_reported_but_not_used():
    air = row(Air(), 0, 10)
    air.deaf = lambda sender, receiver, frame: receiver == 1
    assert air.elect() == [1, 2]
    assert air.stations[1].election.links() == []
    ((number, heard, sent, rssi, quality),) = air.stations[2].election.links()
    assert (number, rssi, quality) == (1, -60, 0) and heard == sent > 40


def test_a_ring_of_one_way_links_falls_silent():
    air = row(Air(), 0, 10, 20)
    air.deaf = lambda sender, receiver, frame: receiver != sender % 3 + 1
    air.elect()
    air.run(1000)
    sent = air.sent
    air.run(5000)
    assert air.sent == sent


def test_a_node_heard_beyond_the_range_is_no_neighbour():
    air = row(Air(), 0, 101, 900)
    air.reach = 1000
    assert air.elect() == [1, 2, 3]
    assert [(link[0], link[4]) for link in air.stations[1].election.links()] == [(2, 0), (3, 0)]


def test_a_lost_list_is_sent_again():
    air = row(Air(), 0, 30, 60, refine_rounds=0)
    lost = set()

    def first_copy(sender, receiver, frame):
        first = frame[1] == wire.COSTS and (sender, receiver) not in lost
        if first:
            lost.add((sender, receiver))
        return first

    air.deaf = first_copy
    assert air.elect() == [2, 2, 2] and len(lost) == 6


def test_a_square_that_never_swaps_lists_still_decides():
    air = row(Air(), 0, 30, 60)
    air.deaf = lambda sender, receiver, frame: frame[1] == wire.COSTS
    assert air.elect() == [2, 2, 2]


def test_clocks_and_positions_may_wrap():
    air = row(Air(start_ms=ticks.MASK - 3000), -30, 0, 30)
    assert air.elect() == [2, 2, 2]


def test_a_finished_site_is_silent_until_a_latecomer_joins():
    for rounds in (0, 36):
        air = row(Air(), 0, 30, 60, refine_rounds=rounds)
        air.elect()
        air.run(1000)
        sent = air.sent
        air.run(120000)
        assert air.sent == sent
        air.add(45, 10, refine_rounds=rounds)
        assert air.elect() == [2, 2, 2, 2]


def test_a_latecomer_out_of_reach_of_the_head_may_open_a_member():
    air = row(Air(), 0, 30, 60)
    air.elect()
    air.add(150, 0, opening=60000)
    assert air.elect()[3] == 3


def test_a_rebooted_member_and_a_rebooted_head_come_back():
    air = row(Air(), 0, 30, 60)
    air.elect()
    for number in (1, 2):
        air.checking = False  # a head that has just forgotten its members is not valid
        air.boot(air.stations[number])
        air.run(2500)
        air.checking = True
        assert air.elect() == [2, 2, 2]
        assert air.stations[2].election.members() == [1, 3]


def test_a_new_epoch_follows_the_batteries():
    air = row(Air(), 0, 30, 60)
    air.elect()
    air.stations[2].opening = 9000
    air.stations[3].opening = 2500
    for station in air.live():
        air.restart(station)
    assert air.elect() == [1, 1, 1]


def test_a_head_that_dies_while_refining_is_not_chosen():
    air = row(Air(), 0, 30, 60)
    air.run(900)
    air.stations[2].election = None
    heads = air.elect()
    assert heads[0] == heads[1] != 2


def test_heads_never_hold_more_than_the_limit():
    for limit, most_heads in ((0, 8), (1, 5), (3, 3)):
        air = scatter(Air(10), 8, 60, max_members=limit)

        def finished(air=air, limit=limit):
            assert all(len(station.election.members()) <= limit for station in air.live())
            return all(station.election.finished for station in air.live())

        air.run(30000, finished)
        assert 8 // (limit + 1) <= len(set(air.elect())) <= most_heads


def test_a_latecomer_does_not_count_on_a_full_head():
    air = row(Air(), 0, 30, 60, max_members=2)
    assert air.elect() == [2, 2, 2]
    air.add(30, 5, max_members=2)
    assert air.elect()[3] != 2
