"""When to try again after a failure, and what to tell the user meanwhile."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol import ticks

if TYPE_CHECKING:
    from typing import Any

_FIRST_PAUSE_MS = const(1000)  # a router may refuse a station that is back sooner
_LONGEST_PAUSE_MS = const(32000)


class Retry:
    def __init__(self, board: "Any", label: str) -> None:
        self._board = board
        self._label = label
        self._pause_ms = _FIRST_PAUSE_MS
        self._due: int | None = None
        self._said = ""

    def wait_ms(self, now: int) -> int:
        """How long the pause still lasts."""
        if self._due is not None:
            left = ticks.diff(self._due, now)
            if left > 0:
                return left
            self._due = None
        return 0

    def failed(self, why: str, now: int) -> None:
        """Pause twice as long as last time, and at random, so that a site's nodes spread out."""
        pause = self._pause_ms
        self._due = ticks.add(now, pause + (pause * self._board.os.urandom(1)[0] >> 9))
        self._pause_ms = min(2 * pause, _LONGEST_PAUSE_MS)
        self._say(why)

    def recovered(self) -> None:
        if self._said:
            self._say("connected")
            self._said = ""

    def settled(self) -> None:
        self._pause_ms = _FIRST_PAUSE_MS

    def _say(self, text: str) -> None:
        """Print `text`, unless it was the last thing said."""
        if text != self._said:
            self._said = text
            self._board.console(self._label + text)
