"""The parent's side: each child's stream, and when that child is next expected."""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.agenda import GUARD
from gridhead.protocol.collection import tuning, wire
from gridhead.protocol.ticks import add, diff, later, next_after

if TYPE_CHECKING:
    from gridhead.protocol.agenda import Agenda
    from gridhead.protocol.collection.records import Record
    from gridhead.protocol.collection.stream import Stream

MAX_CHILDREN = const(72)
MAX_CHILDREN_ASLEEP = const(34)  # they must fit in RTC memory
_NO_SESSION = const(-1)
_MEMBER = const(0x100)  # beside the flags of the child's last call
_UNTOLD = const(0x200)  # of a move to another channel
_EARLY_MS = const(2)  # listening starts this long before an appointment
_FIRST_NEED_MS = const(40)
_GATHER_MS = const(1500)  # a visit is put off this much, if that saves starting the radio
# number, the link's counter, session, received, committed, slot, allowance, need, flags, missed,
# how many marks, two marks
_PACKED = ">H6siHHIBBHBBHHHH"
_PACKED_BYTES = const(34)


class Child:
    def __init__(self, number: int, now: int) -> None:
        self.number = number
        self.session = _NO_SESSION
        self.received = self.committed = 0
        self.marks: list[int] = []  # pairs: its position, and ours once that had arrived
        self.slot_at = now  # its first call in a cycle
        self.allowance_ms = 0  # how late that may be
        self.needs_ms = _FIRST_NEED_MS  # from the start of its turn until it is done
        self.return_at = now  # a further call in this cycle, while `return_ms` is not 0
        self.return_ms = 0
        self.flags = self.missed = 0


