"""The fields of a status that the `statuses` table has no column for, row by row.

They seldom change, so `meta` lists the rows where they did, and the tables stay as they were.
"""

import sqlite3
from bisect import bisect_right
from operator import itemgetter
from typing import Any

from gridhead_tools.trials.recording.database import read_meta, write_meta
from gridhead_tools.trials.recording.messages import Status

_FIELDS = ("battery_source", "battery_state", "send_every_s")
_MAX_CHANGES = 1000


def note_changes(db: sqlite3.Connection, node: int, row: int, status: Status) -> None:
    for field in _FIELDS:
        changes, value = read_meta(db, f"{field} changes {node}") or [], getattr(status, field)
        if value != (changes[-1][1] if changes else None):
            write_meta(db, f"{field} changes {node}", [*changes, [row, value]][-_MAX_CHANGES:])


class StatusChanges:
    """Of one field, by the node's name."""

    def __init__(self, db: sqlite3.Connection, field: str) -> None:
        self._db = db
        self._field = field
        self._known: dict[str, list[list[Any]]] = {}

    def value_at(self, name: str, row: int) -> Any:
        """None if that status did not say."""
        changes = self._read(name)
        count = bisect_right(changes, row, key=itemgetter(0))
        return changes[count - 1][1] if count else None

    def last_change(self, name: str) -> int:
        """The first row of the statuses that share the newest one's value."""
        changes = self._read(name)
        return changes[-1][0] if changes else 0

    def _read(self, name: str) -> list[list[Any]]:
        if name not in self._known:
            (node,) = self._db.execute("SELECT id FROM nodes WHERE name = ?", (name,)).fetchone()
            self._known[name] = read_meta(self._db, f"{self._field} changes {node}") or []
        return self._known[name]
