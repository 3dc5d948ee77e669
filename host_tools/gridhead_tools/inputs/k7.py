"""Reads k7 traces (github.com/keomabrun/k7): a line of JSON, then CSV rows of timed links."""

import csv
import gzip
import io
import math
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

from gridhead_emulator.world.measured_links import LinkChange, LinkTrace
from gridhead_site.errors import UserError
from gridhead_site.layout import LinkQuality
from gridhead_site.text_files import MAX_FILE_MB, read_bytes
from gridhead_tools.inputs.options import ReadOptions
from gridhead_tools.inputs.table import Kind, Row, Table, gather_rows, quote
from gridhead_tools.inputs.text import decode_any
from gridhead_tools.terminal import listed

MAX_UNPACKED_MB = 128
SRC, DST, PDR, _RSSI, _TIME, _CHANNEL = range(6)

_COLUMNS = ("src", "dst", "pdr", "mean_rssi", "datetime", "channel")
_NEEDED = ("src", "dst", "pdr", "datetime")
_START = re.compile(r"\s*+\{[^\n]*\}[ \t]*+\n\s*+(?=[^\n{\[]*\bdatetime\b)")
_EMPTY = ("", "none", "nan", "null")
_MAX_RATIO = 2  # a receiver that counted frames twice gives a little over 1
_BURST_S = 60  # the rows of one sender's turn differ a little in time


def read_k7(
    path: str | Path, kind: Kind, options: ReadOptions, channel: int | None
) -> Table | None:
    """The rows of one channel, with their cells in our order. None if this is no k7 file."""
    data = read_bytes(path, MAX_FILE_MB, "remove rows, or compress a k7 trace with gzip")
    if data.startswith(b"\x1f\x8b"):
        data = _unpack(path, data)
    if not re.match(rb"[\0\s\xef\xbb\xbf\xfe\xff]*\{", data):
        return None
    text = decode_any(data, path, options)
    start = _START.match(text)
    if start is None:
        return None
    table = Table(str(path), [], list(_COLUMNS))
    counts = Counter(cells[_CHANNEL] for _, cells in _rows(table, text, start.end()))
    if not counts:
        table.refuse("it has no rows of data; check that this is the right file")
    chosen = ("", _choose_channel(table, counts, channel, options))
    rows = (row for row in _rows(table, text, start.end()) if row[1][_CHANNEL] in chosen)
    table.rows = gather_rows(table.source, rows, kind)
    return table


def trace_of(table: Table, usable: Sequence[tuple[tuple[str, str], Row]]) -> LinkTrace:
    """Senders are measured in turn, so the first turn of each counts from the start."""
    rows = [LinkChange(_time_s(table, row), pair, _quality(table, row)) for pair, row in usable]
    rows.sort(key=lambda row: row.time_s)
    first: dict[tuple[str, str], LinkQuality] = {}
    first_turns_s: dict[str, float] = {}
    changes = []
    for time_s, pair, quality in rows:
        if pair not in first and time_s < first_turns_s.setdefault(pair[0], time_s) + _BURST_S:
            first[pair] = quality
        else:
            changes.append((time_s - rows[0].time_s, pair, quality))
    return LinkTrace({pair: link for pair, link in first.items() if link.pdr > 0}, changes)


def _unpack(path: str | Path, data: bytes) -> bytes:
    limit = MAX_UNPACKED_MB * 2**20
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise UserError(f"{path} is a damaged gzip file; copy or download it again") from None
    if len(data) > limit:
        raise UserError(f"{path} unpacks to over {MAX_UNPACKED_MB} MB; keep one channel of it")
    return data


def _rows(table: Table, text: str, start: int) -> Iterator[tuple[int, list[str]]]:
    lines_above = text.count("\n", 0, start)
    reader = csv.reader(line[0] for line in re.compile(r".*\n|.+").finditer(text, start))
    try:
        header = [name.strip().lower() for name in next(reader)]
        if missing := [name for name in _NEEDED if name not in header]:
            table.refuse(f"a k7 trace needs the columns {listed(missing)}; mend its second line")
        columns = [header.index(name) if name in header else len(header) for name in _COLUMNS]
        padding = [""] * (len(header) + 1)
        for cells in reader:
            if any(cells):
                padded = cells[: len(header)] + padding
                picked = [padded[column].strip() for column in columns]
                picked[_CHANNEL] = picked[_CHANNEL].removesuffix(".0")
                yield (
                    lines_above + reader.line_num,
                    ["" if c.lower() in _EMPTY else c for c in picked],
                )
    except csv.Error:
        table.refuse("a cell does not end", Row(lines_above + reader.line_num, []))


def _choose_channel(
    table: Table, counts: Counter[str], channel: int | None, options: ReadOptions
) -> str:
    """A row that names no channel counts for every one."""
    known = sorted(filter(None, counts), key=lambda name: (len(name), name))
    names = listed([name if name.isdecimal() else quote(name) for name in known], 16)
    if channel is not None:
        if known and str(channel) not in known:
            table.refuse(f"it has no channel {channel}; give --link-channel one of {names}")
        return str(channel)
    fullest = max(known, key=counts.__getitem__, default="")
    if len(known) > 1:
        options.warn(
            f"{table.source} has the channels {names}; "
            f"replaying {quote(fullest)}, unless you choose with --link-channel N"
        )
    return fullest


def _time_s(table: Table, row: Row) -> float:
    try:
        time = datetime.fromisoformat(row.cell(_TIME))
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        table.refuse(f"{quote(row.cell(_TIME))} is no time; write 2026-05-01T10:00:00", row)


def _quality(table: Table, row: Row) -> LinkQuality:
    rssi = _number(table, row, _RSSI, -150, 0) if row.cell(_RSSI) else None
    return LinkQuality(min(1.0, _number(table, row, PDR, 0, _MAX_RATIO)), rssi or None)


def _number(table: Table, row: Row, column: int, low: float, high: float) -> float:
    try:
        value = float(row.cell(column))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        wanted = f"give a number from {low} to {min(high, 1)}"
        table.refuse(f"{table.title(column)} holds {quote(row.cell(column))}; {wanted}", row)
    return value
