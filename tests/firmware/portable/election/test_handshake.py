from struct import pack

from gridhead.protocol.election import wire
from tests.firmware.portable.election.air import Puppet, lone_station, next_hello

ELSEWHERE = 7  # a group other than the station's, so that it waits for no list


def asking(*openings):
    """A station that has just asked node 2, the cheapest of its neighbours 2, 3 ..."""
    air, station = lone_station(refine_rounds=0)
    puppets = [Puppet(number + 2, station) for number in range(len(openings))]
    want = 0
    while not want:
        for puppet, opening in zip(puppets, openings):
            puppet.say(opening=opening, group=ELSEWHERE)
        _, want, request, _ = next_hello(air)
    assert want == 2
    return air, station, puppets, request


def answer(puppet, request, **fields):
    fields["head"] = fields.get("head", puppet.number)
    puppet.say(phase=wire.SETTLE, answers=pack(">HB", 1, request), **fields)


def test_a_head_is_named_only_after_it_accepts_this_request():
    air, _, (head,), request = asking(10)
    head.say(head=2)
    assert next_hello(air)[:2] == (0, 2)
    answer(head, request + 127 & 127)
    assert next_hello(air)[:2] == (0, 2)
    answer(head, request)
    assert next_hello(air)[:2] == (2, 2)


def test_a_refusal_sends_the_node_to_its_next_best():
    air, _, (first, _), request = asking(10, 20)
    answer(first, request | wire.REFUSED)
    _, want, next_request, _ = next_hello(air)
    assert want == 3 and next_request != request


def test_a_head_that_never_answers_is_given_up():
    air, station, _, _ = asking(10)
    assert air.elect(4000) == [1]


def test_an_undecided_node_serves_itself_while_it_goes_on_asking():
    air, station, puppets, _ = asking(10, 20, 30)
    while not station.election.head:
        for puppet in puppets:
            puppet.say(opening=10 * puppet.number)
        head, want, _, _ = next_hello(air)
    assert (head, want) == (1, 3) and air.elapsed < 3600


def test_being_asked_makes_a_member_a_head_and_withdraws_its_own_request():
    air, station, (head, other), request = asking(10, 5000)
    answer(head, request)
    next_hello(air)
    other.say(want=1, request=9)
    assert station.election.head == 1
    head_now, want, _, answers = next_hello(air)
    assert (head_now, want, answers) == (1, 1, {3: 9})


def test_a_head_resigns_only_once_its_last_member_has_gone():
    air, station, (head, member), request = asking(10, 5000)
    member.say(head=1, want=2)
    answer(head, request)
    assert next_hello(air)[:2] == (1, 2)
    member.say(head=2, want=2)
    assert next_hello(air)[:2] == (2, 2)


def test_a_head_stays_for_a_member_that_fell_silent_while_leaving():
    air, station, (head, member), request = asking(10, 5000)
    member.say(head=1, want=2)
    answer(head, request)
    assert air.elect(4000) == [1] and station.election.members() == [3]


def test_a_member_leaves_a_head_that_has_forgotten_it_or_has_no_place():
    for forgotten in (True, False):
        air, station, (head,), request = asking(10)
        answer(head, request)
        next_hello(air)
        if forgotten:
            head.say(phase=wire.DISCOVER)
        else:
            answer(head, request | wire.REFUSED)
        assert station.election.head == 1
        assert next_hello(air)[:2] == (1, 2 if forgotten else 1)


def test_a_full_head_refuses_unless_a_member_may_be_about_to_leave():
    air, station = lone_station(max_members=1)
    member, late = Puppet(2, station), Puppet(3, station)
    member.say(want=1, head=1, phase=wire.CHECK)
    late.say(want=1, request=5, phase=wire.SETTLE)
    assert next_hello(air)[3] == {}
    member.say(want=1, head=1, phase=wire.SETTLE)
    late.say(want=1, request=5, phase=wire.SETTLE)
    assert next_hello(air)[3] == {3: 5 | wire.REFUSED}
    assert station.election.members() == [2]


def test_a_member_reminds_a_head_that_rebooted_and_is_already_a_head_again():
    air, station, (head,), request = asking(10)
    answer(head, request)
    air.elect()
    air.run(1000)
    head.say(phase=wire.SETTLE, head=2)
    sent = air.sent
    air.run(1000)
    assert air.sent == sent
    head.say(phase=wire.REFINE, head=2)
    assert next_hello(air)[:2] == (2, 2)


def test_a_head_that_refused_is_tried_again_after_it_reboots():
    air, station, (head,), request = asking(10)
    answer(head, request | wire.REFUSED)
    assert air.elect() == [1]
    head.say(phase=wire.DISCOVER)
    assert not station.election._neighbours.by_number[2].shunned
