import math

from gridhead.config import RANGE_UNITS
from gridhead.protocol.election.cliques import choose_anchor
from gridhead.protocol.election.neighbours import Peer
from tests.firmware.portable.election.air import (
    Air,
    Puppet,
    lone_station,
    next_hello,
    scatter,
    squared_distance,
)


def signal(a, b):
    return round(-85 - 13.5 * math.log(max(1, squared_distance(a, b)) / 10000) / math.log(10))


def peer(number, distance, anchor):
    made = Peer(number, distance)
    made.group = anchor
    return made


def distance_of(station, number):
    return station.election._neighbours.by_number[number].distance


def test_distance_follows_the_path_loss_law():
    for decade in (20, 27, 40):
        _, station = lone_station(geometry=False, rssi_decade_db=decade)
        for rssi in range(-85, -30):
            Puppet(-rssi, station).say(rssi=rssi)
            true = RANGE_UNITS * 10 ** ((-85 - rssi) / decade)
            assert abs(distance_of(station, -rssi) - true) <= true / 150 + 1


def test_a_signal_a_little_under_the_range_is_noise_and_more_is_too_far():
    _, station = lone_station(geometry=False)
    Puppet(2, station).say(rssi=-89)
    Puppet(3, station).say(rssi=-90)
    assert [link[4] for link in station.election.links()] == [100, 0]


def test_distance_comes_from_the_mean_signal_or_else_the_delivery_ratio():
    air, station = lone_station(geometry=False)
    noisy, mute = Puppet(2, station), Puppet(3, station)
    for serial, rssi in ((1, -54), (4, -62)):
        noisy.say(rssi=rssi)
        mute.say(rssi=0, serial=serial)
    next_hello(air)
    assert abs(distance_of(station, 2) - RANGE_UNITS // 10) < 8
    assert distance_of(station, 3) == RANGE_UNITS * 2 // 3


def test_a_node_waits_only_for_near_nodes_that_outrank_it():
    # Odd numbers outrank even ones, and 6 outranks 4.
    assert choose_anchor(6, [peer(4, 100, 0), peer(7, 4097, 7)], True) == 6
    assert choose_anchor(6, [peer(4, 100, 4), peer(7, 100, 9)], True) == 6
    assert choose_anchor(6, [peer(4, 100, 4), peer(7, 100, 0)], True) == 0
    assert choose_anchor(6, [peer(4, 100, 4), peer(7, 200, 7), peer(5, 50, 0)], True) == 4


def test_when_time_is_up_a_waiting_node_joins_an_anchor_or_becomes_one():
    assert choose_anchor(6, [peer(4, 100, 4), peer(7, 100, 0)], False) == 4
    assert choose_anchor(6, [peer(7, 100, 0)], False) == 6


def test_anchors_are_independent_and_their_groups_are_cliques():
    air = scatter(Air(), 24, 200, geometry=False, refine_rounds=0)
    air.rssi = signal
    air.elect()
    groups = [(s, air.stations[s.election._neighbours.group]) for s in air.live()]
    assert 4 < len({anchor.number for _, anchor in groups}) < 16
    for station, anchor in groups:
        assert anchor.election._neighbours.group == anchor.number
        for other, its_anchor in groups:
            if its_anchor is anchor:
                assert squared_distance(station, other) <= 100**2
            else:
                assert squared_distance(anchor, its_anchor) > 47**2  # RSSI is in whole dB


def test_signal_alone_finds_the_middle_of_a_row():
    air = Air()
    air.rssi = signal
    for x in (20, 50, 80, 110, 140):
        air.add(x, 0, geometry=False)
    assert air.elect() == [3] * 5
