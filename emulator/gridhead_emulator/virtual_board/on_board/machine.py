"""`machine`."""

import time

import umachine

import _wiring
from _host import HARDWARE, MAC, tell

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET, SOFT_RESET = range(1, 6)
EXT0_WAKE, EXT1_WAKE, TIMER_WAKE = range(2, 5)
PIN_WAKE = EXT0_WAKE
_RTC_BYTES = 2048

_has_slept = False

idle = umachine.idle
soft_reset = umachine.soft_reset
Pin, ADC = _wiring.Pin, _wiring.ADC
I2C = SoftI2C = _wiring.open_i2c
mem32 = _wiring.Registers()
emulated_wiring = _wiring.attach


def unique_id() -> bytes:
    return MAC


def freq() -> int:
    return 160000000


def reset_cause() -> int:
    return HARDWARE["reset_cause"]


def wake_reason() -> int:
    return TIMER_WAKE if _has_slept or reset_cause() == DEEPSLEEP_RESET else 0


def reset() -> None:
    _stop("reset")


def deepsleep(duration_ms: int = -1) -> None:
    _stop("deep_sleep", duration_ms)


def lightsleep(duration_ms: int = -1) -> None:
    global _has_slept
    _has_slept = True
    tell("light_sleep", True)
    try:
        time.sleep_ms(duration_ms if duration_ms >= 0 else 1 << 30)
    finally:
        tell("light_sleep", False)


def _stop(*event: object) -> None:
    tell(*event)
    while True:  # the host ends this process
        time.sleep(1)


class WDT:
    """As on an ESP32, there is one: making it again changes its timeout."""

    _timeout_ms = 0

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if id != 0:
            raise ValueError
        if timeout <= 0:
            raise ValueError("WDT timeout too short")
        WDT._timeout_ms = timeout
        self.feed()

    def feed(self) -> None:
        tell("feed", WDT._timeout_ms)


class RTC:
    def memory(self, content: "bytes | None" = None) -> "bytes | None":
        if content is None:
            return bytes.fromhex(HARDWARE["rtc"])
        if len(content) > _RTC_BYTES:
            raise ValueError("buffer too long")
        HARDWARE["rtc"] = bytes(content).hex()
        tell("rtc", HARDWARE["rtc"])
        return None

    def datetime(self, moment: "tuple | None" = None) -> "tuple | None":
        if moment is None:
            year, month, day, hour, minute, second, weekday, _ = time.gmtime()
            return year, month, day, weekday, hour, minute, second, 0
        year, month, day, _, hour, minute, second, _ = moment
        time.set_date(year, month, day, hour * 3600 + minute * 60 + second)
        return None
