"""Keeps a gateway's memory of the readings that it has passed on, through one planned reset.

The file is version 1: that number, then for each origin its key, boot and newest reading.
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from gridhead.drivers.storage import Storage
    from gridhead.gateway.outbox import Outbox

_PATH = "gridhead.update/seen"
_VERSION = b"\1"
_ENTRY = ">iII"
_ENTRY_BYTES = const(12)


def put_by(outbox: "Outbox", storage: "Storage") -> None:
    """Leaves out whatever must come again: a repeat is better than a loss."""
    if outbox.queue:
        return
    whole = [origin for origin in sorted(outbox.seen) if origin not in outbox.missing]
    entries = [pack(_ENTRY, origin, outbox.boots[origin], outbox.seen[origin]) for origin in whole]
    try:
        storage.write_file(_PATH, _VERSION + b"".join(entries))
    except OSError:
        pass


def take_back(outbox: "Outbox", storage: "Storage", os: "Any") -> None:
    content = storage.read_file(_PATH)
    if content:
        os.remove(_PATH)
    if content[:1] == _VERSION:
        for at in range(1, len(content) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
            origin, outbox.boots[origin], outbox.seen[origin] = unpack_from(_ENTRY, content, at)
