"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

import openpyxl

from gridhead_site.errors import UserError
from gridhead_tools.inputs.table import (
    HEADER_WITHIN_ROWS,
    MAX_COLUMNS,
    Kind,
    Table,
    Typed,
    gather_rows,
    quote,
)
from gridhead_tools.terminal import listed

_EXCEL_ROWS = 2**20


def read_workbook(source: str, data: bytes, kind: Kind, sheet_name: str | None) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet = _choose_sheet(source, book.worksheets, kind, sheet_name)
            rows = gather_rows(source, _cells(sheet, _EXCEL_ROWS), kind)
    except UserError:
        raise
    except Exception:  # openpyxl lets through whatever a damaged part raises
        raise UserError(f"{source} is a damaged workbook; save it again, or as CSV") from None
    return Table(f"{source} sheet {quote(sheet.title)}", rows, row_word="row")


def _choose_sheet(source: str, sheets: list[Any], kind: Kind, name: str | None) -> Any:
    if name is not None:
        chosen = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
        problem = f"has no sheet {quote(name)}"
    else:
        tops = {s: gather_rows(source, _cells(s, HEADER_WITHIN_ROWS), kind) for s in sheets}
        chosen = [s for s in sheets if any(kind.is_header(row.cells) for row in tops[s])]
        chosen = chosen or [sheet for sheet in sheets if tops[sheet]] or sheets[:1]
        problem = "has several sheets that may be the one"
    if len(chosen) != 1:
        titles = listed([quote(sheet.title) for sheet in chosen or sheets])
        fix = "name the layout's with --sheet, or save it as CSV"
        raise UserError(f"{source} {problem} ({titles}); {fix}")
    return chosen[0]


def _cells(sheet: Any, max_rows: int) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut the table short
    for number, values in enumerate(sheet.iter_rows(max_row=max_rows, values_only=True), 1):
        if values:
            yield number, [_text(value) for value in values[:MAX_COLUMNS]]


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Typed(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
