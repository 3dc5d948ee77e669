"""When the network's cycles begin on this node's clock, and how far off that may be.

A gateway's cycle sets the pace. Each node hears it afresh every cycle and learns from the error
how fast its own sleep clock runs, which shrinks the guard from seconds to milliseconds.
"""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from gridhead.config import Config

_ALWAYS_ON_CYCLE_MS = const(1200)
_SHORTEST_SLEEPING_PERIOD_S = const(10)
_LONGEST_CYCLE_S = const(300)  # a lost node listens for a whole cycle, so it must stay short
_UNKNOWN = const(-1)
_MIN_GUARD_MS = const(12)
_MIN_TRANSIT_MS = const(3)
_FIRST_ERROR_MS = const(20)
_MAX_SKEW_PPM = const(30000)
_MAX_SLEPT_MS = const(0x1000000)


class Schedule:
    KEPT = ("start", "period_s", "elect_at", "skew_ppm", "_slept_ms", "_error_ms")

    def __init__(self, config: "Config", period_s: int, now: int) -> None:
        self._config = config
        self.start = now  # of the cycle last served
        self.cycles = 0  # served since boot
        self.next_period_s = 0  # a gateway changes it as a cycle begins, so that all hear at once
        self.skew_ppm = 0  # how much too fast the sleep clock runs
        self._slept_ms = 0  # since the last word from the gateway
        self._error_ms = _UNKNOWN
        self.set_period(period_s)
        self.elect_at = add(now, self.epoch_ms())

    def set_period(self, period_s: int) -> None:
        self.period_s = period_s
        self.always_on = always_on = (
            self._config.always_on or period_s < _SHORTEST_SLEEPING_PERIOD_S
        )
        self.sleeps = not (always_on or self._config.mains)
        cycles = (period_s - 1) // _LONGEST_CYCLE_S + 1
        self.cycle_ms = _ALWAYS_ON_CYCLE_MS if always_on else period_s * 1000 // cycles

    def epoch_ms(self) -> int:
        """Whole cycles, so that an election takes a cycle's place."""
        return max(2, self._config.epoch_s * 1000 // self.cycle_ms) * self.cycle_ms

    def slept(self, duration_ms: int) -> None:
        self._slept_ms = min(self._slept_ms + duration_ms, _MAX_SLEPT_MS)

    def guard_ms(self) -> int:
        """How far off the clock may be after one more cycle's sleep."""
        if not self.sleeps:
            return _MIN_GUARD_MS
        asleep_ms = self._slept_ms + self.cycle_ms
        if self._error_ms == _UNKNOWN:
            return _MIN_GUARD_MS + asleep_ms // 45  # 2.2%
        return _MIN_GUARD_MS + 2 * self._error_ms + asleep_ms // 3000

    def follow(self, latest: int, trip_ms: int, period_s: int, same_source: bool) -> None:
        """The parent says that this cycle began at `latest`, or up to `trip_ms` before."""
        half_ms = self.cycle_ms // 2
        late_ms = (diff(latest, self.start) + half_ms) % self.cycle_ms - half_ms
        known = self._error_ms != _UNKNOWN
        # An answer that queued on the way says little, so the own estimate stands if it can.
        margin_ms = min(_MIN_TRANSIT_MS, trip_ms // 2)
        transit_ms = max(margin_ms, min(late_ms, trip_ms - margin_ms)) if known else trip_ms // 2
        error_ms = late_ms - transit_ms
        slept_s = self._slept_ms // 1000
        if same_source and slept_s >= 4:
            if abs(error_ms) > 2 * self.guard_ms() + 100:
                self._error_ms = _UNKNOWN  # a jump says nothing of the rate: measure it anew
            else:
                skew_ppm = self.skew_ppm + error_ms * 1000 // slept_s // (3 if known else 1)
                self.skew_ppm = max(-_MAX_SKEW_PPM, min(skew_ppm, _MAX_SKEW_PPM))
                first_ms = _FIRST_ERROR_MS + abs(error_ms) // 40
                self._error_ms = max(abs(error_ms), self._error_ms * 3 // 4) if known else first_ms
        self._slept_ms = 0
        self.start = add(latest, -transit_ms)
        if period_s != self.period_s:
            self.set_period(period_s)
