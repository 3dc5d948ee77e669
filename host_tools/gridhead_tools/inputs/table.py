"""The form that every file format is brought to: rows of text under a header."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from gridhead_site.errors import UserError
from gridhead_tools.spreadsheet import plain_cell
from gridhead_tools.terminal import listed

MAX_COLUMNS = 256
HEADER_WITHIN_ROWS = 30

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u202a\u202b\u202c"))


class Typed(str):
    """A number that the file stored as one, so that its spelling is beyond doubt."""


class Row(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return "" if column is None or column >= len(self.cells) else self.cells[column]


@dataclass(frozen=True)
class Kind:
    """What is being looked for in a file."""

    is_header: Callable[[list[str]], bool]
    max_rows: int
    flags: str  # that name the columns


@dataclass
class Table:
    source: str
    rows: list[Row]
    header: list[str] = field(default_factory=list)
    row_word: str = "line"
    separator: str = ""
    is_map: bool = False  # the last two columns are then the points' longitude and latitude

    def where(self, row: Row) -> str:
        return f"{self.row_word} {row.number}"

    def title(self, column: int) -> str:
        named = column < len(self.header) and self.header[column]
        return f"column {quote(named) if named else column + 1}"

    def filled_columns(self) -> list[int]:
        return sorted({i for row in self.rows for i, cell in enumerate(row.cells) if cell})

    def column(self, name: str, flag: str) -> int:
        """The column that a user has named, or numbered from 1."""
        found = matching_columns(self.header, name)
        if len(found) == 1:
            return found[0]
        width = max(len(self.header), *(len(row.cells) for row in self.rows))
        if name.strip() not in map(str, range(1, width + 1)):
            names = f"one of {listed(list(map(quote, self.header)), 20)}, or " * bool(self.header)
            problem = f"{'several columns are' if found else 'no column is'} called {quote(name)}"
            self.refuse(f"{problem}; give {flag} {names}a number from 1 to {width}")
        return int(name) - 1

    def blank(self, column: int) -> None:
        """Empties a column, so that the others keep their numbers."""
        for cells in (self.header, *(row.cells for row in self.rows)):
            if column < len(cells):
                cells[column] = ""

    def only(self, columns: list[int], what: str, fix: str) -> int | None:
        """The one column that holds `what`, if any does."""
        if len(columns) > 1:
            self.refuse(f"{listed([self.title(c) for c in columns])} may each be {what}; {fix}")
        return columns[0] if columns else None

    def refuse(self, problem: str, row: Row | None = None) -> NoReturn:
        raise UserError(f"{self.source}{f' {self.where(row)}' if row else ''}: {problem}")

    def node_id(self, row: Row, column: int) -> str:
        text = unicodedata.normalize("NFC", plain_cell(row.cell(column)))
        if text.startswith("'") and text.lstrip("'").startswith("#"):  # so that it is no comment
            text = text[1:]
        if not text.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
            self.refuse(f"the id {quote(text)} holds a control character; remove it", row)
        return text


def gather_rows(source: str, rows: Iterable[tuple[int, Sequence[str]]], kind: Kind) -> list[Row]:
    """Trims cells and drops empty rows, and stops as soon as a limit is passed."""
    kept = []
    for number, cells in rows:
        trimmed = [trim(cell) for cell in cells[:MAX_COLUMNS]]
        while trimmed and not trimmed[-1]:
            trimmed.pop()
        if trimmed:
            kept.append(Row(number, trimmed))
            if len(kept) > kind.max_rows + HEADER_WITHIN_ROWS:
                raise UserError(f"{source} is over the limit of {kind.max_rows:,} rows; split it")
    return kept


def trim(cell: str) -> str:
    if isinstance(cell, Typed):
        return cell
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def words(name: str) -> list[str]:
    """A column's name as plain lower-case words: `KerbsideID (m)` gives kerbside, id, m."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:100]).replace("°", " deg ")
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+|%", bare.casefold())


def matching_columns(header: list[str], name: str) -> list[int]:
    """By its exact spelling if possible, or else whatever the case and punctuation."""
    exact = [i for i, cell in enumerate(header) if cell == name]
    key = "".join(words(name))
    return exact or [i for i, cell in enumerate(header) if key and "".join(words(cell)) == key]


def quote(text: str) -> str:
    return repr(str(text) if len(text) <= 40 else text[:40] + "...")
