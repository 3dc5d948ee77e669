from struct import pack

from gridhead.config import RANGE_UNITS
from gridhead.protocol.election import wire
from gridhead.protocol.election.neighbours import MAX_HEARD, MAX_NEIGHBOURS
from gridhead.protocol.frames import HELLO
from tests.firmware.portable.election.air import Puppet, chance_for, hello, lone_station, next_hello


def neighbours_of(station):
    return [link[0] for link in station.election.links() if link[4]]


def test_an_entry_is_found_only_on_its_own_boundary():
    entries = b"\0\1\2" + b"\3\1\2" + b"\1\2\0"
    assert wire.find_entry(b"xx" + entries, b"\1\2", 2, 11, 3) == 8
    assert wire.find_entry(b"xx" + entries, b"\1\2", 2, 8, 3) == -1


def test_the_range_is_kept_to_the_rounding_of_positions():
    _, station = lone_station()
    places = ((RANGE_UNITS + 2, 0), (5793, 5793), (RANGE_UNITS + 3, 0), (5796, 5796), (1 << 29, 0))
    for number, (x, y) in enumerate(places):
        Puppet(number + 2, station).say(x=x, y=y, want=1)
    assert neighbours_of(station) == [2, 3]


def test_connection_costs_are_interpolated():
    _, station = lone_station()
    for x in (0, 100, 3000, 4096, 8000, RANGE_UNITS):
        Puppet(x + 2, station).say(x=x)
        cost = station.election._neighbours.by_number[x + 2].cost
        assert abs(cost - 1000 * x * x // RANGE_UNITS**2) <= 2


def test_gaps_in_the_serial_give_the_delivery_ratio():
    _, station = lone_station()
    puppet = Puppet(2, station)
    for serial, rssi in ((250, -50), (251, -52), (255, -54), (257, -56)):
        puppet.say(serial=serial, rssi=rssi)
    assert station.election.links() == [(2, 4, 8, -53, 50)]
    puppet.say(serial=200)
    assert station.election.links() == [(2, 1, 1, -60, 100)]


def test_the_worse_direction_decides():
    _, station = lone_station()
    Puppet(2, station).say(percent=40)
    Puppet(3, station).say(percent=24)
    assert [link[4] for link in station.election.links()] == [40, 0]


def test_a_replayed_hello_earns_an_echo_and_nothing_else():
    air, station = lone_station()
    recorded = Puppet(2, station).say(want=1, head=1, opening=0)
    assert station.election.members() == [2]
    air.boot(station)
    while not station.election.finished:
        assert air.elapsed < 9000
        station.receive(recorded, -60, air.now())
        assert station.election.members() == [] and neighbours_of(station) == []
        air.run(100)
    assert station.election.head == 1
    assert recorded[8:12] in air.frames[-1]


def test_a_neighbour_that_the_link_forgot_is_asked_to_prove_itself_again():
    air, station = lone_station()
    puppet = Puppet(2, station)
    puppet.say()
    del station.link.trusted[2]
    puppet.say(live=False, want=1)
    assert station.election.members() == []
    next_hello(air)
    assert air.frames[0][-9] & wire.ECHO_ME
    puppet.say(want=1)
    assert station.election.members() == [2]


def test_an_overfull_table_keeps_the_nearest():
    air, station = lone_station()
    puppets = [Puppet(number, station) for number in range(121, 1, -1)]
    for _ in range(8):
        for puppet in puppets:
            puppet.say(x=60 * puppet.number)
            assert station.election.sizes()["heard"][0] <= MAX_HEARD
        next_hello(air)
    assert neighbours_of(station) == list(range(2, 2 + MAX_NEIGHBOURS))


def test_a_far_member_keeps_its_place_in_an_overfull_table():
    air, station = lone_station()
    for number in range(2, 72):
        Puppet(number, station).say(x=number)
    next_hello(air)
    Puppet(99, station).say(x=8000, want=1)
    assert next_hello(air)[3] == {99: 0}
    assert 99 in neighbours_of(station) and len(neighbours_of(station)) == MAX_NEIGHBOURS


def test_strangers_never_push_out_a_neighbour():
    air, station = lone_station()
    far = Puppet(2, station)
    for first in range(3, 300, 50):
        far.say(x=8000)
        for number in range(first, first + 50):
            Puppet(number, station).say(live=False)
        next_hello(air)
        assert len(air.frames[0]) <= 250
    assert neighbours_of(station) == [2]
    assert station.election.sizes()["heard"][0] < MAX_HEARD


def test_a_crowded_channel_gets_longer_rounds_and_more_drains():
    air, station = lone_station()
    for number in range(2, 101):
        Puppet(number, station).say(live=False, x=1 << 20)
    next_hello(air)
    began = air.elapsed
    for _ in range(10):
        next_hello(air)
        assert station.due - air.elapsed <= 64
    assert 3700 < air.elapsed - began < 4300


def test_malformed_payloads_raise_and_change_nothing():
    _, station = lone_station()
    puppet = Puppet(2, station)
    puppet.say()
    before = (station.election.links(), station.election.sizes())
    good = hello(want=1)
    bad = [(HELLO, good[:size]) for size in range(len(good))]
    bad += [(HELLO, good + b"x"), (HELLO, good[:-1] + b"\xff")]
    for payload in (b"", b"\0\0\0\1", b"\0\0\0\1abcde", b"\0\0\1\1abcdef", b"\0\0\0\3abcdef"):
        bad.append((wire.COSTS, payload))
    for kind, payload in bad:
        try:
            station.receive(puppet.seal(kind, payload), -60, 0)
        except (ValueError, IndexError):
            continue
        raise AssertionError(payload)
    station.receive(puppet.seal(15, b"a kind from the future"), -60, 0)
    assert (station.election.links(), station.election.sizes()) == before


def test_authentic_nonsense_never_breaks_a_step_or_a_table():
    for seed in range(6):
        chance = chance_for(seed)
        air, station = lone_station(geometry=seed % 2 == 0, max_members=(-1, 0, 2)[seed % 3])
        puppets = [Puppet(number, station) for number in range(2, 4 + 5 * seed)]

        def value(chance=chance):
            return (0, 1, 2, 3, 60000, 0xFFFF, chance.below(0x10000))[chance.below(7)]

        for _ in range(60):
            for puppet in puppets:
                puppet.say(
                    rssi=-chance.below(128),
                    percent=chance.below(256),
                    phase=chance.below(7),
                    x=chance.below(9000),
                    opening=value(),
                    head=value(),
                    want=value(),
                    request=chance.below(256),
                    bid=tuple(value() - (0x8000 if n == 5 else 0) for n in range(7)),
                    answers=pack(">HB", value(), chance.below(256)),
                )
                entries = [pack(">H", value()) for _ in range(3 + 3 * chance.below(33))]
                costs = pack(">HBB", 0, chance.below(2), 2) + b"".join(entries)
                station.receive(puppet.seal(wire.COSTS, costs), -60, 0)
            air.run(160)
            assert all(size <= limit for size, limit in station.election.sizes().values())
        air.elect()
