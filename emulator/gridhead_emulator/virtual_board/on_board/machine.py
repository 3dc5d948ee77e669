"""`machine`, with nothing wired to the pins but a cell at 3.9 V behind a halving divider."""

import errno
import time

import umachine

from _host import HARDWARE, MAC, tell

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET, SOFT_RESET = range(1, 6)
_RTC_BYTES = 2048
_PIN_MICROVOLTS = 1950000

idle = umachine.idle
soft_reset = umachine.soft_reset


def unique_id() -> bytes:
    return MAC


def freq() -> int:
    return 160000000


def reset_cause() -> int:
    return HARDWARE["reset_cause"]


def reset() -> None:
    _stop("reset")


def deepsleep(duration_ms: int = 0) -> None:
    _stop("deep_sleep", duration_ms)


def lightsleep(duration_ms: int = 0) -> None:
    tell("light_sleep", True)
    try:
        time.sleep_ms(duration_ms or 1 << 30)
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


class Pin:
    IN, OUT, OPEN_DRAIN = 1, 3, 7
    PULL_DOWN, PULL_UP = 1, 2

    def __init__(self, id: int, mode: int = -1, pull: int = -1, **options: int) -> None:
        self.id = id
        self._level = options.get("value", int(pull == Pin.PULL_UP))

    def value(self, level: "int | None" = None) -> int:
        if level is not None:
            self._level = int(bool(level))
        return self._level

    def on(self) -> None:
        self._level = 1

    def off(self) -> None:
        self._level = 0

    __call__ = value


class ADC:
    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)

    def __init__(self, pin: "Pin | int", atten: int = 3) -> None:
        if (pin if isinstance(pin, int) else pin.id) not in HARDWARE["adc_pins"]:
            raise ValueError("invalid pin")

    def read_uv(self) -> int:
        return _PIN_MICROVOLTS

    def read_u16(self) -> int:
        return _PIN_MICROVOLTS * 65535 // 3300000


class I2C:
    def __init__(self, *arguments: object, **options: object) -> None:
        pass

    def scan(self) -> list:
        return []

    def _no_device(self, *arguments: object, **options: object) -> None:
        raise OSError(errno.ENODEV)

    readfrom = readfrom_into = readfrom_mem = readfrom_mem_into = _no_device
    writeto = writeto_mem = _no_device


SoftI2C = I2C
