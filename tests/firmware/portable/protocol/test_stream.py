from gridhead.protocol.chance import Chance
from gridhead.protocol.commands import ELECT, SET_PERIOD, Commands
from gridhead.protocol.stream import MAX_OWN, MAX_QUEUED, Stream
from gridhead.protocol.ticks import MASK


def record(name):
    return (b"R", 0, name)


def stream_with(*names):
    stream = Stream(Chance(b"flow"), 0)
    for name in names:
        stream.keep(record(name))
    stream.queue_own()
    return stream


def test_a_reading_is_kept_until_it_is_committed_not_just_received():
    stream = stream_with(b"a", b"b")
    assert stream.advance(2, 0) == 2
    assert (stream.queue, len(stream.own)) == ([], 2)
    stream.advance(2, 1)
    assert stream.own == [record(b"b")]


def test_an_answer_cannot_commit_more_than_was_sent():
    stream = stream_with(b"a", b"b")
    stream.advance(1, 2)
    assert len(stream.own) == 2


def test_a_restart_sends_each_held_reading_once_more():
    stream = stream_with(b"a", b"b", b"c")
    stream.carry(record(b"carried"), 0)
    stream.advance(2, 1)
    session = stream.session
    stream.restart()
    stream.queue_own()
    assert stream.queue == [record(name) for name in (b"carried", b"b", b"c")]
    assert stream.session != session and stream.position == 0


def test_a_full_buffer_drops_the_oldest_and_counts_it():
    stream = stream_with(b"oldest")
    for n in range(MAX_OWN + 1):
        stream.keep(record(bytes([n])))
    assert (stream.overflowed, len(stream.own), stream.own[0]) == (2, MAX_OWN, record(b"\1"))
    stream.advance(1, 1)
    assert len(stream.own) == MAX_OWN


def test_children_cannot_crowd_out_the_nodes_own_readings():
    stream = stream_with()
    assert sum(stream.carry(record(b"x"), 0) for _ in range(100)) == MAX_QUEUED
    stream.keep(record(b"mine"))
    stream.queue_own()
    assert stream.queue[-1] == record(b"mine")


def test_the_records_clock_runs_on_when_ticks_wrap():
    stream = Stream(Chance(b"wrap"), MASK - 149)
    assert [stream.tenths(now) for now in (MASK, 49, 50)] == [1, 1, 2]


def test_only_a_newer_command_in_range_is_taken():
    commands = Commands(5, ELECT, 1, 0)
    for refused in ((5, ELECT, 1, 0), (6, 9, 1, 0), (6, SET_PERIOD, 1, 0), (1 << 30, ELECT, 1, 0)):
        assert not commands.issue(*refused)
    assert commands.issue(6, SET_PERIOD, 1, 300) and commands.newer_than(6) == b""
    child = Commands(0, 0, 0, 0)
    child.receive(commands.newer_than(5), 0)
    assert (child.sequence, child.action, child.argument, child.unheeded) == (6, 1, 300, True)
