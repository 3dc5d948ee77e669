"""The moment at which a site switches to an update: a gateway chooses it, and all keep it."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.errors import NeedsReset
from gridhead.drivers.update.record import Record
from gridhead.node.update.trial import import_error
from gridhead.protocol.agenda import FRAMES
from gridhead.protocol.ticks import add, diff
from gridhead.protocol.update.news import PASSED

if TYPE_CHECKING:
    from gridhead.node.parts import Parts
    from gridhead.protocol.agenda import Agenda

_LEAST_CYCLES = const(3)  # one round brings the news, and the next says who still lacks it
_CALM_MS = const(8000)  # where cycles are so short that news takes several
_MOST_CYCLES = const(12)
_MOST_MS = const(900000)
_NOTICE_MS = const(8000)


class Countdown:
    """Waits until no node says that it lacks the update, but not for ever."""

    def __init__(self, parts: "Parts", now: int) -> None:
        self.sequence = parts.collector.news.sequence
        self._collector = parts.collector
        self._first_cycle = self._cycle = parts.collector.cycles
        self._began = self._awaited_at = now

    def step(self, now: int) -> None:
        collector = self._collector
        if self._cycle == collector.cycles:
            return
        self._cycle = collector.cycles
        if collector.children.any_behind():
            self._awaited_at = now
        cycles = self._cycle - self._first_cycle
        is_calm = cycles >= _LEAST_CYCLES and diff(now, self._awaited_at) >= _CALM_MS
        if not (is_calm or cycles >= _MOST_CYCLES and diff(now, self._began) >= _MOST_MS):
            return
        # Between the round that is about to begin and the next.
        moment = add(collector.upstream.slot_at, -collector.schedule.cycle_ms * 2 // 5)
        collector.news.moment = add(now, _NOTICE_MS) if collector.schedule.always_on else moment


def switch_when_due(parts: "Parts", agenda: "Agenda", now: int) -> None:
    news = parts.collector.news
    if news.tell(now)[0] != news.sequence:  # the moment is a newer update's
        return
    if news.moment >= 0:
        agenda.book(news.moment, news.moment, FRAMES)
    elif news.moment == PASSED:
        record = Record(parts.storage)
        needs_child = record.get("needs_child") and bool(parts.collector.children.table)
        before = {"needs_child": needs_child, "lacked_sensors": bool(import_error(parts))}
        record.put(dict(before, stage="switching"))
        if parts.duties.control:
            parts.duties.control.keep_seen()
        raise NeedsReset("switching to update %d" % news.sequence)
