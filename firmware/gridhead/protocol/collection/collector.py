"""One node's round in a cycle: hear from the parent, serve the children, send up what came."""

from struct import unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.config import MAX_PERIOD_S
from gridhead.protocol.agenda import FRAMES, GUARD, SEARCHING
from gridhead.protocol.collection import tuning, wire
from gridhead.protocol.collection.children import Children
from gridhead.protocol.collection.drift import Drift
from gridhead.protocol.collection.offers import Offers
from gridhead.protocol.collection.route import Route
from gridhead.protocol.collection.server import Server
from gridhead.protocol.collection.upstream import Upstream
from gridhead.protocol.commands import COMMAND_BYTES
from gridhead.protocol.frames import ACK, HEADER_BYTES, TAG_BYTES
from gridhead.protocol.link import STAMP_BYTES
from gridhead.protocol.ticks import add, diff, later
from gridhead.protocol.update.news import News

if TYPE_CHECKING:
    from typing import Callable

    from gridhead.config import Config
    from gridhead.protocol.agenda import Agenda
    from gridhead.protocol.chance import Chance
    from gridhead.protocol.collection.schedule import Schedule
    from gridhead.protocol.collection.stream import Stream
    from gridhead.protocol.commands import Commands
    from gridhead.protocol.link import Link

_STILL_AWAKE_MS = const(25)  # after its answer, a parent may well take one more call
_ROOM_IN_MS = const(60)
_PROMPT_ANSWERS = const(2)
_PROBES_MS = const(2000)


