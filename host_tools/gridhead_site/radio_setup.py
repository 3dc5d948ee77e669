"""How a node sets its radio up: transmit power, long-range mode and the antenna's switch."""

from dataclasses import dataclass
from typing import Any

from gridhead_site.checks import check_kind, check_number, check_whole
from gridhead_site.errors import UserError
from gridhead_site.toml_table import Table

MIN_TX_POWER_DBM = 2.0
FULL_TX_POWER_DBM = 20.0
RADIO_KEYS = ("tx_power", "long_range", "antenna_pins")
WITHOUT_LONG_RANGE = ("esp32c6",)  # MicroPython cannot set ESP-NOW's rate there

_LAST_OUTPUT_PIN = {"esp32": 33, "esp32c3": 21, "esp32c6": 30, "esp32s3": 48}
_MAX_ANTENNA_PINS = 4


@dataclass(frozen=True)
class RadioSetup:
    tx_power_dbm: float = FULL_TX_POWER_DBM
    long_range: bool = False
    antenna_pins: tuple[tuple[int, int], ...] = ()  # each a GPIO number and its level

    def __post_init__(self) -> None:
        check_number("the power in dBm", self.tx_power_dbm, MIN_TX_POWER_DBM, FULL_TX_POWER_DBM)
        check_kind("long_range", self.long_range, bool, "True or False")
        check_kind("antenna_pins", self.antenna_pins, tuple, "a tuple of (pin, level)")
        check_whole("the number of antenna pins", len(self.antenna_pins), 0, _MAX_ANTENNA_PINS)
        if not all(_is_pin_and_level(pair, 48) for pair in self.antenna_pins):
            raise UserError("each antenna pin must be (GPIO number, 0 or 1)")

    def as_config(self) -> dict[str, Any]:
        """The "radio" of a node's configuration, which leaves out what a board does anyway."""
        config: dict[str, Any] = {}
        if self.tx_power_dbm != FULL_TX_POWER_DBM:
            config["tx_power_x4"] = round(self.tx_power_dbm * 4)
        if self.long_range:
            config["long_range"] = True
        if self.antenna_pins:
            config["antenna_pins"] = [list(pair) for pair in self.antenna_pins]
        return config


def read_radio_setup(table: Table, chip: str, defaults: RadioSetup) -> RadioSetup:
    """From the [radio] section of a profile or a site."""
    power = table.number("tx_power", MIN_TX_POWER_DBM, FULL_TX_POWER_DBM, defaults.tx_power_dbm)
    long_range = table.flag("long_range", defaults.long_range)
    if long_range and chip in WITHOUT_LONG_RANGE:
        table.refuse("long_range", f"MicroPython cannot send in that mode on an {chip}")
    pins = table.get("antenna_pins", defaults.antenna_pins)
    last = _LAST_OUTPUT_PIN[chip]
    if not (
        isinstance(pins, list | tuple)
        and all(_is_pin_and_level(pair, last) for pair in pins)
        and len(pins) == len(dict(pins)) <= _MAX_ANTENNA_PINS
    ):
        table.refuse(
            "antenna_pins",
            f"give up to {_MAX_ANTENNA_PINS} different pins from 0 to {last}, "
            "each with its level, such as [[3, 0], [14, 1]]",
        )
    return RadioSetup(power, long_range, tuple((pin, level) for pin, level in pins))


def _is_pin_and_level(pair: Any, last_pin: int) -> bool:
    return (
        isinstance(pair, list | tuple)
        and list(map(type, pair)) == [int, int]
        and 0 <= pair[0] <= last_pin
        and pair[1] in (0, 1)
    )
