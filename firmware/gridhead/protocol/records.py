"""Records: what travels from a node to the gateway. Relays never look inside the body.

In memory a record is (schema, time in tenths of a second on the holder's clock, body).
On the air, so that no two clocks need agree:

    1  length of the schema, or 0 for the same as the record before
    4  age in tenths of a second
    1  length of the body
    .. schema: a type letter, and for a reading "\\0" + code + name for each value
    .. body: ORIGIN, the node's name, then what the type holds
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.ticks import MASK

if TYPE_CHECKING:
    Record = tuple[bytes, int, bytes]

READING = b"R"
STATUS = b"S"
LINKS = b"L"
ELECTION = b"E"  # asks the gateway to move the next election

ORIGIN = ">HIIB"  # number, boot, sequence number of a reading, length of the name
ORIGIN_BYTES = const(11)
# role, hops, head, parent, battery in thousandths, parent's rssi, period, last command; counters
STATUS_FIELDS = ">BBHHHbHIIIIII"
LINK_FIELDS = ">HBBb"  # number, frames heard, frames it sent, rssi
ELECTION_FIELDS = ">HI"  # the gateway to fall in with, or 0 for a newcomer; ms until its election
MAX_CONTENT_BYTES = const(213)  # schema and body: what one DATA frame holds
_HEAD = ">BIB"
_HEAD_BYTES = const(6)


def pack_records(records: "list[Record]", tenths: int, room: int) -> "tuple[bytes, int]":
    """As many of the first records as fit `room` bytes, and their number."""
    parts = []
    previous = None
    for schema, time, body in records:
        named = b"" if schema == previous else schema
        room -= _HEAD_BYTES + len(named) + len(body)
        if room < 0:
            break
        parts.append(pack(_HEAD, len(named), (tenths - time) & MASK, len(body)) + named + body)
        previous = schema
    return b"".join(parts), len(parts)


def unpack_records(
    data: bytes, at: int, end: int, tenths: int, usual: bytes = b""
) -> "list[Record]":
    """Records with the `usual` schema share that object, to spare the heap."""
    records = []
    room = -1  # for a body, beside the schema
    while at < end:
        body_at = at + _HEAD_BYTES
        if body_at > end:
            raise ValueError("record cut short")
        named = data[at]
        if named:
            is_usual = named == len(usual) and data.startswith(usual, body_at)
            schema = usual if is_usual else data[body_at : body_at + named]
            room = MAX_CONTENT_BYTES - named
            body_at += named
        length = data[at + _HEAD_BYTES - 1]
        if length > room or body_at + length > end:
            raise ValueError("record malformed")
        time = tenths - unpack_from(">I", data, at + 1)[0] & MASK
        at = body_at + length
        records.append((schema, time, data[body_at:at]))
    return records


def pack_values(values: dict, room: int) -> "tuple[bytes, bytes, list[str]]":
    """A reading's schema and packed values, and the names of those that could not go."""
    schema = READING
    packed = b""
    refused = []
    for name in sorted(values):
        try:
            code, data = _pack_value(values[name])
            entry = b"\0" + code + name.encode()
            if "\0" in name or not name or len(schema + entry + packed + data) > room:
                raise ValueError
            schema += entry
            packed += data
        except ValueError:
            refused.append(name)
    return schema, packed, refused


def _pack_value(value: object) -> "tuple[bytes, bytes]":
    if isinstance(value, bool):
        return b"b", b"\1" if value else b"\0"
    if isinstance(value, int) and -0x80000000 <= value <= 0x7FFFFFFF:
        return b"i", pack(">i", value)
    # The comparison also refuses NaN and infinity, which JSON cannot carry.
    if isinstance(value, float) and -3.4e38 < value < 3.4e38:
        return b"f", pack(">f", value)
    if isinstance(value, str):
        text = value.encode()
        if len(text) < 256:
            return b"s", bytes((len(text),)) + text
    raise ValueError
