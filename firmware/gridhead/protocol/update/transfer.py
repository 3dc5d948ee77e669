"""Moves one block at a time from a parent to its children.

A child names the pieces that it lacks. The parent broadcasts them, so one sending serves all who
hear it, and it holds the next block back a little, so that its children keep in step. Neither frame
needs proof of life, because the manifest vouches for each block.

WANT   WANT_FIELDS
PIECE  PIECE_FIELDS, then the piece, which is always encrypted
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.frames import ENVELOPE_BYTES, EVERYONE, HEADER_BYTES, PIECE, TAG_BYTES, WANT
from gridhead.protocol.ticks import add, diff
from gridhead.protocol.update.manifest import BLOCK_BYTES, PIECE_BYTES

if TYPE_CHECKING:
    from typing import Callable

    from gridhead.protocol.chance import Chance
    from gridhead.protocol.link import Link

WANT_FIELDS = ">IBI"  # update, block, a bit for each piece
WANT_BYTES = const(9)
PIECE_FIELDS = ">IBBH"  # update, block, piece, the block's size
PIECE_HEAD_BYTES = const(8)
_ALL_PIECES = const(0x7FFFF)
_PIECE_GAP_MS = const(8)  # and up to _PIECE_JITTER_MS: parents that are hidden share the air
_PIECE_JITTER_MS = const(12)
_SILENCE_MS = const(70)  # and up to as much again: then the parent has sent all that was asked
_FIRST_RETRY_MS = const(300)
_LAST_RETRY_MS = const(1400)
_HOLD_MS = const(200)  # after a block, for requests to mend it
_LONGEST_HOLD_MS = const(1500)  # one poor link must not hold all back
_MAX_WANTED = const(8)  # blocks
IDLE_MS = const(1000)


def _count_pieces(size: int) -> int:
    return (size + PIECE_BYTES - 1) // PIECE_BYTES


class Fetcher:
    def __init__(self, link: "Link", chance: "Chance", sequence: int, now: int) -> None:
        self.sequence = sequence
        self.block = -1  # none
        self.pieces_taken = 0
        self._link = link
        self._chance = chance
        self._pieces: list[bytes] = []
        self._missing = self._size = 0
        self._ask_at = self._asked_at = now
        self._retry_ms = _FIRST_RETRY_MS

    def want(self, block: int, now: int) -> None:
        self.block, self._missing, self._pieces = block, _ALL_PIECES, []
        self._await_silence(now)

    def step(self, parent: int, now: int) -> int:
        """Gives ms until the next call. With no block in hand, it only keeps the parent awake."""
        due = self._ask_at if self._missing else add(self._asked_at, _LAST_RETRY_MS)
        if diff(due, now) > 0:
            return diff(due, now)
        if not self._link.busy:
            fields = pack(WANT_FIELDS, self.sequence, max(0, self.block), self._missing)
            self._link.send(WANT, fields, parent, True)
        wait_ms = self._retry_ms + self._chance.below(self._retry_ms // 2)
        self._asked_at, self._ask_at = now, add(now, wait_ms)
        self._retry_ms = min(2 * self._retry_ms, _LAST_RETRY_MS)
        return wait_ms

    def take(self, frame: bytes, now: int) -> "list[bytes] | None":
        """A PIECE from anyone. Gives the block's pieces once it has them all."""
        length = len(frame) - ENVELOPE_BYTES - PIECE_HEAD_BYTES
        if length <= 0 or not self._missing:
            return None
        sequence, block, piece, size = unpack_from(PIECE_FIELDS, frame, HEADER_BYTES)
        if sequence != self.sequence or block != self.block or size > BLOCK_BYTES:
            return None
        fits = length == min(size - piece * PIECE_BYTES, PIECE_BYTES)
        fits = fits and (size == self._size or not self._pieces)
        if not (fits and self._missing >> piece & 1 and self._link.is_authentic(frame)):
            return None
        at = HEADER_BYTES + PIECE_HEAD_BYTES
        self._size, self._pieces = size, self._pieces or [b""] * _count_pieces(size)
        self._pieces[piece] = self._link.decrypt(frame, at)[at:-TAG_BYTES]
        self._missing &= (1 << len(self._pieces)) - 1 & ~(1 << piece)
        self.pieces_taken += 1
        self._await_silence(now)
        if self._missing:
            return None
        pieces, self._pieces, self.block = self._pieces, [], -1
        return pieces

    def _await_silence(self, now: int) -> None:
        self._ask_at = add(now, _SILENCE_MS + self._chance.below(_SILENCE_MS))
        self._retry_ms = _FIRST_RETRY_MS


class Sender:
    def __init__(
        self, link: "Link", chance: "Chance", read: "Callable[[int, int], list[bytes]]", now: int
    ) -> None:
        """`read` gives the pieces of a block, or nothing if the node cannot vouch for it."""
        self.wanted: dict[int, int] = {}  # by block, its pieces
        self._link = link
        self._chance = chance
        self._read = read
        self.sequence = 0
        self._block = -1
        self._pieces: list[bytes] = []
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
        if pieces & _ALL_PIECES and (block in self.wanted or len(self.wanted) < _MAX_WANTED):
            self.wanted[block] = self.wanted.get(block, 0) | pieces & _ALL_PIECES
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
        if block != self._block or not self._pieces:
            self._block, self._pieces = block, []  # which makes room first
            self._pieces = self._read(self.sequence, block)
            self._hold_limit = add(now, _LONGEST_HOLD_MS)
        self._send_piece(block)
        wait_ms = _PIECE_GAP_MS + self._chance.below(_PIECE_JITTER_MS)
        self._send_at, self._hold_until = add(now, wait_ms), add(now, _HOLD_MS)
        return wait_ms

    def _send_piece(self, block: int) -> None:
        size = sum(map(len, self._pieces))
        pieces, piece = self.wanted.pop(block) & (1 << len(self._pieces)) - 1, 0
        if not pieces:
            return
        while not pieces >> piece & 1:
            piece += 1
        head = pack(PIECE_FIELDS, self.sequence, block, piece, size)
        self._link.send(PIECE, head, EVERYONE, False, self._pieces[piece])
        if pieces >> piece > 1:
            self.wanted[block] = pieces & ~(1 << piece)
