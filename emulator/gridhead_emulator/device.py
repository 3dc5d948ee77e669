"""One node's life: booting its firmware, stepping it, and its resets and death."""

import math
from collections import Counter
from collections.abc import Callable
from operator import attrgetter
from typing import Any, Protocol

from gridhead_emulator.computing import STEP_S, WORK_UNIT_S
from gridhead_emulator.fakes import signals
from gridhead_emulator.fakes.board import Board
from gridhead_emulator.fakes.signals import Reset

# What the firmware shows after each step.
_shown = attrgetter("head", "parent", "backbone", "electing", "boot", "taken")
_NOTHING_SHOWN = (0, 0, False, False, 0, 0)


class FirmwareCrash(RuntimeError):
    """An exception left a node's main loop."""


class Observer(Protocol):
    def booted(self, device: "Device") -> None: ...
    def changed(self, device: "Device") -> None: ...
    def took_readings(self, device: "Device", boot: int, first: int, last: int) -> None: ...
    def printed(self, device: "Device", line: str) -> None: ...
    def stopping(self, device: "Device", why: str) -> None: ...
    def crashed(self, device: "Device", error: Exception) -> None: ...


class Device:
    """A board and the firmware that runs on it. `head` and `parent` are node numbers, or 0."""

    def __init__(
        self, node_id: str, board: Board, boot: Callable[[Board], Any], observer: Observer
    ) -> None:
        self.id = node_id
        self.index = board.index
        self.board = board
        self.firmware: Any = None  # the latest; it stays readable after a reset
        self.alive = True
        self.head = self.parent = 0
        self.backbone = self.electing = False
        self.died_at_s: float | None = None
        self.resets: Counter[str] = Counter()
        self.steps = 0
        self._boot = boot
        self._observer = observer
        self._scheduler = board.scheduler
        self._driver = board.espnow.driver
        self._watchdog = board.machine.watchdog
        self._running = False
        self._due = math.inf  # an event for any other time is stale
        self._shown: tuple[Any, ...] = _NOTHING_SHOWN
        self._lines: list[str] = []
        board.on_console = self._lines.append

    def report(self) -> dict[str, Any]:
        """The firmware's own account of itself; empty before it first boots."""
        return {} if self.firmware is None else self.firmware.report()

    def power_on(self, time_s: float) -> None:
        self.alive, self.died_at_s = True, None
        self._schedule(time_s)

    def power_off(self, why: str) -> None:
        if self.alive:
            self.alive, self.died_at_s = False, self._scheduler.now
            self.board.now = max(self._scheduler.now, self.board.meter.since)
            self._stop(signals.POWER_ON, why)
            self._due = math.inf

    def power_cycle(self) -> None:
        self.board.now = max(self._scheduler.now, self.board.meter.since)
        self._restart(Reset(signals.POWER_ON, "rebooted"))

    def nudge(self) -> None:
        """Something has arrived: step now, if the firmware waits for that."""
        if self._driver.on_arrival is not None:
            due = max(self._scheduler.now, self.board.now)
            if due < self._due:
                self._due = due
                self._scheduler.at(due, self._wake)

    def _schedule(self, time_s: float) -> None:
        due = min(time_s, self._watchdog.deadline, self.board.meter.empty_at)
        self._due = due = max(due, self._scheduler.now)
        if due < math.inf:
            self._scheduler.at(due, self._wake)

    def _wake(self) -> None:
        now = self._scheduler.now
        if now != self._due:
            return
        board = self.board
        if now >= board.meter.empty_at:
            self.power_off("battery empty")
            return
        board.now = now
        try:
            if now >= self._watchdog.deadline:
                raise board.interrupt(signals.WATCHDOG, "watchdog")
            if not self._running:
                self._start()
            if board.asleep:
                board.wake()
            firmware = self.firmware
            board.now += STEP_S
            self.steps += 1
            wait_ms = firmware.step()
        except Reset as reset:
            self._restart(reset)
            return
        except Exception as error:
            self._crash(error)
            return
        # This is the emulator's hottest path, so the common case makes no further calls.
        computing_s = firmware.work * WORK_UNIT_S
        due = board.now = board.now + computing_s
        if board.radio.queue:
            board.radio.flush(computing_s)
        if board.asleep:
            board.meter.spend(computing_s * board.profile.cpu_ma)
        driver = self._driver
        driver.on_arrival = self.nudge if firmware.wake_on_frame else None
        if wait_ms > 0 and not (driver.ring and firmware.wake_on_frame):
            due += wait_ms / board.time.ms_per_s
        if due < self._watchdog.deadline and due < board.meter.empty_at:
            self._due = due
            self._scheduler.at(due, self._wake)
        else:
            self._schedule(due)
        if _shown(firmware) != self._shown or self._lines:
            self._observe()

    def _start(self) -> None:
        self.board.start_up()
        self.firmware = self._boot(self.board)
        self._running = True
        boot, taken = _shown(self.firmware)[4:]
        # If its count of readings went back, the books must hear of those numbers again.
        known = min(taken, self._shown[5]) if boot == self._shown[4] else 0
        self._shown = (*self._shown[:4], boot, known)
        self._observer.booted(self)

    def _observe(self) -> None:
        if self._running:
            before = self._shown
            self._shown = shown = _shown(self.firmware)
            boot, taken = shown[4:]
            known = before[5] if boot == before[4] else 0
            if taken > known:
                self._observer.took_readings(self, boot, known + 1, taken)
            if shown[:4] != before[:4]:
                self.head, self.parent, self.backbone, self.electing = shown[:4]
                self._observer.changed(self)
        lines = self._lines[:]
        self._lines.clear()
        for line in lines:
            self.board.output.append(line)
            self._observer.printed(self, line)

    def _restart(self, reset: Reset) -> None:
        self._observe()
        self.resets[reset.why] += 1
        self._stop(reset.cause, reset.why)
        self._schedule(self.board.now + reset.off_s + self.board.profile.wake_ms / 1000)

    def _stop(self, cause: int, why: str) -> None:
        self._running = False
        self._driver.on_arrival = None
        self.board.shut_down(cause)
        self.board.radio.flush()
        if cause != signals.DEEP_SLEEP:
            self._observer.stopping(self, why)
            self.head = self.parent = 0
            self.backbone = self.electing = False
            self._shown = (*_NOTHING_SHOWN[:4], *self._shown[4:])
            self._observer.changed(self)

    def _crash(self, error: Exception) -> None:
        """A board would wait at its prompt until the watchdog, if armed, resets it."""
        self._observe()
        self._driver.on_arrival = None
        self.board.radio.flush()
        self._schedule(math.inf)
        self._observer.crashed(self, error)
