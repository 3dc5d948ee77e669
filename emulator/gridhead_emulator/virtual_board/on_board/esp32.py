"""`esp32`: pins, none of which ever ends a sleep, and the memory outside the heap."""

from _host import HARDWARE

WAKEUP_ALL_LOW, WAKEUP_ANY_HIGH = False, True
HEAP_DATA = 4


def idf_heap_info(capabilities: int) -> list:
    """The heap has all that it can get from the start, and this is what it must leave to Wi-Fi."""
    return [(28 * 1024,) * 4]


def gpio_deep_sleep_hold(enable: bool) -> None:
    pass


def wake_on_gpio(pins: tuple = (), level: bool = False) -> None:
    pass


def _wake_on_ext1(pins: tuple = (), level: bool = False) -> None:
    if any(pin.id not in HARDWARE["pinout"]["wake_pins"] for pin in pins):
        raise ValueError("invalid pin")


def _wake_on_ext0(pin: object = None, level: bool = False) -> None:
    _wake_on_ext1((pin,) if pin else ())


for _name in HARDWARE["pinout"]["wake_functions"]:
    globals()[_name] = globals()["_" + _name]
