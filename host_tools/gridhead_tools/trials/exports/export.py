"""A recording as tables, and those as CSV. Rows stream, so size is no limit."""

import csv
import json
import sqlite3
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, TextIO

from gridhead_site.errors import UserError
from gridhead_tools.spreadsheet import safe_cell
from gridhead_tools.trials.exports.time_zones import Zone
from gridhead_tools.trials.recording.charge import BatterySources
from gridhead_tools.trials.recording.latest import LatestValues
from gridhead_tools.trials.recording.status_changes import StatusChanges
from gridhead_tools.trials.recording.topology import NodeState
from gridhead_tools.trials.recording.units import read_units

MAX_COLUMNS = 1000
_TIME_COLUMNS = ("time", "last_heard")
_BATTERY_COLUMNS = ("battery_source", "battery_estimate", "battery_state")
_LATER_STATUS_COLUMNS = (*_BATTERY_COLUMNS, "send_every_s")
_READING_COLUMNS = ("time", "node", "boot", "seq", "gateway", "clock")
_PLACE_COLUMNS = ("role", "head", "parent", "hops", "battery", "rssi")
_STATUS_COLUMNS = ("time", "node", "boot", *_PLACE_COLUMNS, "period_s")
_LATEST_COLUMNS = ("time", "node", "battery", *_BATTERY_COLUMNS, "days_left")
NODE_COLUMNS = (*_PLACE_COLUMNS, "last_heard", "readings", "missing", *_BATTERY_COLUMNS)

Row = dict[str, Any]


@dataclass(frozen=True)
class Selection:
    since: float
    until: float
    nodes: tuple[str, ...] = ()  # none: all


@dataclass(frozen=True)
class Table:
    """Each row is a dict with some of the columns. Times are datetimes."""

    columns: list[str]
    rows: Iterable[Row]
    name: str = "readings"
    # For each value that has one unit throughout: the column that repeats the unit, and the unit.
    sole_units: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    def in_zone(self, zone: Zone) -> "Table":
        dated = self.time_column
        moved = (row | {dated: row[dated] and row[dated].astimezone(zone)} for row in self.rows)
        return self if zone is UTC else replace(self, rows=moved)

    @property
    def time_column(self) -> str:
        return next(column for column in self.columns if column in _TIME_COLUMNS)

    def titles_with_units(self) -> dict[str, str]:
        """By column, for readers who are people: a sole unit moves into its value's title."""
        folded = {column for column, _ in self.sole_units.values()}
        return {
            column: f"{column} ({self.sole_units[column][1]})"
            if column in self.sole_units
            else column
            for column in self.columns
            if column not in folded
        }


_CHOSEN = """
WHERE time >= :since AND time <= :until
AND (:nodes = '[]' OR own.name IN (SELECT value FROM json_each(:nodes)))
"""
_READINGS = f"""
SELECT time, own.name, boot, seq, via.name, clock, data
FROM nodes own JOIN readings entry ON node = own.id JOIN nodes via ON via.id = gateway {_CHOSEN}
"""
_STATUSES = f"""
SELECT time, own.name, boot, role, head.name, parent.name, hops, battery, rssi, period_s,
    entry.id, counters
FROM nodes own JOIN statuses entry ON node = own.id
LEFT JOIN nodes head ON head.number = head_number
LEFT JOIN nodes parent ON parent.number = parent_number {_CHOSEN}
"""
_IN_ORDER = "ORDER BY time, entry.id"


def readings_table(db: sqlite3.Connection, selection: Selection) -> Table:
    entries = (
        (dict(zip(_READING_COLUMNS, (_moment(time), *fields), strict=True)), json.loads(values))
        for time, *fields, values in _select(db, _READINGS + _IN_ORDER, selection)
    )
    names = _names((row[1], json.loads(row[-1])) for row in _select(db, _READINGS, selection))
    return _widened("readings", _READING_COLUMNS, entries, names, read_units(db))


def status_table(db: sqlite3.Connection, selection: Selection) -> Table:
    sources = BatterySources(db)
    further = {name: StatusChanges(db, name) for name in ("battery_state", "send_every_s")}

    def entries() -> Iterator[tuple[Row, Row]]:
        for time, *fields, status, counters in _select(db, _STATUSES + _IN_ORDER, selection):
            row: Row = dict(zip(_STATUS_COLUMNS, (_moment(time), *fields), strict=True))
            row |= {name: each.value_at(row["node"], status) for name, each in further.items()}
            source = sources.of_status(row["node"], status, row["battery"])
            yield row | _battery(source, row["battery"]), json.loads(counters)

    names = _names((row[1], json.loads(row[-1])) for row in _select(db, _STATUSES, selection))
    table = _widened("statuses", (*_STATUS_COLUMNS, *_LATER_STATUS_COLUMNS), entries(), names, {})
    # The counters keep the places that they had before there were these columns.
    return replace(table, columns=sorted(table.columns, key=lambda c: c in _LATER_STATUS_COLUMNS))


