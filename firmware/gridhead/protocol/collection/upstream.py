"""The child's side: when to call the parent, and how often to try.

The first call of a cycle is made on a doubtful clock, so it starts early and is repeated, with
naps between, until the parent's window opens. Later calls are by appointment.
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.agenda import FRAMES, GUARD
from gridhead.protocol.collection import tuning, wire
from gridhead.protocol.collection.records import pack_records
from gridhead.protocol.frames import DATA, HEADER_BYTES, MAX_PAYLOAD_BYTES
from gridhead.protocol.ticks import add, diff, next_after

if TYPE_CHECKING:
    from gridhead.protocol.agenda import Agenda
    from gridhead.protocol.chance import Chance
    from gridhead.protocol.collection.drift import Drift
    from gridhead.protocol.collection.route import Route
    from gridhead.protocol.collection.schedule import Schedule
    from gridhead.protocol.collection.stream import Stream
    from gridhead.protocol.link import Link

_MAX_TRIP_MS = const(60)  # where a parent's window is short
_MAX_TRIP_ALWAYS_ON_MS = const(1500)
_MAX_DELAY_MS = const(200)
_PATIENCE_MS = const(400)
_LATEST_PART = const(50)  # of a cycle: no clock is later than that, whatever the doubt
_BUSY_POLL_MS = const(5)
_ALOUD_EVERY = const(16)  # waves; always on, only another gateway's scouts need to overhear


def _square_root(square: int) -> int:
    """Rounded down, and below 2**15."""
    root = 0
    for bit in range(14, -1, -1):
        trial = root | 1 << bit
        if trial * trial <= square:
            root = trial
    return root


class Upstream:
    def __init__(
        self,
        link: "Link",
        chance: "Chance",
        schedule: "Schedule",
        drift: "Drift",
        stream: "Stream",
        route: "Route",
        now: int,
    ) -> None:
        self.slot_at = add(now, schedule.cycle_ms)  # of the next cycle's first call
        self.turn_ms = 0  # from that slot to this node's turn
        self.trip_ms = tuning.FIRST_TRIP_MS  # lately; it grows when the air is crowded
        self.delay_ms = tuning.FIRST_TRIP_MS  # from the slot to the first answer, lately
        self.calling = False
        self.syncing = False  # the open call is the first of its cycle
        self.sent = 0  # records in the last frame
        self._link = link
        self._chance = chance
        self._schedule = schedule
        self._drift = drift
        self._stream = stream
        self._route = route
        self._due = self._give_up_at = self._expected_at = self._answer_by = now
        self._first_at = self._called_at = now
        self._tries = self._first_count = self._last_count = self._probe_ms = 0
        self._gap_ms = 1
        self._notice_ms = 0  # from the answer that gave the next slot to that slot

    def wake_at(self, is_leaf: bool) -> int:
        """When the next cycle's first call should start."""
        if not self.is_doubtful() or is_leaf and self._route.heard & wire.LISTENS:
            return self.slot_at
        tenths = tuning.LEAF_LEAD_TENTHS if is_leaf else tuning.RELAY_LEAD_TENTHS
        lead_ms = self.doubt_ms() * tenths // 10
        # A parent that is awake before its cycle answers an early call with this very slot.
        return self.slot_at if 0 < self._notice_ms <= lead_ms else add(self.slot_at, -lead_ms)

    def cycle_doubt_ms(self) -> int:
        return self._drift.doubt_ms(self._schedule.cycle_ms)

    def doubt_ms(self) -> int:
        route, doubt_ms = self._route, self.cycle_doubt_ms()
        return doubt_ms if route.heard & wire.LISTENS else doubt_ms * (1 + route.missed)

    def is_doubtful(self) -> bool:
        return self._schedule.sleeps and self.doubt_ms() > tuning.NAPPING_DOUBT_MS

    def shares_window(self) -> bool:
        schedule = self._schedule
        return schedule.always_on or schedule.sleeps and self.doubt_ms() > tuning.SHARING_DOUBT_MS

    def lateness_ms(self) -> int:
        """By this time after the parent has begun to listen, the first call has usually come."""
        if not self._schedule.sleeps:
            return tuning.VISIT_MS
        return max(self.probe_gap_ms() * 5 // 4, 2 * self.delay_ms)

    def patience_ms(self) -> int:
        """How long after its slot a node goes on calling a sleeping parent."""
        cycle_ms = self._schedule.cycle_ms
        by_clock_ms = tuning.PATIENCE_DOUBTS * self.doubt_ms() + cycle_ms // 200
        return min(by_clock_ms + _PATIENCE_MS, cycle_ms // 2)

    def is_awaiting_time(self, now: int) -> bool:
        """Whether the parent's first answer is still likely to come."""
        overdue_ms = tuning.OVERDUE_DOUBTS * self.doubt_ms() + 2 * self.lateness_ms()
        return self.syncing and diff(now, self._expected_at) < overdue_ms

    def retry_ms(self) -> int:
        """By then a child with a clock like this one, having missed its answer, calls again."""
        return self.lateness_ms() if self.is_doubtful() else tuning.RETRY_MS

    def probe_gap_ms(self) -> int:
        square, gap_ms = tuning.PROBE_COST_MS * self.doubt_ms(), self._gap_ms
        if not gap_ms * gap_ms <= square < (gap_ms + 1) * (gap_ms + 1):  # about once a cycle
            gap_ms = self._gap_ms = _square_root(square)
        return gap_ms

    def begin_cycle(self, now: int) -> None:
        """Make the first call, unless the node has overslept it."""
        slot_at, route, cycle_ms = self.slot_at, self._route, self._schedule.cycle_ms
        self.slot_at = next_after(now, add(slot_at, cycle_ms), cycle_ms)
        self._notice_ms = 0
        if self.calling and self._schedule.always_on or self.syncing:
            self.syncing = True  # so short a cycle must not hide a silent parent
            return
        self.hang_up()
        if not route.parent:
            return
        if route.heard & wire.LISTENS:
            # In an outage, the least that gives a returning gateway a fair chance.
            self.call(now, 0 if route.missed else _PATIENCE_MS, now)
        else:
            patience_ms = self.patience_ms()
            if diff(now, slot_at) > patience_ms:
                return
            self.call(slot_at, patience_ms, now)
            self._probe_ms = self.probe_gap_ms() * self.is_doubtful()
        self.syncing = True

    def call(self, expected_at: int, patience_ms: int, now: int) -> None:
        """Call from now, until `patience_ms` after the parent should have begun to listen."""
        self.calling = True
        self._due = self._answer_by = now
        self._expected_at = expected_at
        self._give_up_at = add(expected_at, patience_ms * self._route.crowding())
        self._tries = self._probe_ms = 0

    def join(self, patience_ms: int, gap_ms: int, now: int) -> None:
        """Call a new parent, which is awake. With a gap, so that many can call at once."""
        self.call(now, patience_ms, now)
        self._probe_ms, self._due = gap_ms, add(now, self._chance.below(gap_ms + 1))
        self.syncing = True

    def call_again(self, now: int) -> None:
        """The parent did hear, but wanted proof that this node is live."""
        self._due = now
        self._tries = min(self._tries, tuning.MIN_CALLS - 1)

    def hang_up(self) -> None:
        self.calling = self.syncing = False

    def is_due(self, now: int) -> bool:
        if diff(self._due, now) > 0:
            return False
        if self._link.busy:  # a retry would only queue behind the call itself
            self._due = self._answer_by = add(now, _BUSY_POLL_MS + self.trip_ms)
            return False
        return True

    def is_in_vain(self, now: int) -> bool:
        return self._tries >= tuning.MIN_CALLS and diff(now, self._give_up_at) >= 0

    def send(self, flags: int, command: int, return_ms: int, needs_ms: int, now: int) -> None:
        stream, link, route = self._stream, self._link, self._route
        packed, self.sent = b"", 0
        held_back = route.heard & (wire.HOLD | wire.NO_ROUTE)
        if not held_back:
            stream.queue_own(now)
            room = MAX_PAYLOAD_BYTES - wire.DATA_BYTES
            packed, self.sent = pack_records(stream.queue, stream.tenths(now), room)
        # The cycle's first answer may lift a hold, or commit records and so make room for more.
        may_follow = (held_back or self.syncing) and len(stream.own_ends) < len(stream.held)
        if self.sent < len(stream.queue) or may_follow:
            flags |= wire.MORE
        if not (stream.position or stream.committed):
            flags |= wire.FIRST
        flags |= wire.OPENING * self.syncing | wire.SHARES_WINDOW * self.shares_window()
        flags |= wire.ENCRYPTED * (link.encrypts and self.sent > 0)
        fields = (flags, stream.session, stream.position, command, min(return_ms, 0xFFFF))
        durations = (wire.shorten(self._allowance_ms()), wire.shorten(needs_ms))
        head = pack(wire.DATA_FIELDS, *(fields + durations))
        aloud = self._is_aloud()
        if link.encrypts:
            link.send(DATA, head, route.parent, aloud, packed)
        else:
            link.send(DATA, head + packed, route.parent, aloud)
        # A lost call costs only time, and more copies would crowd the air.
        is_dear = self._probe_ms or route.quality(route.parent) < tuning.SPARE_CALL_LINK
        copies = 2 if aloud and is_dear else 1
        link.repeat(copies - 1)
        if not self._tries:
            self._first_count, self._first_at = link.count, now
        self._last_count, self._called_at = link.count, now
        self._tries += 1
        self._plan_retry(copies, now)

    def book(self, agenda: "Agenda", now: int) -> None:
        purpose = GUARD if self._probe_ms or self._tries > 1 else FRAMES
        if diff(self._answer_by, now) > 0:
            agenda.book(now, self._answer_by, purpose)
        else:
            agenda.book(self._due, self._due, purpose)

    def round_trip_ms(self, frame: bytes, now: int) -> int:
        """At most how long an ACK took; -1 unless it answers the open call, as no recording can."""
        era, count = unpack_from(">HH", frame, HEADER_BYTES)
        first = self._first_count
        answers_call = era == self._link.era & 0xFFFF and first <= count <= self._last_count
        if not (self.calling and self._tries and answers_call):
            return -1
        trip_ms = diff(now, self._called_at if count == self._last_count else self._first_at)
        most_ms = _MAX_TRIP_ALWAYS_ON_MS if self._schedule.always_on else _MAX_TRIP_MS
        self.trip_ms += (min(trip_ms, most_ms) - self.trip_ms + 1) // 3
        return trip_ms

    def answered(self, sent_at: int, slot_ms: int, turn_ms: int, heard_at: int) -> None:
        """`heard_at` is on the clock as it was when the call began."""
        if self.syncing:
            self.turn_ms = turn_ms
            if not self._probe_ms:
                delay_ms = min(diff(heard_at, self._first_at), _MAX_DELAY_MS)
                self.delay_ms += (delay_ms - self.delay_ms + 4) // 8
        self.hang_up()
        self._notice_ms = min(slot_ms, 2 * self._schedule.cycle_ms)
        self.slot_at = add(sent_at, self._notice_ms)

    def _allowance_ms(self) -> int:
        cycle_ms = self._schedule.cycle_ms
        late_ms = min(tuning.ALLOWANCE_DOUBTS * self.doubt_ms(), cycle_ms // _LATEST_PART)
        allowance_ms = late_ms + cycle_ms // 400
        return allowance_ms + (tuning.APPOINTMENT_MS + 4 * self.trip_ms) * self._route.crowding()

    def _is_aloud(self) -> bool:
        """A broadcast lets lost neighbours overhear, and costs little when nobody answers."""
        route = self._route
        if self._schedule.always_on:
            return self.syncing and not (self._tries or route.wave % _ALOUD_EVERY)
        # On a good link, a unicast fails by meeting a hidden sibling's, and their retries meet too.
        return self.syncing or self._tries > 0 and route.quality(route.parent) >= tuning.GOOD_LINK

    def _plan_retry(self, copies: int, now: int) -> None:
        wait_ms = tuning.ANSWER_MS + self.trip_ms + 2 * (copies - 1)
        self._answer_by = add(now, wait_ms)
        if self._schedule.always_on:  # no window ever closes, so nothing else empties the channel
            wait_ms += self.trip_ms * self._tries
        # Ever slower once it is overdue, or many children would keep a parent too busy to answer.
        gap_ms = max(wait_ms, self._probe_ms, diff(now, self._expected_at) // 5)
        jitter_ms = (gap_ms // 4 + 4) * self._route.crowding() ** 2
        self._due = add(now, max(wait_ms, gap_ms * 7 // 8) + self._chance.below(jitter_ms))
