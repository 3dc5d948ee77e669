"""The time zone that an export is written in."""

import re
import zoneinfo
from datetime import UTC, timedelta, timezone, tzinfo
from difflib import get_close_matches

from gridhead_site.errors import UserError

Zone = tzinfo | None
"""None is this computer's own, as for `datetime.astimezone`."""


def parse_zone(text: str) -> Zone:
    """A name such as Europe/Berlin, an offset such as +02:00 or UTC-7, `UTC` or `local`."""
    name = text.strip().lower().replace(" ", "_")
    if name == "local":
        return None
    if name in ("utc", "z"):
        return UTC
    if offset := re.fullmatch(r"(?:utc|gmt)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    known = {key.lower(): key for key in zoneinfo.available_timezones()}
    if name in known:
        return zoneinfo.ZoneInfo(known[name])
    like = [key for key in sorted(known) if key.endswith(f"/{name}")]
    like += get_close_matches(name[:60], known, n=1)
    example = known[like[0]] if like else "Europe/Berlin"
    raise UserError(f"{text[:60]!r} is no time zone; write it like {example}, +02:00 or local")
