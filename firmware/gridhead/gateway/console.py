"""A gateway's messages on its serial port, one JSON object a line."""

import json

from gridhead.compat import TYPE_CHECKING, const
from gridhead.gateway.sensor_fields import add_units

if TYPE_CHECKING:
    from gridhead.drivers.board import Board
    from gridhead.drivers.espnow_radio import EspNowRadio
    from gridhead.gateway.outbox import Outbox

PREFIX = "gridhead "
_LINES_A_STEP = const(8)
_IDLE_MS = const(60000)


def announce(board: "Board", message: dict) -> None:
    board.console(PREFIX + json.dumps(message))


class ConsoleUplink:
    """The uplink of a gateway without a broker: a message is delivered once it is printed."""

    def __init__(self, board: "Board", outbox: "Outbox", radio: "EspNowRadio") -> None:
        self.counters: dict[str, int] = {}
        self._board = board
        self._outbox = outbox
        self._radio = radio

    def step(self, now: int, is_electing: bool = False) -> int:
        outbox = self._outbox
        if not outbox.queue:
            return _IDLE_MS
        printed = 0
        while printed < min(len(outbox.queue), _LINES_A_STEP):
            announce(self._board, add_units(outbox.message(printed, now)))
            printed += 1
            # At 115200 baud a line takes as long as a sender waits for its answer.
            if self._radio.has_frame():
                break
        outbox.confirm(printed)
        return 0 if outbox.queue else _IDLE_MS
