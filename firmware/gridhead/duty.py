"""A node's life between elections: sample, collect, obey commands, sleep."""

from binascii import crc32
from struct import pack, unpack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.errors import NeedsReset
from gridhead.drivers.sensors import Sensors
from gridhead.drivers.storage import MEMO_BYTES
from gridhead.protocol import memo
from gridhead.protocol.collection.children import MAX_CHILDREN
from gridhead.protocol.collection.collector import Collector
from gridhead.protocol.collection.route import MAX_PENALTIES
from gridhead.protocol.commands import REBOOT, Commands
from gridhead.protocol.frames import EVERYONE
from gridhead.protocol.reporter import Reporter
from gridhead.protocol.schedule import Schedule
from gridhead.protocol.stream import MAX_OWN, MAX_QUEUED, OWN_HEADROOM, Stream
from gridhead.protocol.ticks import MASK, add, diff

if TYPE_CHECKING:
    from typing import Any

    from gridhead.node import Node

_COMMAND_FIELDS = ("sequence", "action", "target", "argument")
_WATCHDOG_SLACK_MS = const(60000)
_WORTH_SLEEPING_MS = const(120)
_KEEP_ELECTION_MS = const(180000)  # for latecomers, while there is no route
_SILENCE_MS = const(45000)  # beyond a cycle
_SILENCE_SINCE_BOOT_MS = const(3600000)
_SKIP_ELECTION_LOST = const(3)  # cycles; by then the node cannot know when the others elect


