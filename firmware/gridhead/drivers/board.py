"""The real board. The emulator hands the node an object with the same attributes."""

from gridhead.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any


class Board:
    import os
    import time

    import espnow
    import machine
    import network

    def load(self, name: str) -> "Any":
        """Import a module that only some nodes need, such as `socket` or the user's `sensors`."""
        return __import__(name)

    def open(self, path: str, mode: str = "r") -> "Any":
        return open(path, mode)

    def console(self, line: str) -> None:
        print(line)
