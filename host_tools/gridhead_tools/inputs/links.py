"""Reads a table of measured links."""

import csv
from pathlib import Path

from gridhead_emulator.layout import Layout, LinkQuality, Links
from gridhead_tools.inputs.options import DEFAULT_OPTIONS, ReadOptions
from gridhead_tools.inputs.text import read_text


def read_links(path: str | Path, layout: Layout, options: ReadOptions = DEFAULT_OPTIONS) -> Links:
    rows = csv.DictReader(read_text(path, options.encoding).splitlines())
    return {
        (row["src"], row["dst"]): LinkQuality(
            float(row["pdr"]), float(row["rssi"]) if row.get("rssi") else None
        )
        for row in rows
        if row["src"] in layout.index and row["dst"] in layout.index
    }