class Children:
    def __init__(self, stream: "Stream", max_members: int, now: int) -> None:
        self.table: list[Child] = []  # in order of arrival, which sets their slots
        self.pending = False  # a child has yet to finish this cycle
        self.next_is_untold = False  # the first of those is still on the old channel
        self.done_at = now  # when the last of those is expected
        self._stream = stream
        self._max_members = max_members
        self._opened_at = self._booked_until = now

    def find(self, number: int) -> "Child | None":
        for child in self.table:
            if child.number == number:
                return child
        return None

    def admit(self, number: int, limit: int, now: int) -> "Child | None":
        child = self.find(number)
        if child is None and len(self.table) < limit:
            child = Child(number, now)
            self.table.append(child)
        return child

    def release(self, number: int) -> None:
        self.table = [child for child in self.table if child.number != number]

    def expect(
        self, numbers: "list[int]", allowance_ms: int, limit: int, most_missed: int, now: int
    ) -> None:
        """After an election these, and no others, are about to call. Each has one chance."""
        self.table = [child for child in self.table if child.number in numbers]
        for number in numbers:
            child = self.admit(number, limit, now)
            if child:
                child.slot_at, child.allowance_ms, child.return_ms = now, allowance_ms, 0
                child.missed = most_missed - 1

    def open(self, gather_at: int, now: int) -> None:
        """The node has finished calling its own parent, for which its children had to wait."""
        self._opened_at, self._booked_until = now, gather_at

    def step(self, agenda: "Agenda", cycle_ms: int, next_cycle_at: int, now: int) -> None:
        """Book the time to listen, and give up on whoever has not come."""
        self.pending = self.next_is_untold = False
        self.done_at = now
        first = until = next_cycle_at
        for child in self.table:
            start, end = self._appointment(child, cycle_ms, now)
            if diff(next_cycle_at, start) > 0:
                if diff(first, start) > 0:
                    first, until = start, end
                    self.next_is_untold = child.flags & _UNTOLD != 0
                if diff(start, now) < cycle_ms // 2:  # or it belongs to the next round
                    self.pending = True
                    self.done_at = later(self.done_at, start)
        if first != next_cycle_at:
            agenda.book(add(first, -_EARLY_MS), until, GUARD)

    def take(self, child: Child, session: int, flags: int, position: int) -> int:
        """Where in a call's records the new ones begin, or -1 if its stream must restart."""
        self._settle(child)
        if session != child.session:
            child.session = session if flags & wire.FIRST else _NO_SESSION
            child.received = child.committed = 0
            child.marks = []
        child.flags = child.flags & _MEMBER | flags
        child.missed = child.return_ms = 0
        repeated = wire.ahead(child.received, position)
        return repeated if session == child.session and repeated >= 0 else -1

    def carry(self, child: Child, records: "list[Record]", now: int) -> bool:
        """True if there was room for all."""
        count = self._stream.carry(records, now)
        if count:
            child.received = child.received + count & wire.POSITION_MASK
            marks, end = child.marks, self._stream.end()
            if marks and marks[-1] == end:  # a gateway has queued none of them
                del marks[-2:]
            marks += [child.received, end]
        return count == len(records)

    def merge_marks(self) -> None:
        """Of the marks that have gone up, each child keeps two. Only those survive deep sleep.

        The first stands, so that something is committed however long the flow lasts. The last
        saves all that has gone up from being sent again, should the rest of the queue be dropped.
        """
        position = self._stream.position
        for child in self.table:
            marks = child.marks
            while len(marks) > 4 and wire.ahead(position, marks[5]) >= 0:
                del marks[2:4]

    def roll_back(self) -> None:
        """This node's stream is about to restart, so what is not committed must come again."""
        for child in self.table:
            self._settle(child)
            child.received = child.committed
            child.marks = []

    def mark_untold(self) -> None:
        for child in self.table:
            child.flags |= _UNTOLD

    def forget_streams(self) -> None:
        for child in self.table:
            child.session = _NO_SESSION

    def place_in_window(self, child: Child) -> int:
        """Relays go first, since their own children wait. Gives ms from the window's opening."""
        ahead = 0
        is_before = True
        for other in self.table:
            is_before = is_before and other is not child
            if other.flags & wire.LEAF:
                ahead += is_before and child.flags & wire.LEAF != 0
            else:
                ahead += is_before or child.flags & wire.LEAF != 0
        return ahead * tuning.SLOT_MS

    def all_done_at(self, next_cycle_at: int, now: int) -> int:
        """At the earliest, by the slots that the children already have."""
        done_at = now
        for child in self.table:
            if diff(next_cycle_at, child.slot_at) > max(0, diff(child.slot_at, now)):
                done_at = later(done_at, add(later(child.slot_at, now), child.needs_ms))
        return done_at

    def book_return(self, child: Child, wait_ms: int, allowance_ms: int, now: int) -> int:
        """Gives the wait, which may be longer so that visits follow each other."""
        if wait_ms > tuning.VISIT_MS:
            booked_ms = diff(self._booked_until, now)
            if wait_ms < booked_ms and (child.flags & wire.OPENING or booked_ms < _GATHER_MS):
                wait_ms = booked_ms
            wait_ms = min(wait_ms, 0xFFFF)
            self._booked_until = later(self._booked_until, add(now, wait_ms + tuning.VISIT_MS))
        child.return_at = add(now, wait_ms)
        child.return_ms = allowance_ms + wait_ms // 25  # either clock may be 2% off in a nap
        return wait_ms

    def is_member(self, child: Child) -> bool:
        """A leaf is, if there is room. A parent is a head itself."""
        if not child.flags & wire.LEAF:
            child.flags &= ~_MEMBER
        elif self._max_members < 0 or self.members() < self._max_members:
            child.flags |= _MEMBER
        return bool(child.flags & _MEMBER)

    def members(self) -> int:
        return len([child for child in self.table if child.flags & _MEMBER])

    def any_behind(self) -> bool:
        return any([child.flags & wire.BEHIND for child in self.table])

    def drop_missing(self, most_missed: int) -> None:
        self.table = [child for child in self.table if child.missed < most_missed]

    def pack(self, counters: "dict[int, bytes]") -> bytes:
        return b"".join([_pack(child, counters.get(child.number, b"")) for child in self.table])

    def unpack(self, data: bytes, counters: "dict[int, bytes]") -> None:
        for at in range(0, len(data), _PACKED_BYTES):
            fields = unpack_from(_PACKED, data, at)
            number, counter, session, received, committed, slot_at = fields[:6]
            allowance, need, flags, missed, marks = fields[6:11]
            child = Child(number, slot_at)
            child.session, child.received, child.committed = session, received, committed
            child.allowance_ms, child.needs_ms = wire.lengthen(allowance), wire.lengthen(need)
            child.flags, child.missed, child.marks = flags, missed, list(fields[11 : 11 + marks])
            self.table.append(child)
            if any(counter):
                counters[number] = counter

    def _appointment(self, child: Child, cycle_ms: int, now: int) -> "tuple[int, int]":
        if child.return_ms:
            end = add(child.return_at, child.return_ms)
            if diff(end, now) > 0:
                return child.return_at, end
            child.return_ms = 0
        # Not each later cycle's window too, or a long allowance would never run out.
        delay_ms = max(0, min(diff(self._opened_at, child.slot_at), cycle_ms))
        end = add(child.slot_at, delay_ms + child.allowance_ms)
        if diff(end, now) <= 0:
            child.missed = min(child.missed + 1, 0xFF)
            child.flags &= ~_UNTOLD
            child.slot_at = next_after(now, child.slot_at, cycle_ms)
            end = add(child.slot_at, child.allowance_ms)
        return child.slot_at, end

    def _settle(self, child: Child) -> None:
        marks = child.marks
        while marks and wire.ahead(self._stream.committed, marks[1]) >= 0:
            child.committed = marks[0]
            del marks[:2]


def _pack(child: Child, counter: bytes) -> bytes:
    marks = child.marks[:4]
    fields = (child.number, counter, child.session, child.received, child.committed, child.slot_at)
    allowance, need = wire.shorten(child.allowance_ms), wire.shorten(child.needs_ms)
    state = (allowance, need, child.flags, child.missed, len(marks))
    return pack(_PACKED, *(fields + state + tuple(marks + [0] * (4 - len(marks)))))
