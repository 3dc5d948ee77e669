"""Real MicroPython on a littlefs image, behind a loopback port that stands for its USB cable.

The modules in on_board/ run inside MicroPython, as the board's `machine`, `espnow` and so on.
"""

from gridhead_emulator.virtual_board.board import VirtualBoard

__all__ = ["VirtualBoard"]
