"""An update's first block, which the owner signs and which names all the others. Version 1:

256  RSA signature of the rest: PKCS #1 v1.5 with SHA-256, under a key of 2,048 bits
12   HEAD
..   for each file: the length of its name (1), the name, and its size (4)
..   for each block of each file in turn, the first 16 bytes of its SHA-256
"""

from hashlib import sha256
from struct import unpack_from

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Iterable

VERSION = const(1)
BLOCK_BYTES = const(4096)
PIECE_BYTES = const(222)  # a block is held in pieces, since the heap may have no gap for it whole
SIGNATURE_BYTES = const(256)
DIGEST_BYTES = const(16)
EXPONENT = const(65537)
# Version, sequence number, seconds of trial, a bit for each channel on which a node may have been
# left behind (bit 0: the site's present one), and the number of files.
HEAD = ">BIIHB"
_HEAD_BYTES = const(12)
_SHA256_PREFIX = b"\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20"


def is_signed(data: bytes, modulus: int) -> bool:
    """Builds the one encoding that is right, and so has no padding to parse."""
    digest = _SHA256_PREFIX + sha256(memoryview(data)[SIGNATURE_BYTES:]).digest()
    expected = b"\0\1" + b"\xff" * (SIGNATURE_BYTES - 3 - len(digest)) + b"\0" + digest
    signature = int.from_bytes(data[:SIGNATURE_BYTES], "big")
    if not 0 < signature < modulus:
        return False
    return pow(signature, EXPONENT, modulus) == int.from_bytes(expected, "big")


def count_blocks(size: int) -> int:
    return (size + BLOCK_BYTES - 1) // BLOCK_BYTES


class Manifest:
    """It is block 0, and the files' blocks count on from 1."""

    def __init__(self, data: bytes) -> None:
        """Raises ValueError."""
        at = SIGNATURE_BYTES + _HEAD_BYTES
        if len(data) < at or data[SIGNATURE_BYTES] != VERSION:
            raise ValueError("its format is unknown")
        head = unpack_from(HEAD, data, SIGNATURE_BYTES)
        _, self.sequence, self.trial_s, self.former_channels, count = head
        self.data = data
        self.files: list[tuple[str, int, int]] = []  # name, size, first block
        self.blocks = 1
        for _ in range(count):
            end = at + 1 + (data[at] if at < len(data) else 0)
            if end + 4 > len(data):
                raise ValueError("its list of files is cut short")
            size = unpack_from(">I", data, end)[0]
            self.files.append((data[at + 1 : end].decode(), size, self.blocks))
            self.blocks += count_blocks(size)
            at = end + 4
        self._digests_at = at - DIGEST_BYTES
        if self._digests_at + self.blocks * DIGEST_BYTES != len(data) or self.sequence >> 30:
            raise ValueError("it is malformed")

    def place_of(self, block: int) -> "tuple[str, int, int]":
        """The file that a block is part of, where it starts there, and its length."""
        name, size, first = [file for file in self.files if file[2] <= block][-1]
        start = (block - first) * BLOCK_BYTES
        return name, start, min(size - start, BLOCK_BYTES)

    def vouches_for(self, block: int, pieces: "Iterable[bytes]") -> bool:
        at, hasher = self._digests_at + block * DIGEST_BYTES, sha256(b"")
        for piece in pieces:
            hasher.update(piece)
        return hasher.digest()[:DIGEST_BYTES] == self.data[at : at + DIGEST_BYTES]
