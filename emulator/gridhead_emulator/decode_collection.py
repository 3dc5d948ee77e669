"""The payloads of challenge and collection frames as names and fields, for the frame log."""

import struct
from typing import Any

from gridhead.protocol import frames, records
from gridhead.protocol.collection import wire
from gridhead.protocol.commands import COMMAND
from gridhead.protocol.link import STAMP_BYTES

_PLAN_FIELDS = ("hops", "wave", "gateway", "period_s", "into_cycle_ms", "election_in_ms", "cost")
_PLAN_FLAGS = {
    "fresh": wire.FRESH,
    "member": wire.MEMBER,
    "restart": wire.RESTART,
    "lost": wire.LOST,
}
_DATA_FLAGS = {"more": wire.MORE, "head": wire.HEAD, "leaf": wire.LEAF, "retry": wire.RETRY}
_RECORD_TYPES = {
    records.READING: "reading",
    records.STATUS: "status",
    records.LINKS: "links",
    records.ELECTION: "election",
}


def describe(kind: int, payload: bytes) -> tuple[str, dict[str, Any]]:
    """Raises ValueError for a kind of another protocol, or a payload cut short."""
    if kind not in _KINDS:
        raise ValueError(f"kind {kind} is not a collection frame")
    name, decode = _KINDS[kind]
    try:
        return name, decode(payload)
    except (struct.error, IndexError) as error:
        raise ValueError(f"{name} payload cut short") from error


def _challenge(payload: bytes) -> dict[str, Any]:
    return {"echo": payload[:STAMP_BYTES].hex(), "asks_back": bool(payload[STAMP_BYTES])}


def _seek(payload: bytes) -> dict[str, Any]:
    return {"wanted": struct.unpack_from(">H", payload, wire.POSITION_BYTES)[0] or None}


def _offer(payload: bytes) -> dict[str, Any]:
    return _plan(payload, wire.POSITION_BYTES) | {"gap": payload[wire.POSITION_BYTES] & wire.GAP}


def _data(payload: bytes) -> dict[str, Any]:
    flags, session, position, command = struct.unpack_from(wire.DATA_FIELDS, payload)
    carried = []
    for schema, _, body in records.unpack_records(payload, wire.DATA_BYTES, len(payload), 0):
        number, _, sequence, _ = struct.unpack_from(records.ORIGIN, body)
        carried.append([_RECORD_TYPES.get(schema[:1], "unknown"), number, sequence])
    fields = {"session": session, "position": position, "command": command, "records": carried}
    return {"flags": _named(flags, _DATA_FLAGS)} | fields


def _ack(payload: bytes) -> dict[str, Any]:
    names = ("answers", "session", "received", "committed", "slot_ms")
    fields = dict(zip(names, struct.unpack_from(wire.ACK_FIELDS, payload), strict=True))
    rest = payload[wire.ACK_BYTES + wire.PLAN_BYTES :]
    if rest:
        fields["command"] = list(struct.unpack_from(COMMAND, rest))
    return _plan(payload, wire.ACK_BYTES) | fields


def _plan(payload: bytes, at: int) -> dict[str, Any]:
    flags, *fields = struct.unpack_from(wire.PLAN, payload, at)
    return {"flags": _named(flags, _PLAN_FLAGS)} | dict(zip(_PLAN_FIELDS, fields, strict=True))


def _named(flags: int, names: dict[str, int]) -> list[str]:
    return [name for name, bit in names.items() if flags & bit]


_KINDS = {
    frames.CHALLENGE: ("CHALLENGE", _challenge),
    frames.SEEK: ("SEEK", _seek),
    frames.OFFER: ("OFFER", _offer),
    frames.DATA: ("DATA", _data),
    frames.ACK: ("ACK", _ack),
}
