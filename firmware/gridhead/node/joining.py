"""The phase in which a node calls a new parent, after an election or a search."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.node import phases
from gridhead.node.collecting import Collecting
from gridhead.protocol.agenda import ELECTIONS, SEARCHING
from gridhead.protocol.frames import EVERYONE
from gridhead.protocol.ticks import add

if TYPE_CHECKING:
    from gridhead.node.parts import Parts
    from gridhead.protocol.agenda import Agenda

_AFTER_ELECTION_MS = const(6000)  # the parent may be waiting for its own
_AFTER_SEARCH_MS = const(500)
_GAP_MS = const(60)  # between calls after an election, when all the neighbours call too
_GAP_A_NEIGHBOUR_MS = const(10)


class Choice:
    """What the phase before this one has decided."""

    def __init__(self, parent: int, channel: int, elected: bool, long_lost: bool) -> None:
        self.parent = parent
        self.channel = channel
        self.elected = elected
        self.long_lost = long_lost


class Joining(Collecting):
    number = phases.JOINING

    def __init__(self, parts: "Parts", choice: Choice, search: bytes, now: int) -> None:
        """`search` is where that stood, in case it must go on."""
        super().__init__(parts)
        self._search = search
        self._storage = parts.storage
        self._reporter = parts.reporter
        self._choice = choice
        route = self._route
        self._was_newcomer = not route.root
        self._before = (route.parent, route.heard, route.missed, route.hops)
        patience_ms = _AFTER_ELECTION_MS if choice.elected else _AFTER_SEARCH_MS
        gap_ms = _GAP_MS + _GAP_A_NEIGHBOUR_MS * route.count_links() if choice.elected else 0
        self._collector.join(choice.parent, patience_ms, gap_ms, now)

    def save(self) -> bytes:
        return self._search

    def channel(self) -> int:
        return self._choice.channel

    def step(self, agenda: "Agenda", now: int) -> int:
        collector = self._collector
        if self._route.fresh:
            self._settle_in(now)
            return phases.ROUTE_FOUND
        collector.step_call(agenda, now)
        if collector.upstream.calling:
            agenda.book(now, add(now, 1000), ELECTIONS if self._choice.elected else SEARCHING)
            return phases.NO_EVENT
        self._route.blame(self._choice.parent)
        if self._choice.elected:
            self._route.choose(0)
        else:
            collector.go_back_to(*self._before)
        return phases.NO_ROUTE

    def _is_serving(self, now: int) -> bool:
        return False

    def _settle_in(self, now: int) -> None:
        collector, choice = self._collector, self._choice
        moved = choice.channel != self._route.channel
        collector.move_to(choice.channel)
        if moved:
            self._storage.put({"channel": choice.channel})
        if not choice.elected:
            collector.drift.distrust_rate()
        if not choice.elected or collector.children.table:
            collector.offers.ask(EVERYONE, now)
        if not choice.elected and (self._was_newcomer or choice.long_lost):
            self._reporter.wants_election = True
        if choice.long_lost or moved and self._was_newcomer:
            collector.listen_for_the_lost(now)
        self._duties.report(now)
