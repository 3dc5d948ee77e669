"""How a node without a parent looks for one without emptying its battery.

For some cycles it listens around its old slot; later it only asks briefly, which finds a gateway
or a neighbour that has just recovered. At doubling intervals it listens for a whole cycle, and
then until the first neighbour that it overheard has called again.
"""

from struct import pack

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.frames import EVERYONE, SEEK
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from gridhead.protocol.chance import Chance
    from gridhead.protocol.collection.route import Route
    from gridhead.protocol.link import Link

WINDOW_MS = const(1500)
_PROBE_MS = const(160)
_PROBE_SEEKS = const(3)
_HOLDOVER_CYCLES = const(48)
_FIRST_SEARCH = const(3)
_MAX_SEARCH_GAP = const(64)
_URGENT_SEEKS = const(20)
_URGENT_GAP_MS = const(40)
_DWELL_MS = const(50)
_HOME_MS = const(3000)
_CHANNELS = const(13)
_MAX_ASKED = const(24)


class Search:
    KEPT = ("lost", "home", "_next_search", "_searches", "_has_slot")

    def __init__(
        self, link: "Link", chance: "Chance", route: "Route", channel: int, sweeps: bool
    ) -> None:
        self.lost = 0  # cycles
        self.home = self.channel = channel
        self._link = link
        self._chance = chance
        self._route = route
        self._sweeps = sweeps  # a gateway on Wi-Fi follows its router from channel to channel
        self._next_search = self._searches = 0
        self._has_slot = self._active = False
        self._until = self._limit = self._seek_at = self._hop_at = 0
        self._gap_ms = self._home_ms = self._urgent = self._again_ms = 0
        self._asked: list[int] = []

    def found(self) -> None:
        self.lost = self._searches = self._again_ms = 0
        self.home = self.channel
        self._next_search = _FIRST_SEARCH
        self._has_slot = True
        self._active = False

    def open_window(self, guard_ms: int, cycle_ms: int, now: int) -> None:
        self._again_ms = 0
        if self.lost >= self._next_search:
            self._next_search = self.lost + max(1, min(self.lost, _MAX_SEARCH_GAP))
            self._searches += 1
            self._active = self._active and self.channel != self.home
            self._again_ms = cycle_ms + WINDOW_MS
            self.listen(self._again_ms, now, _HOME_MS if self._searches & 1 else _DWELL_MS)
        elif self._has_slot and self.lost < _HOLDOVER_CYCLES and guard_ms < cycle_ms // 12:
            self.listen(2 * guard_ms + WINDOW_MS, now)
            # At first it asks so often that it catches a member even without overhearing it.
            self._urgent = (
                _URGENT_SEEKS if self.lost < _FIRST_SEARCH and cycle_ms > WINDOW_MS else 0
            )
        else:
            self.listen(_PROBE_MS, now)
            self._urgent = _PROBE_SEEKS if cycle_ms > WINDOW_MS else 0

    def listen(self, duration_ms: int, now: int, home_ms: int = 0) -> None:
        """Ask and listen for at least this long, and try the other channels after `home_ms`."""
        if not self._active or diff(self._until, now) < duration_ms:
            self._until = add(now, duration_ms)
            self._limit = add(self._until, 2 * WINDOW_MS)
        if not self._active:
            self._home_ms = home_ms or duration_ms
            self._hop_at = add(now, self._home_ms)
        self._active = True
        self._asked = []
        self._gap_ms = 100 * self._route.crowding()
        self._seek_at = add(now, self._chance.below(30 * self._route.crowding() ** 2))

    def overheard(self, sender: int, again: bool, now: int) -> None:
        """A neighbour is awake this instant, and will be for a few milliseconds."""
        asked = self._asked
        if not self._active or len(asked) == _MAX_ASKED or sender in asked and not again:
            return
        asked.append(sender)
        route = self._route
        if not route.best and (again or route.is_my_turn()):
            self.seek(0, sender, again)  # unicast, so that the hardware retries it
        if self._again_ms:  # one collision must not cost the wait for the next search
            self._until = add(now, self._again_ms)
            self._limit = add(self._until, 2 * WINDOW_MS)
            self._again_ms = 0
        soon = add(now, 400)
        if diff(self._limit, soon) > 0:
            if diff(soon, self._until) > 0:
                self._until = soon
            if diff(soon, self._hop_at) > 0:
                self._hop_at = soon

    def keep_asking(self, now: int) -> None:
        """A neighbour that has offered a route stays awake only for a second after each SEEK."""
        if diff(self._seek_at, now) > 900:
            self._seek_at = add(now, 600 + self._chance.below(300))

    def seek(self, wanted: int, receiver: int, awaited: bool = False) -> None:
        """On crowded air asking more only delays the answers, unless the receiver awaits it."""
        if awaited or not self._link.busy:
            self._link.send(SEEK, self._route.position + pack(">H", wanted), receiver)

    def step(self, now: int) -> int:
        """Gives ms until the next step, or 0 once the node may sleep."""
        if not self._active:
            return 0
        route = self._route
        wait_ms = diff(self._until, now)
        if self._sweeps and not route.best:
            if diff(self._hop_at, now) <= 0:
                self.channel = self.channel % _CHANNELS + 1
                self._hop_at = add(now, self._home_ms if self.channel == self.home else _DWELL_MS)
                self._seek_at = now
                self._asked = []
            if wait_ms > 0 or self.channel != self.home:
                hop_ms = diff(self._hop_at, now)
                wait_ms = min(wait_ms, hop_ms) if wait_ms > 0 else hop_ms
        if wait_ms <= 0:
            self._active = False
            return 0
        if diff(self._seek_at, now) <= 0:
            # With a sound offer in hand, a member asks only after its own head.
            content = route.best and not route.is_weak(route.best[1])
            if not content or route.favourite:
                self.seek(route.favourite if content else 0, EVERYONE)
            self._urgent = 0 if route.best else max(0, self._urgent - 1)
            slow_ms = min(2 * self._gap_ms, 600 * route.crowding() if route.best else 8000)
            self._gap_ms = _URGENT_GAP_MS * route.crowding() if self._urgent else slow_ms
            self._seek_at = add(now, self._gap_ms // 2 + self._chance.below(self._gap_ms))
        return min(wait_ms, diff(self._seek_at, now))
