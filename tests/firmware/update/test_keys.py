"""Encryption, changes of key and channel, and a board that is shut out."""

import json

import pytest

from gridhead.protocol.collection import wire
from gridhead.protocol.frames import DATA, HEADER_BYTES, MOVED, PIECE
from gridhead.protocol.link import Link
from gridhead.protocol.update import sealing
from gridhead_build.update.aes import CbcEncryptor
from gridhead_emulator import Layout, Place
from tests.firmware.network.sites import Site, line
from tests.firmware.update.sites import NEW_KEY, UpdatedSite, code

SENSORS = {"sensors": lambda: {"note": "for our eyes only"}}
CHANGES = {"key": {"key": NEW_KEY}, "channel": {"channel": 11}}
CHANGES["both"] = CHANGES["key"] | CHANGES["channel"]


def tape(site):
    frames = []
    site.on_frame(lambda time_s, index, frame: frames.append((index, frame)))
    return frames


@pytest.mark.parametrize("encrypt", [True, False])
def test_readings_can_be_read_off_the_air_only_if_the_site_does_not_encrypt(encrypt):
    site = Site(line(3), SENSORS, gateways=("1",), encrypt=encrypt)
    frames = tape(site)
    assert site.run("3m").of_type("reading", "3")[-1]["values"]["note"] == "for our eyes only"
    assert any(b"our eyes" in frame for _, frame in frames) != encrypt


def test_nodes_that_encrypt_and_nodes_that_do_not_work_together():
    site = UpdatedSite(options=SENSORS)
    site.owner.configs["2"]["encrypt"] = False
    site.update().until_running().cycles(2).assert_sound()


def test_an_update_cannot_be_read_off_the_air_and_passwords_reach_only_their_node():
    site = UpdatedSite()
    site.owner.configs["1"]["wifi"] = {"password": "hunter2"}
    frames = tape(site)
    site.update({"gridhead.lib": b"plain text " * 99 + b"2"}).until_running()
    assert any(frame[1] == PIECE for _, frame in frames)
    assert not any(b"plain text" in frame for _, frame in frames)
    assert [b"hunter2" in b"".join(site.files(node).values()) for node in "123"] == [1, 0, 0]


@pytest.mark.parametrize("period_s", [2, 60, 900])
@pytest.mark.parametrize("change", CHANGES)
def test_all_change_together_and_lose_nothing(change, period_s):
    site = UpdatedSite(options={"loss": 0.1}, period_s=period_s).update(**CHANGES[change])
    assert site.until_running(cycles=10).cycles(2).result().readings.lost == 0
    assert all(site.config(node).items() >= CHANGES[change].items() for node in "123")


@pytest.mark.parametrize("absence", ["off", "out of reach"])
@pytest.mark.parametrize(("change", "period_s"), [("key", 300), ("channel", 60), ("both", 2)])
def test_a_node_that_missed_the_change_finds_the_site(change, period_s, absence):
    site = UpdatedSite(period_s=period_s)
    site.kill("3") if absence == "off" else site.partition(["3"])
    site.update(code(2), **CHANGES[change]).until_running("1", "2")
    site.revive("3") if absence == "off" else site.heal()
    assert site.until_running().versions() == [2, 2, 2]


@pytest.mark.parametrize("change", CHANGES)
def test_a_branch_that_takes_the_change_for_an_outage_finds_the_gateway(change):
    site = UpdatedSite(period_s=300)
    site.partition(["1"])
    site.node("1").firmware.parts.collector.children.table.clear()  # or it would undo the change
    site.update(**CHANGES[change]).until(lambda: site.restarts("1"))
    site.until(lambda: site.standing("1")["state"] == "running").heal()
    assert site.until_running(cycles=50).result().readings.lost == 0


def test_a_node_that_missed_two_changes_finds_the_site():
    site = UpdatedSite()
    site.kill("3")
    site.update(**CHANGES["both"]).until_running("1", "2")
    site.update(key="ab" * 32, channel=6).until_running("1", "2").revive("3")
    assert site.until_running().config("3")["channel"] == 6


def test_forwarding_ends_after_two_weeks():
    site = UpdatedSite(line(2), period_s=3600).update(key=NEW_KEY).until_running()
    frames = tape(site.run("13d"))
    assert any(frame[1] == MOVED for _, frame in site.run("1d") and frames)
    frames = tape(site.run("3h"))
    site.reboot("2")
    assert not any(frame[1] == MOVED for _, frame in site.run("6h") and frames)


def test_a_revoked_board_is_shut_out_though_it_heard_everything():
    square = Layout([Place(str(n + 1), 40 * (n % 2), 40 * (n // 2)) for n in range(4)], 100)
    site = UpdatedSite(square, SENSORS)
    site.update(without=["4"], key=NEW_KEY).until_running("1", "2", "3")
    frames, delivered = tape(site), len(site.of_type("reading", "4"))
    site.cycles(20)
    assert len(site.of_type("reading", "4")) == delivered
    assert any(index == 3 for index, _ in frames)
    assert site.node("1").report()["counters"]["corrupt"] > 0

    its_files = site.files("4")
    parcels = its_files["gridhead.update/parcels"]
    assert parcels == site.files("2")["gridhead.update/parcels"]
    for spelling in (NEW_KEY.encode(), bytes.fromhex(NEW_KEY)):
        assert spelling not in b"".join([*its_files.values(), *(frame for _, frame in frames)])
    secret = bytes.fromhex(json.loads(its_files["gridhead.keys"])["secret"])
    bounds = [int.from_bytes(parcels[at : at + 4]) for at in range(2, 2 + 4 * 8, 4)]
    for start, end in zip(bounds, bounds[1:]):
        for purpose in (sealing.CONFIGURATION, sealing.TICKET):
            assert not sealing.Sealer(CbcEncryptor, secret).open(purpose, parcels[start:end])

    calls = [f for i, f in frames if i != 3 and f[1] == DATA and f[HEADER_BYTES] & wire.ENCRYPTED]
    readable = []
    for key in (site.config("4")["key"], NEW_KEY):
        link = Link(4, bytes.fromhex(key), int)
        link.aes = CbcEncryptor
        at = HEADER_BYTES + wire.DATA_BYTES
        readable.append(any(b"our eyes" in link.decrypt(frame, at) for frame in calls))
    assert readable == [False, True]


@pytest.mark.no_cover
def test_a_stranger_with_ever_new_addresses_forces_one_orderly_reset_in_four_minutes():
    site = Site(line(2), gateways=("1",), period_s=10).run("1m")
    driver, most = site.node("1").board.espnow.driver, 0
    for second in range(520):
        for number in range(8):
            driver.arrive(b"\x06" + second.to_bytes(4) + bytes([number]), bytes(30), -70)
        site.run(1)
        most = max(most, len(driver._heard))
    assert site.restarts("1") == 2 and most <= 256 + 32
    assert site.run("10m").result().readings.lost == 0
