"""Finds another gateway's network with another schedule, so that the two can merge."""

from struct import pack

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol import records
from gridhead.protocol.collection import wire
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from gridhead.protocol.collection.route import Route
    from gridhead.protocol.reporter import Reporter
    from gridhead.protocol.schedule import Schedule

_ALIGNED_MS = const(700)
_ASK_EVERY_MS = const(100)


class Scout:
    KEPT = ("due_in",)

    def __init__(self, route: "Route", schedule: "Schedule", reporter: "Reporter") -> None:
        self.due_in = 0  # cycles until the node listens through one; 0 for never
        self.listening = self._told = False
        self._route = route
        self._schedule = schedule
        self._reporter = reporter
        self._ask_at = 0

    def open_window(self, ask_at: int) -> bool:
        """Whether to listen through this cycle. Strangers are asked from `ask_at`."""
        self.listening = self.due_in == 1
        self.due_in = max(0, self.due_in - 1)
        self._ask_at = ask_at
        return self.listening

    def may_ask(self, now: int) -> bool:
        return self._route.fresh and diff(now, self._ask_at) > 0

    def asked(self, now: int) -> None:
        self._ask_at = add(now, _ASK_EVERY_MS)

    def compare(self, plan: tuple, now: int) -> None:
        """Of two networks, the one whose gateway has the higher number falls in with the other."""
        route = self._route
        flags, _, _, root, _, _, elect_in_ms, _ = plan
        if not flags & wire.FRESH or root == route.root or elect_in_ms <= 0:
            return
        if abs(elect_in_ms - diff(self._schedule.elect_at, now)) < _ALIGNED_MS:
            return
        if root > route.root:
            route.offer(1, now)
        elif not self._told:
            request = pack(records.ELECTION_FIELDS, root, elect_in_ms)
            self._told = self._reporter.tell(records.ELECTION, request, now)
