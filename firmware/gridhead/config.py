"""A node's configuration, version 1: the JSON that the host writes to the board."""

import json
from binascii import unhexlify

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

CONFIG_FILE = "gridhead.json"
CONFIG_VERSION = const(1)
RANGE_UNITS = const(8192)  # positions count in this fraction of the range, modulo 2**30
MAX_COST = const(60000)
MAX_NAME_BYTES = const(48)
MAX_PERIOD_S = const(21600)
MAX_EPOCH_S = const(259200)
DEFAULT_REFINE_ROUNDS = const(36)


class ConfigError(ValueError):
    pass


class Config:
    """Checked settings. Costs are integers on one scale that the whole site shares."""

    def __init__(self, text: str) -> None:
        try:
            fields = json.loads(text)
        except ValueError:
            raise ConfigError("not valid JSON")
        if not isinstance(fields, dict):
            raise ConfigError("not a JSON object")
        self._fields = fields
        self._int("version", CONFIG_VERSION, CONFIG_VERSION)
        self.site = self._name("site")
        self.name = self._name("name")
        self.number = self._int("number", 1, 0xFFFE)
        self.key = self._key()
        self.channel = self._int("channel", 1, 13, 1)
        self.follow_router: bool = self._get("follow_router", bool, False)
        self.transport: str = self._get("transport", str, "espnow")
        self.gateway: bool = self._get("gateway", bool, False)
        self.several_gateways: bool = self._get("several_gateways", bool, False)
        self.first_era = self._int("first_era", 1, 0x3FFFFFFF, 1)  # above a replaced board's
        self.mains: bool = self._get("mains", bool, False) or self.gateway
        self.always_on: bool = self._get("always_on", bool, False)
        self.period_s = self._int("period_s", 0, MAX_PERIOD_S, 60)  # 0: only elect
        self.epoch_s = self._int("epoch_s", 60, MAX_EPOCH_S, 21600)
        self.deep_sleep_above_s = self._int("deep_sleep_above_s", 0, MAX_PERIOD_S, 0)  # 0: never
        self.refine_rounds = self._int("refine_rounds", 0, 200, DEFAULT_REFINE_ROUNDS)
        self.max_members = self._int("max_members", -1, 0xFFFF, -1)  # -1: no limit
        # Both are empty on a site without geometry.
        self.position = self._ints("position", (0, 2), 0, 0x3FFFFFFF)
        self.square = self._ints("square", (len(self.position),), 0, 0xFFFF)
        # The cost at 0/32, 1/32 ... 32/32 of the range.
        self.connection_costs = self._ints("connection_costs", (33,), 0, MAX_COST)
        self.opening_cost = self._int("opening_cost", 0, MAX_COST)  # on a full battery
        self.fixed_cost: bool = self._get("fixed_cost", bool, False)  # whatever the battery
        # The site's path loss: the signal at full range, and its fall for ten times the distance.
        self.rssi_at_range_dbm = self._int("rssi_at_range_dbm", -110, -20, -85)
        self.rssi_decade_db = self._int("rssi_decade_db", 10, 60, 27)
        # Each of these is checked by the driver that uses it.
        self.battery: dict = self._get("battery", dict, {})
        self.wifi: dict = self._get("wifi", dict, {})
        self.broker: dict = self._get("broker", dict, {})
        del self._fields
        if self.transport not in ("espnow", "mqtt"):
            raise ConfigError("transport must be espnow or mqtt")
        if self.transport == "mqtt" and not (self.position and self.broker):
            raise ConfigError("the mqtt transport needs a position and a broker")

    def _get(self, name: str, kind: type, default: object = None) -> "Any":
        value = self._fields.get(name, default)
        if type(value) is not kind:
            raise ConfigError("%s is missing or not a %s" % (name, kind.__name__))
        return value

    def _int(self, name: str, low: int, high: int, default: "int | None" = None) -> int:
        value = self._get(name, int, default)
        if not low <= value <= high:
            raise ConfigError("%s must be %d to %d" % (name, low, high))
        return value

    def _ints(self, name: str, lengths: tuple, low: int, high: int) -> "list[int]":
        values = self._get(name, list, [])
        if len(values) not in lengths or not all(
            type(value) is int and low <= value <= high for value in values
        ):
            raise ConfigError("%s must be %d numbers, %d to %d" % (name, lengths[-1], low, high))
        return values

    def _name(self, name: str) -> str:
        value = self._get(name, str)
        try:
            if 0 < len(value.encode()) <= MAX_NAME_BYTES:
                return value
        except UnicodeError:
            pass
        raise ConfigError("%s must be 1 to %d bytes of text" % (name, MAX_NAME_BYTES))

    def _key(self) -> bytes:
        try:
            key = unhexlify(self._get("key", str))
        except ValueError:
            key = b""
        if not 16 <= len(key) <= 64:
            raise ConfigError("key must be 16 to 64 bytes in hex")
        return key
