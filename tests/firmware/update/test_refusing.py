"""What is not the owner's newest update, whole, is refused by a gateway and by a node."""

import hashlib
import hmac

import pytest

from gridhead.protocol.update.news import PASSED, RUNNING
from gridhead_build.update.signing import SigningKey
from tests.firmware.network.sites import line
from tests.firmware.update.sites import UpdatedSite, code

NOT_SIGNED = "it is not signed with the site's signing key"


def flipped(block, at):
    return block[:at] + bytes([block[at] ^ 1]) + block[at + 1 :]


def signed_with(sign):
    return lambda site, blocks: [sign(site, blocks[0][256:]) + blocks[0][256:], *blocks[1:]]


FORGERIES = {
    "unsigned": signed_with(lambda site, text: bytes(256)),
    "site key": signed_with(lambda site, text: hmac.digest(site.settings.key, text, "sha256") * 8),
    "another owner": signed_with(lambda site, text: SigningKey.generate().sign(text)),
    "altered manifest": lambda site, blocks: [flipped(blocks[0], 262), *blocks[1:]],
    "altered code, with its digest": lambda site, blocks: [
        blocks[0][:-16] + hashlib.sha256(b"evil").digest()[:16],
        *blocks[1:-1],
        b"evil",
    ],
}


def capture(site, node, blocks):
    """The board offers these as its own, whatever they are."""
    files, news = site.files(node), site.node(node).firmware.parts.collector.news
    site.owner.feeders.clear()
    files["gridhead.update/manifest"], files["gridhead.update/parcels"] = blocks[0], blocks[1]
    files["gridhead.mpy"], files["gridhead.lib"] = b"".join(blocks[2:4]), b"".join(blocks[4:])
    site.node(node).board.flash.folders.add("gridhead.update")
    news.sequence, news.stage, news.moment = site.owner.sequence, RUNNING, PASSED


@pytest.mark.parametrize("how", FORGERIES)
def test_a_gateway_refuses_a_forgery(how):
    site = UpdatedSite(line(2))
    site.owner.send(FORGERIES[how](site, site.owner.make(code(2))))
    site.cycles(6)
    assert (site.owner.feeders["1"].result, site.owner.feeders["1"].error) == (
        "refused",
        NOT_SIGNED,
    )
    assert site.versions() == [1, 1] and site.standing("1")["error"] == NOT_SIGNED


@pytest.mark.parametrize("how", FORGERIES)
def test_a_node_refuses_a_forgery_from_a_captured_board(how):
    site = UpdatedSite(line(2))
    capture(site, "1", FORGERIES[how](site, site.owner.make(code(2))))
    site.until(lambda: site.standing("2")["state"] == "refused")
    assert site.standing("2")["error"] == NOT_SIGNED
    assert site.files("2")["gridhead.lib"] == code(1)["gridhead.lib"]


def test_a_gateway_refuses_an_altered_block():
    site = UpdatedSite(line(2))
    *sound, last = site.owner.make(code(2))
    site.owner.send([*sound, flipped(last, 3)])
    assert site.cycles(6).versions() == [1, 1]
    assert site.owner.feeders["1"].error == "a block is not as it was signed"


def test_a_node_keeps_no_altered_block(monkeypatch):
    site = UpdatedSite(line(2))
    blocks = site.owner.make(code(2))
    capture(site, "1", blocks)
    served = [*blocks[:-1], flipped(blocks[-1], 3)]
    intake = "gridhead.drivers.update.intake.Intake"
    monkeypatch.setattr(f"{intake}.find", lambda _, sequence, n: (n, 0, len(served[n])))
    monkeypatch.setattr(f"{intake}.read", lambda _, n, at, length: served[n][at : at + length])
    assert site.cycles(8).standing("2")["state"] == "receiving"
    assert site.files("2")["gridhead.update/new.gridhead.lib"] == b"".join(blocks[4:-1])


def test_an_older_update_is_refused_even_after_a_power_cut():
    site = UpdatedSite(line(2))
    older = site.owner.make(code(2))
    site.update(code(3)).until_running().reboot("1")
    site.cycles(1).owner.send(older)
    assert site.cycles(8).versions() == [3, 3]
    assert "older" in site.owner.feeders["1"].error


def test_an_older_update_is_not_installed_by_a_node_that_has_lost_its_record():
    site = UpdatedSite(line(2))
    older = site.owner.make(code(2))
    site.update(code(3)).until_running()
    del site.files("2")["gridhead.update/record"]
    site.reboot("2")
    capture(site, "1", older)
    site.node("1").firmware.parts.collector.news.sequence = 1
    site.until(lambda: site.standing("2")["state"] == "carrying")
    assert site.versions()[1] == 3


def test_an_update_too_large_for_the_flash_is_refused_until_there_is_room():
    site = UpdatedSite(line(2))
    site.node("2").board.flash.blocks = 30
    site.update(code(2, 60000)).until(lambda: site.standing("2")["state"] == "refused")
    assert site.standing("2")["error"].startswith("it needs 132 KB of flash, and ")
    assert not [name for name in site.files("2") if "/new." in name]
    site.node("2").board.flash.blocks = 512
    assert site.until_running().versions() == [2, 2]


def test_a_node_with_too_little_memory_refuses_and_works_on(monkeypatch):
    site = UpdatedSite(line(2)).update(code(2))
    site.until(lambda: site.owner.feeders["1"].result)
    monkeypatch.setattr("gc.mem_free", lambda: 9000, raising=False)
    site.until(lambda: site.standing("2")["state"] == "refused")
    assert "too little memory" in site.standing("2")["error"] and not site.restarts("2")
    monkeypatch.undo()
    assert site.until_running().versions() == [2, 2]


def test_a_gateway_reads_nothing_that_was_not_sealed_for_it():
    site = UpdatedSite(line(2))
    site.files("1")["gridhead.keys"] = site.owner.key.keys_file("another board")
    site.update(code(2)).cycles(1)
    assert site.owner.feeders["1"].result == "unreadable"
