"""`gridhead virtual-board`: serve a MicroPython board that needs no hardware."""

import argparse
import signal
import sys
from contextlib import suppress
from pathlib import Path

from gridhead_emulator.virtual_board import VirtualBoard
from gridhead_emulator.virtual_board.air import DEFAULT_AIR
from gridhead_emulator.virtual_board.flash import DEFAULT_FLASH_KB
from gridhead_site.profiles import DEFAULT_PROFILE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--image", type=Path, metavar="FILE", help="keep the flash here (default: forget it)")
    add("--air", default=DEFAULT_AIR, metavar="NAME", help="only boards on one air hear each other")
    add("--board", default=DEFAULT_PROFILE, help=f"the profile (default {DEFAULT_PROFILE})")
    add("--listen", type=int, default=0, metavar="N", help="the TCP port (default: any free one)")
    add("--flash-kb", type=int, default=DEFAULT_FLASH_KB, metavar="N", help="size of a new image")
    add("--no-auto-reset", action="store_true", help="connecting does not reset a sleeping board")


def run(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with VirtualBoard(
        args.image,
        air=args.air,
        profile=args.board,
        flash_kb=args.flash_kb,
        tcp_port=args.listen,
        reset_on_connect=not args.no_auto_reset,
    ) as board:
        print(board.url, flush=True)
        for line in board.follow():
            with suppress(BrokenPipeError):  # a reader that wanted only the port has left
                print(line, flush=True)
    return 0
