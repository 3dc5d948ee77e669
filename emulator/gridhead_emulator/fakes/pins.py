"""The parts of `machine` that sensors are wired to: digital pins, the ADC and I2C."""

from typing import TYPE_CHECKING, Any

from gridhead_emulator.energy import cell_millivolts

if TYPE_CHECKING:
    from gridhead_emulator.fakes.board import Board

ETIMEDOUT = 116  # newlib's number
_ENODEV = 19
_FULL_SCALE_UV = 3_100_000


class _PinConstants:
    IN = 1
    OUT = 3
    OPEN_DRAIN = 7
    PULL_DOWN = 1
    PULL_UP = 2


class PinClass(_PinConstants):
    def __init__(self, levels: dict[int, int]) -> None:
        self._levels = levels

    def __call__(self, number: int, *arguments: Any, **options: Any) -> "Pin":
        if not isinstance(number, int) or not 0 <= number <= 48:
            raise ValueError("invalid pin")
        pin = Pin(self._levels, number)
        pin.init(*arguments, **options)
        return pin


class Pin(_PinConstants):
    def __init__(self, levels: dict[int, int], number: int) -> None:
        self._levels = levels
        self.number = number

    def init(self, mode: int = -1, pull: int | None = -1, value: Any = None, **_: Any) -> None:
        if pull == self.PULL_UP:
            self._levels.setdefault(self.number, 1)
        self.value(value)

    def value(self, level: Any = None) -> int | None:
        if level is None:
            return self._levels.get(self.number, 0)
        self._levels[self.number] = int(bool(level))
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)


def pin_number(pin: Pin | int) -> int:
    return pin if isinstance(pin, int) else pin.number


class _AdcConstants:
    ATTN_0DB = 0
    ATTN_2_5DB = 1
    ATTN_6DB = 2
    ATTN_11DB = 3


class AdcClass(_AdcConstants):
    def __init__(self, board: "Board") -> None:
        self._board = board

    def __call__(self, pin: Pin | int, atten: int = _AdcConstants.ATTN_11DB) -> "Adc":
        return Adc(self._board, pin_number(pin))


class Adc(_AdcConstants):
    """Ideal: no noise, and no loss of range at lower attenuation."""

    def __init__(self, board: "Board", pin: int) -> None:
        self._board = board
        self._pin = pin

    def atten(self, attenuation: int) -> None:
        if not self.ATTN_0DB <= attenuation <= self.ATTN_11DB:
            raise ValueError("invalid attenuation")

    def read_uv(self) -> int:
        board = self._board
        if board.network.any_active and self._pin not in board.profile.adc_pins:
            raise OSError(ETIMEDOUT, "ESP_ERR_TIMEOUT")  # ADC2 belongs to the radio
        battery = board.profile.battery
        if self._pin == battery.get("pin"):
            cell_mv = cell_millivolts(battery["curve"], board.meter.fraction(board.now))
            return round(cell_mv * 1_000_000 / battery["divider_x1000"])
        volts = board.machine.volts.get(self._pin, 0.0)
        return round((volts(board.now) if callable(volts) else volts) * 1_000_000)

    def read_u16(self) -> int:
        return min(65535, self.read_uv() * 65535 // _FULL_SCALE_UV)

    def read(self) -> int:
        return self.read_u16() >> 4


class I2c:
    """A bus of chips that are plain register files. A write's first byte selects the register."""

    def __init__(self, chips: dict[int, bytearray]) -> None:
        self._chips = chips
        self._selected: dict[int, int] = {}

    def scan(self) -> list[int]:
        return sorted(self._chips)

    def readfrom_mem(self, address: int, register: int, count: int, addrsize: int = 8) -> bytes:
        return bytes(self._chip(address)[register : register + count]).ljust(count, b"\xff")

    def readfrom_mem_into(self, address: int, register: int, into: Any, addrsize: int = 8) -> None:
        into[:] = self.readfrom_mem(address, register, len(into))

    def writeto_mem(self, address: int, register: int, data: Any, addrsize: int = 8) -> None:
        self._chip(address)[register : register + len(data)] = data

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        return self.readfrom_mem(address, self._selected.get(address, 0), count)

    def readfrom_into(self, address: int, into: Any, stop: bool = True) -> None:
        into[:] = self.readfrom(address, len(into))

    def writeto(self, address: int, data: Any, stop: bool = True) -> int:
        self._selected[address] = data[0] if data else 0
        self.writeto_mem(address, self._selected[address], data[1:])
        return len(data)

    def _chip(self, address: int) -> bytearray:
        if address not in self._chips:
            raise OSError(_ENODEV, "ENODEV")
        return self._chips[address]
