"""Inputs with which the fuzzers once harmed a node, and a quick seeded run of each fuzzer."""

import pytest

from gridhead.protocol.records import unpack_records
from tests.fuzz import configuration, frames
from tests.fuzz.configuration import SEALED_MEMO, STATE, TARGETS
from tests.fuzz.nodes import small_site

ON_THE_SENSOR = len(TARGETS)

BOOTS = {
    "a memo cut inside its numbers": bytes([SEALED_MEMO + ON_THE_SENSOR, 0, 40]),
    "a memo with too few numbers": bytes([SEALED_MEMO + ON_THE_SENSOR, 0, 0, 4]),
    "a memo with too many numbers": bytes([SEALED_MEMO, 0, 0, 200]),
    "a stored command out of range": bytes([STATE]) + b'{"sequence":9,"action":21600}',
    "a stored target out of range": bytes([STATE]) + b'{"sequence":9,"action":2,"target":99999}',
}


@pytest.mark.parametrize("data", BOOTS.values(), ids=BOOTS)
def test_a_node_boots_and_runs_with(data):
    configuration.check(data)


@pytest.mark.parametrize("fuzzer", [frames, configuration], ids=["frames", "configuration"])
def test_seeded_inputs_do_no_harm(fuzzer):
    for seed in range(120):
        fuzzer.check(fuzzer.random_input(seed))


def test_the_frame_fuzzer_would_notice_a_parser_that_raises(monkeypatch):
    cut_data = bytes([2]) + frames.edit(18, 0, frames.CUT, 0)
    frames.check(cut_data)
    monkeypatch.setattr("gridhead.protocol.collection.wire.DATA_BYTES", 0)
    with pytest.raises(AssertionError, match="swallowed"):
        frames.check(cut_data)


def test_a_node_reports_on_a_reading_that_its_memo_cut_short():
    node = small_site(2, period_s=10).run(15).devices[1].firmware
    node.duty.stream.own = unpack_records(b"\1\0\0\0\0\0R", 0, 7, 0)
    assert node.report()["held"] == [0]


def test_an_answer_with_a_wild_time_cannot_send_a_node_to_sleep_past_its_watchdog():
    period_s, into_cycle_ms = (9466).to_bytes(2), (-(2**27)).to_bytes(4, signed=True)
    wild = frames.edit(19, 0, frames.OVERWRITE, 21, period_s + into_cycle_ms)
    frames.check(bytes([2]) + wild * 12)
