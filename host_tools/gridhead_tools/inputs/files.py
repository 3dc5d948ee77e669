"""Tells a file's format from its content, and finds the header and the rows in it."""

import io
import re
import zipfile
from pathlib import Path

from gridhead_site.errors import UserError
from gridhead_site.text_files import MAX_FILE_MB, read_bytes
from gridhead_tools.inputs.delimited import read_delimited
from gridhead_tools.inputs.maps import read_json, read_xml
from gridhead_tools.inputs.numbers import is_angle, is_number, split_pair
from gridhead_tools.inputs.options import ReadOptions
from gridhead_tools.inputs.table import HEADER_WITHIN_ROWS, Kind, Row, Table, quote
from gridhead_tools.inputs.text import decode_any
from gridhead_tools.terminal import listed

_FORMATS = "save it as CSV, xlsx, GeoJSON, GPX or KML"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
    b"SQLite format": "a database",
    b"{\\rtf": "rich text",
}


def read_table(path: str | Path, kind: Kind, options: ReadOptions, columns_named: bool) -> Table:
    """At least one row of data, and the header if there is one."""
    data = read_bytes(path, MAX_FILE_MB, "remove rows or columns")
    table = _read_rows(str(path), data, kind, options)
    if not table.header and table.rows:
        _take_header(table, kind, options, columns_named)
        _drop_comments(table, options)
    if not table.rows:
        table.refuse("it has no rows of data; check that this is the right file")
    if table.separator and table.header:
        _check_widths(table)
    return table


def _read_rows(source: str, data: bytes, kind: Kind, options: ReadOptions) -> Table:
    for start, name in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise UserError(f"{source} is {name}; {_FORMATS}")
    if data.startswith(b"PK\x03\x04"):
        kml = _unpack_kml(source, data)
        if kml is None:
            from gridhead_tools.inputs.workbook import read_workbook  # openpyxl is slow to import

            return read_workbook(source, data, kind, options.sheet)
        data = kml
    text = decode_any(data, source, options)
    if re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', text):
        return read_json(source, text, kind, options)
    if re.match(r"\s*<([?!]|(\w+:)?(gpx|kml|html)\b)", text, re.IGNORECASE):
        return read_xml(source, text, kind, options)
    return read_delimited(source, text, kind)


def _unpack_kml(source: str, data: bytes) -> bytes | None:
    """The map inside a KMZ file, or None if the archive is a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = [part for part in archive.infolist() if part.filename.endswith("ml")]
            if sum(part.file_size for part in parts) > MAX_FILE_MB * 2**20:
                raise UserError(f"{source} unpacks to over {MAX_FILE_MB} MB; save it as CSV")
            if any(part.filename.startswith("xl/") for part in parts):
                return None
            for part in parts:
                if part.filename.endswith(".kml"):
                    with archive.open(part) as file:
                        return file.read(part.file_size)
    except UserError:
        raise
    except Exception:  # zipfile lets through whatever each decompressor raises
        raise UserError(f"{source} is a damaged archive; {_FORMATS}") from None
    raise UserError(f"{source} is an archive, but not xlsx or KMZ; {_FORMATS}")


def _take_header(table: Table, kind: Kind, options: ReadOptions, columns_named: bool) -> None:
    top = table.rows[:HEADER_WITHIN_ROWS]
    for n, row in enumerate(top):
        if kind.is_header(row.cells):
            like_data = [
                r for r in top[:n] if _is_data(r, options) and len(r.cells) == len(row.cells)
            ]
            _warn_of_titles(table, like_data, options)
            table.header = row.cells
            # Files that were joined end to end repeat it.
            table.rows = [below for below in table.rows[n + 1 :] if below.cells != row.cells]
            return
    first = next((n for n, row in enumerate(top) if _is_data(row, options)), None)
    if first is None:
        table.refuse(
            f"found no known header and no rows of numbers, only {quote(' '.join(top[0].cells))}; "
            f"name the columns with {kind.flags}"
        )
    above = [row for row in top[:first] if not row.cells[0].startswith("#")]
    table.rows = table.rows[first:]
    if above and sum(map(bool, above[-1].cells)) >= sum(map(bool, top[first].cells)):
        headings = above.pop()
        if not columns_named:
            names = listed([quote(cell) for cell in headings.cells])
            problem = f"the columns needed are not all among {names}"
            table.refuse(f"{problem}; name them with {kind.flags}", headings)
        table.header = headings.cells
    _warn_of_titles(table, above, options)


def _warn_of_titles(table: Table, rows: list[Row], options: ReadOptions) -> None:
    if rows:
        titles = listed([f"{table.where(row)} ({quote(' '.join(row.cells))})" for row in rows], 3)
        options.warn(f"{table.source}: took {titles} for a title")


def _is_data(row: Row, options: ReadOptions) -> bool:
    if options.hash_rows != "nodes" and re.match(r"#(?!\d+$)", row.cells[0]):
        return False
    return _has_data(row)


def _has_data(row: Row) -> bool:
    last = row.cells[-1]
    numbers = sum(is_number(cell) or is_angle(cell) for cell in row.cells)
    # A link between two named nodes has one number, at its end.
    return numbers >= 2 or (len(row.cells) == 3 and is_number(last)) or bool(split_pair(last))


def _drop_comments(table: Table, options: ReadOptions) -> None:
    """A line that starts with # is a comment, unless every id starts so, or it reads like #7."""
    marked = [row for row in table.rows if row.cells[0].startswith("#")]
    doubtful = [row for row in marked if _has_data(row)]
    if options.hash_rows == "nodes" or len(marked) == len(table.rows):
        kept = doubtful
    else:
        firsts = {row.cells[0] for row in table.rows}
        kept = [row for row in doubtful if not options.hash_rows and _is_numbered(row, firsts)]
        if kept:
            places = listed([f"{table.where(row)} ({quote(row.cells[0])})" for row in kept], 3)
            fix = "add --hash-rows comments if not"
            options.warn(f"{table.source}: read {places} as data, in spite of the #; {fix}")
    dropped = {row.number for row in marked} - {row.number for row in kept}
    if disabled := [table.where(row) for row in doubtful if row.number in dropped]:
        fix = "put ' before the # of an id" if options.hash_rows else "see --hash-rows"
        options.warn(f"{table.source}: left out {listed(disabled, 3)} as comments; {fix}")
    table.rows = [row for row in table.rows if row.number not in dropped]


def _is_numbered(row: Row, first_cells: set[str]) -> bool:
    """`#7` is how people number things, unless it is an older line of the node 7."""
    return bool(re.fullmatch(r"#\d[\w-]*", row.cells[0])) and row.cells[0][1:] not in first_cells


def _check_widths(table: Table) -> None:
    """A cell that holds the separator shifts those after it into the wrong columns."""
    width = len(table.header)
    for row in table.rows:
        if len(row.cells) > width:
            table.refuse(
                f"it has {len(row.cells)} cells under a header of {width}; "
                f"put quotes around any cell that holds {table.separator!r}, or name every column",
                row,
            )
