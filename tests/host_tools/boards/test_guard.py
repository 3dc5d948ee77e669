"""Whatever is wrong with a deployed board, it ends asleep or running, and says what is wrong."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from gridhead_build import firmware
from gridhead_emulator.virtual_board.board import DEEP_SLEEP_RESET, WATCHDOG_RESET
from gridhead_tools.boards.connection import connect
from gridhead_tools.boards.release import FAILURE_PATH, Release
from gridhead_tools.site.roster import Assignment
from tests.emulator.virtual_boards import boot, mpremote, printed, put, virtual_board, wait_for
from tests.emulator.waking_boards import install, pair

DAMAGE = {
    "missing": "os.remove(path)",
    "empty": "open(path, 'w').close()",
    "cut short": "with open(path, 'rb') as f: half = f.read(os.stat(path)[6] // 2)\n"
    "with open(path, 'wb') as f: f.write(half)",
}
NEEDED = ("/gridhead.mpy", "/gridhead.lib", "/gridhead.json", "/gridhead_guard.py")
# After a first failure the guard stays awake for 30 s, so these boards have failed once before.
FAILED_ONCE = {"version": 1, "failures": 1, "restarts": 0, "due": 0, "error": ""}


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deployed")
    release = Release.build(pair(folder))
    with virtual_board(folder / "flash.img", flash_kb=512) as board:
        install(board, release, "2")
    return (folder / "flash.img").read_bytes(), list(release.files_of(Assignment("2", 2, "", 1)))


def board_from(deployed, path):
    path.write_bytes(deployed[0])
    return virtual_board(path, reset_on_connect=False)


def run_then(board, code, ending="machine.reset()"):
    """Runs the code at the prompt, and ends as a node might."""
    with connect(board.url, lambda _: None) as connection:
        connection.run(f"import machine, os\n{code}")
        connection.run(
            f"with open({FAILURE_PATH!r}, 'w') as f: f.write({json.dumps(FAILED_ONCE)!r})"
        )
        board.console.clear()
        connection._transport.exec_raw_no_follow(ending)
        connection.abandon = connection._transport.close


def outcome(board):
    def settled():
        return "running" if printed(board, "# gridhead ") else board.asleep and "asleep"

    return wait_for(settled)


def test_with_each_file_missing_empty_or_cut_short_it_ends_asleep_or_running(deployed, tmp_path):
    def try_out(case):
        path, damage = case
        with board_from(deployed, tmp_path / f"{path[1:]} {damage}") as board:
            run_then(board, f"path = {path!r}\n{DAMAGE[damage]}")
            return outcome(board), printed(board, "# error: ")

    cases = [(path, damage) for damage in DAMAGE for path in deployed[1]]
    with ThreadPoolExecutor(6) as pool:
        for (path, damage), (state, errors) in zip(cases, pool.map(try_out, cases), strict=True):
            print(path, damage, state, *errors)
            assert state == ("asleep" if path in NEEDED else "running"), (path, damage, errors)
            assert path not in NEEDED[:3] or errors[0].startswith(path[1:])


def test_the_sleeps_grow_and_rtc_memory_is_kept(deployed, tmp_path):
    with board_from(deployed, tmp_path / "flash.img") as board:
        run_then(board, "os.remove('gridhead.lib'); machine.RTC().memory(b'readings')")
        pauses = []
        for _ in range(2):
            wait_for(lambda: board.asleep)
            pauses += printed(board, "# trying again in ")[-1:]
            board.end_deep_sleep()
        assert pauses == ["122 s", "242 s"] and board.resets[-1] == DEEP_SLEEP_RESET
        wait_for(lambda: len(printed(board, "# trying")) == 3)
        # Ctrl-C gets through while the guard waits.
        kept = mpremote(board, "exec", "import machine; print(machine.RTC().memory())")
        assert kept.strip() == "b'readings'"


def test_a_node_that_keeps_resetting_is_put_to_sleep(deployed, tmp_path):
    with board_from(deployed, tmp_path / "flash.img") as board:
        # With no list of files, nothing notices that this is not the real core.
        core = "with open('gridhead.py', 'w') as f: f.write('import machine; machine.reset()')"
        run_then(board, f"os.remove('gridhead.files')\n{core}")
        assert outcome(board) == "asleep"
        assert printed(board, "# error: ") == ["the node has reset 6 times in a row"]


def test_main_is_put_back_if_it_goes_during_a_deep_sleep(deployed, tmp_path):
    with board_from(deployed, tmp_path / "flash.img") as board:
        hurry = "with open('boot.py') as f: text = f.read().replace('20000', '500')\n"
        hurry += "with open('boot.py', 'w') as f: f.write(text)"
        run_then(board, f"os.remove('main.py')\n{hurry}", "machine.deepsleep(1)")
        wait_for(lambda: printed(board, "# gridhead "))
        assert list(board.resets)[-2:] == [DEEP_SLEEP_RESET, WATCHDOG_RESET]


def test_deploy_and_doctor_name_the_file_and_line_of_a_crash(bench, monkeypatch):
    """The crash is that of version 0.1.0 on the official image, which the unix port hides."""
    sources = firmware.firmware_sources()
    board_py = sources["gridhead/drivers/board.py"]
    sources["gridhead/drivers/board.py"] += b"class Crash:\n    import machine\n"
    monkeypatch.setattr(firmware, "firmware_sources", lambda: sources)
    place = f"(gridhead/drivers/board.py, line {len(board_py.splitlines()) + 1}, then "
    bench.init()
    with virtual_board() as board:
        refusal = bench.refusal("deploy", "--site", bench.site, "--next", "--port", board.url)
        assert "did not start: AttributeError" in refusal and place in refusal
        findings = bench.doctor(board, status=1)
        assert place in findings["start"] and place in findings["self-test"]
        assert "deploy" not in findings["start"] + findings["self-test"]


def test_a_users_own_boot_py_stays_and_its_error_is_shown(bench):
    bench.init()
    with virtual_board() as board:
        put(board, {"boot.py": "# mine\nimport webrepl_cfg"})
        refusal = bench.refusal("deploy", "--site", bench.site, "--next", "--port", board.url)
        assert "no module named 'webrepl_cfg' (boot.py, line 2)" in refusal
        put(board, {"boot.py": "print('mine')"})
        assert bench.deploy(board)["booted"] and boot(board, "mine") == ""
