"""What outlives a reboot: rare things in flash, frequent ones in RTC memory. Both are version 1."""

import json
from binascii import crc32
from struct import pack

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from gridhead.drivers.board import Board

STATE_FILE = "gridhead.state"
SPILL_FILE = "gridhead.held"  # the memo of a node that reset with more readings than fit
MEMO_BYTES = const(2040)  # RTC memory, less the version and the checksum
_STATE_VERSION = const(1)
_MEMO_VERSION = b"\1"


class Storage:
    def __init__(self, board: "Board", first_era: int) -> None:
        self._board = board
        self._rtc = board.machine.RTC()
        try:
            state = json.loads(self.read_file(STATE_FILE))
        except ValueError:
            state = None
        self._state: dict = state if isinstance(state, dict) else {}
        self._state["era"] = max(self.get("era"), first_era - 1)

    def get(self, name: str) -> int:
        value = self._state.get(name)
        return value if type(value) is int and 0 <= value <= 0x3FFFFFFF else 0

    def put(self, values: "dict[str, int]") -> None:
        self._state.update(values)
        self._state["version"] = _STATE_VERSION
        self.write_file(STATE_FILE, json.dumps(self._state).encode())

    def read_file(self, name: str) -> bytes:
        try:
            with self._board.open(name, "rb") as file:
                return file.read()
        except OSError:
            return b""

    def write_file(self, name: str, content: bytes) -> None:
        # littlefs renames atomically, so a power cut leaves the old file or the new.
        with self._board.open(name + ".new", "wb") as file:
            file.write(content)
        self._board.os.rename(name + ".new", name)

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
