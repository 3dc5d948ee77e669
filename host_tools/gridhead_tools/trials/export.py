"""A recording as CSV for spreadsheets and as GeoJSON for maps. Rows stream, so size is no limit."""

import csv
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TextIO

from gridhead_emulator.errors import UserError
from gridhead_tools.spreadsheet import safe_cell
from gridhead_tools.trials.topology import NodeState, Topology

MAX_COLUMNS = 1000
_READING_COLUMNS = ("time", "node", "boot", "seq", "gateway", "clock")
_STATUS_COLUMNS = (
    "time",
    "node",
    "boot",
    "role",
    "head",
    "parent",
    "hops",
    "battery",
    "rssi",
    "period_s",
)
_NODE_COLUMNS = (
    "role",
    "head",
    "parent",
    "hops",
    "battery",
    "rssi",
    "last_heard",
    "readings",
    "missing",
)

Point = tuple[float, float]
Locate = Callable[[NodeState], Point | None]


@dataclass(frozen=True)
class Selection:
    since: float
    until: float
    nodes: tuple[str, ...] = ()  # none: all


@dataclass(frozen=True)
class Table:
    """Each row is a dict with some of the columns."""

    columns: list[str]
    rows: Iterable[dict[str, Any]]


_CHOSEN = """
WHERE time >= :since AND time <= :until
AND (:nodes = '[]' OR own.name IN (SELECT value FROM json_each(:nodes)))
"""
_READINGS = f"""
SELECT time, own.name, boot, seq, via.name, clock, data
FROM nodes own JOIN readings entry ON node = own.id JOIN nodes via ON via.id = gateway {_CHOSEN}
"""
_STATUSES = f"""
SELECT time, own.name, boot, role, head.name, parent.name, hops, battery, rssi, period_s, counters
FROM nodes own JOIN statuses entry ON node = own.id
LEFT JOIN nodes head ON head.number = head_number
LEFT JOIN nodes parent ON parent.number = parent_number {_CHOSEN}
"""


def readings_table(db: sqlite3.Connection, selection: Selection) -> Table:
    return _widened(db, _READINGS, _READING_COLUMNS, selection)


def status_table(db: sqlite3.Connection, selection: Selection) -> Table:
    return _widened(db, _STATUSES, _STATUS_COLUMNS, selection)


def topology_table(nodes: Iterable[NodeState]) -> Table:
    """It reads back as a layout."""
    rows = [
        {"id": node.name, "x_m": node.x, "y_m": node.y, "lon": node.lon, "lat": node.lat}
        | _state(node)
        for node in nodes
    ]
    placed = [c for c in ("x_m", "y_m", "lon", "lat") if any(row[c] is not None for row in rows)]
    return Table(["id", *placed, *_NODE_COLUMNS], rows)


def write_csv(table: Table, file: TextIO) -> int:
    """Returns the number of rows."""
    writer = csv.writer(file)
    writer.writerow(map(safe_cell, table.columns))
    count = 0
    for row in table.rows:
        writer.writerow([_cell(row.get(column)) for column in table.columns])
        count += 1
    return count


def row_features(table: Table, topology: Topology, locate: Locate) -> Iterator[dict[str, Any]]:
    points = {node.name: locate(node) for node in topology.nodes}
    for row in table.rows:
        yield _feature("Point", points[row["node"]], row)


def topology_features(
    nodes: Iterable[NodeState], topology: Topology, locate: Locate
) -> Iterator[dict[str, Any]]:
    """A point for each node, a line to its head, and a line for each hop of the backbone."""
    points = {node.name: locate(node) for node in topology.nodes}
    for node in nodes:
        here = points[node.name]
        yield _feature("Point", here, {"kind": "node", "id": node.name} | _state(node))
        hop = None if node.role == "member" else node.parent
        for kind, other in (("membership", node.head), ("backbone", hop)):
            if here and other and other != node.name and points[other]:
                ends = {"kind": kind, "from": node.name, "to": other}
                yield _feature("LineString", [here, points[other]], ends)


def write_geojson(features: Iterable[dict[str, Any]], file: TextIO) -> int:
    """Returns the number of features."""
    file.write('{"type":"FeatureCollection","features":[')
    count = 0
    for count, feature in enumerate(features, 1):
        text = json.dumps(feature, ensure_ascii=False, separators=(",", ":"))
        # A name stays text even where a web map pastes the file into a script element.
        file.write(("\n" if count == 1 else ",\n") + text.replace("<", "\\u003c"))
    file.write("\n]}\n")
    return count


def _widened(
    db: sqlite3.Connection, query: str, fixed: tuple[str, ...], selection: Selection
) -> Table:
    """The query's last field is a JSON object, and each of its names becomes a column."""
    parameters = vars(selection) | {"nodes": json.dumps(selection.nodes)}
    names: set[str] = set()
    for row in db.execute(query, parameters):
        names.update(json.loads(row[-1]))
        if len(names) > MAX_COLUMNS:
            raise UserError(
                f"the values have over {MAX_COLUMNS:,} different names, too many for columns; "
                "choose fewer with --node or --since"
            )
    column_of = {name: _free_name(name, fixed, names) for name in sorted(names)}

    def rows() -> Iterator[dict[str, Any]]:
        for time, *fields, values in db.execute(query + "ORDER BY time, entry.id", parameters):
            row = dict(zip(fixed, (_timestamp(time), *fields), strict=True))
            yield row | {column_of[name]: value for name, value in json.loads(values).items()}

    return Table([*fixed, *column_of.values()], rows())


def _free_name(name: str, fixed: tuple[str, ...], names: set[str]) -> str:
    """A sensor may well call a value `time`."""
    column = name
    while column in fixed or (column != name and column in names):
        column = "value_" + column
    return column


def _state(node: NodeState) -> dict[str, Any]:
    fields = vars(node) | {"last_heard": node.heard and _timestamp(node.heard)}
    return {column: fields[column] for column in _NODE_COLUMNS}


def _feature(shape: str, coordinates: object, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = coordinates and {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _timestamp(seconds: float) -> str:
    moment = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    return moment.replace("+00:00", "Z")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    return safe_cell(value) if isinstance(value, str) else value
