"""Reads the nodes of a layout."""

import csv
from pathlib import Path

from gridhead_emulator.layout import Place
from gridhead_tools.inputs.options import DEFAULT_OPTIONS, ReadOptions
from gridhead_tools.inputs.text import read_text


def read_places(path: str | Path, options: ReadOptions = DEFAULT_OPTIONS) -> list[Place]:
    rows = csv.DictReader(read_text(path, options.encoding).splitlines())
    return [
        Place(row["id"], float(row["x"]), float(row["y"]), float(row.get("battery") or 1))
        for row in rows
    ]
