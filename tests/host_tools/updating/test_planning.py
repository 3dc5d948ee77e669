"""Whom an update is for, and what the roster and secrets.toml keep of it."""

import tomllib

import pytest

from gridhead_site.errors import UserError
from gridhead_tools.boards.release import Release
from gridhead_tools.cli import main
from gridhead_tools.site import load_site
from gridhead_tools.site.credentials import signing_key_of
from gridhead_tools.site.roster import edit_roster, read_roster
from gridhead_tools.updating.planning import outcome_for, plan_update
from gridhead_tools.updating.progress import Progress
from tests.release.interface import copy_of_site


@pytest.fixture
def site(tmp_path):
    """Three boards, in the roster as a deploy leaves them."""
    folder = tmp_path / "site"
    assert main(["init", str(folder), "--nodes", "3"]) == 0
    release = release_of(folder)
    signer = release.signing_key.fingerprint
    with edit_roster(folder) as roster:
        for number in (1, 2, 3):
            entry = roster.assign(str(number), number, f"02:00:00:00:00:0{number}")
            entry.signer, entry.salt = signer, f"{number:032x}"
            entry.first_era = 1
            release.note_running(entry, outcome_for(entry, release), release.code_digest)
    return folder


def release_of(folder):
    return Release.build(load_site(folder))


def change_sensors(folder):
    with (folder / "sensors.py").open("a") as file:
        file.write("OFFSET = 7\n")


def change_entry(folder, node, **fields):
    with edit_roster(folder) as roster:
        vars(roster.of_node(node)).update(fields)


def status(plan, node, state):
    update = {"sequence": plan.sequence, "state": state, "percent": 100}
    return {"type": "status", "node": node, "update": update}


def test_an_update_is_resumed_until_a_node_fails_and_ends_once_all_confirm(site):
    assert plan_update(release_of(site)).sequence == 0
    change_sensors(site)
    release = release_of(site)
    first = plan_update(release)
    assert first.awaited == ["1", "2", "3"]

    Progress(release, first).hear(status(first, "1", "running"))
    again = plan_update(release)
    assert (again.blocks, again.awaited) == (first.blocks, ["2", "3"])

    Progress(release, again).hear(status(again, "2", "undone"))
    retry = plan_update(release)
    assert retry.sequence > first.sequence
    progress = Progress(release, retry)
    assert progress.hear(status(first, "2", "running")) is None
    for node in "23":
        progress.hear(status(retry, node, "running"))
    assert plan_update(release).sequence == 0


def test_a_change_that_is_taken_back_is_sent_too(site):
    before = (site / "sensors.py").read_bytes()
    change_sensors(site)
    first = plan_update(release_of(site))
    (site / "sensors.py").write_bytes(before)
    second = plan_update(release_of(site))
    assert second.sequence > first.sequence and second.awaited == first.awaited


@pytest.mark.parametrize(
    ("fields", "why", "is_sent"),
    [
        ({"release": ""}, "did not finish", False),
        ({"signer": ""}, "before updates", False),
        ({"signer": "another"}, "another signing key", False),
        ({"frozen": True}, "frozen", True),
    ],
)
def test_a_board_that_needs_a_cable_is_named(site, fields, why, is_sent):
    change_entry(site, "3", **fields)
    change_sensors(site)
    plan = plan_update(release_of(site))
    assert list(plan.by_cable) == ["3"] and why in plan.by_cable["3"]
    assert ("3" in plan.secrets) == is_sent


def test_a_released_site_gets_a_signing_key_and_loses_nothing(tmp_path, capsys):
    secrets = copy_of_site(tmp_path) / "secrets.toml"
    before = secrets.read_text()
    key = signing_key_of(secrets.parent)
    after = secrets.read_text()
    assert tomllib.loads(after) == tomllib.loads(before) | {"signing_key": key.as_text()}
    assert set(before.splitlines()) <= set(after.splitlines())
    assert secrets.stat().st_mode & 0o077 == 0
    assert key.as_text() not in capsys.readouterr().err
    assert signing_key_of(secrets.parent).fingerprint == key.fingerprint


def test_a_lost_signing_key_is_not_replaced_behind_the_boards_backs(site):
    secrets = site / "secrets.toml"
    lines = secrets.read_text().splitlines()
    secrets.write_text("\n".join(line for line in lines if not line.startswith("signing_key")))
    with pytest.raises(UserError, match="lacks the signing_key"):
        signing_key_of(site)


@pytest.mark.parametrize(
    ("node", "cause"), [("9", "no board for node 9"), ("1", "no other gateway"), ("3", "no-port")]
)
def test_a_revocation_that_cannot_start_changes_nothing(site, capsys, node, cause):
    secrets, roster = (site / "secrets.toml").read_bytes(), read_roster(site)
    port = str(site / "no-port")
    assert main(["revoke", "--site", str(site), "--node", node, "--port", port]) == 2
    assert cause in capsys.readouterr().err
    assert ((site / "secrets.toml").read_bytes(), read_roster(site)) == (secrets, roster)
