"""What the owner sends a gateway: commands and updates, on its USB port or through the broker.

On the port each is a line of at most 250 bytes, and the next waits for the reply. A line starts
with `#`, so that it does no harm to a board that is at its prompt.
"""

import json
from binascii import a2b_base64

from gridhead.compat import TYPE_CHECKING, const
from gridhead.overlay import unload
from gridhead.protocol.ticks import add, diff

if TYPE_CHECKING:
    from typing import Any

    from gridhead.config import Config
    from gridhead.drivers.board import Board
    from gridhead.drivers.storage import Storage
    from gridhead.protocol.commands import Commands
    from gridhead.protocol.update.news import News

COMMAND_PREFIX = b"#command "
FEED_PREFIX = b"#feed "
REPLY_PREFIX = "gridhead-reply "
MAX_LINE_BYTES = const(250)
_BUSY_POLL_MS = const(5)
_BUSY_FOR_MS = const(3000)
_IDLE_MS = const(60000)
_SERVING_CODE_BYTES = const(6144)  # what it takes, beyond the feed, to pass an update on


class Inbox:
    def __init__(
        self,
        board: "Board",
        config: "Config",
        storage: "Storage",
        commands: "Commands",
        news: "News",
        now: int,
    ) -> None:
        self.is_busy = False  # more is likely to come at once
        self._board = board
        self._config = config
        self._storage = storage
        self._commands = commands
        self._news = news
        self._input = board.serial_input()
        self._line = b""
        self._feed: Any = None
        self._busy_until = now

    def step(self, now: int) -> int:
        """Gives ms until the next call."""
        received = self._input.read()
        if received:
            lines = (self._line + received).split(b"\n")
            self._line = lines.pop()[-MAX_LINE_BYTES:]
            self._stay_busy(now)
            for line in lines:
                self._take_line(line.strip(), now)
        if self.is_busy and diff(now, self._busy_until) >= 0:
            self.is_busy = False
            self._drop_feed()
        return _BUSY_POLL_MS if self.is_busy else _IDLE_MS

    def obey(self, payload: bytes, unix_s: int) -> dict:
        """Gives the fields of the reply."""
        from gridhead.gateway.orders import obey

        sequence, result = obey(payload, self._config, self._commands, unix_s)
        unload("gateway.orders")
        return {"sequence": sequence, "result": result}

    def feed(self, sealed: bytes, now: int) -> dict:
        """Gives the fields of the reply."""
        self._stay_busy(now)
        if not self._feed:
            from gridhead.drivers.update.room import TOO_LITTLE, check_room

            try:
                from gridhead.gateway.feed import Feed

                check_room(_SERVING_CODE_BYTES)
            except MemoryError:
                self._drop_feed()
                return {"result": "unable", "error": TOO_LITTLE}
            self._feed = Feed(self._board, self._config, self._storage, self._news)
        reply = self._feed.take(sealed)
        if reply["result"] == "complete":
            self._drop_feed()
        return reply

    def _drop_feed(self) -> None:
        self._feed = None
        unload(
            "gateway.feed", "drivers.update", "protocol.update.manifest", "protocol.update.sealing"
        )

    def _stay_busy(self, now: int) -> None:
        self.is_busy, self._busy_until = True, add(now, _BUSY_FOR_MS)

    def _take_line(self, line: bytes, now: int) -> None:
        if line.startswith(COMMAND_PREFIX):
            kind, reply = "reply", self.obey(line[len(COMMAND_PREFIX) :], 0)
        elif line.startswith(FEED_PREFIX.strip()):
            try:
                sealed = a2b_base64(line[len(FEED_PREFIX) :])
            except ValueError:
                sealed = b""
            kind, reply = "update", self.feed(sealed, now)
        else:
            return
        config = self._config
        reply.update(version=1, type=kind, site=config.site, gateway=config.name, node=config.name)
        self._board.console(REPLY_PREFIX + json.dumps(reply))
