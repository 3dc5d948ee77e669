"""The payloads of an update's frames as names and fields, for the frame log."""

import struct
from typing import Any

from gridhead.protocol import frames
from gridhead.protocol.update import transfer

_NAMES = {frames.MOVED: "MOVED", frames.KNOCK: "KNOCK", frames.TICKET: "TICKET"}


def describe(kind: int, payload: bytes) -> tuple[str, dict[str, Any]]:
    """Raises ValueError for a kind of another protocol, or a payload cut short."""
    try:
        if kind == frames.WANT:
            update, block, pieces = struct.unpack_from(transfer.WANT_FIELDS, payload)
            return "WANT", {"update": update, "block": block, "pieces": pieces.bit_count()}
        if kind == frames.PIECE:
            values = struct.unpack_from(transfer.PIECE_FIELDS, payload)
            return "PIECE", dict(zip(("update", "block", "piece", "size"), values, strict=True))
        return _NAMES[kind], {"channel": payload[0]} if kind == frames.MOVED else {}
    except (struct.error, IndexError, KeyError) as error:
        raise ValueError(f"kind {kind} is not a sound frame of an update") from error
