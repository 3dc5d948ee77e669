"""Updates on a virtual board, with a firmware of a few files that says which version it is."""

import itertools
from contextlib import suppress

import pytest
from mpremote.transport_serial import SerialTransport

from gridhead_emulator.micropython import compile_source
from gridhead_site.errors import UserError
from gridhead_tools.boards.connection import connect
from gridhead_tools.boards.release import with_manifest
from gridhead_tools.boards.survey import read_facts, read_tree
from gridhead_tools.boards.update import (
    apply_update,
    check_room,
    plan_update,
    read_holdings,
    verify,
)
from tests.emulator.virtual_boards import boot, mpremote, put, virtual_board

STATE = '{"era": 41}'
MAIN = """
import os
from gridhead import kept, moved
try:
    os.stat("gridhead.lib")
    print("running", {version}, moved.VERSION, open("gridhead.json").read(),
          "dropped.mpy" in os.listdir("/lib/gridhead"), open("gridhead.state").read())
except Exception as error:
    print("running badly", error)
"""
OLD, NEW = f"1 1 1 True {STATE}", f"2 2 2 False {STATE}"
# The flash takes this many writes, then half of one, and then the board stops.
FAILING_FLASH = """
import flashbdev
class Failing:
    def __init__(self, image, left):
        self.seek, self.readinto, self.image, self.left = image.seek, image.readinto, image, left
    def write(self, data):
        self.left -= 1
        self.image.write(data if self.left >= 0 else data[: len(data) // 2])
        if self.left < 0:
            print("\\x04power cut\\x04", end="")
            machine.deepsleep()
flashbdev.bdev.image = Failing(flashbdev.bdev.image, {writes})
"""


def firmware(version):
    """In version 2 a module becomes a package, another goes, and the configuration changes."""
    modules = {"__init__": "", "kept": "", "dropped": "", "moved": "VERSION = 1"}
    if version == 2:
        modules = {"__init__": "", "kept": "", "moved/__init__": "VERSION = 2"}
    files = {
        f"/lib/gridhead/{name}.mpy": compile_source(source.encode(), name)
        for name, source in modules.items()
    }
    files["/gridhead.lib"] = b"unchanged, and so moved out and back"
    main = MAIN.format(version=version).encode()
    return with_manifest(files | {"/main.py": main, "/gridhead.json": str(version).encode()})


def install(board, files, prepare=lambda connection: None, check=check_room):
    with connect(board.url, print) as connection:
        prepare(connection)
        facts = read_facts(connection)
        holdings = read_holdings(connection)
        update = plan_update(holdings, files, facts, forget_state=False)
        check(update, holdings, facts, board.url)
        apply_update(connection, update, holdings, print)
        verify(connection, files)
        return update, read_tree(connection, ["/"])


@pytest.fixture(scope="module")
def versions():
    return firmware(1), firmware(2)


@pytest.fixture(scope="module")
def old_image(tmp_path_factory, versions):
    image = tmp_path_factory.mktemp("old") / "flash.img"
    with virtual_board(image, flash_kb=256) as board:
        put(board, {"gridhead.state": STATE})
        install(board, versions[0])
    return image.read_bytes()


@pytest.fixture
def old_board(tmp_path, old_image):
    def start():
        (tmp_path / "flash.img").write_bytes(old_image)
        return virtual_board(tmp_path / "flash.img")

    return start


def cut_at_command(step):
    def prepare(connection):
        transport, sent = connection._transport, itertools.count()

        def exec_raw(*arguments, **options):
            if next(sent) == step:
                transport.serial.close()
            return SerialTransport.exec_raw(transport, *arguments, **options)

        transport.exec_raw = exec_raw

    return prepare


def cut_at_write(step):
    def prepare(connection):
        connection.run(FAILING_FLASH.format(writes=step))
        connection.abandon = connection._transport.close  # there is no board left to restart

    return prepare


@pytest.mark.timeout(900)  # some fifty deploys, which mostly wait
@pytest.mark.parametrize("cut_at", [cut_at_command, cut_at_write])
def test_a_cut_at_each_step_leaves_the_old_version_or_the_new(old_board, versions, cut_at):
    new_files, outcomes = versions[1], []
    for step in range(200):
        with old_board() as board:
            with suppress(UserError):
                install(board, new_files, cut_at(step))
                break
            outcomes.append(boot(board, "running "))
            _, tree = install(board, new_files)
            assert {path for path in tree if tree[path]} == {
                *new_files,
                "/boot.py",
                "/gridhead.state",
            }
    else:
        pytest.fail("no deploy completed")
    print(f"{len(outcomes)} cuts: {outcomes.count(OLD)} booted old, {outcomes.count(NEW)} new")
    assert [outcome for outcome, _ in itertools.groupby(outcomes)] == [OLD, NEW]


def test_a_deploy_that_meets_a_certain_update_finishes_it_first(old_board, versions, monkeypatch):
    with old_board() as board:
        put(board, {"boot.py": "raise KeyboardInterrupt"})  # so that no boot finishes it
        with monkeypatch.context() as patch, pytest.raises(UserError, match="differs"):
            patch.setattr("gridhead_tools.boards.update._run_updater", lambda connection: None)
            install(board, versions[1])
        update, _ = install(board, versions[1])
        assert not update.staged


def test_a_file_garbled_on_the_way_is_never_installed(old_board, versions):
    def garble(connection):
        write_file = connection.write_file
        connection.write_file = lambda path, content: write_file(path, content[::-1])

    with old_board() as board:
        with pytest.raises(UserError, match="differs from what was sent"):
            install(board, versions[1], garble)
        assert boot(board, "running ") == OLD


def test_only_what_differs_is_copied(old_board, versions):
    with old_board() as board:
        update, _ = install(board, versions[0])
        assert not update.staged
        put(board, {"/lib/gridhead/kept.mpy": "damaged"})
        update, _ = install(board, versions[0])
        assert update.changed == ("/lib/gridhead/kept.mpy",)


def test_a_users_own_files_are_kept_and_cannot_hide_ours(versions):
    files = with_manifest(versions[0] | {"/lib/sensors.mpy": compile_source(b"", "sensors.py")})
    with virtual_board() as board:
        mpremote(board, "exec", "import os; os.mkdir('lib'); os.mkdir('lib/gridhead')")
        own = {"main.py": "'mine'", "sensors.py": "'too'", "lib/other.py": "", "main.py.old": "x"}
        put(board, own | {"lib/gridhead/moved.py": "VERSION = 0", "gridhead.state": STATE})
        update, tree = install(board, files)
        assert update.set_aside == {"/main.py": "/main.py.old1", "/sensors.py": "/sensors.py.old"}
        assert mpremote(board, "fs", "cat", ":main.py.old1", ":sensors.py.old") == "'mine''too'"
        assert boot(board, "running ") == OLD
        _, tree = install(board, versions[0])
        assert "/lib/other.py" in tree and "/lib/sensors.mpy" not in tree


@pytest.mark.parametrize("check", [check_room, lambda *_: None], ids=["foreseen", "in mid-copy"])
def test_a_full_flash_is_named_and_the_old_version_runs_on(old_board, versions, check):
    files = versions[1] | {f"/lib/big{n}.mpy": bytes([n]) * 4100 for n in range(32)}
    with old_board() as board:
        with pytest.raises(UserError, match="flash of the board .* is full.*gridhead flash"):
            install(board, files, check=check)
        assert boot(board, "running ") == OLD
        install(board, versions[1])
        assert boot(board, "running ") == NEW
