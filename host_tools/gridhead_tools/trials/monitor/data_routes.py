"""The routes that give the page its values: the latest, a chart's series, and downloads."""

import io
import math
import re
import sqlite3
import tempfile
import threading
from pathlib import Path
from typing import Any, BinaryIO

from flask import Blueprint, Response, abort, request, send_file

from gridhead_site.errors import UserError
from gridhead_tools.trials.exports import export
from gridhead_tools.trials.exports.time_zones import parse_zone
from gridhead_tools.trials.monitor import series
from gridhead_tools.trials.monitor.snapshot import API_VERSION
from gridhead_tools.trials.recording import database
from gridhead_tools.trials.recording.latest import LatestValues
from gridhead_tools.trials.recording.topology import read_topology
from gridhead_tools.trials.recording.units import read_units

_OWN_UNITS = {"battery_v": {"unit": "V", "kind": "voltage", "precision": 2}}
_MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def data_routes(recording: Path) -> Blueprint:
    routes = Blueprint("data", __name__)
    latest_values = LatestValues()
    # A large download takes minutes, and several would leave no thread for the page.
    downloads = threading.Semaphore(2)

    @routes.get("/api/values")
    def values() -> dict[str, Any]:
        with database.reading(recording) as db:
            latest = latest_values.read(db, read_topology(db).nodes)
            units = read_units(db)
        nodes = [
            {
                "id": name,
                "time": node.time,
                "values": node.values,
                "earlier": node.earlier,
                "units": _OWN_UNITS | units.get(name, {}),
                "battery_source": node.charge.source,
                "battery": node.charge.share,
                "days_left": node.charge.days_left,
            }
            for name, node in latest.items()
        ]
        return {"version": API_VERSION, "nodes": nodes}

    @routes.get("/api/series")
    def several() -> dict[str, Any]:
        names, health = request.args.getlist("node"), request.args.get("health")
        if not 1 <= len(names) <= series.MAX_NODES:
            abort(400, f"give 1 to {series.MAX_NODES} nodes")
        if ("value" in request.args) == bool(health) or health not in (None, *series.HEALTH):
            abort(400, f"give either a value's name, or health as {' or '.join(series.HEALTH)}")
        value, span_s = health or request.args["value"], asked_span_s()
        with database.reading(recording) as db:
            found = series.read_series(db, names, value, bool(health), span_s)
        return {"version": API_VERSION} | (found or abort(404, "no such node"))

    @routes.get("/api/export")
    def download() -> Response:
        kind = _one_of("format", *_MEDIA_TYPES)
        if not downloads.acquire(blocking=False):
            abort(429, "other downloads are being made; try again once they have ended")
        try:
            file: Any = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
            with database.reading(recording) as db:
                table = _asked_table(db, latest_values)
                _write(table, kind, file)
                site = re.sub(r"[^\w-]+", "_", database.read_meta(db, "site") or "gridhead")
        except OSError as error:
            abort(503, f"cannot make the file ({error.strerror}); check the monitor's disk")
        finally:
            downloads.release()
        size = file.tell()
        file.seek(0)
        name = f"{site}-{table.name}.{kind}"
        response = send_file(file, _MEDIA_TYPES[kind], as_attachment=True, download_name=name)
        response.content_length = size
        return response

    return routes


def asked_span_s() -> float | None:
    span_s = request.args.get("span_s", type=float)
    if "span_s" in request.args and not 0 < (span_s or 0) < math.inf:
        abort(400, "span_s must be a positive number of seconds")
    return span_s


def _one_of(parameter: str, *choices: str) -> str:
    chosen = request.args.get(parameter, choices[0])
    if chosen not in choices:
        abort(400, f"{parameter} must be {' or '.join(choices)}")
    return chosen


def _asked_table(db: sqlite3.Connection, latest_values: LatestValues) -> export.Table:
    what, span_s = _one_of("table", "readings", "latest", "statuses"), asked_span_s()
    names, nodes = request.args.getlist("node"), read_topology(db).nodes
    if set(names) - {node.name for node in nodes}:
        abort(404, "no such node")
    try:
        zone = parse_zone(request.args.get("time_zone", "UTC"))
    except UserError as error:
        abort(400, str(error))
    if what == "latest":
        chosen = [node for node in nodes if not names or node.name in names]
        return export.latest_table(db, chosen, latest_values).in_zone(zone)
    since = 0.0 if span_s is None else export.last_reading_time(db) - span_s
    read = export.readings_table if what == "readings" else export.status_table
    return read(db, export.Selection(since, math.inf, tuple(names))).in_zone(zone)


def _write(table: export.Table, kind: str, file: BinaryIO) -> None:
    if kind == "xlsx":
        from gridhead_tools.trials.exports.xlsx import write_xlsx  # openpyxl is slow to import

        write_xlsx(table, file)
    else:
        text = io.TextIOWrapper(file, "utf-8-sig", newline="")
        export.write_csv(table, text)
        text.detach()
