"""Values on the pipe between the emulator and a MicroPython process. Both run this file.

A message is its length, then one value: a letter, a 4-byte number and any content.
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

_CONSTANTS = (None, False, True)


class Wire:
    """A subclass says how to refer to objects that cannot be copied."""

    def __init__(self, reader: "Any", writer: "Any") -> None:
        self._reader = reader
        self._writer = writer
        self._at = 0

    def refer(self, value: "Any") -> "Any":
        raise NotImplementedError

    def resolve(self, reference: "Any") -> "Any":
        raise NotImplementedError

    def send(self, *message: "Any") -> None:
        out = bytearray(4)
        self._put(out, message)
        out[:4] = pack("<i", len(out) - 4)
        self._writer.write(out)

    def receive(self) -> "Any":
        header = self._reader.read(4)
        if len(header) < 4:
            raise EOFError
        self._at = 0
        return self._take(self._reader.read(unpack_from("<i", header)[0]))

    def _put(self, out: bytearray, value: "Any") -> None:
        kind = type(value)
        if kind is int and -0x80000000 <= value <= 0x7FFFFFFF:
            out.extend(pack("<Bi", ord("i"), value))
        elif value is None or kind is bool:
            out.extend(pack("<Bi", ord("c"), _CONSTANTS.index(value)))
        elif kind in (tuple, list, dict):
            letter = "t" if kind is tuple else "l" if kind is list else "d"
            out.extend(pack("<Bi", ord(letter), len(value)))
            for item in value.items() if kind is dict else value:
                self._put(out, item)
        elif kind in (bytes, str, int, float):
            letter = "b" if kind is bytes else "s" if kind is str else "I" if kind is int else "f"
            if kind is not bytes:
                value = pack("<d", value) if kind is float else str(value).encode()
            out.extend(pack("<Bi", ord(letter), len(value)))
            out.extend(value)
        else:
            out.extend(pack("<Bi", ord("r"), 0))
            self._put(out, self.refer(value))

    def _take(self, data: bytes) -> "Any":
        code, number = unpack_from("<Bi", data, self._at)
        letter = chr(code)
        self._at += 5
        if letter == "i":
            return number
        if letter == "c":
            return _CONSTANTS[number]
        if letter == "r":
            return self.resolve(self._take(data))
        if letter in "tld":
            items = [self._take(data) for _ in range(number)]
            return tuple(items) if letter == "t" else dict(items) if letter == "d" else items
        content = data[self._at : self._at + number]
        self._at += number
        if letter == "b":
            return content
        if letter == "f":
            return unpack_from("<d", content)[0]
        return content.decode() if letter == "s" else int(content.decode())
