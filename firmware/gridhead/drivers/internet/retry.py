"""When to try again after a failure, and what to tell the user meanwhile."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.errors import NeedsReset
from gridhead.protocol import ticks

if TYPE_CHECKING:
    from typing import Any

_FIRST_PAUSE_MS = const(1000)  # a router may refuse a station that is back sooner
_LONGEST_PAUSE_MS = const(32000)
_LEAST_SYSTEM_BYTES = const(6144)  # outside the heap; with less, Wi-Fi drops frames in silence
_STARVED_TRIES = const(5)
_STARVED_TRIES_FROM_BOOT = const(100)  # it has never had enough, so a reset is unlikely to help


class Retry:
    def __init__(self, board: "Any", label: str) -> None:
        self._board = board
        self._label = label
        self._pause_ms = _FIRST_PAUSE_MS
        self._due: int | None = None
        self._said = ""
        self._tries_left = self._most_tries = _STARVED_TRIES_FROM_BOOT

    def wait_ms(self, now: int) -> int:
        """How long the pause still lasts."""
        if self._due is not None:
            left = ticks.diff(self._due, now)
            if left > 0:
                return left
            self._due = None
        return 0

    def failed(self, why: str, now: int, is_starved: bool = False) -> None:
        """Pause twice as long as last time, and at random, so that a site's nodes spread out."""
        pause = self._pause_ms
        self._due = ticks.add(now, pause + (pause * self._board.os.urandom(1)[0] >> 9))
        self._pause_ms = min(2 * pause, _LONGEST_PAUSE_MS)
        if not is_starved and self._system_bytes() < _LEAST_SYSTEM_BYTES:
            is_starved, why = True, why + "; Wi-Fi is out of memory"
        self._say(why)
        # What Wi-Fi and TLS allocate from is mended only by a reset.
        self._tries_left = self._tries_left - 1 if is_starved else self._most_tries
        if not self._tries_left:
            raise NeedsReset("no memory for the connection")

    def recovered(self) -> None:
        self._tries_left = self._most_tries = _STARVED_TRIES
        if self._said:
            self._say("connected")
            self._said = ""

    def settled(self) -> None:
        self._pause_ms = _FIRST_PAUSE_MS

    def _system_bytes(self) -> int:
        esp32 = self._board.load("esp32")
        return sum([region[1] for region in esp32.idf_heap_info(esp32.HEAP_DATA)])

    def _say(self, text: str) -> None:
        """Print `text`, unless it was the last thing said."""
        if text != self._said:
            self._said = text
            self._board.console(self._label + text)
