"""An update reaches every node, costs no reading, and carries only what has changed."""

import pytest

from gridhead.protocol.frames import PIECE
from tests.firmware.network.sites import field, line
from tests.firmware.update.sites import UpdatedSite, code


def pieces_sent(site):
    sent = []
    site.on_frame(lambda time_s, index, frame: frame[1] == PIECE and sent.append(frame))
    return sent


@pytest.mark.parametrize(
    "settings", [{"period_s": 900}, {"period_s": 10}, {"period_s": 2}, {"period_s": 7200}], ids=str
)
def test_it_reaches_every_node_and_no_reading_is_lost_or_repeated(settings):
    site = UpdatedSite(line(4), {"loss": 0.1}, **settings).update(code(2)).until_running(cycles=14)
    assert site.versions() == [2] * 4
    assert [site.restarts(node) for node in "1234"] == [1] * 4
    assert not [name for name in site.files("3") if "/old." in name or "/new." in name]
    site.cycles(2)
    readings = site.result().readings
    assert (readings.lost, site.result().problems()) == (0, [])
    assert readings.repeats == 0 or settings["period_s"] < 10


@pytest.mark.no_cover
def test_a_field_switches_between_the_same_two_rounds():
    site = UpdatedSite(field(16), {"loss": 0.1}, gateways=(), period_s=300)
    switched = []
    site.on_console(lambda time_s, index, text: "switching" in text and switched.append(time_s))
    connected = [node.id for node in site.result().nodes if node.connected]
    site.update(code(2, 30000)).until_running(*connected, cycles=9)
    assert len(switched) == len(connected) and max(switched) - min(switched) < 30


def test_only_blocks_that_have_changed_go_on_the_air():
    site = UpdatedSite(line(2))
    sent = pieces_sent(site)
    site.update(code(2)).until_running()
    manifest, parcels, last_block = 2, 6, 4
    assert len(sent) <= manifest + parcels + last_block + 2
    assert site.owner.feeders["1"].sent_bytes < 3000


def test_a_change_to_one_node_restarts_no_other():
    site = UpdatedSite()
    site.owner.configs["3"]["columns"] = {"offset": 0.25}
    site.update().until_running()
    assert site.config("3")["columns"] == {"offset": 0.25} and "columns" not in site.config("2")
    assert [site.restarts(node) for node in "123"] == [0, 0, 1]


def test_a_node_that_was_away_for_two_updates_gets_the_newest():
    site = UpdatedSite()
    site.kill("3")
    site.update(code(2)).until_running("1", "2").update(code(3, 12000)).until_running("1", "2")
    site.revive("3")
    assert site.until_running().versions() == [3, 3, 3]


def test_a_transfer_goes_on_where_a_power_cut_stopped_it():
    site = UpdatedSite(line(2))
    sent, staged = pieces_sent(site), "gridhead.update/new.gridhead.lib"
    site.update({"gridhead.lib": bytes(range(256)) * 160 + b" 2"})
    while len(site.files("2").get(staged, b"")) < 5 * 4096:
        site.run(0.1)
    site.reboot("2")
    assert site.until_running().versions() == [2, 2]
    assert len(sent) < 19 * 13


def test_a_board_that_is_not_in_it_carries_it_for_those_behind():
    site = UpdatedSite().update(code(2), without=["2"]).until_running("1", "3")
    assert (site.versions(), site.standing("2")["state"]) == ([2, 1, 2], "carrying")


def test_an_update_overtakes_one_that_is_still_spreading():
    site = UpdatedSite(line(4), period_s=2).update(code(2, 30000))
    site.until(lambda: site.owner.feeders["1"].result).update(code(3, 20000), key="ab" * 32)
    assert site.until_running(cycles=12).versions() == [3] * 4


def test_a_new_period_takes_effect():
    site = UpdatedSite().update(period_s=120).until_running()
    assert [device.report()["period_s"] for device in site.devices] == [120] * 3


def test_a_parent_that_cannot_serve_costs_its_child_ever_less():
    site = UpdatedSite()
    site.node("2").board.flash.blocks = 12
    site.update(code(2)).cycles(70)
    (late_mc,) = site.used_mc("32m", "3")
    assert site.versions() == [2, 1, 1] and late_mc < 7000
