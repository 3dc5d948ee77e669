"""Each chip's pins, from MicroPython's ports/esp32: machine_pin.h, machine_adc.c and modesp32.h.

Where builds differ, a pin that some build offers is listed.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Pinout:
    pins: frozenset[int]
    adc1: frozenset[int]
    adc2: frozenset[int]  # these fail while the radio is on
    wake_pins: frozenset[int]  # from deep sleep
    wake_functions: tuple[str, ...]  # of the `esp32` module, besides wake_on_gpio
    gpio_base: int  # the address of the GPIO registers
    first_pin_register: int = 0x74
    floats_in_light_sleep: bool = True
    input_only: frozenset[int] = frozenset()
    flash: frozenset[int] = frozenset()

    def to_json(self) -> dict[str, object]:
        return {k: sorted(v) if isinstance(v, frozenset) else v for k, v in vars(self).items()}


def _pins(spans: str) -> frozenset[int]:
    ends = [span.split("-") for span in spans.split()]
    return frozenset(pin for end in ends for pin in range(int(end[0]), int(end[-1]) + 1))


PINOUTS = {
    "esp32": Pinout(
        pins=_pins("0-23 25-27 32-39"),
        adc1=_pins("32-39"),
        adc2=_pins("0 2 4 12-15 25-27"),
        wake_pins=_pins("0 2 4 12-15 25-27 32-39"),
        wake_functions=("wake_on_ext0", "wake_on_ext1"),
        gpio_base=0x3FF44000,
        first_pin_register=0x88,
        floats_in_light_sleep=False,
        input_only=_pins("34-39"),
        flash=_pins("6 11"),  # a PICO module leaves 7 to 10 free
    ),
    "esp32s3": Pinout(
        pins=_pins("0-21 26 33-48"),
        adc1=_pins("1-10"),
        adc2=_pins("11-20"),
        wake_pins=_pins("0-21"),
        wake_functions=("wake_on_ext0", "wake_on_ext1"),
        gpio_base=0x60004000,
    ),
    "esp32c3": Pinout(
        pins=_pins("0-13 18-21"),
        adc1=_pins("0-4"),
        adc2=_pins("5"),
        wake_pins=_pins("0-5"),
        wake_functions=(),
        gpio_base=0x60004000,
    ),
    "esp32c6": Pinout(
        pins=_pins("0-23"),
        adc1=_pins("0-6"),
        adc2=_pins(""),
        wake_pins=_pins("0-7"),
        wake_functions=("wake_on_ext1",),
        gpio_base=0x60091000,
    ),
}
