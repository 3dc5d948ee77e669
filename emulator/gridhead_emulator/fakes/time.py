"""The `time` module: ticks that wrap at 2**30, and a calendar that starts in 2000."""

import calendar
import math
import time as host_time
from collections.abc import Callable
from math import trunc

from gridhead_emulator.fakes.services import BoardServices
from gridhead_emulator.world.clocks import Oscillators
from gridhead_emulator.world.computing import POLL_S

TICKS_PERIOD = 1 << 30
UNIX_TIME_OF_2000 = 946_684_800
_MASK = TICKS_PERIOD - 1
_HALF = TICKS_PERIOD // 2
_ROUNDING_MS = 1e-5  # so that a wait of n ms moves the ticks on by n, whatever floats do
# A long loop is emulated in fewer, longer turns, and overshoots its end by no more than these.
_POLL_OVERSHOOT_SHARE = 0.001
_LONGEST_POLL_S = 1e-3
_LONG_LOOP_S = 1.0


class Time:
    def __init__(self, board: BoardServices, oscillators: Oscillators, start_ticks_ms: int) -> None:
        self._board = board
        self._oscillators = oscillators
        self._start_ticks_ms = start_ticks_ms
        self.ms_per_s = 1000 * oscillators.awake_rate
        # Both clocks read `true time * rate + offset`; a sleep shifts the offsets.
        self.ticks_offset_ms = 0.0
        self._calendar_offset_ms = 0.0
        self.free_reads: float = math.inf  # limited during a step, so that watching costs nothing
        self.stall_s: Callable[[], float] | None = None  # drawn before each look at the ticks
        self._polled_s = self._sleep_error_ms = 0.0
        self._loop_ends, self._loop_s = 0.0, 0.0

    def ticks_ms(self) -> int:
        if self.stall_s and self.free_reads < math.inf:
            self._board.block(self.stall_s())
        self.free_reads -= 1
        if self.free_reads < 0:
            self._poll()
        return trunc(self._board.now * self.ms_per_s + self.ticks_offset_ms) & _MASK

    def ticks_us(self) -> int:
        self.free_reads -= 1
        if self.free_reads < 0:
            self._poll()
        return int((self._board.now * self.ms_per_s + self.ticks_offset_ms) * 1000) & _MASK

    def ticks_add(self, ticks: int, delta: int) -> int:
        if not -_HALF < delta < _HALF:
            raise OverflowError("ticks interval overflow")
        return (ticks + delta) & _MASK

    def ticks_diff(self, later: int, earlier: int) -> int:
        return ((later - earlier + _HALF) & _MASK) - _HALF

    def sleep_ms(self, ms: int) -> None:
        self._board.block(max(0, ms) / self.ms_per_s)

    def sleep_us(self, us: int) -> None:
        self._board.block(max(0, us) / 1000 / self.ms_per_s)

    def sleep(self, seconds: float) -> None:
        self.sleep_ms(int(seconds * 1000))

    def time(self) -> int:
        return self.time_ns() // 10**9

    def time_ns(self) -> int:
        self.free_reads -= 1
        if self.free_reads < 0:
            self._poll()
        return int((self._board.now * self.ms_per_s + self._calendar_offset_ms) * 1000) * 1000

    def gmtime(self, seconds: int | None = None) -> tuple[int, ...]:
        since_2000 = self.time() if seconds is None else seconds
        return tuple(host_time.gmtime(since_2000 + UNIX_TIME_OF_2000))[:8]

    localtime = gmtime

    def mktime(self, fields: tuple[int, ...]) -> int:
        return calendar.timegm(tuple(fields[:6])) - UNIX_TIME_OF_2000

    # The rest is the emulator's side.

    def restart_ticks(self) -> None:
        now_ms = self._board.now * self.ms_per_s
        self.ticks_offset_ms = self._start_ticks_ms - now_ms + _ROUNDING_MS

    def set_calendar(self, seconds: float) -> None:
        self._calendar_offset_ms = seconds * 1000 - self._board.now * self.ms_per_s + _ROUNDING_MS

    def doze(self, ms: int) -> float:
        """Count `ms` on the sleep clock, and return the true seconds that this takes."""
        seconds = self._oscillators.sleep_s(self._board.now, ms / 1000)
        error_ms = self._sleep_error_ms = ms - seconds * self.ms_per_s
        self.ticks_offset_ms += error_ms
        self._calendar_offset_ms += error_ms
        return seconds

    def cut_short(self, share: float) -> None:
        """This share of the last sleep was not slept."""
        self.ticks_offset_ms -= share * self._sleep_error_ms
        self._calendar_offset_ms -= share * self._sleep_error_ms

    def poll(self) -> None:
        """A read of a pin, on which a loop may wait as it does on the clock."""
        self.free_reads -= 1
        if self.free_reads < 0:
            self._poll()

    def loop(self, turns: int) -> None:
        """Turns of one of the user's loops. One that has gone on for long is hurried to its end."""
        before_s = self._loop_s if self._board.now == self._loop_ends else 0.0
        seconds = turns * POLL_S / 2 * (1 if before_s < _LONG_LOOP_S else 20)
        self._board.block(seconds)
        self._loop_ends, self._loop_s = self._board.now, before_s + seconds

    def _poll(self) -> None:
        if self.free_reads == -1:
            self._polled_s = 0.0
        seconds = min(max(POLL_S, self._polled_s * _POLL_OVERSHOOT_SHARE), _LONGEST_POLL_S)
        self._polled_s += seconds
        self._board.block(seconds)
