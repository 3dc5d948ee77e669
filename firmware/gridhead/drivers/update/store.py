"""An update's files in flash. A block is read wherever a sound copy of it lies.

A file that differs from the installed one grows as `new.NAME`, a block at a time. So its length
says where to go on after any interruption. Blocks that have not changed are copied, not fetched.

The file `parcels` is never installed. It starts with a count (2) and, for each entry, where that
starts (4), then where the last ends. Entry 0 is the configuration that all nodes share. Entries
2n - 1 and 2n are the rest of node n's configuration and its ticket, both sealed.
"""

from struct import unpack

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.update.record import FOLDER
from gridhead.protocol.update.manifest import BLOCK_BYTES, PIECE_BYTES, count_blocks

if TYPE_CHECKING:
    from typing import Any, Iterator

    from gridhead.drivers.board import Board
    from gridhead.protocol.update.manifest import Manifest
    from gridhead.protocol.update.transfer import Copy

PARCELS = "parcels"
MANIFEST_PATH = FOLDER + "/manifest"
_MAX_PARCEL_BYTES = const(16384)


def staged(name: str) -> str:
    return FOLDER + "/new." + name


def home(name: str) -> str:
    return FOLDER + "/" + name if name == PARCELS else name


def size_of(board: "Board", path: str) -> int:
    try:
        return board.os.stat(path)[6]
    except OSError:
        return 0


def remove(board: "Board", path: str) -> None:
    try:
        board.os.remove(path)
    except OSError:
        pass


def read_part(board: "Board", path: str, start: int, length: int) -> bytes:
    try:
        with board.open(path, "rb") as file:
            file.seek(start)
            return file.read(length)
    except OSError:
        return b""


def read_parcel(board: "Board", entry: int) -> bytes:
    """Empty if there is none."""
    path = home(PARCELS)
    count, bounds = read_part(board, path, 0, 2), read_part(board, path, 2 + 4 * entry, 8)
    if len(bounds) < 8 or entry >= unpack(">H", count)[0]:
        return b""
    start, end = unpack(">II", bounds)
    return (
        read_part(board, path, start, end - start) if 0 < end - start < _MAX_PARCEL_BYTES else b""
    )


class Store:
    def __init__(self, board: "Board", manifest: "Manifest") -> None:
        self.manifest = manifest
        self._board = board
        self._held_below = 1
        self._surveyed_to = 1  # the first block of the first file not yet looked at

    def find(self, block: int) -> "Copy | None":
        """A sound copy of it, if the node has one."""
        if not block:
            return MANIFEST_PATH, 0, len(self.manifest.data)
        name, start, length = self.manifest.place_of(block)
        for path in (staged(name), home(name)):
            try:
                with self._board.open(path, "rb") as file:
                    file.seek(start)
                    if self.manifest.vouches_for(block, _next_block(file, length)):
                        return path, start, length
            except OSError:
                pass
        return None

    def read(self, block: int) -> "list[bytes]":
        """Its pieces; none if the node has no sound copy."""
        copy = self.find(block)
        if not copy:
            return []
        with self._board.open(copy[0], "rb") as file:
            file.seek(copy[1])
            return list(_next_block(file, copy[2]))

    def first_missing(self) -> int:
        """The manifest's count of blocks, once all are there."""
        for name, size, first in self.manifest.files:
            if first == self._held_below == self._surveyed_to:
                self._held_below += self._survey(name, size, first)
                self._surveyed_to += count_blocks(size)
        return self._held_below

    def append(self, pieces: "list[bytes]") -> None:
        """The first missing block."""
        with self._board.open(staged(self.manifest.place_of(self._held_below)[0]), "ab") as file:
            for piece in pieces:
                file.write(piece)
        self._held_below += 1

    def _survey(self, name: str, size: int, first: int) -> int:
        """How many of a file's blocks are in place."""
        board, count = self._board, count_blocks(size)
        if (
            size_of(board, home(name)) == size
            and self._count_sound(home(name), first, count) == count
        ):
            remove(board, staged(name))
            return count
        sound = self._count_sound(staged(name), first, count)
        if size_of(board, staged(name)) == min(sound * BLOCK_BYTES, size):
            return sound
        remove(board, staged(name))
        return 0

    def _count_sound(self, path: str, first: int, count: int) -> int:
        sound = 0
        try:
            with self._board.open(path, "rb") as file:
                while sound < count and self.manifest.vouches_for(first + sound, _next_block(file)):
                    sound += 1
        except OSError:
            pass
        return sound


def _next_block(file: "Any", length: int = BLOCK_BYTES) -> "Iterator[bytes]":
    for at in range(0, length, PIECE_BYTES):
        yield file.read(min(PIECE_BYTES, length - at))
