"""Checked reading of the TOML files that users edit. A refusal names the file, key and fix."""

import difflib
import math
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NoReturn

from gridhead_site.durations import format_duration, parse_duration
from gridhead_site.errors import UserError
from gridhead_site.text_files import read_text

MAX_TOML_MB = 1


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_MB)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UserError(
            f"{path} is not valid TOML: {error}; put text in quotes, write numbers "
            "as 10.5, and write true and false in lower case"
        ) from None


def normal_name(name: str) -> str:
    """Names that look alike must be alike, however an editor has stored their accents."""
    return unicodedata.normalize("NFC", name)


class Table:
    """One table of a file. A getter whose default is None refuses a missing key."""

    def __init__(
        self,
        path: Path,
        values: Mapping[str, Any],
        keys: Collection[str],
        *,
        prefix: str = "",
        secret: bool = False,
    ) -> None:
        """Refuses all but `keys`. A `secret` table's values stay out of the messages."""
        self.path = path
        self._values = values
        self._prefix = prefix
        self._secret = secret
        for key in values:
            if key not in keys:
                close = difflib.get_close_matches(key.lower(), keys, 1)
                fix = f"did you mean {close[0]}?" if close else f"use one of {', '.join(keys)}"
                raise UserError(f"{path}: unknown key {prefix}{key[:60]}; {fix}")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def refuse(self, key: str, fix: str) -> NoReturn:
        if key not in self._values:
            found = "is missing"
        elif self._secret:
            found = "is not valid"
        else:
            found = f"cannot be {self._values[key]!r:.60}"
        raise UserError(f"{self.path}: {self._prefix}{key} {found}; {fix}")

    def get(self, key: str, default: Any = None) -> Any:
        return self._values.get(key, default)

    def check_version(self, supported: int) -> None:
        version = self.get("version")
        if type(version) is int and version > supported:
            self.refuse("version", "a newer gridhead wrote this file, so upgrade gridhead")
        if type(version) is not int or version != supported:
            self.refuse("version", f"begin the file with version = {supported}, without quotes")

    def table(self, key: str, keys: Collection[str]) -> "Table":
        values = self.get(key, {})
        if not isinstance(values, dict):
            self.refuse(key, f"write it as a section, [{self._prefix}{key}]")
        return Table(self.path, values, keys, prefix=f"{self._prefix}{key}.", secret=self._secret)

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        value = self.get(key, default)
        if type(value) is not int or not low <= value <= high:
            self.refuse(key, f"give a whole number from {low} to {high}, without quotes")
        return value

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        value = self.get(key, default)
        if type(value) not in (int, float) or not low <= value <= high:
            self.refuse(key, f"give a number from {low:g} to {high:g}, without quotes")
        return float(value)

    def flag(self, key: str, default: bool | None = None) -> bool:
        value = self.get(key, default)
        if type(value) is not bool:
            self.refuse(key, "give true or false, without quotes")
        return value

    def text(self, key: str, default: str | None = None, max_bytes: int = 1024) -> str:
        value = self.get(key, default)
        if type(value) is not str or len(value.encode()) > max_bytes or "\0" in value:
            self.refuse(key, f"give text in quotes, at most {max_bytes} bytes long")
        return value

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        value = self.get(key, default)
        if type(value) is not str or value.lower() not in choices:
            self.refuse(key, "give one of " + ", ".join(f'"{choice}"' for choice in choices))
        return value.lower()

    def seconds(self, key: str, low: int, high: int, default: int | None = None) -> int:
        try:
            value = parse_duration(self.get(key, default))
        except UserError:
            value = math.nan
        if not low <= value <= high or abs(value - round(value)) > 1e-6:
            span = f'"{format_duration(low)}" to "{format_duration(high)}"'
            self.refuse(key, f"give a duration from {span}, in whole seconds")
        return round(value)

    def names(self, key: str) -> tuple[str, ...]:
        """A list of different ids. Whole numbers are taken as their text."""
        values = self.get(key, [])
        if not isinstance(values, list) or any(type(v) not in (str, int) for v in values):
            self.refuse(key, 'give a list of node ids, such as ["1", "2"]')
        names = tuple(normal_name(str(value)) for value in values)
        if len(set(names)) != len(names):
            self.refuse(key, "name each node once")
        return names
