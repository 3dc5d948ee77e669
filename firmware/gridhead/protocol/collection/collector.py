"""One node's cycle: when its window opens, whom it talks to, and when it may sleep."""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.config import MAX_PERIOD_S
from gridhead.protocol import records
from gridhead.protocol.collection import wire
from gridhead.protocol.collection.children import Children
from gridhead.protocol.collection.route import Route
from gridhead.protocol.collection.scout import Scout
from gridhead.protocol.collection.search import WINDOW_MS, Search
from gridhead.protocol.collection.upstream import SILENT, Upstream
from gridhead.protocol.commands import COMMAND_BYTES
from gridhead.protocol.frames import (
    ACK,
    CHALLENGE,
    DATA,
    ENVELOPE_BYTES,
    HEADER_BYTES,
    HELLO,
    OFFER,
    SEEK,
    TAG_BYTES,
)
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from gridhead.config import Config
    from gridhead.protocol.chance import Chance
    from gridhead.protocol.commands import Commands
    from gridhead.protocol.link import Link
    from gridhead.protocol.reporter import Reporter
    from gridhead.protocol.schedule import Schedule
    from gridhead.protocol.stream import Stream

_SURE_MS = const(400)  # with a guard above this, the parent is asked to wait longer
_LINGER_MS = const(20)  # for a lost neighbour that overheard the call
_PARENT_LINGER_MS = const(70)  # in case the last ACK was lost
_RETRY_LINGER_MS = const(300)
_HOLD_MS = const(1100)  # for a neighbour that seeks a route
_MAX_HOLD_MS = const(6000)
_GRACE_MS = const(700)  # an orphan keeps its children this long
_BUILD_MS = const(20000)  # for the tree to grow this far after an election
_MAX_STALE = const(3)
_LONG_LOST_MS = const(120000)
_LONG_LOST_CYCLES = const(3)  # until then, lost neighbours still listen in their slots


