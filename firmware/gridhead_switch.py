"""Puts an update's files in place, or the old ones back, before any of them is loaded.

No update replaces this file, so it still works when the new code does not. Each step can be
repeated: after a power cut it runs again from the top, and ends wholly old or wholly new.
gridhead/drivers/update/record.py describes the record. `board` needs only `os` and `open`.
"""

import json

FOLDER = "gridhead.update/"
_RECORD = FOLDER + "record"
_MAX_STRIKES = 4  # each start on trial is one, and a start by the watchdog two
_WHY_CHARACTERS = 96

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def resume(board: "Any", hung: bool) -> None:
    """At each start but a wake from deep sleep. `hung`: the watchdog caused it."""
    record = _read(board)
    stage = record.get("stage")
    if stage == "switching":
        for name in record["names"]:
            if _exists(board, FOLDER + "new." + name):
                _move(board, name, FOLDER + "old." + name)
                _move(board, FOLDER + "new." + name, name)
        _write(board, record, stage="trial", strikes=0)
    elif stage == "trial":
        _write(board, record, strikes=record["strikes"] + 1 + hung)
        if record["strikes"] >= _MAX_STRIKES:
            undo(board, "it hung" if hung else "it kept restarting")
    elif stage == "undoing":
        undo(board, record["why"])


def undo(board: "Any", why: str) -> bool:
    """False if no update is on trial."""
    record = _read(board)
    if record.get("stage") not in ("switching", "trial", "undoing"):
        return False
    if record["stage"] != "undoing":
        _write(board, record, stage="undoing", why=why[:_WHY_CHARACTERS])
    for name in record["names"]:
        if not _exists(board, FOLDER + "new." + name):  # kept, since a neighbour may need it
            _move(board, name, FOLDER + "new." + name)
        _move(board, FOLDER + "old." + name, name)
    _write(board, record, stage="undone")
    return True


def _exists(board: "Any", path: str) -> bool:
    try:
        board.os.stat(path)
    except OSError:
        return False
    return True


def _move(board: "Any", source: str, target: str) -> None:
    if _exists(board, source):
        board.os.rename(source, target)


def _read(board: "Any") -> dict:
    try:
        with board.open(_RECORD, "rb") as file:
            record = json.loads(file.read())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _write(board: "Any", record: dict, **changes: object) -> None:
    record.update(changes)
    with board.open(_RECORD + ".new", "wb") as file:
        file.write(json.dumps(record).encode())
    board.os.rename(_RECORD + ".new", _RECORD)
