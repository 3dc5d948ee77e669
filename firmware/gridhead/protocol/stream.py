"""The records that a node sends to its parent, as one numbered stream.

The parent answers with two positions. Records before `received` are with the parent, and leave
the queue. Those before `committed` have left a gateway, and only then does the node that took a
reading let go of it. So no relay's death loses a reading: the stream restarts and it goes again.
"""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from gridhead.protocol.chance import Chance
    from gridhead.protocol.records import Record

MAX_OWN = const(96)
MAX_QUEUED = const(48)
OWN_HEADROOM = const(8)  # so that children cannot crowd out the node's own readings


class Stream:
    KEPT = ("session", "position", "committed", "overflowed", "last_tenths", "_counted_to")

    def __init__(self, chance: "Chance", now: int) -> None:
        self.own: list[Record] = []
        self.own_ends: list[int] = []  # for each own reading queued so far, the position after it
        self.queue: list[Record] = []
        self.session = chance.below(0x20000000)
        self.position = 0  # of queue[0]
        self.committed = 0
        self.overflowed = 0
        self.usual_schema = b""  # of the node's last reading; its records share the one object
        self._chance = chance
        self.last_tenths = 0
        self._counted_to = now

    def tenths(self, now: int) -> int:
        """The clock of records, which wraps after years where ticks do after days."""
        passed = diff(now, self._counted_to) // 100
        if passed:
            self._counted_to = add(self._counted_to, passed * 100)
            self.last_tenths = add(self.last_tenths, passed)
        return self.last_tenths

    def end(self) -> int:
        return add(self.position, len(self.queue))

    def keep(self, record: "Record") -> None:
        """Hold one of the node's own readings until it is committed."""
        if len(self.own) == MAX_OWN:
            self.overflowed += 1
            del self.own[0]
            del self.own_ends[:1]
        self.own.append(record)

    def carry(self, record: "Record", now: int) -> bool:
        """Queue a record that this node need not keep. False if there is no room."""
        if len(self.queue) >= MAX_QUEUED:
            return False
        self.queue.append(record)
        return True

    def carry_all(self, offered: "list[Record]", now: int) -> int:
        """Queue as many of the first records as there is room for. Gives their number."""
        room = MAX_QUEUED - len(self.queue)
        if room < len(offered):
            offered = offered[: max(0, room)]
        self.queue += offered
        return len(offered)

    def queue_own(self) -> None:
        own, ends, queue = self.own, self.own_ends, self.queue
        while len(ends) < len(own) and len(queue) < MAX_QUEUED + OWN_HEADROOM:
            queue.append(own[len(ends)])
            ends.append(self.end())

    def advance(self, received: int, committed: int) -> int:
        """Take the parent's answer. Gives the number of records newly received."""
        count = max(0, min(diff(received, self.position), len(self.queue)))
        del self.queue[:count]
        self.position = add(self.position, count)
        if diff(committed, self.committed) > 0 and diff(self.position, committed) >= 0:
            self.committed = committed
            ends = self.own_ends
            while ends and diff(committed, ends[0]) >= 0:
                del ends[0]
                del self.own[0]
        return count

    def restart(self) -> None:
        """Begin a new stream, in which every uncommitted reading goes again."""
        for end in reversed(self.own_ends):
            index = diff(end, self.position) - 1
            if index >= 0:
                del self.queue[index]
        self.own_ends = []
        self.position = self.committed = 0
        self.session = (self.session + 1 + self._chance.below(0x10000000)) % 0x20000000