def latest_table(db: sqlite3.Connection, nodes: list[NodeState], known: LatestValues) -> Table:
    """Each node's newest reading, and its battery's prospects."""
    entries: list[tuple[Row, Row]] = []
    states = {node.name: node.battery_state for node in nodes}
    for name, latest in known.read(db, nodes).items():
        days = latest.charge.days_left
        row: Row = {
            "time": _moment(latest.time),
            "node": name,
            "battery_state": states[name],
            "days_left": days and round(days, 1),
        }
        values = {key: value for key, value in latest.values.items() if key not in latest.earlier}
        entries.append((row | _battery(latest.charge.source, latest.charge.share), values))
    names = _names((row["node"], values) for row, values in entries)
    return _widened("latest", _LATEST_COLUMNS, entries, names, read_units(db))


def topology_table(db: sqlite3.Connection, nodes: list[NodeState]) -> Table:
    """It reads back as a layout."""
    sources = BatterySources(db)
    rows = [
        vars(node)
        | {"id": node.name, "x_m": node.x, "y_m": node.y, "last_heard": _moment(node.heard)}
        | _battery(sources.of_node(node), node.battery)
        for node in nodes
    ]
    placed = [c for c in ("x_m", "y_m", "lon", "lat") if any(row[c] is not None for row in rows)]
    return Table(["id", *placed, *NODE_COLUMNS], rows, "nodes")


def last_reading_time(db: sqlite3.Connection) -> float:
    query = "SELECT max((SELECT max(time) FROM readings WHERE node = nodes.id)) FROM nodes"
    return db.execute(query).fetchone()[0] or 0.0


def write_csv(table: Table, file: TextIO) -> int:
    """Returns the number of rows."""
    writer = csv.writer(file)
    writer.writerow(map(safe_cell, table.columns))
    count = 0
    for row in table.rows:
        writer.writerow([_cell(row.get(column)) for column in table.columns])
        count += 1
    return count


def timestamp(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _select(db: sqlite3.Connection, query: str, selection: Selection) -> sqlite3.Cursor:
    return db.execute(query, vars(selection) | {"nodes": json.dumps(selection.nodes)})


def _names(values_by_node: Iterable[tuple[str, Row]]) -> dict[str, set[str]]:
    """Each value's name, with the nodes that have it."""
    names: dict[str, set[str]] = {}
    for node, values in values_by_node:
        for name in values:
            names.setdefault(name, set()).add(node)
        if len(names) > MAX_COLUMNS:
            raise UserError(
                f"the values have over {MAX_COLUMNS:,} different names, too many for columns; "
                "choose fewer with --node or --since"
            )
    return names


def _widened(
    title: str,
    fixed: Sequence[str],
    entries: Iterable[tuple[Row, Row]],
    names: Mapping[str, set[str]],
    declared: Mapping[str, Mapping[str, Any]],
) -> Table:
    """An entry is the fixed columns and some values. Each value gets a column, as does its unit."""

    def unit_of(node: str, name: str) -> str | None:
        return declared.get(node, {}).get(name, {}).get("unit")

    column_of = {name: _free_name(name, fixed, names) for name in sorted(names)}
    units = {name: {unit_of(node, name) for node in names[name]} for name in column_of}
    taken = {*fixed, *column_of.values()}
    unit_column_of: dict[str, str] = {}
    for name in filter(lambda name: any(units[name]), column_of):
        unit_column_of[name] = _free_name(f"{column_of[name]}_unit", taken, {})
        taken.add(unit_column_of[name])

    def rows() -> Iterator[Row]:
        for row, values in entries:
            for name, value in values.items():
                row[column_of[name]] = value
                if name in unit_column_of:
                    row[unit_column_of[name]] = unit_of(row["node"], name)
            yield row

    sole_units = {
        column_of[name]: (column, str(*units[name]))
        for name, column in unit_column_of.items()
        if len(units[name]) == 1
    }
    return Table([*fixed, *column_of.values(), *unit_column_of.values()], rows(), title, sole_units)


def _free_name(name: str, fixed: Container[str], names: Container[str]) -> str:
    """A sensor may well call a value `time`."""
    column = name
    while column in fixed or (column != name and column in names):
        column = "value_" + column
    return column


def _battery(source: str | None, share: float | None) -> Row:
    """Only a measured charge stands under `battery`."""
    return {
        "battery": share if source == "measured" else None,
        "battery_source": source,
        "battery_estimate": share if source == "estimated" else None,
    }


def _moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, datetime):
        return timestamp(value)
    return safe_cell(value) if isinstance(value, str) else value