class Duty:
    KEPT = (
        "silent_ms",
        "_heard",
        "_sample_at",
        "_sampling_ms",
        "_radio_ms",
        "_boot_ms",
        "_wake_at",
    )

    def __init__(self, node: "Node") -> None:
        self._node = node
        config, storage = node.config, node.storage
        now = node.clock.now()
        self.schedule = schedule = Schedule(config, config.period_s, now)
        self.commands = Commands(*[storage.get(name) for name in _COMMAND_FIELDS])
        self._gateway: Any = None
        if config.gateway:
            from gridhead.gateway import Gateway

            self._gateway = Gateway(node, schedule, now)
        self.stream: Stream = self._gateway.outbox if config.gateway else Stream(node.chance, now)
        self.reporter = Reporter(config, self.stream)
        self.collector = Collector(
            config, node.link, node.chance, schedule, self.stream, self.commands, self.reporter
        )
        search = self.collector.search
        if config.follow_router and 0 < storage.get("channel") < 14:
            search.home = search.channel = storage.get("channel")
        self.sensors = Sensors(node.board, node.battery)
        self._sampling: Any = None
        self._values: dict = {}
        self._sample_at = self._sample_began = self._wake_at = self._stepped_at = now
        self._election_ended = now
        self.silent_ms = self._heard = self._sampling_ms = self._period_s = self._windows = 0
        self._radio_ms = 0  # how long the radio takes to start
        self._boot_ms = 1500  # and the board, after deep sleep
        self._reboot_at_window = 0
        self._cold = True
        self._planted = self._news = False

    def start(self) -> None:
        """The node is whole."""
        node = self._node
        self.collector.upstream.latency_ms = node.radio.latency_ms
        self.reporter.boot = self.reporter.boot or node.link.era

    def rules(self) -> bool:
        """Whether the tree, and not the latest election, says who this node's head is."""
        return not self._cold and (
            self.collector.attached or not (self._node.election and self._planted)
        )

    def step(self) -> int:
        node, schedule = self._node, self.schedule
        now = node.clock.now()
        if self._period_s != schedule.period_s:
            self._adopt_period(now)
        sample_ms = diff(self._sample_at, now)
        if sample_ms <= 0:
            sample_ms = self._sample(now)
            now = node.clock.now()
        if not node.listening:
            rest_ms = diff(self._wake_at, now) - self._radio_ms
            if rest_ms > 2 and not node.election_due:
                return self._sleep(min(rest_ms, sample_ms), now)
            node.converse(now)
            self._stepped_at = node.clock.now()
            self._radio_ms = min(diff(self._stepped_at, now), 1000)
            return max(0, diff(self._wake_at, self._stepped_at))
        self.silent_ms += diff(now, self._stepped_at)
        self._stepped_at = now
        wait_ms = node.converse(now)
        if self.silent_ms > _SILENCE_MS:
            self._suspect_deafness()
        if self.collector.idle and not node.electing:
            if self._reboot_at_window and self.collector.windows >= self._reboot_at_window:
                node.reset("told to reboot")
            if schedule.sleeps and not self._sampling and self._rest(now):
                return self._sleep(
                    min(diff(self._wake_at, now) - self._radio_ms, diff(self._sample_at, now)), now
                )
        return min(wait_ms, sample_ms)

    def receive(self, sender: int, frame: bytes, now: int) -> None:
        """A frame that is not the election's; `sender` is 0 if the link did not let it in."""
        if not self._planted:
            return
        radio = self._node.radio
        if sender:
            radio.remember(sender)
            self.collector.receive(sender, frame, radio.rssi, now)
            self._news = True
        else:
            sender = self.collector.overhear(frame, now)
            if sender:
                radio.remember(sender, False)

    def collect(self, now: int) -> int:
        """The radio's work while no election runs."""
        node, collector, schedule = self._node, self.collector, self.schedule
        if not self._planted:
            self._plant(now)
        elif node.election:
            kept_ms = diff(now, self._election_ended)
            if kept_ms > (2000 if collector.attached else _KEEP_ELECTION_MS):
                node.election = None
        elect_ms = diff(schedule.elect_at, now)
        if elect_ms <= 0:
            if collector.search.lost < _SKIP_ELECTION_LOST:
                node.election = None
                node.election_due = True
                self._planted = False
                return 0
            schedule.elect_at = add(schedule.elect_at, schedule.epoch_ms())
            elect_ms = 1
        if self._news:
            self._news = False
            self._take_news(now)
        node.link.busy = node.radio.is_busy(now)
        wait_ms = collector.step(now)
        if self._gateway or self.commands.unheeded:
            self.stream.queue_own()
            self._news = self.commands.unheeded or self._windows != collector.windows
            self._windows = collector.windows
            if self._news:
                wait_ms = 0
        search = collector.search
        if node.config.follow_router and node.radio.channel != search.channel:
            node.radio.tune(search.channel)
        if elect_ms < wait_ms:
            wait_ms = elect_ms
        self._wake_at = add(now, wait_ms if collector.idle else 0)
        return wait_ms

    def save(self, deep: bool = False) -> bool:
        """Note in RTC memory what a reset, or else deep sleep, must not lose."""
        node, stream = self._node, self.stream
        now = node.clock.now()
        stream.tenths(now)
        parts: tuple = (self.reporter, stream, self.schedule)
        extra = [now, node.clock.calendar_ms(), self._fingerprint()]
        if deep:
            floor = node.link.trusted.get(self.collector.route.parent, bytes(6))
            extra += [node.link.era, node.link.count] + list(unpack(">IH", floor))
            extra += [getattr(part, name) for part in self._sleepers() for name in part.KEPT]
            extra += stream.own_ends
        note, whole = memo.write(parts, extra, stream, MEMO_BYTES)
        node.storage.write_memo(note)
        return whole

    def resume(self) -> bool:
        """Take up what `save` noted. True if the node has only slept, and needs no election."""
        node, stream, schedule = self._node, self.stream, self.schedule
        note = node.storage.read_memo()
        if not note:
            return False
        numbers = memo.numbers_in(note)
        parts = (self.reporter, stream, schedule)
        at = sum(len(part.KEPT) for part in parts)
        if numbers[at + 2 : at + 3] != [self._fingerprint()]:  # deployed as another node since
            return False
        period_s = schedule.period_s
        memo.restore(parts, numbers)
        memo.restore_readings(note, stream)
        gap_ms = node.clock.resume(numbers[0], numbers[1], schedule.skew_ppm)
        now = self._stepped_at = self._sample_at = self._wake_at = node.clock.now()
        machine = node.board.machine
        if len(numbers) == 3 or machine.reset_cause() != machine.DEEPSLEEP_RESET:
            schedule.set_period(period_s)
            stream.restart()
            self.collector.windows = 1
            return False
        node.link.resume(numbers[3], numbers[4])
        floor = pack(">IH", numbers[5], numbers[6])
        del numbers[:7]
        memo.restore(self._sleepers(), numbers)
        stream.own_ends = numbers
        if any(floor):
            node.link.trusted[self.collector.route.parent] = floor
        schedule.set_period(schedule.period_s)
        schedule.slept(gap_ms)
        self.collector.resume(now)
        # How late this is, or how early, tells how long a boot takes.
        early_ms = min(diff(self._wake_at, now) - self._radio_ms, diff(self._sample_at, now))
        self._boot_ms = max(200, min(self._boot_ms - early_ms + 150, 10000))
        self._cold = False
        self._planted = True
        return True

    def describe(self, report: dict) -> None:
        collector, stream = self.collector, self.stream
        report["hops"] = collector.route.hops if collector.attached else None
        report["held"] = [unpack_from(">I", record[2], 6)[0] for record in stream.own]
        report["overflowed"] = stream.overflowed
        report["period_s"] = self.schedule.period_s
        report["command"] = self.commands.sequence
        report["counters"]["sensor_errors"] = self.sensors.errors
        tables = report["tables"]
        tables["own"] = (len(stream.own), MAX_OWN)
        tables["queue"] = (len(stream.queue), MAX_QUEUED + OWN_HEADROOM)
        tables["children"] = (len(collector.children.table), MAX_CHILDREN)
        tables["penalties"] = (len(collector.route.penalties), MAX_PENALTIES)
        if self._gateway:
            self._gateway.describe(report)

    def _sleepers(self) -> tuple:
        return (self, self.collector, self.collector.route, self.collector.search)

    def _fingerprint(self) -> int:
        config = self._node.config
        return (crc32(config.key + config.name.encode()) ^ config.number) & MASK

    def _plant(self, now: int) -> None:
        """An election has ended: grow the tree from it."""
        node, schedule, collector = self._node, self.schedule, self.collector
        assert node.election
        links = node.election.links()
        self.reporter.set_links(links)
        collector.route.weight = (
            6 if node.config.mains else 100000 // max(node.battery.permille, 40)
        )
        # A gateway that has been reset keeps its cycle, so that the others need not find it.
        start = schedule.start
        if not (
            self._cold and self._gateway and collector.windows and diff(schedule.elect_at, now) > 0
        ):
            # Counting from the election gives gateways that elect together one schedule.
            start = now if self._cold else schedule.elect_at
            schedule.elect_at = add(start, schedule.epoch_ms())
        collector.begin(node.election.head, links, start, self._cold, now)
        self._election_ended = now
        self._cold = False
        self._planted = self._news = True
        if self._gateway:
            self._gateway.elected(now)

    def _take_news(self, now: int) -> None:
        node, collector, commands = self._node, self.collector, self.commands
        config, route = node.config, collector.route
        if commands.unheeded:
            # In flash first, so that no reboot makes the node obey twice.
            node.storage.put({name: getattr(commands, name) for name in _COMMAND_FIELDS})
            commands.unheeded = False
            if commands.action == REBOOT and commands.target in (EVERYONE, config.number):
                self._reboot_at_window = collector.windows + 2  # pass it on, and confirm it
            elif self._gateway:
                self._gateway.obey(commands, collector, now)
        if not collector.attached:
            return
        self._heard = 1
        if config.follow_router and node.storage.get("channel") != collector.search.home:
            node.storage.put({"channel": collector.search.home})
        if self.reporter.links:
            self.reporter.add_links(now)
        head, period_s = collector.head(), self.schedule.period_s
        state = head << 14 ^ route.parent ^ commands.sequence ^ period_s << 7
        if self.reporter.is_due(state):
            role = 3 if config.gateway else 2 if head == config.number else collector.on_backbone()
            fields: tuple = (
                role,
                route.hops,
                head,
                route.parent,
                node.battery.permille,
                collector.rssi,
            )
            fields += (period_s, commands.sequence, node.link.sent, sum(node.link.dropped.values()))
            fields += (self.stream.overflowed, self.sensors.errors, node.errors)
            self.reporter.add_status(state, fields, now)

    def _sample(self, now: int) -> int:
        """Go on with the reading. Gives ms until `_sample_at`."""
        if not self._sampling:
            self._values = {}
            self._sampling = self.sensors.sample(self._values)
            self._sample_began = self._sample_at
        for wait_ms in self._sampling:
            self._sample_at = add(self._node.clock.now(), wait_ms)
            return wait_ms
        self._sampling = None
        now = self._node.clock.now()
        for name in self.reporter.add_reading(self._values, now):
            self.sensors.failed(ValueError(name + " is too long, or no finite number or text"))
        self._values = {}
        self.save()
        period_ms = self._period_s * 1000
        took_ms = diff(now, self._sample_began)
        self._sampling_ms = min(took_ms, period_ms // 2)
        wait_ms = period_ms - took_ms % period_ms
        self._sample_at = add(now, wait_ms)
        return wait_ms

    def _adopt_period(self, now: int) -> None:
        node, schedule = self._node, self.schedule
        if self._period_s and not self._sampling:
            wait_ms = schedule.period_s * 1000
            self._sample_at = add(
                now, min(wait_ms, diff(self._sample_at, now) % wait_ms or wait_ms)
            )
        self._period_s = schedule.period_s
        # It may count through light sleep, and no sleep is longer than a cycle.
        timeout_ms = _WATCHDOG_SLACK_MS + (schedule.cycle_ms * 2 if schedule.sleeps else 0)
        node.watchdog = node.board.machine.WDT(timeout=timeout_ms)

    def _suspect_deafness(self) -> None:
        """The receiver can stop silently until the next reset. So can the neighbours, though."""
        limit_ms = _SILENCE_MS + self.schedule.cycle_ms if self._heard else _SILENCE_SINCE_BOOT_MS
        if self.silent_ms > limit_ms:
            self.silent_ms = 0
            if self._node.config.transport == "espnow":
                raise NeedsReset("nothing heard for too long")

    def _rest(self, now: int) -> bool:
        """Turn the radio off if the wait is worth it."""
        node = self._node
        if diff(self._wake_at, now) < _WORTH_SLEEPING_MS + self._radio_ms:
            return False
        # Sample just before the window, so that the reading is new and one waking serves both.
        aligned = add(self._wake_at, -self._radio_ms - self._sampling_ms)
        if abs(diff(aligned, self._sample_at)) <= self.schedule.cycle_ms // 2:
            self._sample_at = aligned
        node.election = None
        node.listening = node.wake_on_frame = False
        node.radio.close()
        return True

    def _sleep(self, duration_ms: int, now: int) -> int:
        node, schedule, collector = self._node, self.schedule, self.collector
        if duration_ms <= 2 or not schedule.sleeps:
            return max(0, duration_ms)
        above_ms = node.config.deep_sleep_above_s * 1000
        if (
            above_ms
            and duration_ms > max(above_ms, 2 * self._boot_ms)
            and not (collector.children.table or self._reboot_at_window or self._sampling)
        ):
            if not collector.attached:
                self.stream.restart()
                self.stream.queue.clear()  # what it carried for others, they still hold
                self.reporter.links = b""
            if not (self.stream.queue or self.reporter.links) and self.save(True):
                node.clock.deep_sleep(duration_ms - self._boot_ms, schedule.skew_ppm)
        schedule.slept(duration_ms)
        node.clock.light_sleep(duration_ms, schedule.skew_ppm)
        return 0
