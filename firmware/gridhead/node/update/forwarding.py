"""Leads a node that has missed a change of key or channel back to the site.

Once a cycle, a node says MOVED on a former channel. One that never sleeps also says it to whoever
asks under another key. A lost node that hears this answers KNOCK, and gets its TICKET, which the
owner has sealed for it. The two share no key, so no tag is checked, and a stranger can only fetch
tickets that are of no use to it.

MOVED   the site's channel, or 0 if its router chooses
KNOCK   nothing
TICKET  the sealed ticket of the node that it is sent to
"""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.update.record import Record
from gridhead.protocol.agenda import SEARCHING
from gridhead.protocol.frames import MAX_PAYLOAD_BYTES, MOVED, TICKET
from gridhead.protocol.ticks import add, diff, later
from gridhead.protocol.update.news import FROM_NOW

if TYPE_CHECKING:
    from gridhead.node.parts import Parts
    from gridhead.protocol.agenda import Agenda

FORWARDING_DAYS = const(14)
_LISTEN_MS = const(20)
_TUNING_MS = const(300)  # at most: the radio changes channel only once it has sent all
_LONGEST_MS = const(1000)
_MAX_TICKETS = const(3)  # in a cycle
_LEAST_GAP_MS = const(10000)


def begin_forwarding(parts: "Parts", now: int) -> "Forwarder | None":
    collector, news = parts.collector, parts.collector.news
    turn, rest = divmod(collector.cycles, max(1, _LEAST_GAP_MS // parts.schedule.cycle_ms))
    if rest:
        return None
    record, tenths = Record(parts.storage), parts.stream.tenths(now)
    if news.forwards_until == FROM_NOW:
        news.forwards_until = add(tenths, FORWARDING_DAYS * 864000) or 1
    bits = record.get("former_channels")
    channels = [channel for channel in range(14) if bits >> channel & 1]
    if not channels or diff(tenths, news.forwards_until) >= 0:
        news.forwards_until = 0
        record.put({"former_channels": 0})
        return None
    channel = channels[turn % len(channels)] or collector.route.channel
    return Forwarder(parts, channel if parts.config.transport == "espnow" else 0, now)


class Forwarder:
    def __init__(self, parts: "Parts", channel: int, now: int) -> None:
        """`channel` is 0 to stay on the present one."""
        self.channel = channel
        self._parts = parts
        self._began, self._until = now, add(now, _TUNING_MS)
        self._has_spoken = False
        self._tickets = 0

    def step(self, agenda: "Agenda", now: int) -> bool:
        """False once it is done."""
        parts = self._parts
        if self._has_spoken and parts.link.busy:  # the answer can come only once that is out
            self._until = later(self._until, add(now, _LISTEN_MS))
        if diff(now, self._until) >= 0 or diff(now, self._began) > _LONGEST_MS:
            return False
        if not self._has_spoken and (not self.channel or parts.power.radio.channel == self.channel):
            config = parts.config
            parts.link.send(MOVED, bytes((0 if config.follow_router else config.channel,)))
            self._has_spoken = True
            self._until = add(parts.clock.now(), _LISTEN_MS + 4 * parts.power.radio.latency_ms)
        agenda.book(now, self._until if self._has_spoken else add(now, 2), SEARCHING)
        return True

    def hear(self, frame: bytes, now: int) -> None:
        """A KNOCK."""
        from gridhead.drivers.update.store import read_parcel

        parts, sender = self._parts, frame[2] << 8 | frame[3]
        if self._tickets < _MAX_TICKETS and parts.link.is_addressee(frame):
            self._tickets += 1
            ticket = read_parcel(parts.board, 2 * sender) if sender else b""
            if 0 < len(ticket) <= MAX_PAYLOAD_BYTES:
                parts.link.send(TICKET, ticket, sender, True)
                parts.link.repeat(1)
                self._until = add(parts.clock.now(), _LISTEN_MS)
