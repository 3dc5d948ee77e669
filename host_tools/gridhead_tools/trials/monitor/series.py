"""One value's past on several nodes, over one stretch of time, for a chart that compares them."""

import json
import sqlite3
import statistics
from typing import Any

MAX_NODES = 8
HEALTH = ("battery", "rssi", "hops")
_BUCKETS = 160
_ROWS_PER_BUCKET = 20


def read_series(
    db: sqlite3.Connection, names: list[str], value: str, health: bool, span_s: float | None
) -> dict[str, Any] | None:
    """`span_s` counts back from the newest of the nodes' messages. None for an unknown node."""
    rows = [db.execute("SELECT id FROM nodes WHERE name = ?", (n,)).fetchone() for n in names]
    if not all(rows):
        return None
    table = "statuses" if health else "readings"
    column = "json_object('battery', battery, 'rssi', nullif(rssi, 0), 'hops', hops)"
    # Asked apart, min and max are each one step in the index.
    ends = [
        db.execute(f"SELECT {end}(time) FROM {table} WHERE node = ?", (row[0],)).fetchone()[0]
        for row in rows
        for end in ("min", "max")
    ]
    times = [time for time in ends if time is not None] or [0.0]
    start = min(times) if span_s is None else max(min(times), max(times) - span_s)
    width = (max(times) - start + 1) / _BUCKETS
    query = (
        f"SELECT time, {column if health else 'data'} FROM {table} "
        "WHERE node = ? AND time >= ? AND time < ? ORDER BY time LIMIT ?"
    )
    series: dict[str, list[list[float]]] = {name: [] for name in names}
    sampled = False
    for name, (node,) in dict(zip(names, rows, strict=True)).items():
        for n in range(_BUCKETS):
            bounds = (start + n * width, start + (n + 1) * width)
            bucket = db.execute(query, (node, *bounds, _ROWS_PER_BUCKET)).fetchall()
            sampled |= len(bucket) == _ROWS_PER_BUCKET
            found = [(time, json.loads(data).get(value)) for time, data in bucket]
            if numbers := [pair for pair in found if isinstance(pair[1], int | float)]:
                time, mean = map(statistics.fmean, zip(*numbers, strict=True))
                series[name].append([round(time, 1), mean])
    return {"series": series, "sampled": sampled}
