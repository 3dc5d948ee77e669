from struct import unpack_from
from types import SimpleNamespace

from gridhead.protocol.update.manifest import PIECE_BYTES
from gridhead.protocol.update.transfer import ALL_PIECES, PIECE_FIELDS, Sender

BLOCK = bytes(range(250)) * 4


class Parent:
    """It has the block in two files, and reads from the first that is there."""

    def __init__(self):
        self.files = {"staged": bytes(7) + BLOCK, "installed": bytes(7) + BLOCK}
        self.longest_read = self.now = 0
        self.sent = {}
        link = SimpleNamespace(busy=False, send=self._send)
        self.sender = Sender(link, SimpleNamespace(below=lambda n: 0), self._find, self._read, 0)

    def serve(self, steps):
        self.sender.wanted[1] = ALL_PIECES
        for _ in range(steps):
            self.now += self.sender.step(2, self.now)

    def _find(self, sequence, block):
        return next(((path, 7, len(BLOCK)) for path in self.files), None)

    def _read(self, path, start, length):
        self.longest_read = max(self.longest_read, length)
        return self.files.get(path, b"")[start : start + length]

    def _send(self, kind, head, receiver, aloud, piece):
        self.sent[unpack_from(PIECE_FIELDS, head)[2]] = piece


def test_a_block_is_read_a_piece_at_a_time():
    parent = Parent()
    parent.serve(5)
    assert b"".join(parent.sent.values()) == BLOCK and parent.longest_read == PIECE_BYTES


def test_when_a_copy_goes_in_mid_block_the_next_request_is_served_from_the_other():
    parent = Parent()
    parent.serve(2)
    del parent.files["staged"]
    parent.serve(5)
    assert list(parent.sent) == [0, 1]
    parent.serve(5)
    assert b"".join(parent.sent.values()) == BLOCK
