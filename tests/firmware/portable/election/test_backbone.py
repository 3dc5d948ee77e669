"""The backbone's growth by itself, on links that lose frames at random."""

from gridhead.protocol.chance import Chance
from gridhead.protocol.election.backbone import COVERED, OPEN, UNHEARD, Backbone
from gridhead.protocol.election.prices import DOUBLING, log2, price, surcharge
from gridhead.protocol.frames import HEADER_BYTES, TAG_BYTES
from gridhead.protocol.ticks import MASK, add
from tests.firmware.portable.configs import message_of

START = MASK - 1000
STEP_MS = 20


class Station:
    """Stands for the link too."""

    def __init__(self, number, near, extra, seed):
        self.number, self.near, self.sent = number, near, []
        neighbours = [(other, 90, 500, False) for other in near]
        self.backbone = Backbone(
            self, Chance(bytes((seed, number, 1, 2))), neighbours, 2000, extra, START
        )

    def send(self, kind, payload):
        self.sent.append(bytes(HEADER_BYTES) + payload + bytes(TAG_BYTES))


def grow(places, gateways=(1,), extras=None, loss=0, seed=0):
    """Each node's backbone by its number, from 1. The range is 100, and the loss a percentage."""
    stations, chance = {}, Chance(bytes((seed, 9, 9, 9)))
    numbers = range(1, len(places) + 1)
    for number, (x, y) in zip(numbers, places):
        near = [n for n, (a, b) in zip(numbers, places) if (a - x) ** 2 + (b - y) ** 2 <= 10000]
        near.remove(number)
        stations[number] = Station(number, near, (extras or {}).get(number, 0), seed)
    for number in gateways:
        stations[number].backbone.start(START)
    for elapsed_ms in range(0, 60000, STEP_MS):
        now = add(START, elapsed_ms)
        busy = [stations[n] for n in numbers if not stations[n].backbone.finished]
        if all([station.backbone.state == UNHEARD for station in busy]):
            return {number: stations[number].backbone for number in numbers}
        for station in busy:
            station.backbone.step(now)
            while station.sent:
                frame = station.sent.pop()
                for other in station.near:
                    if chance.below(100) >= loss and not stations[other].backbone.finished:
                        stations[other].backbone.receive(station.number, frame, now)
    raise AssertionError("it never finished")


def root_of(number, nodes):
    for _ in nodes:
        if not nodes[number].parent:
            return number
        number = nodes[number].parent
        assert nodes[number].state == OPEN
    raise AssertionError("a loop")


def parents(nodes):
    return sorted({node.parent for node in nodes.values()} - {0})


def lattice(side):
    return [(45 * (n % side), 45 * (n // side)) for n in range(side * side)]


def test_a_line_opens_all_but_its_end():
    nodes = grow([(90 * n, 0) for n in range(6)])
    assert [(nodes[n].parent, nodes[n].hops) for n in range(1, 7)] == [(n, n) for n in range(6)]
    assert (nodes[6].state, nodes[3].children()) == (COVERED, [4])


def test_nobody_opens_where_all_hear_the_gateway():
    assert parents(grow([(n, n) for n in range(10)])) == [1]


def test_every_node_joins_one_small_tree_whatever_is_lost():
    for seed, loss in enumerate((0, 10, 10, 30)):
        nodes = grow(lattice(6), loss=loss, seed=seed)
        assert {root_of(number, nodes) for number in nodes} == {1}
        assert len(parents(nodes)) <= 12


def test_two_gateways_share_the_nodes():
    nodes = grow([(90 * n, 0) for n in range(8)], gateways=(1, 8))
    assert [root_of(number, nodes) for number in (2, 3, 6, 7)] == [1, 1, 8, 8]


def test_nodes_with_no_path_stay_out():
    nodes = grow([(0, 0), (90, 0), (500, 0), (590, 0)])
    assert [nodes[number].state for number in (2, 3, 4)] == [COVERED, UNHEARD, UNHEARD]


def test_one_that_has_served_or_is_tired_gives_way_unless_there_is_no_other():
    diamond = [(0, 0), (80, 9), (80, -9), (160, 0)]
    for extra in (surcharge(3, 0, False, False), surcharge(0, 0, False, True)):
        for seed in range(3):
            assert parents(grow(diamond, extras={2: extra}, seed=seed)) == [1, 3]
            assert parents(grow(diamond, extras={3: extra}, seed=seed)) == [1, 2]
        assert parents(grow([(0, 0), (80, 0), (160, 0)], extras={2: extra})) == [1, 2]


def test_the_backbone_grows_round_a_low_battery_by_several_hops():
    """Node 2 is the short way to node 3, and nodes 4 to 6 are the long one."""
    ring = [(0, 0), (90, 0), (180, 0), (0, 95), (90, 130), (180, 95)]
    for seed in range(3):
        assert 2 in parents(grow(ring, seed=seed))
        assert 2 not in parents(grow(ring, extras={2: price(2800, [2000, 2000], 0)}, seed=seed))


def test_a_long_line_of_dear_nodes_forms_within_the_minute_that_grow_allows():
    dear = {number: price(60000, [2000, 2000], 0) for number in range(2, 14)}
    assert parents(grow([(90 * n, 0) for n in range(13)], extras=dear)) == list(range(1, 13))


def test_a_claim_cut_short_is_refused():
    backbone = Station(1, [2], 0, 0).backbone
    assert "short" in message_of(ValueError, backbone.receive, 2, bytes(25), START)


def test_prices_rise_with_service_load_and_a_lower_battery_than_the_neighbours():
    assert [log2(1 << n) for n in range(20)] == [n * DOUBLING for n in range(20)]
    mains, rested = surcharge(3, 500, True, False), surcharge(0, 0, False, False)
    served, loaded = surcharge(1, 0, False, False), surcharge(1, 100, False, False)
    assert mains < rested < served < loaded < surcharge(0, 0, False, True)
    others = [2000, 2100, 2200]
    assert price(1900, others, 0) < price(2100, others, 0) == 0 < price(2400, others, 0)
    assert price(60000, others, loaded) < price(2000, others, surcharge(0, 0, False, True))
