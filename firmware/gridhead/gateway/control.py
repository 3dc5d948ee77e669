"""What only a gateway decides: the period, and when the site elects."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.gateway.inbox import Inbox
from gridhead.overlay import unload
from gridhead.protocol.commands import ELECT, SET_PERIOD
from gridhead.protocol.ticks import add, diff, next_after

if TYPE_CHECKING:
    from typing import Any

    from gridhead.config import Config
    from gridhead.drivers.storage import Storage
    from gridhead.protocol.collection.collector import Collector
    from gridhead.protocol.commands import Commands

_MIN_NOTICE_MS = const(6000)
_ROUND_MS = const(8000)  # and a sixteenth of the cycle: by then its readings are in
_SETTLE_MS = const(600000)  # more newcomers tend to follow the first
_EARLY_ELECTIONS_AN_EPOCH = const(8)


def connect_gateway(
    board: "Any",
    config: "Config",
    storage: "Storage",
    collector: "Collector",
    commands: "Commands",
    radio: "Any",
    client: "Any",
    clock: "Any",
    now: int,
) -> "tuple[Control, Inbox, Any]":
    """The control, the inbox, and the uplink: the broker of this `client`, or else the console."""
    outbox: Any = collector.stream
    control = Control(config.number, collector, board, storage, now)
    inbox = Inbox(board, config, storage, commands, collector.news, now)
    outbox.on_election_request = control.move_election
    if client:
        from gridhead.gateway.mqtt import Uplink

        return control, inbox, Uplink(board, config, client, clock, outbox, inbox)
    from gridhead.gateway.console import ConsoleUplink

    return control, inbox, ConsoleUplink(board, outbox, radio)


class Control:
    def __init__(
        self, number: int, collector: "Collector", board: "Any", storage: "Storage", now: int
    ) -> None:
        outbox: Any = collector.stream
        self._outbox = outbox
        self._storage = storage
        self._number = number
        self._schedule = collector.schedule
        self._upstream = collector.upstream  # whose slot is the start of the next cycle
        self._elected_at = self._epoch_start = now
        self._next_period_s = 0
        if collector.news.stage:
            from gridhead.gateway.seen import take_back

            take_back(outbox, storage, board.os)
            unload("gateway.seen")

    def keep_seen(self) -> None:
        """Before the reset that an update needs, so that no reading goes out twice."""
        from gridhead.gateway.seen import put_by

        put_by(self._outbox, self._storage)

    def begin_election(self, now: int) -> None:
        """Counting from the election gives gateways that elect together one schedule."""
        elect_at = self._schedule.elect_at
        planned = 0 <= diff(now, elect_at) < _MIN_NOTICE_MS
        self._epoch_start = add(elect_at, -self._election_offset_ms()) if planned else now

    def begin_epoch(self, now: int) -> None:
        schedule, start = self._schedule, self._epoch_start
        soonest = add(now, schedule.cycle_ms // 4)
        self._upstream.slot_at = next_after(soonest, start, schedule.cycle_ms)
        schedule.elect_at = add(start, schedule.epoch_ms() + self._election_offset_ms())
        self._elected_at = now

    def begin_cycle(self, now: int) -> None:
        """A period changes only now, so that all children hear of it in the same cycle."""
        schedule, upstream = self._schedule, self._upstream
        if self._next_period_s:
            start = add(upstream.slot_at, -schedule.cycle_ms)
            schedule.set_pace(self._next_period_s, schedule.send_every_s)
            self._next_period_s = 0
            upstream.slot_at = add(start, schedule.cycle_ms)
            schedule.elect_at = self._election_after(diff(schedule.elect_at, now), now)

    def obey(self, commands: "Commands", now: int) -> None:
        if commands.action == SET_PERIOD:
            self._next_period_s = commands.argument
        elif commands.action == ELECT:
            self._elect_within(0, now)

    def move_election(self, leader: int, wait_ms: int, now: int) -> None:
        """A newcomer asks for an election, or another gateway's is `wait_ms` away."""
        schedule = self._schedule
        epoch_ms = schedule.epoch_ms()
        notice_ms = max(2 * schedule.cycle_ms, _MIN_NOTICE_MS)
        if not leader:
            rested_ms = epoch_ms // _EARLY_ELECTIONS_AN_EPOCH - diff(now, self._elected_at)
            self._elect_within(max(_SETTLE_MS, rested_ms), now)
        elif leader < self._number and diff(schedule.elect_at, now) > notice_ms:
            schedule.elect_at = add(now, notice_ms + (wait_ms - notice_ms) % epoch_ms)

    def _elect_within(self, wait_ms: int, now: int) -> None:
        elect_at = self._election_after(wait_ms, now)
        if diff(self._schedule.elect_at, elect_at) > 0:
            self._schedule.elect_at = elect_at

    def _election_after(self, wait_ms: int, now: int) -> int:
        """Not before the next cycle, in which every node will hear of it."""
        first = add(self._upstream.slot_at, self._election_offset_ms())
        return next_after(add(now, max(wait_ms, _MIN_NOTICE_MS)), first, self._schedule.cycle_ms)

    def _election_offset_ms(self) -> int:
        """Soon after a cycle begins, while the nodes' clocks still agree."""
        cycle_ms = self._schedule.cycle_ms
        return min(cycle_ms // 2, _ROUND_MS + cycle_ms // 16)
