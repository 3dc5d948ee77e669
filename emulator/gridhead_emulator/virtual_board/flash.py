"""The image file that stands for a virtual board's flash."""

import hashlib
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

from gridhead_site.errors import UserError

BLOCK_BYTES = 4096
DEFAULT_FLASH_KB = 2048  # the filesystem of a 4 MB board


def open_image(stack: ExitStack, path: Path | None, size_kb: int) -> Path:
    """Makes an erased image if there is none, and keeps others off it until `stack` closes."""
    import fcntl  # not on Windows, where importing this package must still work

    if not 16 <= size_kb <= 16384 or size_kb * 1024 % BLOCK_BYTES:
        raise UserError(
            f"the flash size must be a multiple of 4 from 16 to 16384 KB, not {size_kb}"
        )
    if path is None:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gridhead-board-"))
        path = Path(folder, "flash.img")
    # Private, since it will hold the site's key.
    image = stack.enter_context(os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b"))
    try:
        fcntl.flock(image, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise UserError(f"another virtual board is using {path}; give this one its own") from None
    start = image.read(2 * BLOCK_BYTES)
    if not start:
        image.write(b"\xff" * size_kb * 1024)
        image.flush()
    elif start != b"\xff" * 2 * BLOCK_BYTES and b"littlefs" not in start:
        raise UserError(f"{path} is not a littlefs image; name a new file, and it will be made")
    return path.resolve()


def mac_of(image: Path) -> bytes:
    """Locally administered, and the same whenever this image runs."""
    return b"\x02" + hashlib.sha256(os.fsencode(image)).digest()[:5]
