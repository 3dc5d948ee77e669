"""The child's side of a transfer, which a gateway never has to load."""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.frames import ENVELOPE_BYTES, HEADER_BYTES, TAG_BYTES, WANT
from gridhead.protocol.ticks import add, diff
from gridhead.protocol.update.manifest import BLOCK_BYTES, PIECE_BYTES
from gridhead.protocol.update.transfer import (
    ALL_PIECES,
    PIECE_FIELDS,
    PIECE_HEAD_BYTES,
    WANT_FIELDS,
    count_pieces,
)

if TYPE_CHECKING:
    from gridhead.protocol.chance import Chance
    from gridhead.protocol.link import Link

_SILENCE_MS = const(70)  # and up to as much again: then the parent has sent all that was asked
_FIRST_RETRY_MS = const(300)
_LAST_RETRY_MS = const(1400)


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
        self.block, self._missing, self._pieces = block, ALL_PIECES, []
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
        self._size, self._pieces = size, self._pieces or [b""] * count_pieces(size)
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
