"""The end of the stream: a gateway's records, each reading once, as messages for the uplink."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.gateway import decoding
from gridhead.gateway.names import Names
from gridhead.protocol.collection import records
from gridhead.protocol.collection.stream import Stream
from gridhead.protocol.collection.wire import POSITION_MASK
from gridhead.protocol.ticks import MASK, diff

if TYPE_CHECKING:
    from typing import Callable

    from gridhead.config import Config
    from gridhead.protocol.collection.held import Held
    from gridhead.protocol.collection.records import Record
    from gridhead.protocol.collection.schedule import Schedule

MAX_ORIGINS = const(1024)
MAX_WAITING = const(24)  # for the uplink; the origins hold the rest, and a gateway's heap is short
_WINDOW = const(128)  # readings; paths keep their order, so anything older has been settled
_STALLED_MS = const(3000)


class Outbox(Stream):
    def __init__(self, config: "Config", schedule: "Schedule", held: "Held", now: int) -> None:
        super().__init__(held, now)
        self.repeats = 0
        self.malformed = 0
        self.names = Names()
        self.names[config.number] = config.name
        # By origin: its boot, its newest reading, and a bit for each before that not yet seen.
        # Three tables of small ints take less heap than one of tuples.
        self.boots: dict[int, int] = {}
        self.seen: dict[int, int] = {}
        self.missing: dict[int, int] = {}
        self.on_election_request: Callable[[int, int, int], None] | None = None
        self._waiting_since: int | None = None  # None once the uplink has taken something
        self._stalled = False
        self._config = config
        self._schedule = schedule

    def __len__(self) -> int:
        return len(self.queue)

    @property
    def period_s(self) -> int:
        return self._schedule.period_s

    @property
    def send_every_s(self) -> int:
        return self._schedule.send_every_s

    def is_stalled(self, now: int) -> bool:
        """Whether the uplink has stopped taking messages, so that the site had better hold on."""
        if not self.queue:
            return False
        if self._waiting_since is None:
            self._waiting_since = now
        self._stalled = self._stalled or diff(now, self._waiting_since) > _STALLED_MS
        return self._stalled

    def carry(self, offered: "list[Record]", now: int) -> int:
        count = 0
        while count < len(offered) and self._queue_own(offered[count], now):
            count += 1
        return count

    def confirm(self, count: int) -> None:
        """The oldest `count` messages have left the gateway."""
        done = self.position + min(count, len(self.queue)) & POSITION_MASK
        self.advance(done, done)
        self._waiting_since, self._stalled = None, False

    def shed(self) -> None:
        """A gateway has no parent to lose, and its uplink counts on the queue's order."""

    restart = shed

    def message(self, index: int, now: int) -> dict:
        schema, time, body = self.queue[index]
        message = decoding.decode(schema, body, self._config, self.names)
        message["age_s"] = ((self.tenths(now) - time) & MASK) / 10
        return message

    def _queue_own(self, record: "Record", now: int) -> bool:
        if len(self.queue) >= MAX_WAITING:
            return False
        try:
            self._take(record, now)
        except (ValueError, IndexError):
            self.malformed += 1  # taken all the same, or it would block its stream for ever
        self.is_stalled(now)
        return True

    def _take(self, record: "Record", now: int) -> None:
        schema, time, body = record
        number, name, boot, sequence, _, at = records.read_origin(body)
        tenths = self.tenths(now)
        if schema == records.ELECTION:
            leader, wait_ms = decoding.fields(records.ELECTION_FIELDS, body, at)
            age_ms = min((tenths - time) & MASK, 3000000) * 100
            if self.on_election_request:
                self.on_election_request(leader, min(wait_ms, 0x10000000) - age_ms, now)
            return
        # The uplink must never meet a record that it cannot decode.
        text, known = name.decode(), self.names.get(number)
        readings = decoding.split_readings(record, tenths) if records.is_reading(record) else []
        if not readings:
            decoding.decode(schema, body, self._config, self.names)
            self.queue.append(record)
        if known != text and (known is not None or len(self.names) < MAX_ORIGINS):
            self.names[number] = text
        for index, reading in enumerate(readings):
            if self._is_new(number, boot, sequence + index):
                self.queue.append(reading)
            else:
                self.repeats += 1

    def _is_new(self, number: int, boot: int, sequence: int) -> bool:
        seen = self.seen
        origin = self._origin(number, boot)
        missing = self.missing.get(origin, 0)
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
            self.missing[origin] = missing
        else:
            self.missing.pop(origin, 0)
        return True

    def _origin(self, number: int, boot: int) -> int:
        """A node has two keys, since readings from its last boot may still be under way."""
        boots = self.boots
        for origin in (number, -number):
            if boots.get(origin) == boot:
                return origin
        origin = number if boots.get(number, -1) <= boots.get(-number, -1) else -number
        evicted = min(boots) if origin not in boots and len(boots) == MAX_ORIGINS else origin
        for table in (boots, self.seen, self.missing):
            table.pop(evicted, 0)
        boots[origin] = boot
        return origin
