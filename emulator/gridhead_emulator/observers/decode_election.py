"""Reads the election's payloads on the host, for the frame log."""

import struct
from typing import Any

from gridhead.protocol.election import backbone, wire
from gridhead.protocol.frames import CLAIM, HELLO

PHASES = ("discover", "gather", "refine", "check", "settle", "done")

_HELLO_NAMES = (
    "opening_cost", "x", "y", "group", "serial", "phase", "head", "want", "request",
    "choice", "choice_opening_cost", "choice_connection_cost",
    "best", "second", "surplus", "least_price",
)  # fmt: skip
_CLAIM_NAMES = ("state", "flags", "parent", "hops", "rank", "opening_cost", "full_gain")
_CLAIM_STATES = ("unheard", "uncovered", "covered", "open")
_CLAIM_FLAGS = {
    "spare": backbone.SPARE,
    "new_group": backbone.NEW_GROUP,
    "serves": backbone.SERVES,
    "kept": backbone.KEPT,
}


def describe(kind: int, payload: bytes) -> tuple[str, dict[str, Any]]:
    """The frame's name and its fields. A payload that does not parse has only `malformed`."""
    if kind not in _DECODERS:
        return f"kind {kind}", {}
    name, decode = _DECODERS[kind]
    try:
        return name, decode(payload)
    except (struct.error, IndexError):
        return name, {"malformed": payload.hex()}


def _hello(payload: bytes) -> dict[str, Any]:
    *values, answers = struct.unpack_from(wire.HELLO_FIELDS, payload)
    fields = dict(zip(_HELLO_NAMES, values, strict=True))
    answers_end = wire.HELLO_BYTES + answers * wire.ANSWER_BYTES
    if answers_end > len(payload):
        raise IndexError("more answers than bytes")
    return fields | {
        "phase": PHASES[fields["phase"]],
        "surplus": 2 * fields["surplus"],
        "answers": [
            {"node": node, "request": flags & 0x7F, "accepted": not flags & wire.REFUSED}
            for node, flags in struct.iter_unpack(">HB", payload[wire.HELLO_BYTES : answers_end])
        ],
        "echoes": [
            {"node": node, "percent_heard": flags & 0x7F, "echo_me": bool(flags & wire.ECHO_ME)}
            for node, _, flags in struct.iter_unpack(">H4sB", payload[answers_end:])
        ],
    }


def _costs(payload: bytes) -> dict[str, Any]:
    group, part, parts = struct.unpack_from(">HBB", payload)
    candidates = [
        {"node": node, "connection_cost": connection, "opening_cost": opening}
        for node, connection, opening in struct.iter_unpack(">HHH", payload[4:])
    ]
    return {"group": group, "part": part, "parts": parts, "candidates": candidates}


def _claim(payload: bytes) -> dict[str, Any]:
    values = struct.unpack_from(backbone.CLAIM_FIELDS, payload)
    fields = dict(zip(_CLAIM_NAMES, values, strict=True))
    return fields | {
        "state": _CLAIM_STATES[fields["state"]],
        "flags": [name for name, bit in _CLAIM_FLAGS.items() if fields["flags"] & bit],
    }


_DECODERS = {HELLO: ("HELLO", _hello), wire.COSTS: ("COSTS", _costs), CLAIM: ("CLAIM", _claim)}
