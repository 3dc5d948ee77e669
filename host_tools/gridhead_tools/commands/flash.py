"""`gridhead flash`: write MicroPython to a board, then deploy."""

import argparse
import sys
from pathlib import Path

from gridhead_site.errors import UserError
from gridhead_tools.boards.commandline import add_install_arguments, install, progress
from gridhead_tools.boards.connection import connect
from gridhead_tools.boards.deploying import Choice, Outcome, deploy
from gridhead_tools.boards.flashing import DEFAULT_BAUD, check_fit, detect_chip, write_image
from gridhead_tools.boards.images import check_image, official_image
from gridhead_tools.boards.ports import Plug
from gridhead_tools.boards.release import Release
from gridhead_tools.boards.survey import check_chip
from gridhead_tools.site.roster import read_roster

_BAUDS = (115_200, 230_400, 460_800, 921_600)
_FIRST_BOOT_S = 10  # in which MicroPython formats its filesystem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_install_arguments(parser)
    add = parser.add_argument
    add("--firmware", type=Path, metavar="FILE", help="a .bin file (default: the official one)")
    add("--baud", type=int, choices=_BAUDS, default=DEFAULT_BAUD, help=f"default {DEFAULT_BAUD}")
    add("--yes", action="store_true", help="erase without asking")


def run(args: argparse.Namespace) -> int:
    def flash_at(port: str, release: Release, choice: Choice) -> Outcome:
        plug = Plug(port)
        _write_micropython(args, plug, release, choice)
        with connect(plug, progress, args.wait + _FIRST_BOOT_S, appearing=True) as connection:
            return deploy(connection, release, choice, progress)

    return install(args, flash_at)


def _write_micropython(
    args: argparse.Namespace, plug: Plug, release: Release, choice: Choice
) -> None:
    site, port = release.site, plug.find()
    chip = detect_chip(plug)
    roster = read_roster(site.directory)
    known = roster.of_board(chip.mac)
    if args.batch and known and known.release:
        progress(f"Board {chip.mac} is node {known.node} already, so it is not erased.")
        return
    profile = site.profile_of(choice.among(site, roster, chip.mac))
    check_chip(chip.name, profile, port)
    if args.firmware:
        image = check_image(args.firmware, profile)
    else:
        image = official_image(profile, progress)
    check_fit(chip, image)
    if not args.yes:
        _ask(f"Erase everything on the {chip.name} {chip.mac} at {port}?")
    progress(f"Erasing, and writing {image.path.name}. This takes about a minute...")
    write_image(plug, profile, image, args.baud)


def _ask(question: str) -> None:
    print(question, "[y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not answer.endswith("\n") or not sys.stdin.isatty():
        print(file=sys.stderr)
    if answer.strip().lower() not in ("y", "yes"):
        raise UserError(
            "nothing was erased; answer y or add --yes, "
            "or use `gridhead deploy` on a board that has MicroPython"
        )
