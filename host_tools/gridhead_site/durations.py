"""Durations as users write them: `90s`, `10m`, `6h`, `7d`."""

import re

from gridhead_site.errors import UserError

_SECONDS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_DURATION = re.compile(r"(\d{1,9}(?:\.\d{1,9})?)\s*([dhms]?)", re.IGNORECASE)


def parse_duration(duration: str | float) -> float:
    """Seconds. A bare number counts seconds."""
    match = _DURATION.fullmatch(str(duration).strip())
    if match is None:
        raise UserError(f"{duration!r} is not a duration; write it as 90s, 10m, 6h or 7d")
    return float(match[1]) * _SECONDS[match[2].lower() or "s"]


def format_duration(seconds: float) -> str:
    """The largest unit that counts `seconds` in whole numbers."""
    for unit, length in _SECONDS.items():
        if seconds >= length and seconds % length == 0:
            return f"{seconds // length:.0f}{unit}"
    return f"{seconds:g}s"