class Collector:
    KEPT = (
        "attached",
        "rssi",
        "_slot_ms",
        "_head",
        "_stale",
        "_open_at",
        "_guard_ms",
        "_newcomer",
    )

    def __init__(
        self,
        config: "Config",
        link: "Link",
        chance: "Chance",
        schedule: "Schedule",
        stream: "Stream",
        commands: "Commands",
        reporter: "Reporter",
        now: int,
    ) -> None:
        self._config = config
        self._link = link
        self._chance = chance
        self._schedule = schedule
        self._stream = stream
        self._commands = commands
        self._reporter = reporter
        self.route = route = Route(config, link, chance, schedule)
        self.children = Children(stream, route, commands, config.max_members)
        self.search = Search(link, chance, route, config.channel, config.follow_router)
        self.upstream = Upstream(link, chance, schedule, stream, route, commands)
        self.scout = Scout(route, schedule, reporter)
        self.attached = config.gateway  # has heard from a gateway through its present parent
        self.idle = False  # needs no radio until the time that `step` gave
        self.changed = True  # the node's place in the tree may have; for the owner to clear
        self.rssi = self._slot_ms = self._head = self._stale = self._guard_ms = 0
        self._lag_ms = 0  # how long after its slot this node usually has the gateway's word
        self._newcomer = False
        self._open_at = self._awake_until = self._hold_until = now
        self._hold_limit = self._grace_until = now

    def head(self) -> int:
        """Only a node that this one talks to in each cycle, so that its death is noticed."""
        route, config = self.route, self._config
        if not route.is_head and self.search.lost < 2:
            head = self._head
            if self.children.table and config.max_members < 0:
                child = self.children.a_head(route.favourite)
                if child and (not head or child == route.favourite):
                    return child
            if head:
                return head
        return config.number

    def on_backbone(self) -> bool:
        return bool(self.route.is_head or self.children.table)

    def begin(self, head: int, links: list, cold: bool, now: int) -> None:
        """Grow the tree from the election that has just ended."""
        config = self._config
        self._newcomer = not any(link[4] for link in links)
        self.route.begin(0 if self._newcomer else head, links)
        self._stream.restart()
        self._head = self.route.favourite
        if config.several_gateways and self._chance.below(2):
            self.scout.due_in = 2 + self._chance.below(8)
        if config.gateway:
            self.route.offer(4, now)
        elif cold:
            self.search.open_window(0, self._schedule.cycle_ms, now)
        else:
            self.search.found()
            self.search.listen(_BUILD_MS, now)
        self._plan_window()

    def step(self, now: int) -> int:
        """Gives ms until the next step."""
        if diff(now, self._open_at) >= 0:
            self._open_window(now)
        route, children = self.route, self.children
        wait_ms = 0
        if not (route.parent or self.attached):
            wait_ms = self._find_parent(now)
        hold_ms = max(children.wait_ms(now), diff(self._hold_until, now))
        if route.parent:
            flags = (hold_ms > 0) | (wire.HEAD if route.is_head else 0)
            if self._guard_ms > _SURE_MS:
                flags |= wire.UNSURE
            wait_ms = self.upstream.step(flags if children.table else flags | wire.LEAF, now)
            if wait_ms == SILENT or self.upstream.resting and not self.attached:
                self._detach(150, _GRACE_MS, now)
                self.idle = False
                return 0
        next_ms = diff(self._open_at, now)
        self.idle = True
        offer_ms = route.step(self.on_backbone(), now)
        for busy_ms in (wait_ms, hold_ms, offer_ms, diff(self._awake_until, now)):
            if busy_ms > 0:
                self.idle = False
                if busy_ms < next_ms:
                    next_ms = busy_ms
        if self.idle and not self._schedule.always_on:
            self.upstream.resting = True  # the parent is asleep, or not yet in the next cycle
        return next_ms

    def receive(self, sender: int, frame: bytes, rssi: int, now: int) -> None:
        kind = frame[1]
        if kind != DATA or not self.route.is_head:  # no child moves a head
            self.changed = True
        if kind == DATA and len(frame) >= ENVELOPE_BYTES + wire.DATA_BYTES:
            self._serve(sender, frame, now)
        elif kind == ACK and len(frame) >= ENVELOPE_BYTES + wire.ACK_BYTES + wire.PLAN_BYTES:
            if sender == self.route.parent:
                self._take_answer(frame, rssi, now)
        elif kind == OFFER and len(frame) >= ENVELOPE_BYTES + wire.POSITION_BYTES + wire.PLAN_BYTES:
            self._take_offer(sender, frame, now)
        elif kind == SEEK and len(frame) >= ENVELOPE_BYTES + wire.POSITION_BYTES + 2:
            self._take_seek(sender, frame, now)
        elif kind <= ACK:  # later kinds are for later versions
            raise ValueError("frame cut short")

    def overhear(self, frame: bytes, now: int) -> int:
        """A frame that the link did not let in. Gives its sender if that is worth an answer."""
        link, route, scout = self._link, self.route, self.scout
        if len(frame) < ENVELOPE_BYTES:
            return 0
        kind, sender, receiver = unpack_from(">BHH", frame, 1)
        mine = receiver == self._config.number
        scouting = scout.listening and scout.may_ask(now)
        if not (mine or kind == SEEK or scouting or not self.attached):
            return 0
        if kind == HELLO or sender == link.number or not link.is_authentic(frame):
            return 0
        link.note_overheard(sender, frame)  # so that an address learnt from a recording is mended
        if kind in (SEEK, OFFER):
            # Only a stranger who can help or be helped: a challenge costs three frames.
            useful = self.attached if kind == SEEK else not (route.parent or route.best)
            if not useful or sender in link.trusted or not route.is_near(frame):
                return 0
            if not mine and (self._config.gateway or route.is_my_turn()):  # else the link has
                link.challenge(sender, frame)
        elif not (mine and self.attached):
            if scouting:
                scout.asked(now)
                self.search.seek(0, sender)
            self.search.overheard(sender, mine, now)
        elif scout.listening and kind == CHALLENGE:
            self.search.seek(0, sender)
        if link.outgoing and diff(self._hold_limit, now) > 0:
            self.linger(_PARENT_LINGER_MS, now)  # a challenge is under way
        return sender

    def _open_window(self, now: int) -> None:
        schedule, route, guard_ms = self._schedule, self.route, self._guard_ms
        cycle_ms = schedule.cycle_ms
        schedule.start = add(schedule.start, (1 + diff(now, self._open_at) // cycle_ms) * cycle_ms)
        schedule.cycles += 1
        self.changed = True
        self._hold_limit = add(now, 2 * guard_ms + _MAX_HOLD_MS)
        # Times left behind would seem to lie ahead again once the ticks have wrapped.
        if diff(now, self._hold_until) > 0:
            self._hold_until = now
        if diff(now, self._grace_until) > 0:
            self._grace_until = now
        if diff(now, self._awake_until) > 0:
            self._awake_until = now
        if self.scout.open_window(add(now, guard_ms + WINDOW_MS)):  # its own network comes first
            self.linger(cycle_ms, now)
        self.children.open_window(schedule.start, guard_ms, cycle_ms // 25)
        if self._config.gateway:
            route.wave = (route.wave + 1) & 0xFF
            schedule.set_period(schedule.next_period_s or schedule.period_s)
        elif self.attached:
            self._stale = 0 if route.fresh else self._stale + 1
            route.fresh = False
            self.upstream.next_cycle(add(schedule.start, self._slot_ms), guard_ms)
            if self._stale >= _MAX_STALE * route.patience():
                self._detach(50, 0, now)
        elif not route.parent:
            self.search.lost += 1
            if self.search.lost > _BUILD_MS // cycle_ms + 1:
                route.favourite = 0  # no other parent stays awake while this node waits for it
            self.search.open_window(guard_ms, cycle_ms, now)
        self._plan_window()

    def _plan_window(self) -> None:
        schedule = self._schedule
        self._guard_ms = guard_ms = 0 if self._config.gateway else schedule.guard_ms()
        if not self.attached:
            offset_ms = self._slot_ms - guard_ms - 200  # other branches have other slots
        elif self.children.table:
            offset_ms = self.children.first_slot_ms(self._slot_ms) - guard_ms
        else:
            offset_ms = self._slot_ms  # a leaf needs no guard: it calls until it is answered
        self._open_at = add(
            schedule.start, schedule.cycle_ms + max(offset_ms, -schedule.cycle_ms // 2)
        )

    def _find_parent(self, now: int) -> int:
        route, children = self.route, self.children
        if route.best:
            attach_ms = route.attach_in(now)
            if attach_ms > 0 and not (children.table and route.favourite):
                return min(attach_ms, self.search.step(now) or attach_ms)
            route.take_best()
            self.upstream.open_window(now, 0)
            return 0
        return self.search.step(now)

    def _detach(self, blame: int, grace_ms: int, now: int) -> None:
        self.route.lose_parent(blame if self.attached else 2 * blame)
        if self.attached:
            self._grace_until = add(now, grace_ms)
        self.attached = False
        self.changed = True
        self._stale = 0
        self.search.listen(WINDOW_MS, now)
        self._plan_window()

    def _serve(self, sender: int, frame: bytes, now: int) -> None:
        route = self.route
        # With no route in sight, set the child free: the way out may lie through it.
        lost = (
            not (self.attached or route.parent or route.best) and diff(now, self._grace_until) >= 0
        )
        ready_ms = self._slot_ms + self._lag_ms
        answer = self.children.serve(sender, frame, ready_ms, wire.LOST if lost else 0, now)
        if not answer:
            return
        if lost:
            self.children.release(sender)
        self._link.send(ACK, answer, sender)
        shaky = frame[HEADER_BYTES] & wire.RETRY or route.is_weak(sender)
        self.linger((_RETRY_LINGER_MS if shaky else _PARENT_LINGER_MS) * route.crowding(), now)
        if len(self.children.table) == 1:
            self._plan_window()

    def _take_answer(self, frame: bytes, rssi: int, now: int) -> None:
        route, stream = self.route, self._stream
        count, session, received, committed, slot_ms = unpack_from(
            wire.ACK_FIELDS, frame, HEADER_BYTES
        )
        trip_ms = self.upstream.round_trip_ms(count, session, now)
        if trip_ms < 0:
            return
        at = HEADER_BYTES + wire.ACK_BYTES
        plan = unpack_from(wire.PLAN, frame, at)
        flags = plan[0]
        if not 0 < plan[4] <= MAX_PERIOD_S:
            raise ValueError("period out of range")
        if flags & wire.LOST:
            self._detach(0, 0, now)
            return
        self.rssi = rssi
        self._head = route.parent if flags & wire.MEMBER else 0
        if not (self._head or self.children.table):
            route.is_head = True  # the parent is full
        if flags & wire.RESTART:
            stream.restart()
            self.children.restart()
        moved = 0 if flags & wire.RESTART else stream.advance(received, committed)
        if len(frame) >= at + wire.PLAN_BYTES + COMMAND_BYTES + TAG_BYTES:
            self._commands.receive(frame, at + wire.PLAN_BYTES)
        if flags & wire.FRESH and (route.fresh or not self.attached or plan[2] != route.wave):
            self._follow(plan, slot_ms, trip_ms, now)
        self.upstream.answered(moved, flags & wire.RESTART != 0, now)
        self.linger(_LINGER_MS, now)

    def _follow(self, plan: tuple, slot_ms: int, trip_ms: int, now: int) -> None:
        """Word from the gateway has come through the parent."""
        route, schedule = self.route, self._schedule
        _, hops, wave, root, period_s, into_ms, elect_in_ms, cost = plan
        if self.attached and not route.fresh:
            self._lag_ms += (max(0, min(into_ms - self._slot_ms, 300)) * 3 // 2 - self._lag_ms) // 4
        self._slot_ms = slot_ms
        if not route.fresh or wave != route.wave:
            schedule.follow(add(now, -into_ms), trip_ms, period_s, root == route.root)
            schedule.elect_at = add(add(schedule.start, into_ms), elect_in_ms)
        route.cost = cost + route.penalties.get(route.parent, 0) // 2
        route.hops, route.wave, route.root = min(hops + 1, wire.NO_ROUTE), wave, root
        route.fresh = True
        if not self.attached:
            self._joined(now)
        elif self.children.early:
            self.children.early = False
            route.offer(1, now)
        self._plan_window()

    def _joined(self, now: int) -> None:
        search, cycle_ms = self.search, self._schedule.cycle_ms
        self.attached = True
        self._hold_limit = add(now, _MAX_HOLD_MS)
        self._hold_until = add(now, _HOLD_MS)
        if self.on_backbone() or self.route.is_my_turn():
            self.route.offer(3 if self.on_backbone() else 1, now)
        long_lost = search.lost >= max(_LONG_LOST_MS // cycle_ms + 1, _LONG_LOST_CYCLES)
        if long_lost or self._newcomer:
            self._reporter.tell(records.ELECTION, pack(records.ELECTION_FIELDS, 0, 0), now)
        # Lost neighbours ask once a cycle.
        if long_lost or search.channel != search.home:
            self.linger(cycle_ms + WINDOW_MS, now)
        self._newcomer = False
        search.found()

    def _take_offer(self, sender: int, frame: bytes, now: int) -> None:
        route = self.route
        if sender == route.parent:
            self.upstream.hurry(15 if self.children.table else 120, now)
        if route.parent and not self.attached or not route.is_near(frame):
            return
        plan = unpack_from(wire.PLAN, frame, HEADER_BYTES + wire.POSITION_BYTES)
        if self.attached:
            self.scout.compare(plan, now)
            return
        if plan[0] & wire.FRESH:
            self.children.release(sender)
        if sender not in self.children.table:
            route.consider(sender, plan, now)
            self.search.keep_asking(now)

    def _take_seek(self, sender: int, frame: bytes, now: int) -> None:
        route = self.route
        wanted = unpack_from(">H", frame, HEADER_BYTES + wire.POSITION_BYTES)[0]
        if sender == route.parent or not route.is_near(frame):
            return
        me = self._config.number
        asked = wanted == me or frame[4] << 8 | frame[5] == me
        if asked or not wanted and (self._config.gateway or route.is_my_turn()):
            route.offer(1, now, sender)
            if self.attached and diff(self._hold_limit, now) > 0:
                self._hold_until = add(now, _HOLD_MS)

    def linger(self, duration_ms: int, now: int) -> None:
        """Stay awake at least this long."""
        if diff(self._awake_until, now) < duration_ms:
            self._awake_until = add(now, duration_ms)
