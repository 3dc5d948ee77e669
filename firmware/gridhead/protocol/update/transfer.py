"""Moves one block at a time from a parent to its children.

A child names the pieces that it lacks. The parent broadcasts them, so one sending serves all who
hear it, and it holds the next block back a little, so that its children keep in step. Neither frame
needs proof of life, because the manifest vouches for each block.

WANT   WANT_FIELDS
PIECE  PIECE_FIELDS, then the piece, which is always encrypted
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.frames import ENVELOPE_BYTES, EVERYONE, HEADER_BYTES, PIECE
from gridhead.protocol.ticks import add, diff
from gridhead.protocol.update.manifest import PIECE_BYTES

if TYPE_CHECKING:
    from typing import Callable

    from gridhead.protocol.chance import Chance
    from gridhead.protocol.link import Link

    Copy = tuple[str, int, int]  # of a block in flash: its file, start and length

WANT_FIELDS = ">IBI"  # update, block, a bit for each piece
WANT_BYTES = const(9)
PIECE_FIELDS = ">IBBH"  # update, block, piece, the block's size
PIECE_HEAD_BYTES = const(8)
ALL_PIECES = const(0x7FFFF)
_PIECE_GAP_MS = const(8)  # and up to _PIECE_JITTER_MS: parents that are hidden share the air
_PIECE_JITTER_MS = const(12)
_HOLD_MS = const(200)  # after a block, for requests to mend it
_LONGEST_HOLD_MS = const(1500)  # one poor link must not hold all back
_MAX_WANTED = const(8)  # blocks
IDLE_MS = const(1000)


def count_pieces(size: int) -> int:
    return (size + PIECE_BYTES - 1) // PIECE_BYTES


class Sender:
    def __init__(
        self,
        link: "Link",
        chance: "Chance",
        find: "Callable[[int, int], Copy | None]",
        read: "Callable[[str, int, int], bytes]",
        now: int,
    ) -> None:
        """Each piece is read as it goes, since a gateway's heap has no room for a block."""
        self.wanted: dict[int, int] = {}  # by block, its pieces
        self._link = link
        self._chance = chance
        self._find = find
        self._read = read
        self.sequence = 0
        self._block = -1
        self._copy: Copy | None = None
        self._send_at = self._hold_until = self._hold_limit = now

    def hear(self, frame: bytes, sequence: int, now: int) -> bool:
        """A WANT for this node, which offers `sequence`. True if a child still needs that."""
        if len(frame) != ENVELOPE_BYTES + WANT_BYTES or not self._link.is_authentic(frame):
            return False
        asked, block, pieces = unpack_from(WANT_FIELDS, frame, HEADER_BYTES)
        if asked != sequence:
            return False
        if sequence != self.sequence:
            self.sequence, self.wanted, self._block = sequence, {}, -1
        if pieces & ALL_PIECES and (block in self.wanted or len(self.wanted) < _MAX_WANTED):
            self.wanted[block] = self.wanted.get(block, 0) | pieces & ALL_PIECES
        return True

    def step(self, held_below: int, now: int) -> int:
        """The node has the blocks before `held_below`. Gives ms until the next call."""
        if diff(self._send_at, now) > 0:
            return diff(self._send_at, now)
        ready = [block for block in self.wanted if block < held_below]
        if not ready:
            return IDLE_MS
        if self._link.busy:
            return _PIECE_GAP_MS
        block = min(ready)
        if block > self._block:
            hold_ms = min(diff(self._hold_until, now), diff(self._hold_limit, now))
            if hold_ms > 0:
                return hold_ms
        if block != self._block or not self._copy:
            self._block, self._copy = block, self._find(self.sequence, block)
            self._hold_limit = add(now, _LONGEST_HOLD_MS)
        self._send_piece(block)
        wait_ms = _PIECE_GAP_MS + self._chance.below(_PIECE_JITTER_MS)
        self._send_at, self._hold_until = add(now, wait_ms), add(now, _HOLD_MS)
        return wait_ms

    def _send_piece(self, block: int) -> None:
        path, start, size = self._copy or ("", 0, 0)
        pieces, piece = self.wanted.pop(block) & (1 << count_pieces(size)) - 1, 0
        if not pieces:
            return
        while not pieces >> piece & 1:
            piece += 1
        at = piece * PIECE_BYTES
        data = self._read(path, start + at, min(PIECE_BYTES, size - at))
        if not data:  # the copy has gone, but there may be another
            self._copy = None
            return
        head = pack(PIECE_FIELDS, self.sequence, block, piece, size)
        self._link.send(PIECE, head, EVERYONE, False, data)
        if pieces >> piece > 1:
            self.wanted[block] = pieces & ~(1 << piece)
