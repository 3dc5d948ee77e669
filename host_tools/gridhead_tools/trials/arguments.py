"""What the commands that read a recording share: their flags, and writing a file whole."""

import argparse
import io
import math
import os
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TextIO

from gridhead_emulator.durations import parse_duration
from gridhead_emulator.errors import UserError
from gridhead_tools.trials.database import DEFAULT_RECORDING

_SQLITE_MAGIC = b"SQLite format 3\0"


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recording",
        nargs="?",
        type=Path,
        default=DEFAULT_RECORDING,
        metavar="RECORDING",
        help=f"what `gridhead monitor` wrote (default {DEFAULT_RECORDING})",
    )
    add("--since", metavar="WHEN", help="2027-03-01, 2027-03-01T14:00, or 6h before the end")
    add("--until", metavar="WHEN", help="likewise; a time with no zone is this computer's")


def window_from_arguments(args: argparse.Namespace, db: sqlite3.Connection) -> tuple[float, float]:
    since = 0.0 if args.since is None else _moment("--since", args.since, db)
    until = math.inf if args.until is None else _moment("--until", args.until, db)
    if since > until:
        raise UserError("--since comes after --until; swap them")
    return since, until


def _moment(flag: str, text: str, db: sqlite3.Connection) -> float:
    try:
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError, OSError):
        pass
    try:
        before_end_s = parse_duration(text)
    except UserError:
        raise UserError(f"{flag} {text} is not a time; write 2027-03-01T14:00, or 6h") from None
    (end,) = db.execute(
        "SELECT max((SELECT max(time) FROM readings WHERE node = nodes.id)) FROM nodes"
    ).fetchone()
    return (end or 0) - before_end_s


@contextmanager
def output(path: Path | None, encoding: str = "utf-8") -> Iterator[TextIO]:
    """Standard output, or a file that takes the place of an older one only once it is whole."""
    if path is None or str(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        yield sys.stdout
        return
    if path.is_dir() or not path.parent.is_dir():
        raise UserError(f"cannot write {path}; name a file in a folder that exists")
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with path.open("w", encoding=encoding, newline="") as file:
            yield file
        return
    _spare_recording(path)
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


def _spare_recording(path: Path) -> None:
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC:
                raise UserError(f"{path} is a database, and would be lost; name another output")
