"""The emulator's own checks and counts, against scripted nodes that get things wrong."""

import json

import pytest

from gridhead_emulator import LinkQuality, Settings
from gridhead_emulator.world.radio import BROADCAST
from tests.emulator.scripted import line, scripted, start_radio

COLLECTING = Settings(period_s=60, gateways=("a",))


def showing(head=0, parent=0, backbone=False, **report):
    def script(node):
        node.head, node.parent, node.backbone, node.extra = head, parent, backbone, report

    return script


def problems(layout, *scripts, **options):
    return "; ".join(scripted(layout, *scripts, **options).run(1).result().problems())


@pytest.mark.parametrize(
    ("heads", "complaint"),
    [
        ((2, 2, 2), ""),
        ((0, 2, 2), "node a has no head"),
        ((9, 2, 2), "node a has no head"),
        ((1, 1, 2), "node c has the head b, which is not a head"),
        ((1, 1, 1), "node c has the head a, which is not in range both ways"),
    ],
)
def test_clustering(heads, complaint):
    network = scripted(line(0, 8, 16), *map(showing, heads)).run(1)
    assert "; ".join(network.result().problems()) == complaint
    assert (network.result().election.valid_seconds is None) == bool(complaint)


def test_a_head_must_accept_and_have_room():
    layout, member = line(0, 1, 2), showing(1)
    assert "c has the head a, which has not" in problems(layout, showing(1, members=[2]), member)
    assert "over the limit of 1" in problems(layout, member, settings=Settings(max_members=1))
    assert problems(layout, member, settings=Settings(max_members=2)) == ""


def test_measured_links_must_be_heard_both_ways_and_in_range_where_positions_are_known():
    one_way = {("a", "b"): LinkQuality(1)}
    both_ways = one_way | {("b", "a"): LinkQuality(0.1)}
    assert "both ways" in problems(line(0, 1), showing(1), links=one_way)
    assert problems(line(0, 1), showing(1), links=both_ways) == ""
    assert "both ways" in problems(line(0, 11), showing(1), links=both_ways)
    blind = Settings(geometry=False)
    assert problems(line(0, 11), showing(1), links=both_ways, settings=blind) == ""


def test_the_dead_have_no_head_and_are_no_head():
    network = scripted(line(0, 1), showing(1)).run(1)
    network.kill("a")
    assert network.result().heads == [None, 0]
    assert network.result().problems() == ["node b has the dead head a"]


@pytest.mark.parametrize(
    ("relay", "far_parent", "complaint"),
    [
        (showing(1, 1, True), 2, ""),
        (showing(1, 1, False), 2, "node b is not on it"),
        (showing(1, 3, True), 2, "it loops"),
        (showing(1, 1, True), 0, "node c has no parent"),
        (showing(1, 1, True), 1, "node c has no link to its parent"),
    ],
)
def test_backbone(relay, far_parent, complaint):
    scripts = showing(1, 0, True), relay, showing(3, far_parent, True), showing(4)
    found = problems(line(0, 8, 16, 99), *scripts, settings=COLLECTING)
    assert complaint in found and bool(found) == bool(complaint)
    assert "node d" not in found


def test_a_table_over_its_limit():
    assert "3 entries in peers" in problems(line(0), showing(1, tables={"peers": [3, 2]}))


def test_election_figures():
    def script(node):
        radio = start_radio(node.board)
        node.electing, node.extra = True, {"rounds": 5 + node.board.index}
        yield 1000 * (1 + node.board.index)
        node.head = 1
        radio.send(BROADCAST, b"\xc1\x02" + bytes(40), False)
        radio.send(BROADCAST, b"\xc1\x10" + bytes(99), False)
        yield 1000
        node.electing = False
        yield 5000
        radio.send(BROADCAST, b"\xc1\x02" + bytes(200), False)

    network = scripted(line(0, 1), script).elect()
    assert network.now_s == pytest.approx(3.04, abs=0.02)
    figures = network.run(60).result().to_json()["election"]
    expected = {"seconds": 3.04, "valid_seconds": 2.03, "rounds": 6, "frames_per_node": 1}
    assert figures == pytest.approx(expected | {"max_frame_bytes": 42}, abs=0.02)


def test_an_election_that_never_ends_is_cut_short():
    network = scripted(line(0), showing(0)).elect()
    assert network.now_s < 121 and network.result().election.seconds is None


def delivering(*seqs):
    def script(node):
        node.head = 1
        yield 10_000
        for seq in seqs:
            reading = {"type": "reading", "number": 2, "boot": 7, "seq": seq}
            node.board.console("gridhead " + json.dumps(reading))

    return script


def taking(node):
    node.head, node.boot = 1, 7
    for node.taken in range(1, 7):
        yield 1000
    node.extra = {"held": [2, 5, 6], "overflowed": 1}


def test_each_reading_is_accounted_for_once():
    network = scripted(line(0, 1), delivering(1, 2, 2, 9), taking, settings=COLLECTING).run(20)
    result = network.result()
    readings = result.readings
    assert (readings.taken, readings.delivered, readings.in_transit, readings.lost) == (6, 2, 2, 2)
    assert (readings.repeats, readings.invented) == (1, 1)
    assert readings.lost_by_cause == {"buffer full": 1, "unaccounted": 1}
    assert readings.delays_s == pytest.approx([9, 10], abs=0.01)
    assert len(result.problems()) == 2
    network.kill("b")
    assert network.result().readings.lost_by_cause["killed"] == 2


def test_an_identity_used_again_after_a_reboot_is_noticed():
    network = scripted(line(0, 1), delivering(), taking, settings=COLLECTING).run(3.5)
    network.reboot("b")
    assert network.run(20).result().readings.reused == 4


def test_a_reset_does_not_excuse_a_reading_that_came_through_it_and_then_vanished():
    def script(node):
        node.head, node.boot, node.taken, node.extra = 1, 7, 1, {"held": [1]}

        def steps():
            yield 1000
            if node.board.machine.reset_cause() == node.board.machine.PWRON_RESET:
                node.board.machine.reset()
            node.extra = {}

        return steps()

    result = scripted(line(0), script, settings=COLLECTING).run(5).result()
    assert result.readings.lost_by_cause == {"unaccounted": 1}
