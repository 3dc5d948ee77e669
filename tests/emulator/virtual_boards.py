"""Virtual boards for tests, each on an air of its own, and real mpremote to drive them."""

import subprocess
import sys
import time
import uuid

from gridhead_emulator.virtual_board import VirtualBoard
from tests.real_micropython import require_micropython


def new_air():
    return uuid.uuid4().hex


def virtual_board(image=None, air=None, **options):
    require_micropython()
    return VirtualBoard(image, air=air or new_air(), **options)


def mpremote(board, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "mpremote", "connect", board.url, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def put(board, files):
    """Writes text files, and leaves the board at its REPL."""
    writes = [f"with open({path!r}, 'w') as f: f.write({text!r})" for path, text in files.items()]
    mpremote(board, "exec", "\n".join(writes))


def wait_for(condition, limit_s=60):
    deadline = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return result


def printed(board, start):
    """The console lines that begin with `start`, without it."""
    return [line.removeprefix(start) for line in list(board.console) if line.startswith(start)]


def boot(board, start):
    """Power-cycles the board, and gives the rest of the first line that begins with `start`."""
    board.power_cycle()
    return wait_for(lambda: printed(board, start))[0]
