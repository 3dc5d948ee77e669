"""The `machine` module: resets, sleep, the watchdog, RTC memory, pins and the ADC."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gridhead_emulator.energy import cell_millivolts
from gridhead_emulator.fakes import signals

if TYPE_CHECKING:
    from gridhead_emulator.fakes.board import Board

RTC_MEMORY_BYTES = 2048
_ETIMEDOUT = 116  # newlib's number
_FULL_SCALE_UV = 3_100_000


class Machine:
    PWRON_RESET = signals.POWER_ON
    HARD_RESET = signals.HARD_RESET
    WDT_RESET = signals.WATCHDOG
    DEEPSLEEP_RESET = signals.DEEP_SLEEP
    SOFT_RESET = signals.SOFT_RESET

    def __init__(self, board: "Board") -> None:
        self._board = board
        self.cause = signals.POWER_ON
        self.rtc = Rtc(board)
        self.watchdog = Watchdog(board)
        self.levels: dict[int, int] = {}  # digital pins, by number
        self.volts: dict[int, float | Callable[[float], float]] = {}  # analogue pins
        self.Pin = _PinClass(self.levels)
        self.ADC = _AdcClass(board)

    def RTC(self) -> "Rtc":
        return self.rtc

    def WDT(self, id: int = 0, timeout: int = 5000) -> "Watchdog":
        if timeout <= 0:
            raise ValueError("WDT timeout too short")
        self.watchdog.timeout_s = timeout / 1000
        self.watchdog.feed()
        return self.watchdog

    def reset_cause(self) -> int:
        return self.cause

    def unique_id(self) -> bytes:
        return self._board.radio.mac

    def freq(self, hertz: int | None = None) -> int | None:
        return 160_000_000 if hertz is None else None

    def idle(self) -> None:
        self._board.block(0.001)

    def reset(self) -> None:
        raise self._board.interrupt(signals.HARD_RESET, "machine.reset")

    def lightsleep(self, ms: int = 0) -> None:
        self._board.sleep_lightly(self._true_seconds(ms))

    def deepsleep(self, ms: int = 0) -> None:
        raise self._board.interrupt(signals.DEEP_SLEEP, "deep sleep", self._true_seconds(ms))

    def _true_seconds(self, ms: int) -> float:
        # Zero sets no wake timer, and a negative time is cast to a huge one.
        return self._board.time.doze(ms) if ms > 0 else math.inf


class Watchdog:
    def __init__(self, board: "Board") -> None:
        self._board = board
        self.timeout_s = math.inf
        self.deadline = math.inf

    def feed(self) -> None:
        self.deadline = self._board.now + self.timeout_s


class Rtc:
    def __init__(self, board: "Board") -> None:
        self._board = board
        self.content = b""

    def memory(self, content: Any = None) -> bytes | None:
        if content is None:
            return self.content
        if len(content) > RTC_MEMORY_BYTES:
            raise ValueError("buffer too long")
        self.content = content.encode() if isinstance(content, str) else bytes(content)
        return None

    def datetime(self, fields: Any = None) -> tuple[int, ...] | None:
        time = self._board.time
        if fields is None:
            year, month, day, hour, minute, second, weekday, _ = time.gmtime()
            return year, month, day, weekday, hour, minute, second, time.time_ns() // 1000 % 10**6
        year, month, day, _, hour, minute, second, microsecond = fields
        time.set_calendar(time.mktime((year, month, day, hour, minute, second)) + microsecond / 1e6)
        return None


class _PinConstants:
    IN = 1
    OUT = 3
    OPEN_DRAIN = 7
    PULL_DOWN = 1
    PULL_UP = 2


class _PinClass(_PinConstants):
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


class _AdcClass(_AdcConstants):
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
            raise OSError(_ETIMEDOUT, "ESP_ERR_TIMEOUT")  # ADC2 belongs to the radio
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
