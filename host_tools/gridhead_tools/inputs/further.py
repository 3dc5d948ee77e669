"""A layout's further columns, which each node's sensors may read: calibrations, probes, notes."""

import re
from collections.abc import Collection

from gridhead_site.layout import ColumnValue
from gridhead_tools.inputs.headings import heading
from gridhead_tools.inputs.numbers import is_missing, readings, sure_marks
from gridhead_tools.inputs.options import ReadOptions
from gridhead_tools.inputs.table import Table, Typed, quote, words
from gridhead_tools.spreadsheet import plain_cell

_SITE_ROLES = ("x", "y", "lon", "lat", "opening_cost", "mains")
_LARGEST_EXACT = 1e15
# A serial number or a probe's address would lose its zeros or digits as a number.
_CODE = re.compile(r"[+-]?0\d.*|\d{16,}|\d{4,}[eE]\d+")


def further_columns(
    table: Table, used: Collection[int | None], numeric: Collection[int], options: ReadOptions
) -> list[dict[str, ColumnValue]]:
    """For each row, its filled cells by heading. The `numeric` columns show the decimal mark."""
    by_row: list[dict[str, ColumnValue]] = [{} for _ in table.rows]
    names: set[str] = set()
    for column, title in enumerate(table.header):
        if column in used or not title:
            continue
        cells = [row.cell(column) for row in table.rows]
        values = _as_numbers(table, column, cells, numeric, options) or [
            plain_cell(str(cell)) or None for cell in cells
        ]
        name = _free_name(plain_cell(str(title)), names)
        names.add(name)
        for columns, value in zip(by_row, values, strict=True):
            if value is not None:
                columns[name] = value
    return by_row


def _free_name(title: str, taken: Collection[str]) -> str:
    """One that neither repeats nor clashes with the columns of a site's own layout file."""
    if heading(title).role in _SITE_ROLES or words(title) in (["id"], ["battery"]):
        title = f"given_{title}"
    name, copy = title, 1
    while name in taken:
        copy += 1
        name = f"{title}_{copy}"
    return name


def _as_numbers(
    table: Table, column: int, cells: list[str], numeric: Collection[int], options: ReadOptions
) -> list[ColumnValue | None] | None:
    """None unless every cell is a number or missing, so that a column has one type."""
    spelled = {}
    for cell in cells:
        if not is_missing(cell):
            spelled[cell] = readings(cell)
            if not spelled[cell] or (not isinstance(cell, Typed) and _CODE.fullmatch(cell)):
                return None
    if not spelled or not all(
        abs(v) < _LARGEST_EXACT for r in spelled.values() for v in r.values()
    ):
        return None
    doubtful = next((cell for cell, r in spelled.items() if len(set(r.values())) > 1), None)
    mark = options.decimal
    if doubtful and not mark:
        marks = sure_marks(table, [column]) or sure_marks(table, numeric)
        mark = min(marks) if len(marks) == 1 else "comma" if "," in doubtful else "point"
        if len(marks) != 1 and (mark == "comma" or table.separator == ";"):
            options.warn(
                f"{table.source}: the mark in {quote(doubtful)} of {table.title(column)} was read "
                "as decimal; or else add --decimal point or --decimal comma"
            )
    numbers = {cell: r.get(mark or "", next(iter(r.values()))) for cell, r in spelled.items()}
    kind = int if all(number.is_integer() for number in numbers.values()) else float
    return [kind(numbers[cell]) if cell in numbers else None for cell in cells]
