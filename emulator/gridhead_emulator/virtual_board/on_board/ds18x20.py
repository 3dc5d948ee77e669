"""`ds18x20`, with one probe on each wire, at a steady 21.5 degrees."""


class DS18X20:
    def __init__(self, wire: object) -> None:
        self.ow = wire

    def scan(self) -> list:
        return [bytearray(b"\x28virtual")]

    def convert_temp(self) -> None:
        pass

    def read_temp(self, rom: bytearray) -> float:
        return 21.5
