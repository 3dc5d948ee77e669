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
from gridhead.protocol.update.manifest import BLOCK_BYTES

if TYPE_CHECKING:
    from typing import Callable

    from gridhead.protocol.chance import Chance
    from gridhead.protocol.link import Link

WANT_FIELDS = ">IBI"  # update, block, a bit for each piece
WANT_BYTES = const(9)
PIECE_FIELDS = ">IBBH"  # update, block, piece, the block's size
PIECE_HEAD_BYTES = const(8)
_PIECE_BYTES = const(222)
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


def _pieces_of(size: int) -> int:
    return (1 << (size + _PIECE_BYTES - 1) // _PIECE_BYTES) - 1


class Fetcher:
    def __init__(self, link: "Link", chance: "Chance", sequence: int, now: int) -> None:
        self.sequence = sequence
        self.block = -1  # none
        self._link = link
        self._chance = chance
        self._content = bytearray()
        self._missing = 0
        self._ask_at = self._asked_at = now
        self._retry_ms = _FIRST_RETRY_MS

    def want(self, block: int, now: int) -> None:
        self.block, self._missing, self._content = block, _ALL_PIECES, bytearray()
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

    def take(self, frame: bytes, now: int) -> bytes:
        """A PIECE from anyone. Gives the block once it is whole."""
        length = len(frame) - ENVELOPE_BYTES - PIECE_HEAD_BYTES
        if length <= 0 or not self._missing:
            return b""
        sequence, block, piece, size = unpack_from(PIECE_FIELDS, frame, HEADER_BYTES)
        if sequence != self.sequence or block != self.block or size > BLOCK_BYTES:
            return b""
        start = piece * _PIECE_BYTES
        fits = length == min(size - start, _PIECE_BYTES) and len(self._content) in (0, size)
        if not (fits and self._missing >> piece & 1 and self._link.is_authentic(frame)):
            return b""
        at = HEADER_BYTES + PIECE_HEAD_BYTES
        self._content = self._content or bytearray(size)
        self._content[start : start + length] = self._link.decrypt(frame, at)[at:-TAG_BYTES]
        self._missing &= _pieces_of(size) & ~(1 << piece)
        self._await_silence(now)
        if self._missing:
            return b""
        content, self._content, self.block = bytes(self._content), bytearray(), -1
        return content

    def _await_silence(self, now: int) -> None:
        self._ask_at = add(now, _SILENCE_MS + self._chance.below(_SILENCE_MS))
        self._retry_ms = _FIRST_RETRY_MS


class Sender:
    def __init__(
        self, link: "Link", chance: "Chance", read: "Callable[[int, int], bytes]", now: int
    ) -> None:
        """`read` gives a block of an update, or nothing if the node cannot vouch for it."""
        self.wanted: dict[int, int] = {}  # by block, its pieces
        self._link = link
        self._chance = chance
        self._read = read
        self._sequence = 0
        self._block, self._content = -1, b""
        self._send_at = self._hold_until = self._hold_limit = now

    def hear(self, frame: bytes, sequence: int, now: int) -> bool:
        """A WANT for this node, which offers `sequence`. True if a child still needs that."""
        if len(frame) != ENVELOPE_BYTES + WANT_BYTES or not self._link.is_authentic(frame):
            return False
        asked, block, pieces = unpack_from(WANT_FIELDS, frame, HEADER_BYTES)
        if asked != sequence:
            return False
        if sequence != self._sequence:
            self._sequence, self.wanted, self._block = sequence, {}, -1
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
        if block != self._block:
            self._block, self._content = block, self._read(self._sequence, block)
            self._hold_limit = add(now, _LONGEST_HOLD_MS)
        self._send_piece(block)
        wait_ms = _PIECE_GAP_MS + self._chance.below(_PIECE_JITTER_MS)
        self._send_at, self._hold_until = add(now, wait_ms), add(now, _HOLD_MS)
        return wait_ms

    def _send_piece(self, block: int) -> None:
        size = len(self._content)
        pieces, piece = self.wanted.pop(block) & _pieces_of(size), 0
        if not pieces:
            return
        while not pieces >> piece & 1:
            piece += 1
        head = pack(PIECE_FIELDS, self._sequence, block, piece, size)
        start = piece * _PIECE_BYTES
        self._link.send(PIECE, head, EVERYONE, False, self._content[start : start + _PIECE_BYTES])
        if pieces >> piece > 1:
            self.wanted[block] = pieces & ~(1 << piece)
