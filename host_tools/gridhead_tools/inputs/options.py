"""What a user can say about a file that does not speak for itself."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

METRES_PER = {"metres": 1.0, "feet": 0.3048, "km": 1000.0, "cm": 0.01, "mm": 0.001}
UNITS = (*METRES_PER, "degrees")


def _warn_on_stderr(message: str) -> None:
    print("gridhead: warning:", message, file=sys.stderr)


@dataclass(frozen=True)
class ReadOptions:
    """None means "work it out". A column is given by its name, or its number from 1."""

    id_column: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    units: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    link_columns: tuple[str, ...] | None = None  # source, destination, delivery ratio, RSSI
    range_m: float | None = None  # helps to tell degrees from metres
    warn: Callable[[str], None] = _warn_on_stderr


DEFAULT_OPTIONS = ReadOptions()
