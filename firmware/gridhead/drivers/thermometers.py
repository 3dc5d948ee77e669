"""Ready-made entries for `SENSORS`, on MicroPython's stock drivers."""

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Generator

    from gridhead.drivers.board import Board

_CONVERSION_MS = const(750)
_POWER_ON_C = const(85)


class DHT22:
    """Gives `temperature` in Celsius and `humidity` in percent, each after `prefix`."""

    def __init__(self, pin: int, prefix: str = "") -> None:
        self._pin = pin
        self._prefix = prefix

    def read(self, board: "Board") -> "dict[str, float]":
        sensor = board.load("dht").DHT22(board.machine.Pin(self._pin))
        sensor.measure()
        return {
            self._prefix + "temperature": sensor.temperature(),
            self._prefix + "humidity": sensor.humidity(),
        }


class DS18B20:
    """Gives `name` in Celsius; further probes on the pin are `name_2` and on, by address."""

    def __init__(self, pin: int, name: str = "temperature") -> None:
        self._pin = pin
        self._name = name

    def read(self, board: "Board") -> "Generator[int, None, dict[str, float]]":
        wire = board.load("onewire").OneWire(board.machine.Pin(self._pin))
        bus = board.load("ds18x20").DS18X20(wire)
        addresses = sorted(bytes(address) for address in bus.scan())
        if not addresses:
            raise OSError("no DS18B20 on pin %d" % self._pin)
        bus.convert_temp()
        yield _CONVERSION_MS
        values = {}
        for index, address in enumerate(addresses):
            celsius = bus.read_temp(address)
            # A probe that lost power during the conversion answers exactly this.
            if celsius != _POWER_ON_C:
                values["%s_%d" % (self._name, index + 1) if index else self._name] = celsius
        return values
