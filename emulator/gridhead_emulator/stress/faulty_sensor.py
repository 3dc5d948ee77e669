"""A sensor that gives nothing while it is well, and fails in several ways."""

import math
from collections.abc import Iterator
from typing import Any

from gridhead_emulator.fakes.board import Board

WAYS = ("raises", "nonsense", "waits", "blocks", "hangs")
_SLOW_S = 3


class FaultySensor:
    def __init__(self) -> None:
        self.way = ""
        self.hangs = 0  # each is a watchdog reset that the campaign must allow

    def read(self, board: Board) -> Any:
        match self.way:
            case "raises":
                raise OSError(19)
            case "nonsense":
                return {"level": math.nan}
            case "waits":
                return _wait()
            case "blocks":
                board.block(_SLOW_S)
            case "hangs":
                self.hangs += 1
                board.block(math.inf)
        return {}


def _wait() -> Iterator[int]:
    yield 1000 * _SLOW_S
