"""The board's end of its USB port's input."""

from collections.abc import Callable

_RING_BYTES = 259  # the ESP32 port's, which drops what does not fit


class SerialInput:
    def __init__(self) -> None:
        self.on_arrival: Callable[[], object] = lambda: None
        self._ring = b""

    def read(self) -> bytes:
        received, self._ring = self._ring, b""
        return received

    # The rest is the emulator's side.

    def type(self, data: bytes) -> None:
        self._ring = (self._ring + data)[:_RING_BYTES]
        self.on_arrival()
