"""The parent's side of an exchange: take a child's records, and answer."""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.collection import wire
from gridhead.protocol.frames import HEADER_BYTES, TAG_BYTES
from gridhead.protocol.records import unpack_records
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from gridhead.protocol.collection.route import Route
    from gridhead.protocol.commands import Commands
    from gridhead.protocol.stream import Stream

MAX_CHILDREN = const(72)
_MAX_MARKS = const(4)
_MAX_MISSED = const(3)
_LATE_MS = const(800)  # past its slot, a child is given up for this cycle
_PROMISE_MS = const(1800)  # a child that will be back calls every second
_NO_SESSION = const(-1)


class Child:
    def __init__(self, rank: int) -> None:
        self.rank = rank
        self.session = _NO_SESSION
        self.received = self.committed = 0
        self.marks: list[tuple[int, int]] = []  # its position, and ours when that had arrived
        self.slot_ms = self.missed = self.flags = 0


class Children:
    def __init__(
        self, stream: "Stream", route: "Route", commands: "Commands", max_members: int
    ) -> None:
        self.table: dict[int, Child] = {}
        self.members: set[int] = set()
        self._stream = stream
        self._route = route
        self._commands = commands
        self._max_members = max_members
        self._awaited: set[int] = set()
        self._wait_until = 0
        self.early = False  # a child has called before there was word from the gateway

    def release(self, number: int) -> None:
        self.table.pop(number, None)
        self.members.discard(number)
        self._awaited.discard(number)

    def restart(self) -> None:
        """This node's stream has restarted, so what it had taken must be sent again."""
        for child in self.table.values():
            if child.marks:
                child.session = _NO_SESSION

    def open_window(self, start: int, guard_ms: int, unsure_ms: int) -> None:
        latest_ms = 0
        crowded = self._route.crowding() > 1  # retries are further apart there
        most_missed = _MAX_MISSED * self._route.patience()
        for number, child in list(self.table.items()):
            child.missed += 1
            if child.missed > most_missed:
                self.release(number)
            else:
                weak_ms = 2 * _LATE_MS if crowded or self._route.is_weak(number) else 0
                drift_ms = unsure_ms if child.flags & wire.UNSURE else 0
                latest_ms = max(latest_ms, child.slot_ms + weak_ms + drift_ms)
        self._awaited = set(self.table)
        self.early = False
        self._wait_until = add(start, latest_ms + guard_ms + _LATE_MS)

    def first_slot_ms(self, own_ms: int) -> int:
        for child in self.table.values():
            own_ms = min(own_ms, child.slot_ms)
        return own_ms

    def wait_ms(self, now: int) -> int:
        """How much longer a child may yet call in this cycle."""
        return max(0, diff(self._wait_until, now)) if self._awaited else 0

    def a_head(self, favourite: int) -> int:
        """A child that is a head and has called lately, or 0."""
        heads = [n for n, c in self.table.items() if c.flags & wire.HEAD and c.missed < 2]
        return favourite if favourite in heads else min(heads) if heads else 0

    def serve(self, sender: int, frame: bytes, slot_ms: int, answer: int, now: int) -> bytes:
        """Take a DATA frame and give the ACK's payload, or nothing if the table is full."""
        stream, route = self._stream, self._route
        flags, session, position, command = unpack_from(wire.DATA_FIELDS, frame, HEADER_BYTES)
        at = HEADER_BYTES + wire.DATA_BYTES
        records = unpack_records(
            frame, at, len(frame) - TAG_BYTES, stream.tenths(now), stream.usual_schema
        )
        child = self.table.get(sender)
        if child is None:
            if len(self.table) == MAX_CHILDREN:
                return b""
            child = self.table[sender] = Child(len(self.table))
        if session != child.session and flags & wire.FIRST:
            child.session = session
            child.received = child.committed = 0
            child.marks = []
        repeated = (child.received - position) & 0xFFFF
        known = session == child.session and repeated < 0x8000
        taken = known and self._take(child, records[repeated:] if repeated else records, now)
        self.early = self.early or not route.fresh
        child.missed = 0
        child.flags = flags
        # Relays go first, since their own children wait for them.
        later_ms = 50 + 14 * child.rank if flags & wire.LEAF else 20 + 11 * (child.rank % 3)
        child.slot_ms = min(slot_ms + later_ms, 0xFFFF)
        if flags & wire.MORE or not (taken and route.fresh):
            if self.wait_ms(now) < _PROMISE_MS:
                self._wait_until = add(now, _PROMISE_MS)
            self._awaited.add(sender)
        else:
            self._awaited.discard(sender)
        answer |= self._admit(sender, flags) | (0 if known else wire.RESTART)
        count = frame[HEADER_BYTES - 2] << 8 | frame[HEADER_BYTES - 1]
        return (
            pack(wire.ACK_FIELDS, count, session, child.received, child.committed, child.slot_ms)
            + route.plan(answer, True, now)
            + self._commands.newer_than(command)
        )

    def _take(self, child: Child, records: list, now: int) -> bool:
        """True if there was room for all."""
        marks = child.marks
        count = self._stream.carry_all(records, now)
        if count:
            child.received = add(child.received, count)
            del marks[_MAX_MARKS - 1 :]
            marks.append((child.received, self._stream.end()))
        while marks and diff(self._stream.committed, marks[0][1]) >= 0:
            child.committed = marks.pop(0)[0]
        return count == len(records)

    def _admit(self, sender: int, flags: int) -> int:
        """A leaf makes its parent a head; a relay joins only a parent that is one already."""
        members = self.members
        if flags & wire.HEAD:
            members.discard(sender)
        elif (flags & wire.LEAF or self._route.is_head) and len(members) != self._max_members:
            members.add(sender)
            self._route.is_head = True
        return wire.MEMBER if sender in members else 0
