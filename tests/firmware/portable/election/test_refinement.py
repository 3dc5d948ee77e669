from gridhead.protocol.election import wire
from gridhead.protocol.election.neighbours import Peer
from gridhead.protocol.election.refinement import Refinement
from tests.firmware.portable.election.air import Puppet, lone_station, next_hello


def peer(number, cost, bid, phase=wire.REFINE):
    made = Peer(number, 0)
    made.cost, made.opening, made.bid, made.phase = cost, 2000, bid, phase
    return made


def client(number, offer):
    return peer(number, 0, (99, 0, 0, offer, offer, -30000, 0))


def test_the_guard_counts_a_shared_head_once_and_allows_four_times():
    refinement = Refinement(1, 2000, 0, 62)
    refinement.bid = (9, 3000, 400, 0, 0, 0, 0)
    mates = [peer(2, 0, (9, 3000, 600, 0, 0, 0, 0))]
    assert refinement.within_bound(mates, 1000)
    assert not refinement.within_bound(mates, 999)


def test_a_node_falls_back_on_its_square_when_refinement_is_too_dear():
    for opening, expected in ((7000, 2), (9000, 1)):
        air, station = lone_station()
        lure = Puppet(2, station)
        while station.election.rounds < 47:
            # It claims that others pay for it, so its price is nothing.
            bid = (2, opening, 0, 0, 0, 30000, 0)
            lure.say(phase=wire.REFINE, group=7, opening=opening, bid=bid)
            want = next_hello(air)[1]
        assert want == expected


def test_only_the_best_offers_count_when_places_are_few():
    free, limited = Refinement(1, 2000, 0, 62), Refinement(1, 2000, 0, 2)
    for refinement in (free, limited):
        refinement.run_round([client(2, 100), client(3, 900), client(4, 500)], 64)
    assert (free.bid[6], limited.bid[6]) == (0, 300)
    assert free.bid[5] > limited.bid[5]


def test_extreme_costs_still_fit_their_fields():
    clients = [client(number, 0xFFFF) for number in range(2, 66)]
    for opening, crowd in ((0, clients), (60000, clients), (60000, [])):
        refinement = Refinement(1, opening, 25, 62)
        for progress in (0, 32, 64):
            refinement.run_round(crowd, progress)
            assert all(0 <= value < wire.FULL for value in refinement.bid[:5])
            assert -0x8000 < refinement.bid[5] < 0x8000
