"""Records: what travels from a node to the gateway. Relays never look inside the body.

In memory a record is (schema, time in tenths of a second on the holder's clock, body).
Packed, so that no two clocks need agree:

    1    length of the schema, or _KNOWN plus the index of one named before
    1    length of the body
    2|4  age in tenths of a second; the top bit says that it takes four bytes
    ..   schema: a type letter, and for readings "\\0" + code + name for each value
    ..   body: the origin, then what the type holds

The origin is the node's number (2), a count of readings (1), its name with its length, and as
varints its boot and the first sequence number. Each reading after the first begins with a varint:
how much later than the first it was taken.
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.ticks import MASK

if TYPE_CHECKING:
    Record = tuple[bytes, int, bytes]

READING = b"R"
STATUS = b"S"  # varints, then text; gateway.decoding has their order
LINKS = b"L"
ELECTION = b"E"  # asks the gateway to move the next election

LINK_FIELDS = ">HBBb"  # number, frames heard, frames it sent, rssi
ELECTION_FIELDS = ">HI"  # the gateway to fall in with, or 0 for soon; ms until its election
MAX_CONTENT_BYTES = const(211)  # schema and body: what one DATA frame holds
MAX_BATCH = const(24)  # readings in a record; the gateway's heap holds each by itself
_KNOWN = const(0xE0)
_MAX_KNOWN = const(32)
_SHORT_AGE = const(0x8000)


def pack_records(records: "list[Record]", tenths: int, room: int) -> "tuple[bytes, int]":
    """As many of the first records as fit `room` bytes, and their number."""
    parts = []
    known: list[bytes] = []
    for schema, time, body in records:
        if schema in known:
            first, named = _KNOWN + known.index(schema), b""
        else:
            first, named = len(schema), schema
            if len(known) < _MAX_KNOWN:
                known.append(schema)
        age = (tenths - time) & MASK
        if age < _SHORT_AGE:
            head = pack(">BBH", first, len(body), age)
        else:
            head = pack(">BBHH", first, len(body), _SHORT_AGE | age >> 16, age & 0xFFFF)
        room -= len(head) + len(named) + len(body)
        if room < 0:
            break
        parts.append(head + named + body)
    return b"".join(parts), len(parts)


def unpack_records(data: bytes, at: int, end: int, tenths: int) -> "list[Record]":
    """Raises ValueError or IndexError if they are malformed."""
    records = []
    known: list[bytes] = []
    while at < end:
        first, length, age = data[at], data[at + 1], data[at + 2] << 8 | data[at + 3]
        at += 4
        if age >= _SHORT_AGE:
            age = (age & 0x3FFF) << 16 | data[at] << 8 | data[at + 1]
            at += 2
        if first >= _KNOWN:
            schema = known[first - _KNOWN]
        else:
            schema = data[at : at + first]
            at += first
            known.append(schema)
        if at + length > end or len(schema) + length > MAX_CONTENT_BYTES:
            raise ValueError("record malformed")
        records.append((schema, tenths - age & MASK, data[at : at + length]))
        at += length
    return records


def is_reading(record: "Record") -> bool:
    return record[0].startswith(READING)


def pack_varints(*numbers: int) -> bytes:
    """Seven bits a byte, the lowest first."""
    packed = bytearray()
    for number in numbers:
        while number > 0x7F:
            packed.append(number & 0x7F | 0x80)
            number >>= 7
        packed.append(number)
    return bytes(packed)


def read_varint(data: bytes, at: int) -> "tuple[int, int]":
    """The number, and where it ends."""
    number = 0
    for shift in range(0, 35, 7):
        number |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            return number, at
    raise ValueError("number too long")


def pack_origin(number: int, name: bytes, boot: int, sequence: int) -> bytes:
    return pack(">HBB", number, 1, len(name)) + name + pack_varints(boot, sequence)


def read_origin(body: bytes) -> "tuple[int, bytes, int, int, int, int]":
    """Number, name, boot, first sequence number, count of readings, and where the content is."""
    name_end = 4 + body[3]
    number, count = unpack_from(">HB", body, 0)
    boot, at = read_varint(body, name_end)
    sequence, at = read_varint(body, at)
    return number, body[4:name_end], boot, sequence, count, at


def sequences(record: "Record") -> range:
    """The numbers of the readings in a record."""
    _, _, _, first, count, _ = read_origin(record[2])
    return range(first, first + count)


def join_readings(batch: "Record", reading: "Record") -> "Record | None":
    """One record for both, if the single `reading` is the next of the same kind and fits."""
    schema, time, body = batch
    _, _, _, sequence, _, at = read_origin(reading[2])
    more = pack_varints(reading[1] - time & MASK) + reading[2][at:]
    if (
        schema != reading[0]
        or body[2] == MAX_BATCH
        or len(schema) + len(body) + len(more) > MAX_CONTENT_BYTES
        or sequences(batch)[-1] + 1 != sequence
    ):
        return None
    return schema, time, body[:2] + bytes((body[2] + 1,)) + body[3:] + more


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
