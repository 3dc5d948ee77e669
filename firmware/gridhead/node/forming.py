"""The phase in which the backbone grows, and a node learns its new parent and children."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.node import phases
from gridhead.node.joining import Choice
from gridhead.node.phases import Phase
from gridhead.protocol.agenda import ELECTIONS
from gridhead.protocol.election.backbone import UNCOVERED
from gridhead.protocol.election.prices import MAX_SERVICE
from gridhead.protocol.frames import CLAIM, EVERYONE
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from gridhead.node.parts import Parts
    from gridhead.protocol.agenda import Agenda
    from gridhead.protocol.election.backbone import Backbone

_REACHED_WITHIN_MS = const(10000)
_MS_A_HOP = const(4000)  # each node on the way may be dear, and wait long before it opens
_MAX_HOPS_AWAITED = const(40)
_CHILDREN_COME_WITHIN_MS = const(8000)  # the longest such wait, and the quiet after it


class Forming(Phase):
    number = phases.FORMING
    wake_on_frame = False

    def __init__(self, parts: "Parts", backbone: "Backbone", now: int) -> None:
        self.choice: Choice | None = None
        self._parts = parts
        self._backbone = backbone
        route = parts.collector.route
        hops = min(route.hops, _MAX_HOPS_AWAITED) if route.root else 0
        self._give_up_at = add(now, (_REACHED_WITHIN_MS + hops * _MS_A_HOP) * route.crowding())

    def receive(self, sender: int, frame: bytes, rssi: int, now: int) -> None:
        if frame[1] == CLAIM:
            self._backbone.receive(sender, frame, now)

    def step(self, agenda: "Agenda", now: int) -> int:
        backbone = self._backbone
        wait_ms = backbone.step(now)
        self.work, backbone.work = backbone.work, 0
        if backbone.state > UNCOVERED and backbone.finished:
            return self._take_place(now)
        if backbone.state <= UNCOVERED and diff(now, self._give_up_at) > 0:
            # The old tree stands, since the gateway may have failed just now.
            self._parts.collector.resume_without_route(now)
            return phases.NO_ROUTE
        agenda.book(now, add(now, wait_ms), ELECTIONS)
        return phases.NO_EVENT

    def _take_place(self, now: int) -> int:
        parts = self._parts
        collector, duties = parts.collector, parts.duties
        children = self._backbone.children()
        collector.expect(children, _CHILDREN_COME_WITHIN_MS, now)
        duties.service = max(0, min(duties.service + (1 if children else -1), MAX_SERVICE))
        if not parts.config.gateway:
            self.choice = Choice(self._backbone.parent, collector.route.channel, True, False)
            return phases.PARENT_CHOSEN
        duties.control.begin_epoch(now)
        collector.offers.ask(EVERYONE, now)
        duties.report(now)
        return phases.ROUTE_FOUND
