"""Takes an update from the owner's computer, which is to a gateway what a parent is to a node.

Each message is sealed for this board, and holds FEED_FIELDS and a part of a block, or no part. The
reply has a `result`: "more", with the `block` and `offset` to send next; "working", after which the
computer asks again; "complete"; "refused", with the `error`; or "unreadable". The inbox
replies "unable", with the `error`, if there is no room for this code.
"""

from struct import unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.update.intake import Intake, Refusal
from gridhead.drivers.update.keys import Keys
from gridhead.protocol.update.manifest import BLOCK_BYTES
from gridhead.protocol.update.news import RECEIVING
from gridhead.protocol.update.sealing import FEED

if TYPE_CHECKING:
    from gridhead.config import Config
    from gridhead.drivers.board import Board
    from gridhead.drivers.storage import Storage
    from gridhead.protocol.update.news import News

FEED_FIELDS = ">IBHH"  # update, block, offset, the block's size
FEED_BYTES = const(9)


class Feed:
    def __init__(self, board: "Board", config: "Config", storage: "Storage", news: "News") -> None:
        self._news = news
        self._intake = Intake(board, config, storage, news)
        self._keys: Keys | None = None
        try:
            self._keys = Keys(board.aes, storage)
        except ValueError:
            pass
        self._place = (0, 0)  # the update and the block of `_parts`
        self._parts: list[bytes] = []

    def take(self, sealed: bytes) -> dict:
        message = self._keys.sealer.open(FEED, sealed) if self._keys else b""
        if len(message) < FEED_BYTES:
            return {"result": "unreadable"}
        sequence, block, offset, size = unpack_from(FEED_FIELDS, message, 0)
        try:
            reply = self._go_on(sequence, block, offset, size, message[FEED_BYTES:])
        except Refusal as refusal:
            reply = {"result": "refused", "error": str(refusal)}
        reply["sequence"] = sequence
        return reply

    def _go_on(self, sequence: int, block: int, offset: int, size: int, part: bytes) -> dict:
        intake, news = self._intake, self._news
        if sequence == news.sequence and news.stage != RECEIVING:
            return {"result": "complete"}
        place = (sequence, intake.held_below(sequence))
        if place != self._place:
            self._place, self._parts = place, []
        held = sum(map(len, self._parts))
        if part and (block, offset) == (place[1], held):
            self._parts.append(part)
            held += len(part)
            if held >= min(size, BLOCK_BYTES):
                parts, self._parts = self._parts, []
                if not intake.take(sequence, parts):
                    raise intake.refuse(sequence, ValueError("a block is not as it was signed"))
                return {"result": "working"}
        elif not held and intake.advance(sequence):
            return {"result": "working"}
        return {"result": "more", "block": place[1], "offset": held}
