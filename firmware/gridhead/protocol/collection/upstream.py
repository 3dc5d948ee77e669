"""The child's side of an exchange: send DATA to the parent until it is acknowledged."""

from struct import pack

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.collection import wire
from gridhead.protocol.frames import DATA, MAX_PAYLOAD_BYTES
from gridhead.protocol.records import pack_records
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from gridhead.protocol.chance import Chance
    from gridhead.protocol.collection.route import Route
    from gridhead.protocol.commands import Commands
    from gridhead.protocol.link import Link
    from gridhead.protocol.schedule import Schedule
    from gridhead.protocol.stream import Stream

SILENT = const(-1)  # from step: the parent has not answered in this cycle
_MAX_TRIES = const(8)
_ANSWER_MS = const(28)
_MAX_TRIP_MS = const(150)  # where the parent's window is short
_MAX_TRIP_ALWAYS_ON_MS = const(1500)
_CALL_EVERY_MS = const(1000)
_FRESH_WITHIN_MS = const(4000)  # long enough for a node higher up to find a new parent
_REFUSED_FOR_MS = const(1200)
_BATCH_MS = const(350)
_BATCH = const(8)  # about a frameful of records


class Upstream:
    def __init__(
        self,
        link: "Link",
        chance: "Chance",
        schedule: "Schedule",
        stream: "Stream",
        route: "Route",
        commands: "Commands",
    ) -> None:
        self._link = link
        self._chance = chance
        self._schedule = schedule
        self._stream = stream
        self._route = route
        self._commands = commands
        self._is_leaf = False
        self.latency_ms = 0  # of the transport
        self._trip_ms = 0  # lately; it grows when the air is crowded
        self.open_window(0, 0)
        self.resting = True

    def open_window(self, first_at: int, spread_ms: int) -> None:
        """Call from `first_at`; the parent's window is within `spread_ms` after that."""
        self._due = self._called_at = self._first_at = self._moved_at = first_at
        self._patient_until = add(first_at, spread_ms)
        self._tries = self._waits = self._first_count = self._last_count = self._sent = 0
        self._said_more = True
        self._answered = self.resting = False

    def next_cycle(self, first_at: int, spread_ms: int) -> None:
        """Always on, an open call stays open: so short a cycle must not hide a silent parent."""
        if self._tries and not self.resting and self._schedule.always_on:
            self._answered = False
        else:
            self.open_window(first_at, spread_ms)

    def step(self, flags: int, now: int) -> int:
        """Gives ms until the next step, 0 if this cycle's work is done, or SILENT."""
        if self.resting:
            return 0
        wait_ms = diff(self._due, now)
        if wait_ms > 0:
            return wait_ms
        if self._link.busy:  # a retry would only queue behind the call itself
            self._due = add(now, _ANSWER_MS)
            return _ANSWER_MS
        stream = self._stream
        stream.queue_own()
        if self._tries >= _MAX_TRIES and self._out_of_patience(now):
            self.resting = True
            # A parent that has answered is not dead, only asleep again.
            return 0 if self._answered else SILENT
        if self._route.fresh and not self._tries:
            if not flags & wire.MORE:
                if not (stream.queue or self._said_more):
                    # In a crowd, a new reading waits for the next cycle's call.
                    self.resting = self._is_leaf and self._route.patience() > 1
                    return 0
            elif self._said_more and len(stream.queue) < _BATCH:
                every_ms = _BATCH_MS if stream.queue else _CALL_EVERY_MS
                wait_ms = every_ms - diff(now, self._called_at)
                if wait_ms > 0:
                    return wait_ms
        return self._call(flags, now)

    def round_trip_ms(self, count: int, session: int, now: int) -> int:
        """At most how long an ACK took; -1 unless it answers an open call, as no recording can."""
        first = self._first_count
        if (
            not self._tries
            or session != self._stream.session
            or (count - first) & 0xFFFF > (self._last_count - first) & 0xFFFF
        ):
            return -1
        trip_ms = diff(now, self._called_at if count == self._last_count else self._first_at)
        most_ms = _MAX_TRIP_ALWAYS_ON_MS if self._schedule.always_on else _MAX_TRIP_MS
        self._trip_ms = (self._trip_ms + min(trip_ms, most_ms)) // 2
        return trip_ms

    def answered(self, moved: int, restarted: bool, now: int) -> None:
        """The parent has taken `moved` more records."""
        self._answered = True
        self._tries = 0
        self._due = now
        if moved or restarted or not self._sent:
            self._moved_at = now
        if restarted:
            self._said_more = True
        elif not self._route.fresh:
            self._pause(diff(now, self._patient_until) > _FRESH_WITHIN_MS, now)
        elif moved < self._sent:
            # A full relay needs the air more than its leaves do, and the next cycle is near.
            gives_way = self._schedule.always_on and self._is_leaf and self._route.hops > 1
            refused_ms = diff(now, self._moved_at)
            self._pause(gives_way or refused_ms > _REFUSED_FOR_MS + self.latency_ms, now)
        else:
            self._waits = 0

    def hurry(self, within_ms: int, now: int) -> None:
        """The parent now has the word that this node was waiting for."""
        if self._waits and not self._tries and diff(self._due, now) > within_ms:
            self._due = add(now, self._chance.below(within_ms))

    def _out_of_patience(self, now: int) -> bool:
        route = self._route
        enough = self._tries >= 2 * _MAX_TRIES or not route.is_weak(route.parent)
        return enough and diff(now, self._patient_until) > 0

    def _pause(self, too_long: bool, now: int) -> None:
        self.resting = too_long
        self._waits = min(self._waits + 1, 4)
        pause_ms = 25 << self._waits
        if self._schedule.always_on:
            pause_ms = pause_ms * self._route.crowding() + self._trip_ms
        self._due = add(now, pause_ms + self._chance.below(pause_ms))

    def _call(self, flags: int, now: int) -> int:
        stream, link = self._stream, self._link
        room = MAX_PAYLOAD_BYTES - wire.DATA_BYTES
        if flags & wire.MORE and not self._route.fresh:
            room = 0  # short frames bring the gateway's word down sooner
        packed, self._sent = pack_records(stream.queue, stream.tenths(now), room)
        if self._sent < len(stream.queue):
            flags |= wire.MORE
        if not stream.position:
            flags |= wire.FIRST
        if self._tries:
            flags |= wire.RETRY
        else:
            self._first_count = link.count + 1
            self._first_at = now
        position = stream.position & 0xFFFF
        head = pack(wire.DATA_FIELDS, flags, stream.session, position, self._commands.sequence)
        # The first call is broadcast: that is how a lost neighbour notices the window.
        aloud = not (self._schedule.always_on or self._answered or self._tries)
        link.send(DATA, head + packed, self._route.parent, aloud)
        self._said_more = bool(flags & wire.MORE)
        self._is_leaf = bool(flags & wire.LEAF)
        self._called_at = now
        self._last_count = link.count
        self._tries += 1
        # Doubling, or the retries of many children would keep their parent too busy to answer.
        wait_ms = _ANSWER_MS + self.latency_ms + self._trip_ms
        if self._schedule.always_on:  # no window ever closes, so nothing else empties the channel
            wait_ms += self._trip_ms * self._tries
        wait_ms += self._chance.below((16 << min(self._tries, 4)) * self._route.crowding())
        self._due = add(now, wait_ms)
        return wait_ms
