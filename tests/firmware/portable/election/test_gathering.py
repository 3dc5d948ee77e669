from struct import pack

from gridhead.protocol.election.gathering import MAX_LISTS, Gathering
from gridhead.protocol.election.neighbours import Peer
from gridhead.solver.square import MAX_CANDIDATES

GROUP = 5


def peer(number, cost, opening):
    made = Peer(number, 0)
    made.cost, made.opening, made.bid = cost, opening, (0,) * 7
    return made


def frame_of(payload):
    return bytes(12) + payload + bytes(8)


def client(number, opening, neighbours):
    gathering = Gathering(number)
    gathering.make_list(GROUP, opening, neighbours)
    return gathering


def test_a_full_table_is_split_and_counts_only_when_whole():
    crowd = [peer(number, 500, 2000) for number in range(10, 73)]
    first = client(1, 2000, [peer(99, 400, 3000)])
    second = client(2, 9000, [peer(n.number, 900, 9000) for n in crowd] + [peer(99, 0, 3000)])
    assert [len(payload) for payload in second.payloads] == [202, 196]
    first.hear(2, frame_of(second.payloads[1]), GROUP)
    assert not first.has_all([peer(2, 0, 0)])
    first.hear(2, frame_of(second.payloads[0]), GROUP)
    assert first.has_all([peer(2, 0, 0)])
    assert first.solve()[0] == 99 and first.cost == 3400 and first.clients == [1, 2]


def test_half_a_list_and_another_group_are_left_out():
    first = client(1, 2000, [])
    first.hear(2, frame_of(pack(">HBBHHH", GROUP, 0, 2, 2, 0, 10)), GROUP)
    first.hear(3, frame_of(pack(">HBBHHH", GROUP + 1, 0, 1, 3, 0, 10)), GROUP)
    assert first.solve()[0] == 1 and first.clients == [1]


def test_mates_agree_on_a_tie_whatever_order_they_heard_things_in():
    numbers = (7, 3, 300, 12)
    mates = [client(n, 2000, [peer(m, 0, 2000) for m in numbers if m != n]) for n in numbers]
    for mate, own in zip(mates, numbers):
        for other, number in zip(mates, numbers):
            if number != own:
                mate.hear(number, frame_of(other.payloads[0]), GROUP)
    assert len({mate.solve()[0] for mate in mates}) == 1


def test_lists_and_candidates_beyond_the_limits_are_dropped():
    gathering = Gathering(1)
    for number in range(2, 100):
        theirs = [peer(1000 + 3 * number + n, 10, 50) for n in range(3)]
        gathering.hear(number, frame_of(client(number, 2000, theirs).payloads[0]), GROUP)
    gathering.make_list(GROUP, 2000, [peer(2, 10, 2000), peer(5000, 10, 50)])
    assert len(gathering.lists) == MAX_LISTS and 4 * MAX_LISTS > MAX_CANDIDATES
    assert gathering.solve()[0] == 5000
