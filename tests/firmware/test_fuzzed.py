"""Inputs with which the fuzzers once harmed a node, and a quick seeded run of each fuzzer."""

import struct

import pytest

from gridhead.node.snapshot import FIELDS
from gridhead.protocol.collection import wire
from gridhead.protocol.frames import ACK, DATA
from gridhead.protocol.link import STAMP_BYTES
from tests.fuzz import backlog, configuration, frames, snapshot, update
from tests.fuzz.configuration import STATE, TARGETS
from tests.fuzz.nodes import damage
from tests.fuzz.snapshot import AS_RELEASED, GATEWAY, IN_THE_BODY, LEAF, SEALED, choose

ON_THE_SENSOR = len(TARGETS)
ALWAYS_ON_SITE = bytes([2])


def wrong_number(part, name, value):
    names = [(owner, field) for owner, fields in FIELDS for field in fields.split()]
    return damage(16 + 4 * names.index((part, name)), value.to_bytes(4))


STATES = {
    "a command out of range": b'{"sequence":9,"action":21600}',
    "a target out of range": b'{"sequence":9,"action":2,"target":99999}',
    "more starts than are ever counted": b'{"starts":60}',
}
SNAPSHOTS = {
    "cut inside its numbers": choose(LEAF, SEALED) + damage(0, length=40),
    "with a period of nothing": choose(LEAF, IN_THE_BODY) + wrong_number("schedule", "period_s", 0),
    "with an unknown purpose": choose(LEAF, IN_THE_BODY) + wrong_number("agenda", "purpose", 9),
    "of version 1, with too few numbers": choose(LEAF, AS_RELEASED) + damage(0, b"\4"),
    "of version 1, with too many numbers": choose(GATEWAY, AS_RELEASED) + damage(0, b"\xc8"),
}
BACKLOGS = {
    "cut short": b"\1" + damage(0, length=2000),
    "with a letter changed": b"\1" + damage(100, b"y"),
    "with a wrong index": b"\1" + damage(4, b"\x15"),
}


@pytest.mark.parametrize("state", STATES.values(), ids=STATES)
@pytest.mark.parametrize("node", [0, ON_THE_SENSOR], ids=["gateway", "sensor"])
def test_a_node_boots_and_runs_with_a_state_file_that_holds(node, state):
    configuration.check(bytes([STATE + node]) + state)


@pytest.mark.parametrize("data", SNAPSHOTS.values(), ids=SNAPSHOTS)
def test_a_node_boots_with_a_snapshot(data):
    snapshot.check(data)


@pytest.mark.parametrize("data", BACKLOGS.values(), ids=BACKLOGS)
def test_a_node_loses_no_more_than_a_file_of_its_backlog_that_is(data):
    backlog.check(data)


@pytest.mark.parametrize(
    ("fuzzer", "count"),
    [(frames, 70), (configuration, 36), (snapshot, 48), (backlog, 8), (update, 4)],
    ids=["frames", "configuration", "snapshot", "backlog", "update"],
)
def test_seeded_inputs_do_no_harm(fuzzer, count):
    for seed in range(count):
        fuzzer.check(fuzzer.random_input(seed))


def test_the_frame_fuzzer_would_notice_a_parser_that_raises(monkeypatch):
    cut_data = ALWAYS_ON_SITE + frames.edit(DATA, 0, frames.CUT, 0) * 24  # some may be ignored
    frames.check(cut_data)
    monkeypatch.setattr("gridhead.node.collecting._LEAST_BYTES", {})
    with pytest.raises(AssertionError, match="swallowed"):
        frames.check(cut_data)


@pytest.mark.parametrize("slot_ms", [-(2**27), 2**27])
def test_an_answer_with_a_wild_time_cannot_send_a_node_to_sleep_past_its_watchdog(slot_ms):
    slot_at = STAMP_BYTES + struct.calcsize(wire.ACK_FIELDS.partition("i")[0])
    wild = frames.edit(ACK, 0, frames.OVERWRITE, slot_at, slot_ms.to_bytes(4, signed=True))
    for site in range(2, len(frames.SITES)):
        frames.check(bytes([site]) + wild * 12)
