"""The wall clock, kept by SNTP from the one host that the site names."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.internet.retry import Retry
from gridhead.drivers.internet.stream import is_address
from gridhead.overlay import unload
from gridhead.protocol import ticks

if TYPE_CHECKING:
    from typing import Any

_SYNC_MS = const(3600000)
_POLL_MS = const(20)
_YEAR_2000 = const(946684800)


class Clock:
    def __init__(self, board: "Any", wifi: "Any", host: str) -> None:
        self.tried = False
        self._board = board
        self._wifi = wifi
        self._host = host
        self._retry = Retry(board, "ntp: ")
        self._query: Any = None
        self._fresh_ms = 0  # how much longer the last answer will do
        self._unix_ms = 0
        self._ticks = 0

    def unix_ms(self, now: int) -> int:
        """0 until a server has answered."""
        return self._unix_ms and self._unix_ms + ticks.diff(now, self._ticks)

    def step(self, now: int) -> int:
        self._fresh_ms = max(0, self._fresh_ms - ticks.diff(now, self._ticks))
        self._unix_ms = self.unix_ms(now)
        self._ticks = now
        wait = (self._unix_ms and self._fresh_ms) or self._retry.wait_ms(now)
        if wait or not self._wifi.up:
            return wait or _SYNC_MS
        try:
            answer = self._ask(now)
        except OSError:
            answer = False
        if answer is None:
            return _POLL_MS
        self._query = None
        unload("drivers.internet.lookup")
        self.tried = True
        if answer:
            self._set(answer)
        else:
            self._retry.failed("no answer from %s; check the site's ntp" % self._host, now)
        return _POLL_MS

    def _ask(self, now: int) -> "Any":
        from gridhead.drivers.internet import lookup

        if self._query is None:
            if is_address(self._host):
                self._query = lookup.ask_time(self._board, self._host)
            else:
                self._query = lookup.ask_address(self._board, self._wifi.station, self._host)
        answer = self._query.poll(now)
        if isinstance(answer, str):
            self._query = lookup.ask_time(self._board, answer)
            return self._query.poll(now)
        return answer

    def _set(self, unix_ms: int) -> None:
        self._unix_ms = unix_ms
        self._fresh_ms = _SYNC_MS
        self._retry.recovered()
        self._retry.settled()
        # TLS checks a certificate's dates against the board's own clock.
        time = self._board.time
        date = time.gmtime(unix_ms // 1000 - (_YEAR_2000 if time.gmtime(0)[0] == 2000 else 0))
        self._board.machine.RTC().datetime(tuple(date[:3]) + (0,) + tuple(date[3:6]) + (0,))
