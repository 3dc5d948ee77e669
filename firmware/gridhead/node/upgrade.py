"""Takes over what the first release left in RTC memory, and in `gridhead.held`.

That was a count of integers, the integers, and readings. Each reading had a head (length of its
schema or 0 for the one before, age in tenths, length of its body), its schema, and a body that
began with its node's number, boot, sequence number and name.
"""

from binascii import crc32
from struct import unpack_from

from gridhead.compat import TYPE_CHECKING
from gridhead.protocol.collection.records import MAX_CONTENT_BYTES, pack_origin
from gridhead.protocol.ticks import MASK

if TYPE_CHECKING:
    from typing import Any

    from gridhead.config import Config
    from gridhead.drivers.clock import Clock
    from gridhead.drivers.storage import Storage
    from gridhead.protocol.collection.records import Record
    from gridhead.protocol.collection.reporter import Reporter
    from gridhead.protocol.collection.stream import Stream

SPILL_FILE = "gridhead.held"
_NAMES = """now calendar fingerprint held patience boot taken status_at told session position
    committed dropped tenths counted_to start period_s elect_at skew_ppm"""


def adopt(
    memo: bytes,
    config: "Config",
    storage: "Storage",
    clock: "Clock",
    reporter: "Reporter",
    stream: "Stream",
) -> None:
    old = dict(zip(_NAMES.split(), unpack_from(">%di" % memo[0], memo, 1)))
    if old["fingerprint"] != (crc32(config.key + config.name.encode()) ^ config.number) & MASK:
        return
    at = 1 + 4 * memo[0]
    readings = _readings(memo, at, old["tenths"])
    if len(readings) < old["held"]:
        spilt = storage.read_file(SPILL_FILE)
        if spilt[:at] == memo[:at]:
            readings = _readings(spilt, at, old["tenths"])
    clock.resume(old["now"], old["calendar"], old["skew_ppm"])
    reporter.boot, reporter.taken = old["boot"], old["taken"]
    stream.last_tenths, stream.counted_to = old["tenths"], old["counted_to"]
    stream.held.dropped = old["dropped"] + old["held"] - len(readings)
    for reading in readings:
        stream.keep(reading)


def remove_spill_file(os: "Any") -> None:
    try:
        os.remove(SPILL_FILE)
    except OSError:
        pass


def _readings(memo: bytes, at: int, tenths: int) -> "list[Record]":
    readings = []
    schema = b""
    while at < len(memo):
        named, age, length = unpack_from(">BIB", memo, at)
        at += 6 + named
        schema = memo[at - named : at] or schema
        number, boot, sequence, name_bytes = unpack_from(">HIIB", memo, at)
        name_end = at + 11 + name_bytes
        origin = pack_origin(number, memo[at + 11 : name_end], boot, sequence)
        at += length
        body = origin + memo[name_end:at]
        if len(schema) + len(body) <= MAX_CONTENT_BYTES:
            readings.append((schema, tenths - age & MASK, body))
    return readings