class Collector:
    def __init__(
        self,
        config: "Config",
        link: "Link",
        chance: "Chance",
        schedule: "Schedule",
        stream: "Stream",
        commands: "Commands",
        now: int,
    ) -> None:
        self.schedule = schedule
        self.stream = stream
        self.drift = Drift()
        self.route = route = Route(config)
        self.children = Children(stream, config.max_members, now)
        self.news = News()
        self.server = Server(self.children, schedule, stream, route, commands, self.news)
        self.upstream = Upstream(link, chance, schedule, self.drift, stream, route, now)
        self.offers = Offers(link, chance, route, now)
        self.cycles = 0
        self.carried = 0  # records in the last cycle
        self._config = config
        self._link = link
        self._commands = commands
        self._synced_at = self._answered_at = self._return_at = self._turn_at = now
        self._linger_until = now
        self._listen_until = add(now, -schedule.cycle_ms)
        self._position = stream.position
        self._patience_ms = tuning.APPOINTMENT_MS  # for the next call by appointment
        self._booked = self._refused = self._answered = False

    def cycle_begins_at(self) -> int:
        upstream = self.upstream
        if self._config.gateway:  # well before its children, whose clocks may be fast
            return add(upstream.slot_at, -self.schedule.cycle_ms // 4)
        return upstream.wake_at(not self.children.table)

    def begin_cycle(self, now: int) -> None:
        route, position = self.route, self.stream.position
        self.cycles += 1
        self.carried, self._position = max(0, wire.ahead(position, self._position)), position
        self._booked = self._refused = self._answered = False
        # Times left behind would seem to lie ahead again once the ticks have wrapped.
        self._linger_until = now
        # This one stays well in the past, since the parent's answer may set the clock back.
        self._listen_until = later(self._listen_until, add(now, -self.schedule.cycle_ms))
        self._turn_at = self._next_turn_at()
        self.children.drop_missing(self._most_missed())
        self._open_window(now)
        self.offers.begin_cycle(now)
        self.news.begin_cycle()
        route.begin_cycle()
        if route.is_in_a_loop():
            route.choose(0)
        self.upstream.begin_cycle(now)

    def join(self, parent: int, patience_ms: int, gap_ms: int, now: int) -> None:
        if parent != self.route.parent:
            self.restart_stream()
        self.children.release(parent)
        self.route.choose(parent)
        self._booked = self._refused = False
        self._turn_at = now
        self.upstream.join(patience_ms, gap_ms, now)

    def expect(self, children: "list[int]", within_ms: int, now: int) -> None:
        within_ms *= self.route.crowding()
        self.children.expect(
            children, within_ms, self.server.child_limit(), self._most_missed(), now
        )

    def go_back_to(self, parent: int, heard: int, missed: int, hops: int) -> None:
        """The new parent has not answered, so the old one is still the best hope."""
        self.restart_stream()
        self.route.resume(parent, heard, missed, hops)

    def break_off(self, now: int) -> None:
        """An election begins."""
        self.upstream.hang_up()
        self.offers.cancel()
        self._booked = self._answered = False

    def resume_without_route(self, now: int) -> None:
        self.schedule.skip_election()
        self.route.resume(self.route.parent, self.route.heard | wire.NO_ROUTE, 0, self.route.hops)

    def forget_tree(self, now: int) -> None:
        self.route.forget()
        self.expect([], 0, now)
        self.upstream.slot_at = add(now, self.schedule.cycle_ms)
        self.schedule.elect_at = add(now, self.schedule.epoch_ms())
        self.restart_stream()

    def has_room_for(self, number: int) -> bool:
        children = self.children
        return len(children.table) < self.server.child_limit() or children.find(number) is not None

    def await_proof(self, challenger: int, now: int) -> None:
        """A challenge is under way. The parent's has cost a call, which can go again at once."""
        if challenger == self.route.parent and self.upstream.calling:
            self.upstream.call_again(now)
        elif self.offers.may_hold(now) or self.children.pending:
            self.linger(tuning.CHALLENGE_MS, now)

    def restart_stream(self) -> None:
        self.children.roll_back()
        self.stream.restart()

    def is_serving(self, now: int) -> bool:
        """A sleeper's window opens once its clock is set, unless its parent is silent anyway."""
        is_waiting = self.schedule.sleeps and self.upstream.syncing and not self.route.missed
        return not (is_waiting and self.upstream.is_awaiting_time(now))

    def in_round(self) -> bool:
        """Deep sleep would now break a call off, or drop records that are about to go up."""
        is_gathering = self.children.pending and len(self.stream.queue) > 0
        return self.upstream.calling or self._booked or is_gathering and self.route.is_live()

    def channel(self) -> int:
        """Children that have not heard of a move are met once more on the old one."""
        route = self.route
        on_old = self.children.next_is_untold and not self.upstream.calling
        return route.old_channel if on_old else route.channel

    def linger(self, duration_ms: int, now: int) -> None:
        self._linger_until = later(self._linger_until, add(now, duration_ms))

    def listen_for_the_lost(self, now: int) -> None:
        """Each lost neighbour asks once a cycle."""
        self._listen_until = add(now, self.schedule.cycle_ms + _PROBES_MS)

    def step(self, agenda: "Agenda", offer_cost: "Callable[[], int]", now: int) -> None:
        children, upstream, schedule = self.children, self.upstream, self.schedule
        if self.is_serving(now):
            children.step(agenda, schedule.cycle_ms, upstream.slot_at, now)
        self.offers.step(agenda, offer_cost, schedule.elect_at, now)
        if self.route.parent and not upstream.calling:
            self._plan_return(agenda, now)
        self.step_call(agenda, now)
        if diff(self._linger_until, now) > 0:
            agenda.book(now, self._linger_until, FRAMES)
        if diff(self._listen_until, now) > 0:
            agenda.book(now, self._listen_until, SEARCHING)
        begins_at = self.cycle_begins_at()
        agenda.book(begins_at, begins_at, GUARD)

    def step_call(self, agenda: "Agenda", now: int) -> None:
        upstream, route = self.upstream, self.route
        if upstream.calling and upstream.is_due(now):
            if upstream.is_in_vain(now):
                self._give_up(agenda, now)
            else:
                flags = (not self.children.table) * wire.LEAF | (not route.is_live()) * wire.SEEKING
                news = self.news
                if news.offered and (news.is_behind() or self.children.any_behind()):
                    flags |= wire.BEHIND
                sequence = self._commands.sequence
                upstream.send(flags, sequence, self._ready_in_ms(now), self._needs_ms(), now)
        if upstream.calling:
            upstream.book(agenda, now)

    def serve(self, sender: int, frame: bytes, now: int) -> None:
        if sender == self.route.parent:  # it has found its way through this node
            self.route.choose(0)
            self.upstream.hang_up()
        if frame[HEADER_BYTES] & wire.ENCRYPTED:
            frame = self._link.decrypt(frame, HEADER_BYTES + wire.DATA_BYTES)
        opens_at = add(self.upstream.slot_at, self._stagger_ms())
        turn_at, room_in_ms = self._next_turn_at(), self._room_in_ms(now)
        answer = self.server.serve(sender, frame, opens_at, turn_at, room_in_ms, now)
        if not answer:
            return
        link, route = self._link, self.route
        # Unicast retries jam the air for 40 ms if the child is asleep again, or cannot be heard.
        is_late = self.server.was_repeat or link.busy or len(link.outgoing) > _PROMPT_ANSWERS
        is_poor = route.quality(sender) < tuning.GOOD_LINK
        aloud = (is_late or is_poor) and not self.schedule.always_on
        link.send(ACK, answer, sender, aloud)
        self.linger(tuning.SLOT_MS, now)
        if aloud:
            copies = route.count_copies(sender)
            link.repeat(copies - 1)
            self.linger(self.upstream.retry_ms() * ((copies + 1) // 2), now)

    def take_answer(self, frame: bytes, rssi: int, now: int) -> None:
        upstream, route, stream = self.upstream, self.route, self.stream
        at = HEADER_BYTES + STAMP_BYTES
        if len(frame) < at + wire.ACK_BYTES + TAG_BYTES:
            raise ValueError("frame cut short")
        fields = unpack_from(wire.ACK_FIELDS, frame, at)
        flags, received, committed, return_ms, slot_ms, turn_ms, clock = fields[:7]
        elect_ms, hops, wave, root, period_s, send_every_s, channel = fields[7:14]
        if not 0 < period_s <= MAX_PERIOD_S or max(abs(slot_ms), abs(elect_ms)) >> 29:
            raise ValueError("schedule out of range")
        trip_ms = upstream.round_trip_ms(frame, now)
        if trip_ms < 0:
            return
        sent_at = self.drift.hear(route.parent, clock, trip_ms, self.schedule.cycle_ms, now)
        heard_at, now = now, add(now, self.drift.step_ms)
        self.schedule.follow(period_s, send_every_s, add(sent_at, elect_ms))
        if upstream.syncing:
            self._synced_at = now
            self._open_window(now)
            self.offers.begin_cycle(now)
        upstream.answered(sent_at, slot_ms, turn_ms, heard_at)
        route.follow(flags, hops, wave, root, rssi)
        if 0 < channel < 14 and self._config.follow_router:
            self.move_to(channel)
        offered, switch_in_s = fields[14:]
        self.news.hear(offered & 0x3FFFFFFF, switch_in_s, now)
        restart = flags & wire.RESTART
        moved = 0
        if not flags & wire.FORGOTTEN:
            moved = stream.advance(stream.position if restart else received, committed)
            self.children.merge_marks()
        if restart:
            self.restart_stream()
        if len(frame) >= at + wire.ACK_BYTES + COMMAND_BYTES + TAG_BYTES:
            self._commands.receive(frame, at + wire.ACK_BYTES)
        self._refused = moved < upstream.sent and not restart
        # Sleepers must be done long before the next cycle. Others lose nothing by going on.
        in_time = diff(now, self._synced_at) < self.schedule.cycle_ms // 2
        self._booked = return_ms > 0 and (in_time or self.schedule.always_on)
        self._return_at = add(sent_at, return_ms)
        half_done = self._booked and stream.queue
        self._patience_ms = tuning.TRANSFER_MS if half_done else tuning.APPOINTMENT_MS
        self._answered, self._answered_at = True, now
        self._linger_until = add(now, tuning.LINGER_MS)

    def move_to(self, channel: int) -> None:
        if channel != self.route.channel:
            self.route.move_to(channel)
            self.children.mark_untold()

    def _most_missed(self) -> int:
        return tuning.MAX_MISSED * self.route.crowding()

    def _give_up(self, agenda: "Agenda", now: int) -> None:
        """A parent that has answered in this cycle is not dead, only asleep again."""
        if self.upstream.syncing:
            self.route.miss_parent()
            self.drift.coast()
            self._open_window(now)
            self.offers.cancel()
        self.upstream.hang_up()
        self._refused = True
        agenda.book(now, now, GUARD)  # the window may open now

    def _open_window(self, now: int) -> None:
        gather_ms = self.server.turns().gather_ms if self.schedule.sleeps else 0
        self.children.open(add(later(self._turn_at, now), gather_ms), now)

    def _next_turn_at(self) -> int:
        return add(self.upstream.slot_at, max(self.upstream.turn_ms, self._stagger_ms()))

    def _needs_ms(self) -> int:
        upstream = self.upstream
        if not self.children.table:
            return upstream.lateness_ms()
        before_ms = upstream.lateness_ms() if upstream.shares_window() else self._stagger_ms()
        return before_ms + self.server.turns().end_ms

    def _is_busy(self, now: int) -> bool:
        """Whether more records may yet come in this cycle."""
        return self.children.pending or self.offers.is_wanted(now)

    def _plan_return(self, agenda: "Agenda", now: int) -> None:
        stream, heard = self.stream, self.route.heard
        waiting = self._is_busy(now) and not stream.is_full()
        if self._booked:
            if diff(self._return_at, now) > 0:
                agenda.book(self._return_at, self._return_at, FRAMES)
                return
        elif self._refused or heard & (wire.HOLD | wire.NO_ROUTE):
            return
        elif heard & wire.LISTENS:
            if waiting or not stream.queue:
                return
        elif not ((waiting or stream.queue) and self._was_just_answered(now)):
            return
        self._booked = False
        napped_ms = diff(now, self._answered_at) if self._answered else 0
        self.upstream.call(now, self._patience_ms + napped_ms // 25, now)

    def _was_just_answered(self, now: int) -> bool:
        recent = self._answered and diff(now, self._answered_at) < _STILL_AWAKE_MS
        return recent and diff(now, self._synced_at) < self.schedule.cycle_ms // 2

    def _ready_in_ms(self, now: int) -> int:
        """When to come back with the children's records; 0 if there will be none."""
        children, upstream = self.children, self.upstream
        if upstream.syncing:
            wait_ms = 0
            if children.table:
                planned_at = add(later(self._turn_at, now), self.server.turns().end_ms)
                wait_ms = diff(later(planned_at, children.all_done_at(upstream.slot_at, now)), now)
            return max(wait_ms, tuning.OFFER_HOLD_MS * self.offers.is_wanted(now))
        if not self._is_busy(now):
            return 0
        expected_ms = diff(later(children.done_at, self.offers.hold_until), now)
        # A child that is overdue may be long in coming, so ask ever less often.
        overdue_ms = 0 if expected_ms > 0 else diff(now, self._synced_at) // 2
        return max(expected_ms, overdue_ms) + 2 * tuning.VISIT_MS

    def _room_in_ms(self, now: int) -> int:
        route, sleeps = self.route, self.schedule.sleeps
        if route.heard & (wire.HOLD | wire.NO_ROUTE) or self.stream.is_stalled(now):
            return -1
        if self.children.next_is_untold:
            return -1
        # About half the queue's time on the air: calls that come sooner would drown its sending.
        a_frame = self.upstream.sent
        room_in_ms = _ROOM_IN_MS + (a_frame and len(self.stream.queue) * tuning.SLOT_MS // a_frame)
        if self._booked:
            return max(0, diff(self._return_at, now)) + room_in_ms
        closed = self._refused or not route.heard & wire.LISTENS and route.parent
        if closed and not self.upstream.calling and (sleeps or self.stream.is_full()):
            return -1
        return room_in_ms

    def _stagger_ms(self) -> int:
        """From the node's own slot to its children's: about when it will have been answered."""
        if self._config.gateway:
            return 0
        upstream = self.upstream
        if self.schedule.sleeps:
            by_clock_ms = 0 if self.route.heard & wire.LISTENS else upstream.probe_gap_ms() // 2
            return max(by_clock_ms, upstream.delay_ms // 2) + upstream.delay_ms
        if self.route.heard & wire.LISTENS:
            return upstream.trip_ms + tuning.SLOT_MS
        return self.schedule.cycle_ms // 500 + 4 * tuning.VISIT_MS
