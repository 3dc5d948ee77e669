"""The files that commands write for users: checked before the work, and never over their data."""

import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from gridhead_emulator.errors import UserError
from gridhead_tools.site.files import SITE_FILE, SITE_FILES

_PLOT_SUFFIXES = (".svg", ".png", ".pdf")
_SQLITE_MAGIC = b"SQLite format 3\0"


def check_output(path: Path, inputs: Iterable[str | Path | None] = ()) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise UserError(f"cannot write {path}; name a file in a folder that exists")
    if path.is_file() and (precious := _precious(path.resolve(), inputs)):
        raise UserError(f"{path} is {precious}, and would be lost; name another output")


def check_plot_format(path: Path | None) -> None:
    if path and path.suffix.lower() not in _PLOT_SUFFIXES:
        raise UserError(f"cannot tell the format of {path}; end it in .svg, .png or .pdf")


@contextmanager
def output(path: Path | None, encoding: str = "utf-8") -> Iterator[TextIO]:
    """Standard output, or a file that takes the place of an older one only once it is whole."""
    if path is None or str(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        yield sys.stdout
        return
    check_output(path)
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with path.open("w", encoding=encoding, newline="") as file:
            yield file
        return
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding=encoding, newline="") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise UserError(f"cannot write {path} ({error.strerror}); check the disk") from None
    finally:
        partial.unlink(missing_ok=True)


def _precious(path: Path, inputs: Iterable[str | Path | None]) -> str | None:
    if any(name and Path(name).resolve() == path for name in inputs):
        return "also an input"
    if path.name in SITE_FILES and path.with_name(SITE_FILE).exists():
        return "part of a site"
    with path.open("rb") as file:
        return "a database" if file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC else None
