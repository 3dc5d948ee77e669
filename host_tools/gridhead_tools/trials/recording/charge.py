"""What is known of a node's battery, and how long it will last at its recent rate."""

import json
import math
import sqlite3
import statistics
from bisect import bisect_left, bisect_right
from dataclasses import dataclass

from gridhead_tools.trials.recording.status_changes import StatusChanges
from gridhead_tools.trials.recording.topology import NodeState

_DAY_S = 86_400
_WINDOW_S = 30 * _DAY_S  # long enough to average a node's turns as a parent
_POINTS = 60
_RECHARGED = 0.1  # a rise of this much is a new or recharged cell
_LEAST_POINTS = 5
_LEAST_FALL = 0.003  # three of the steps in which a node reports its charge
_SURE_DEVIATIONS = 3
# A cell's voltage follows the day's warmth, so a small fall says nothing until that has repeated.
_VOLTAGE_SPAN_S = 2 * _DAY_S
_VOLTAGE_FALL = 0.1

Point = tuple[float, float]


@dataclass(frozen=True)
class Charge:
    source: str | None  # measured, estimated, unmeasured or mains; None until the first status
    share: float | None = None  # only if measured or estimated
    days_left: float | None = None


class BatterySources:
    """Where each status's `battery` came from: measured, estimated, unmeasured or mains."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.stated = StatusChanges(db, "battery_source")
        self._db = db
        self._has_voltage: dict[str, bool] = {}

    def of_node(self, node: NodeState) -> str | None:
        return node.battery_source or self._unstated(node.name, node.battery)

    def of_status(self, name: str, status: int, battery: float | None) -> str | None:
        return self.stated.value_at(name, status) or self._unstated(name, battery)

    def _unstated(self, name: str, battery: float | None) -> str | None:
        """The first release states none, and reports a battery that it cannot measure as full."""
        if battery is None:
            return None
        return "measured" if battery < 1 or self._reads_voltage(name) else "unmeasured"

    def _reads_voltage(self, name: str) -> bool:
        if name not in self._has_voltage:
            (data,) = self._db.execute(
                "SELECT (SELECT data FROM readings WHERE node = nodes.id "
                "ORDER BY time DESC LIMIT 1) FROM nodes WHERE name = ?",
                (name,),
            ).fetchone()
            self._has_voltage[name] = "battery_v" in json.loads(data or "{}")
        return self._has_voltage[name]


def read_charge(db: sqlite3.Connection, node: NodeState, row: int) -> Charge:
    sources = BatterySources(db)
    source = sources.of_node(node)
    if source not in ("measured", "estimated"):
        return Charge(source)
    points = _history(db, row, sources.stated.last_change(node.name))
    return Charge(source, node.battery, days_left(points, source == "measured"))


def days_left(points: list[Point], by_voltage: bool) -> float | None:
    """From the last of these (time, share) points; None until they show a clear fall."""
    points = _since_recharge(points)
    if len(points) < _LEAST_POINTS:
        return None
    span_s = points[-1][0] - points[0][0]
    if span_s <= 0:
        return None
    times, shares = [time - points[-1][0] for time, _ in points], [share for _, share in points]
    slope, now = statistics.linear_regression(times, shares)
    least = _VOLTAGE_FALL if by_voltage and span_s < _VOLTAGE_SPAN_S else _LEAST_FALL
    if -slope * span_s < least or not _falls_steadily(shares):
        return None
    # A cell that has begun to collapse is below the line, and that is the truth to go by.
    level = min(now, statistics.median(shares[-3:]))
    return max(0.0, level) / -slope / _DAY_S


def _falls_steadily(shares: list[float]) -> bool:
    """By ranks, so that a sudden fall at the end does not count as scatter."""
    ordered = sorted(shares)
    ranks = [bisect_left(ordered, share) + bisect_right(ordered, share) for share in shares]
    r = statistics.correlation(list(range(len(ranks))), ranks)
    return r < 0 and r**2 * (len(ranks) - 2) >= _SURE_DEVIATIONS**2 * (1 - r**2)


def _since_recharge(points: list[Point]) -> list[Point]:
    for n in range(len(points) - 1, 0, -1):
        # Against the few before, so that the recovery from one sag under load is no recharge.
        if points[n][1] > max(share for _, share in points[max(0, n - 3) : n]) + _RECHARGED:
            return points[n:]
    return points


def _history(db: sqlite3.Connection, node: int, from_row: int) -> list[Point]:
    """Evenly spread statuses of the node's last month, each found by one step in the index."""
    query = (
        "SELECT time, battery, id FROM statuses WHERE node = ? AND time <= ? "
        "AND battery IS NOT NULL AND clock != 'retained' ORDER BY time DESC LIMIT 1"
    )
    (first,) = db.execute("SELECT min(time) FROM statuses WHERE node = ?", (node,)).fetchone()
    newest = db.execute(query, (node, math.inf)).fetchone()
    if newest is None:
        return []
    points, start = [newest[:2]], max(first, newest[0] - _WINDOW_S)
    step = max(1.0, (newest[0] - start) / _POINTS)
    while (row := db.execute(query, (node, points[-1][0] - step)).fetchone()) and row[0] >= start:
        if row[2] < from_row:
            break
        points.append(row[:2])
    return points[::-1]
