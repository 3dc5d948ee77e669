"""A table as an Excel workbook, in which times are dates and text is never a formula."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any, BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from gridhead_tools.trials.exports.export import Table

ROWS_PER_SHEET = 2**20 - 1  # Excel's limit, less the header
_DATE_FORMAT = "yyyy-mm-dd hh:mm:ss"
_DATE_WIDTH = 20
_EXACT_BELOW = 10**15  # Excel keeps 15 digits
# XML cannot hold these, so a workbook spells them _x001B_; and so must guard a real `_x001B_`.
_NEEDS_ESCAPE = re.compile(r"[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_xlsx(table: Table, file: BinaryIO) -> int:
    """Returns the number of rows. Those that one sheet cannot hold go on in the next."""
    book = Workbook(write_only=True)
    try:
        count = _fill(book, table)
        # Not `book.save`, which leaves its archive open if a write fails.
        with ZipFile(file, "w", ZIP_DEFLATED) as archive:
            ExcelWriter(book, archive).write_data()
    finally:
        for sheet in book.worksheets:
            with suppress(Exception):  # it is closed already, or fails as its rows did
                sheet.close()
    return count


def _fill(book: Workbook, table: Table) -> int:
    titles = table.titles_with_units()
    # A date in a workbook has no zone, and an hour comes twice when the clocks go back.
    dated = table.time_column
    header = [*titles.values(), "utc_offset"]
    widths = [_DATE_WIDTH if column == dated else 0 for column in titles] + [0]
    sheet = _new_sheet(book, table.name, header, widths)
    count = 0
    for count, row in enumerate(table.rows, 1):
        if count > 1 and (count - 1) % ROWS_PER_SHEET == 0:
            sheet = _new_sheet(book, f"{table.name} {len(book.worksheets) + 1}", header, widths)
        offset = row[dated] and row[dated].isoformat(timespec="seconds")[19:]
        sheet.append([_cell(sheet, value) for value in (*map(row.get, titles), offset)])
    return count


def _new_sheet(book: Workbook, name: str, header: list[str], widths: list[int]) -> Any:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for number, (title, least) in enumerate(zip(header, widths, strict=True), 1):
        width = max(least, min(len(title), 40) + 3, 10)
        sheet.column_dimensions[get_column_letter(number)].width = width
    cells = [_cell(sheet, title) for title in header]
    for cell in filter(None, cells):
        cell.font = Font(bold=True)
    sheet.append(cells)
    return sheet


def _cell(sheet: Any, value: object) -> Any:
    if isinstance(value, datetime):
        cell = WriteOnlyCell(sheet, value.replace(tzinfo=None))
        cell.number_format = _DATE_FORMAT
        return cell
    if isinstance(value, str) or (isinstance(value, int) and abs(value) >= _EXACT_BELOW):
        escaped = _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value))
        cell = WriteOnlyCell(sheet, escaped)
        cell.data_type = "s"  # not a formula or an error, whatever it starts with
        cell.number_format = "@"  # nor once the user has edited it
        return cell
    return value
