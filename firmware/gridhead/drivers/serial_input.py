"""What a computer has sent to the board's USB port. A board keeps at most 259 bytes of it."""

import select
import sys

from gridhead.compat import const

_MAX_BYTES = const(260)


class SerialInput:
    def __init__(self) -> None:
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)

    def read(self) -> bytes:
        """A byte at a time, since a longer read would block until it is full."""
        received = bytearray()
        for _ in range(_MAX_BYTES):
            if not self._poller.poll(0):
                break
            received += sys.stdin.buffer.read(1)
        return bytes(received)
