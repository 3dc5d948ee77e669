"""What outlives a reboot: rare things in flash, frequent ones in RTC memory. Both are version 1."""

import json
from binascii import crc32
from struct import pack

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from gridhead.drivers.board import Board

STATE_FILE = "gridhead.state"
MEMO_BYTES = const(2040)  # RTC memory, less the version and the checksum
_STATE_VERSION = const(1)
_MEMO_VERSION = b"\1"


class Storage:
    def __init__(self, board: "Board", first_era: int) -> None:
        self._board = board
        self._rtc = board.machine.RTC()
        try:
            with board.open(STATE_FILE) as file:
                state = json.loads(file.read())
        except (OSError, ValueError):
            state = None
        self._state: dict = state if isinstance(state, dict) else {}
        self._state["era"] = max(self.get("era"), first_era - 1)

    def get(self, name: str) -> int:
        value = self._state.get(name)
        return value if type(value) is int and 0 <= value <= 0x3FFFFFFF else 0

    def put(self, values: "dict[str, int]") -> None:
        self._state.update(values)
        self._state["version"] = _STATE_VERSION
        # littlefs renames atomically, so a power cut leaves the old file or the new.
        with self._board.open(STATE_FILE + ".new", "w") as file:
            file.write(json.dumps(self._state))
        self._board.os.rename(STATE_FILE + ".new", STATE_FILE)

    def next_era(self) -> int:
        era = self.get("era") + 1
        self.put({"era": era})
        return era

    def read_memo(self) -> bytes:
        """Empty after a power cut, or if the memory is damaged."""
        stored = bytes(self._rtc.memory())
        return stored[5:] if stored[:5] == _seal(stored[5:]) else b""

    def write_memo(self, memo: bytes) -> None:
        self._rtc.memory(_seal(memo) + memo)


def _seal(memo: bytes) -> bytes:
    return _MEMO_VERSION + pack(">I", crc32(memo))
