"""The flags of the commands that read a recording."""

import argparse
import math
import sqlite3
from datetime import datetime
from pathlib import Path

from gridhead_site.durations import parse_duration
from gridhead_site.errors import UserError
from gridhead_tools.trials.exports.export import last_reading_time
from gridhead_tools.trials.exports.time_zones import Zone
from gridhead_tools.trials.recording.database import DEFAULT_RECORDING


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
    add(
        "--until",
        metavar="WHEN",
        help="likewise; a time with no zone is local, or in any --time-zone",
    )


def window_from_arguments(
    args: argparse.Namespace, db: sqlite3.Connection, zone: Zone = None
) -> tuple[float, float]:
    """`zone` is that of a time that names none."""
    since = 0.0 if args.since is None else _moment("--since", args.since, db, zone)
    until = math.inf if args.until is None else _moment("--until", args.until, db, zone)
    if since > until:
        raise UserError("--since comes after --until; swap them")
    return since, until


def _moment(flag: str, text: str, db: sqlite3.Connection, zone: Zone) -> float:
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError, OSError):
        pass
    try:
        return last_reading_time(db) - parse_duration(text)
    except UserError:
        raise UserError(f"{flag} {text} is not a time; write 2027-03-01T14:00, or 6h") from None
