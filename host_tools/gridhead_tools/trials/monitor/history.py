"""One node's past, in a bounded number of points however long the recording is."""

import json
import sqlite3
import statistics
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from gridhead_tools.trials.recording.units import read_node_units

_BUCKETS = 240
_ROWS_PER_BUCKET = 40
_MAX_SERIES = 24
_MAX_CHANGES = 20
_STATUSES_SEARCHED = 500

Series = dict[str, list[list[float]]]
"""For each name, points of [time, mean, lowest, highest]."""


def read_history(db: sqlite3.Connection, name: str, span_s: float | None) -> dict[str, Any] | None:
    """The last `span_s` seconds of the node's own record, or all. None for an unknown node."""
    row = db.execute(
        "SELECT nodes.id, counters FROM nodes LEFT JOIN statuses ON statuses.id = status "
        "WHERE name = ?",
        (name,),
    ).fetchone()
    if row is None:
        return None
    node = row["id"]
    latest = db.execute(
        "SELECT time, data FROM readings WHERE node = ? ORDER BY time DESC LIMIT 1", (node,)
    ).fetchone()
    readings = list(_buckets(db, "readings", "data", node, span_s))
    health = "json_object('battery', battery, 'rssi', rssi)"
    return {
        "node": name,
        "latest": latest and {"time": latest["time"], "values": json.loads(latest["data"])},
        "values": _series(readings),
        "units": read_node_units(db, node),
        "sampled": any(len(bucket) == _ROWS_PER_BUCKET for bucket in readings),
        "health": _series(list(_buckets(db, "statuses", health, node, span_s))),
        "changes": _changes(db, node),
        "counters": json.loads(row["counters"] or "{}"),
    }


def _buckets(
    db: sqlite3.Connection, table: str, column: str, node: int, span_s: float | None
) -> Iterator[list[sqlite3.Row]]:
    # Asked apart, min and max are each one step in the index.
    first, last = (
        db.execute(f"SELECT {end}(time) FROM {table} WHERE node = ?", (node,)).fetchone()[0]
        for end in ("min", "max")
    )
    if last is None:
        return
    start = first if span_s is None else max(first, last - span_s)
    width = (last - start + 1) / _BUCKETS
    for n in range(_BUCKETS):
        if rows := db.execute(
            f"SELECT time, {column} FROM {table} WHERE node = ? AND time >= ? AND time < ? "
            "ORDER BY time LIMIT ?",
            (node, start + n * width, start + (n + 1) * width, _ROWS_PER_BUCKET),
        ).fetchall():
            yield rows


def _series(buckets: list[list[sqlite3.Row]]) -> Series:
    series: Series = {}
    for rows in buckets:
        numbers = defaultdict(list)
        for _, text in rows:
            for name, value in json.loads(text).items():
                if isinstance(value, int | float):
                    numbers[name].append(float(value))
        time = round(statistics.fmean(row[0] for row in rows), 1)
        for name, values in numbers.items():
            if name in series or len(series) < _MAX_SERIES:
                point = [time, statistics.fmean(values), min(values), max(values)]
                series.setdefault(name, []).append(point)
    return series


def _changes(db: sqlite3.Connection, node: int) -> list[dict[str, Any]]:
    """The latest statuses that differ from the one before in boot, role, head or parent."""
    rows = db.execute(
        "SELECT time, boot, role, head.name AS head, parent.name AS parent FROM statuses "
        "LEFT JOIN nodes head ON head.number = head_number "
        "LEFT JOIN nodes parent ON parent.number = parent_number "
        "WHERE node = ? ORDER BY time DESC LIMIT ?",
        (node, _STATUSES_SEARCHED),
    ).fetchall()
    changed = [
        dict(row)
        for row, before in zip(rows, [*rows[1:], None], strict=False)
        if before is None or row[1:] != before[1:]
    ]
    return changed[:_MAX_CHANGES]
