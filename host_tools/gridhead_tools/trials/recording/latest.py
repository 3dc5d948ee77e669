"""Each node's latest values and its battery's prospects, at a cost that follows the news."""

import json
import sqlite3
import threading
from dataclasses import dataclass

from gridhead_tools.trials.recording.charge import Charge, read_charge
from gridhead_tools.trials.recording.messages import Value
from gridhead_tools.trials.recording.topology import NodeState

_READINGS_SEARCHED = 10  # for a value that the newest reading lacks


@dataclass(frozen=True)
class Latest:
    time: float | None  # of the newest reading
    values: dict[str, Value]
    earlier: dict[str, float]  # when each value that the newest reading lacks was taken
    charge: Charge


class LatestValues:
    """It reads a node again only once that node has sent something."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._known: dict[str, tuple[object, object, Latest]] = {}

    def read(self, db: sqlite3.Connection, nodes: list[NodeState]) -> dict[str, Latest]:
        rows = {row["name"]: row for row in db.execute("SELECT name, id, status FROM nodes")}
        with self._lock:
            return {node.name: self._of(db, node, *rows[node.name][1:]) for node in nodes}

    def _of(self, db: sqlite3.Connection, node: NodeState, row: int, status: int | None) -> Latest:
        readings, charged_from, before = self._known.get(node.name, (None, None, None))
        if before and readings == node.readings:
            time, values, earlier = before.time, before.values, before.earlier
        else:
            time, values, earlier = _newest_values(db, row)
        news = (status, "battery_v" in values)
        charge = before.charge if before and charged_from == news else read_charge(db, node, row)
        latest = Latest(time, values, earlier, charge)
        self._known[node.name] = node.readings, news, latest
        return latest


def _newest_values(
    db: sqlite3.Connection, node: int
) -> tuple[float | None, dict[str, Value], dict[str, float]]:
    # Readings come in batches and out of order, so the newest is by its own time.
    rows = db.execute(
        "SELECT time, data FROM readings WHERE node = ? ORDER BY time DESC LIMIT ?",
        (node, _READINGS_SEARCHED),
    ).fetchall()
    values: dict[str, Value] = {}
    earlier = {}
    for age, (time, data) in enumerate(rows):
        for name, value in json.loads(data).items():
            if value is not None and name not in values:
                values[name] = value
                if age:
                    earlier[name] = time
    return rows[0]["time"] if rows else None, values, earlier
