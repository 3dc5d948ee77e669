"""Writes places as a site's layout.csv, which reads back the same with no flag."""

import csv
import io
from collections.abc import Sequence

from gridhead_site.layout import ColumnValue, Place
from gridhead_tools.inputs.headings import heading
from gridhead_tools.spreadsheet import safe_cell


def layout_text(places: Sequence[Place]) -> str:
    """In metres, so that adding a node later does not move the others' projection."""
    columns: dict[str, Sequence[object]] = {
        "id": [_id_cell(place.id) for place in places],
        "x_m": [place.x for place in places],
        "y_m": [place.y for place in places],
        "battery": [place.battery for place in places],
        "opening_cost": [place.opening_cost for place in places],
        "mains": [int(place.mains) for place in places],
        "lon": [place.lon_lat and place.lon_lat[0] for place in places],
        "lat": [place.lon_lat and place.lon_lat[1] for place in places],
    }
    further = dict.fromkeys(name for place in places for name in place.columns)
    unsaid = {"battery": 1, "opening_cost": None, "mains": 0, "lon": None, "lat": None}
    if any("batt" in name.lower() or heading(name).role == "battery" for name in further):
        del unsaid["battery"]  # or that column could be taken for it
    for name, default in unsaid.items():
        if all(value == default for value in columns[name]):
            del columns[name]
    for name in further:
        columns.setdefault(safe_cell(name), [_cell(place.columns.get(name)) for place in places])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def _id_cell(node_id: str) -> str:
    """In a site, a line that starts with # is always a comment."""
    return f"'{node_id}" if node_id.lstrip("'").startswith("#") else safe_cell(node_id)


def _cell(value: ColumnValue | None) -> ColumnValue | None:
    return safe_cell(value) if isinstance(value, str) else value
