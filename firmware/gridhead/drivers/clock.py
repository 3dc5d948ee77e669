"""The node's time, which runs on through sleep, corrected for the sleep clock's drift."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.ticks import MASK, add, diff

if TYPE_CHECKING:
    from gridhead.drivers.board import Board

_MAX_GAP_MS = const(0x8000000)


def stretch(duration_ms: int, skew_ppm: int) -> int:
    """How much more the sleep clock counts in `duration_ms`. In two parts, to stay a small int."""
    return (duration_ms // 1000 * skew_ppm + duration_ms % 1000 * skew_ppm // 1000 + 500) // 1000


class Clock:
    def __init__(self, board: "Board") -> None:
        self._time = board.time
        self._ticks_ms = board.time.ticks_ms
        self._machine = board.machine
        self._offset = 0

    def now(self) -> int:
        return (self._ticks_ms() + self._offset) & MASK

    def calendar_ms(self) -> int:
        """Wrapped milliseconds of the one clock that deep sleep and resets do not stop."""
        return self._time.time_ns() // 1000000 & MASK

    def resume(self, then: int, calendar_then: int, skew_ppm: int) -> int:
        """Carry on from a time noted before a reboot. Gives the milliseconds since."""
        gap_ms = (self.calendar_ms() - calendar_then) & MASK
        if gap_ms > _MAX_GAP_MS:  # someone set the calendar
            gap_ms = 0
        gap_ms -= stretch(gap_ms - stretch(gap_ms, skew_ppm), skew_ppm)
        self._offset = diff(add(then, gap_ms), self._ticks_ms())
        return gap_ms

    def light_sleep(self, duration_ms: int, skew_ppm: int) -> None:
        extra_ms = stretch(duration_ms, skew_ppm)
        self._offset = diff(self._offset, extra_ms)
        # Zero would sleep with no timer, and so would a negative number.
        self._machine.lightsleep(max(1, duration_ms + extra_ms))

    def deep_sleep(self, duration_ms: int, skew_ppm: int) -> None:
        self._machine.deepsleep(max(1, duration_ms + stretch(duration_ms, skew_ppm)))
