"""Tells the node that is running of each import that its firmware makes inside a function.

On CPython all nodes share their modules, so such an import is free after the first. On a board it
loads a file after every wake.
"""

import builtins
import functools
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gridhead import overlay
from gridhead.drivers.update.record import FOLDER as UPDATE_FOLDER
from gridhead_build.modules import SEARCHED_BUILT_INS
from gridhead_emulator.fakes.board import Board
from gridhead_emulator.fakes.loader import Loader
from gridhead_emulator.fakes.signals import DEEP_SLEEP, WATCHDOG
from gridhead_site.resources import FIRMWARE_SWITCH


class _Running(threading.local):
    loader: Loader | None = None  # that of the node whose step this thread is in


running = _Running()
_lock = threading.Lock()
_runs = 0
_plain_import = builtins.__import__


def boot_node(board: Board) -> Any:
    """gridhead's own firmware, on a board that pays for loading it."""
    from gridhead.node import Node

    run_main(board)
    return Node(board)  # type: ignore[arg-type]


def run_main(board: Board) -> None:
    """What main.py does before it starts the node."""
    cause = board.machine.cause
    if cause != DEEP_SLEEP and UPDATE_FOLDER in board.flash.folders:
        _switch()["resume"](board, cause == WATCHDOG)
    board.loader.run_main(cause == DEEP_SLEEP)


@functools.cache
def _switch() -> dict[str, Any]:
    scope: dict[str, Any] = {"__name__": FIRMWARE_SWITCH.stem}
    exec(compile(FIRMWARE_SWITCH.read_bytes(), FIRMWARE_SWITCH, "exec"), scope)
    return scope


def note_import(module: str, names: Iterable[str] | None) -> None:
    if running.loader:
        running.loader.imported(module, names)


def note_unload(name: str) -> None:
    if running.loader:
        running.loader.unloaded(name)


@contextmanager
def watching_imports() -> Iterator[None]:
    global _runs, _plain_import
    with _lock:
        if not _runs:
            _plain_import, builtins.__import__ = builtins.__import__, _import  # type: ignore[assignment]
            overlay.watchers.append(note_unload)
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if not _runs:
                builtins.__import__ = _plain_import
                overlay.watchers.remove(note_unload)


def _import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> Any:
    if locals is None and globals and globals.get("__name__", "").startswith("gridhead."):
        note_import(f"u{name}" if name in SEARCHED_BUILT_INS else name, fromlist)  # as built
    return _plain_import(name, globals, locals, fromlist, level)
