"""A broker's address as users write it."""

import re

from gridhead_site.errors import UserError

EMBEDDED = "embedded"
_ADDRESS = re.compile(r"([\w.-]{1,253})(?::([0-9]{1,5}))?", re.ASCII)


def parse_address(text: str, tls: bool = False) -> tuple[str, int]:
    """`HOST` or `HOST:PORT`. Nodes speak only IPv4."""
    match = _ADDRESS.fullmatch(text.strip())
    if match and all(0 < len(label) < 64 for label in match[1].removesuffix(".").split(".")):
        port = int(match[2]) if match[2] else default_port(tls)
        if 0 < port < 65536:
            return match[1], port
    # A URL may hold a password.
    shown = "" if "@" in text else f" {text[:80]!r}"
    raise UserError(
        f"the broker's address{shown} is not HOST:PORT; write it as 127.0.0.1:1883, "
        "with a name or an IPv4 address"
    )


def default_port(tls: bool) -> int:
    return 8883 if tls else 1883
