"""`onewire`, as far as `ds18x20` needs it."""


class OneWireError(Exception):
    pass


class OneWire:
    def __init__(self, pin: object) -> None:
        self.pin = pin
