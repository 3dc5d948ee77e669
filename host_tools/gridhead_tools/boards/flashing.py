"""Writes MicroPython to a board, through esptool's command line."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass

from gridhead_site.errors import UserError
from gridhead_site.profiles import Profile
from gridhead_tools.boards.images import Image
from gridhead_tools.boards.ports import Plug, check_port

DEFAULT_BAUD = 460_800
_NAMES_TRIED = 3
_LIMIT_S = 900  # erasing 16 MB and writing at the lowest speed


@dataclass(frozen=True)
class Chip:
    name: str  # as a profile spells it
    mac: str
    flash_bytes: int | None


def detect_chip(plug: Plug) -> Chip:
    port = plug.find()
    if port.startswith("socket://"):
        raise UserError(
            f"{port} has no bootloader, and a virtual board has MicroPython already; "
            "use `gridhead deploy`"
        )
    check_port(port)
    # With a reset at the end, so that a user who then declines has the board back as it was.
    output = _esptool(plug, ["--chip", "auto", "--after", "hard-reset", "flash-id"])
    name = re.search(r"^Connected to (ESP[\w-]+)", output, re.MULTILINE)
    # A C6 also prints a longer address. Its last line with six bytes is the one that Wi-Fi uses.
    macs = re.findall(r"MAC: +((?:[0-9a-f]{2}:){5}[0-9a-f]{2})\s*$", output, re.MULTILINE)
    size = re.search(r"Detected flash size: (\d+)([KM])B", output)
    if not (name and macs):
        raise UserError(
            f"esptool did not name the chip at {port}, which may be locked by secure boot; "
            f"look with `esptool --port {port} flash-id`"
        )
    flash_bytes = int(size[1]) << (20 if size[2] == "M" else 10) if size else None
    return Chip(name[1].lower().replace("-", ""), macs[-1], flash_bytes)


def check_fit(chip: Chip, image: Image) -> None:
    if chip.flash_bytes and chip.flash_bytes < image.flash_bytes:
        raise UserError(
            f"{image.path.name} needs {image.flash_bytes / 2**20:g} MB of flash and the board has "
            f"{chip.flash_bytes / 2**20:g} MB; name a build for a small flash with --firmware FILE"
        )


def write_image(plug: Plug, profile: Profile, image: Image, baud: int = DEFAULT_BAUD) -> None:
    """Erases the whole flash first, or MicroPython would meet an older program's filesystem."""
    options = ["--chip", profile.chip, "--baud", str(baud), "--after", "hard-reset"]
    offset = f"{profile.flash_offset:#x}"
    _esptool(plug, [*options, "write-flash", "--erase-all", offset, str(image.path)])


def run_esptool(arguments: list[str]) -> tuple[int, str]:
    """Its exit status and all that it printed."""
    done = subprocess.run(
        [sys.executable, "-P", "-m", "esptool", *arguments],
        env=os.environ | {"NO_COLOR": "1", "COLUMNS": "1000", "PYTHONIOENCODING": "utf-8"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=_LIMIT_S,
    )
    return done.returncode, done.stdout.decode(errors="replace")


def _esptool(plug: Plug, arguments: list[str]) -> str:
    for _ in range(_NAMES_TRIED):
        port = plug.find()
        try:
            status, output = run_esptool([f"--port={port}", *arguments])
        except subprocess.TimeoutExpired:
            status, output = 1, "it did not finish"
        if status == 0:
            return output
        # esptool's own reset into the bootloader may be what renamed the port.
        if plug.find() == port:
            break
    found = re.search(r"error occurred: (.+)", output)
    cause = (found[1] if found else ["no output", *output.strip().splitlines()][-1]).strip(" .")
    if "Could not open" in output:
        check_port(port)
    if "Failed to connect" in output:
        fix = "hold the board's BOOT button, tap reset, let BOOT go, and run this again"
    else:
        fix = "run this again with a shorter cable or --baud 115200"
    raise UserError(f"esptool failed at {port} ({cause[:200]}); {fix}")
