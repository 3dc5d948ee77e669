"""The stock `dht`, `onewire` and `ds18x20` drivers, each wired to a day's weather."""

import math
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from gridhead_emulator.fakes.pins import ETIMEDOUT, Pin, pin_number

if TYPE_CHECKING:
    from gridhead_emulator.fakes.board import Board

_DHT_MEASURE_S = 0.273  # the driver holds the line high 250 ms and low 18 ms, then reads
_CONVERSION_S = 0.75
_POWER_ON_CELSIUS = 85.0  # what a DS18B20 holds before its first conversion


class OneWireError(Exception):
    pass


def thermometer_module(board: "Board", name: str) -> Any:
    """The module called `name`, or None if it is not one of these."""
    if name == "dht":
        return SimpleNamespace(DHT11=partial(Dht, board), DHT22=partial(Dht, board))
    if name == "onewire":
        return SimpleNamespace(OneWire=OneWire, OneWireError=OneWireError)
    if name == "ds18x20":
        return SimpleNamespace(DS18X20=partial(Ds18x20, board))
    return None


def _warmth(board: "Board") -> float:
    """From -1 to 1 over a day, a little different at each node."""
    return math.sin(math.tau * board.now / 86400 + board.index % 10 / 20)


class Dht:
    def __init__(self, board: "Board", pin: Pin) -> None:
        self._board = board
        self._pin = pin_number(pin)
        self._celsius = self._humidity = 0.0

    def measure(self) -> None:
        board = self._board
        board.block(_DHT_MEASURE_S)
        if self._pin in board.unplugged_pins:
            raise OSError(ETIMEDOUT, "ETIMEDOUT")
        self._celsius = round(18 + 6 * _warmth(board), 1)
        self._humidity = round(60 - 15 * _warmth(board), 1)

    def temperature(self) -> float:
        return self._celsius

    def humidity(self) -> float:
        return self._humidity


class OneWire:
    def __init__(self, pin: Pin) -> None:
        self.pin = pin_number(pin)


class Ds18x20:
    """One probe on the bus. It keeps its last conversion while the board sleeps or resets."""

    def __init__(self, board: "Board", bus: OneWire) -> None:
        self._board = board
        self._pin = bus.pin

    def scan(self) -> list[bytearray]:
        if self._pin in self._board.unplugged_pins:
            return []
        return [bytearray(b"\x28" + self._board.radio.mac + bytes([self._pin]))]

    def convert_temp(self) -> None:
        board = self._board
        celsius = round((18 + 6 * _warmth(board)) * 16) / 16
        board.conversions[self._pin] = (board.now + _CONVERSION_S, self._held(), celsius)

    def read_temp(self, rom: Any) -> float:
        return self._held()

    def _held(self) -> float:
        board = self._board
        if self._pin in board.unplugged_pins:
            raise OneWireError
        done, before, after = board.conversions.get(self._pin, (0.0, 0.0, _POWER_ON_CELSIUS))
        # Within a millisecond is on time: the node's clock is not true time.
        return after if board.now >= done - 1e-3 else before
