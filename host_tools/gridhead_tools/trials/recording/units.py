"""What a recording knows of each node's sensors: their values' units, and the node's health.

Both are kept in the `meta` table, so that the recording's tables stay as they were.
"""

import json
import sqlite3
from typing import Any

from gridhead_tools.trials.recording.database import read_meta, write_meta
from gridhead_tools.trials.recording.messages import Status, Unit

_MAX_UNITS = 256  # for one node


def read_units(db: sqlite3.Connection) -> dict[str, dict[str, Unit]]:
    """By node and value, the latest declaration."""
    return _by_node(db, "units")


def read_node_units(db: sqlite3.Connection, node: int) -> dict[str, Unit]:
    return read_meta(db, f"units {node}") or {}


def write_units(db: sqlite3.Connection, node: int, units: dict[str, Unit]) -> None:
    known = read_node_units(db, node)
    merged = dict(list((known | units).items())[-_MAX_UNITS:])
    if merged != known:
        write_meta(db, f"units {node}", merged)


def read_health(db: sqlite3.Connection) -> dict[str, dict[str, Any]]:
    """By node, the fields of its newest status that the `statuses` table has no column for."""
    return _by_node(db, "health")


def write_health(db: sqlite3.Connection, node: int, status: Status) -> None:
    fields = ("battery_source", "battery_state", "send_every_s", "sensor_faults", "code", "update")
    write_meta(db, f"health {node}", {name: getattr(status, name) for name in fields})


def _by_node(db: sqlite3.Connection, subject: str) -> dict[str, Any]:
    rows = db.execute(
        "SELECT name, value FROM nodes JOIN meta ON key = ? || ' ' || id", (subject,)
    ).fetchall()
    return {name: json.loads(value) for name, value in rows}
