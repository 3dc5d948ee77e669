"""The end of the stream: a gateway's records, each reading once, as messages for the uplink."""

from struct import calcsize, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol import records
from gridhead.protocol.names import Names
from gridhead.protocol.stream import Stream
from gridhead.protocol.ticks import MASK, add

if TYPE_CHECKING:
    from typing import Callable

    from gridhead.config import Config
    from gridhead.protocol.chance import Chance
    from gridhead.protocol.records import Record
    from gridhead.protocol.schedule import Schedule

MESSAGE_VERSION = const(1)
MAX_ORIGINS = const(1024)
MAX_WAITING = const(24)  # for the uplink; the origins hold the rest, and a gateway's heap is short
ROLES = ("member", "relay", "head", "gateway")
COUNTERS = ("frames_sent", "frames_dropped", "readings_dropped", "sensor_errors", "errors")
_WINDOW = const(128)  # more than a node holds, so anything older has been settled


class Outbox(Stream):
    def __init__(self, config: "Config", schedule: "Schedule", chance: "Chance", now: int) -> None:
        super().__init__(chance, now)
        self.repeats = 0
        self.malformed = 0
        self.names = Names()
        self.names[config.number] = config.name
        # By origin: its boot, its newest reading, and a bit for each before that not yet seen.
        # Three tables of small ints take less heap than one of tuples.
        self._boots: dict[int, int] = {}
        self.seen: dict[int, int] = {}
        self._missing: dict[int, int] = {}
        self.on_election_request: Callable[[int, int, int], None] | None = None
        self._sound_shape: tuple = ()
        self._config = config
        self._schedule = schedule

    def __len__(self) -> int:
        return len(self.queue)

    @property
    def period_s(self) -> int:
        return self._schedule.period_s

    def carry(self, record: "Record", now: int) -> bool:
        if len(self.queue) >= MAX_WAITING:
            return False
        try:
            self._take(record, now)
        except (ValueError, IndexError):
            self.malformed += 1  # taken all the same, or it would block its stream for ever
        return True

    def carry_all(self, offered: "list[Record]", now: int) -> int:
        count = 0
        while count < len(offered) and self.carry(offered[count], now):
            count += 1
        return count

    def confirm(self, count: int) -> None:
        """The oldest `count` messages have left the gateway."""
        done = add(self.position, min(count, len(self.queue)))
        self.advance(done, done)

    def restart(self) -> None:
        """A gateway has no parent to lose, and its uplink counts on the queue's order."""

    def message(self, index: int, now: int) -> dict:
        schema, time, body = self.queue[index]
        message = self._decode(schema, body)
        message["age_s"] = ((self.tenths(now) - time) & MASK) / 10
        return message

    def _take(self, record: "Record", now: int) -> None:
        schema, time, body = record
        if schema == records.ELECTION:
            leader, wait_ms = _fields(records.ELECTION_FIELDS, body, _content_at(body))
            age_ms = min((self.tenths(now) - time) & MASK, 3000000) * 100
            if self.on_election_request:
                self.on_election_request(leader, min(wait_ms, 0x10000000) - age_ms, now)
            return
        number, boot, sequence, _ = _fields(records.ORIGIN, body, 0)
        at = _content_at(body)
        name = body[records.ORIGIN_BYTES : at].decode()
        is_reading = schema[:1] == records.READING
        # The uplink must never meet a record that it cannot decode. Most readings are alike.
        shape = (schema, len(body) - at)
        if shape != self._sound_shape:
            self._decode(schema, body)
            if is_reading and b"\0s" not in schema:
                self._sound_shape = shape
        known = self.names.get(number)
        if known != name and (known is not None or len(self.names) < MAX_ORIGINS):
            self.names[number] = name
        if not is_reading or self._is_new(number, boot, sequence):
            self.queue.append(record)
        else:
            self.repeats += 1

    def _is_new(self, number: int, boot: int, sequence: int) -> bool:
        seen = self.seen
        origin = self._origin(number, boot)
        missing = self._missing.get(origin, 0)
        behind = seen.get(origin, 0) - sequence
        if behind < 0:
            ahead = min(-behind, _WINDOW)
            missing = missing << ahead | (1 << ahead) - 2
            missing = missing and missing & (1 << _WINDOW) - 1
            seen[origin] = sequence
        elif behind < _WINDOW and missing >> behind & 1:
            missing ^= 1 << behind
        else:
            return False
        if missing:
            self._missing[origin] = missing
        else:
            self._missing.pop(origin, 0)
        return True

    def _origin(self, number: int, boot: int) -> int:
        """A node has two keys, since readings from its last boot may still be under way."""
        boots = self._boots
        for origin in (number, -number):
            if boots.get(origin) == boot:
                return origin
        origin = number if boots.get(number, -1) <= boots.get(-number, -1) else -number
        evicted = min(boots) if origin not in boots and len(boots) == MAX_ORIGINS else origin
        for table in (boots, self.seen, self._missing):
            table.pop(evicted, 0)
        boots[origin] = boot
        return origin

    def _decode(self, schema: bytes, body: bytes) -> dict:
        number, boot, sequence, _ = _fields(records.ORIGIN, body, 0)
        at = _content_at(body)
        message = {
            "version": MESSAGE_VERSION,
            "site": self._config.site,
            "gateway": self._config.name,
            "node": body[records.ORIGIN_BYTES : at].decode(),
            "number": number,
            "boot": boot,
            "time": None,
        }
        if schema[:1] == records.READING:
            message["type"] = "reading"
            message["seq"] = sequence
            message["values"] = _values(schema, body, at)
        elif schema == records.STATUS:
            message.update(self._status(_fields(records.STATUS_FIELDS, body, at)))
        elif schema == records.LINKS:
            starts = range(at, len(body), calcsize(records.LINK_FIELDS))
            message["type"] = "links"
            message["links"] = [self._link(_fields(records.LINK_FIELDS, body, i)) for i in starts]
        else:
            raise ValueError("unknown record")
        return message

    def _status(self, fields: tuple) -> dict:
        role, hops, head, parent, permille, rssi, period_s, command = fields[:8]
        return {
            "type": "status",
            "role": ROLES[role],
            "hops": hops,
            "head": self.names.get(head),
            "head_number": head,
            "parent": self.names.get(parent),
            "parent_number": parent or None,
            "battery": permille / 1000,
            "rssi": rssi or None,
            "period_s": period_s,
            "command": command,
            "counters": dict(zip(COUNTERS, fields[8:])),
        }

    def _link(self, fields: tuple) -> dict:
        number, heard, sent, rssi = fields
        name = self.names.get(number)
        return {"number": number, "node": name, "heard": heard, "sent": sent, "rssi": rssi or None}


def _content_at(body: bytes) -> int:
    return records.ORIGIN_BYTES + body[records.ORIGIN_BYTES - 1]


def _fields(layout: str, body: bytes, at: int) -> tuple:
    if at + calcsize(layout) > len(body):
        raise ValueError("record cut short")
    return unpack_from(layout, body, at)


def _values(schema: bytes, body: bytes, at: int) -> dict:
    values = {}
    for entry in schema.split(b"\0")[1:]:
        code = entry[:1]
        value: object
        if code == b"f":
            # Seven digits are what 32 bits hold; more would print 21.3 as 21.299999.
            number = _fields(">f", body, at)[0]
            value = float("%.7g" % number) if -3.4e38 < number < 3.4e38 else None
            at += 4
        elif code == b"i":
            value = _fields(">i", body, at)[0]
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
    return values
