"""A gateway's messages on its serial port, one JSON object a line."""

import json

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from gridhead.drivers.board import Board
    from gridhead.protocol.outbox import Outbox

PREFIX = "gridhead "
_IDLE_MS = const(60000)


def announce(board: "Board", message: dict) -> None:
    board.console(PREFIX + json.dumps(message))


class ConsoleUplink:
    """The uplink of a gateway without a broker: a message is delivered once it is printed."""

    def __init__(self, board: "Board", outbox: "Outbox") -> None:
        self.counters: dict[str, int] = {}
        self._board = board
        self._outbox = outbox

    def step(self, now: int) -> int:
        # One a step: at 115200 baud a line takes as long as a sender waits for its answer.
        outbox = self._outbox
        if len(outbox):
            announce(self._board, outbox.message(0, now))
            outbox.confirm(1)
        return 0 if len(outbox) else _IDLE_MS
