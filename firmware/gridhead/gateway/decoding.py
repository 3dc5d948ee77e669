"""Turns records into the messages that leave a gateway. Bad ones raise ValueError or IndexError."""

from struct import calcsize, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.gateway.sensor_fields import add_health
from gridhead.protocol.collection import records
from gridhead.protocol.ticks import MASK

if TYPE_CHECKING:
    from gridhead.config import Config
    from gridhead.gateway.names import Names
    from gridhead.protocol.collection.records import Record

MESSAGE_VERSION = const(1)
ROLES = ("member", "relay", "head", "gateway")
BATTERY_SOURCES = ("measured", "estimated", "mains")
BATTERY_STATES = ("ok", "tired", "flat")
UPDATE_STATES = ("running", "carrying", "receiving", "ready", "trial", "refused", "undone")
COUNTERS = ("frames_sent", "frames_dropped", "readings_dropped", "sensor_errors", "errors")
STATUS_NAMES = (
    "role",
    "hops",
    "head_number",
    "parent_number",
    "battery",
    "battery_source",
    "battery_state",
    "rssi",
    "period_s",
    "send_every_s",
    "command",
)


def decode(schema: bytes, body: bytes, config: "Config", names: "Names") -> dict:
    """For a record with at most one reading."""
    number, name, boot, sequence, _, at = records.read_origin(body)
    message = {
        "version": MESSAGE_VERSION,
        "site": config.site,
        "gateway": config.name,
        "node": name.decode(),
        "number": number,
        "boot": boot,
        "time": None,
    }
    if schema[:1] == records.READING:
        message["type"] = "reading"
        message["seq"] = sequence
        message["values"] = _values(schema, body, at)[0]
    elif schema == records.STATUS:
        message.update(_status(body, at, names))
    elif schema == records.LINKS:
        starts = range(at, len(body), calcsize(records.LINK_FIELDS))
        message["type"] = "links"
        message["links"] = [_link(fields(records.LINK_FIELDS, body, i), names) for i in starts]
    else:
        raise ValueError("unknown record")
    return message


def split_readings(batch: "Record", tenths: int) -> "list[Record]":
    """A record for each reading, none of them later than `tenths`."""
    schema, time, body = batch
    number, name, boot, sequence, count, at = records.read_origin(body)
    if not 0 < count <= records.MAX_BATCH:
        raise ValueError("record malformed")
    end = _values(schema, body, at)[1]
    if count == 1:
        return [batch]
    readings = []
    later = 0
    for index in range(count):
        if index:
            later, at = records.read_varint(body, end)
            end = _values(schema, body, at)[1]
        taken = time + min(later, tenths - time & MASK) & MASK
        origin = records.pack_origin(number, name, boot, sequence + index)
        readings.append((schema, taken, origin + body[at:end]))
    return readings


def fields(layout: str, body: bytes, at: int) -> tuple:
    if at + calcsize(layout) > len(body):
        raise ValueError("record cut short")
    return unpack_from(layout, body, at)


def _status(body: bytes, at: int, names: "Names") -> dict:
    status: dict = {"type": "status", "counters": {}}
    for name in STATUS_NAMES:
        status[name], at = records.read_varint(body, at)
    for name in COUNTERS:
        status["counters"][name], at = records.read_varint(body, at)
    status["role"] = ROLES[status["role"]]
    status["head"] = names.get(status["head_number"])
    status["parent"] = names.get(status["parent_number"])
    status["parent_number"] = status["parent_number"] or None
    status["battery"] /= 1000
    status["battery_source"] = BATTERY_SOURCES[status["battery_source"]]
    status["battery_state"] = BATTERY_STATES[status["battery_state"]]
    status["rssi"] = -status["rssi"] or None
    add_health(status, body[_add_update(status, body, at) :])
    return status


def _add_update(status: dict, body: bytes, at: int) -> int:
    """Gives where the sensors' health begins."""
    numbers = []
    for _ in range(5):
        number, at = records.read_varint(body, at)
        numbers.append(number)
    code, sequence, stage, percent, why_bytes = numbers
    status["code"] = "%07x" % code if code else None
    status["update"] = None
    if stage:
        update = {"sequence": sequence, "state": UPDATE_STATES[stage - 1], "percent": percent}
        update["error"] = body[at : at + why_bytes].decode() or None
        status["update"] = update
    return at + why_bytes


def _link(link: tuple, names: "Names") -> dict:
    number, heard, sent, rssi = link
    name = names.get(number)
    return {"number": number, "node": name, "heard": heard, "sent": sent, "rssi": rssi or None}


def _values(schema: bytes, body: bytes, at: int) -> "tuple[dict, int]":
    """One reading's values, and where they end."""
    values = {}
    for entry in schema.split(b"\0")[1:]:
        code = entry[:1]
        value: object
        if code == b"f":
            # Seven digits are what 32 bits hold; more would print 21.3 as 21.299999.
            number = fields(">f", body, at)[0]
            value = float("%.7g" % number) if -3.4e38 < number < 3.4e38 else None
            at += 4
        elif code == b"i":
            value = fields(">i", body, at)[0]
            at += 4
        elif code == b"b":
            value = body[at] != 0
            at += 1
        elif code == b"s":
            value = body[at + 1 : at + 1 + body[at]].decode()
            at += 1 + body[at]
        else:
            raise ValueError("unknown value")
        values[entry[1:].decode()] = value
    if at > len(body):
        raise ValueError("record cut short")
    return values, at
