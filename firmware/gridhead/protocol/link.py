"""Seals outgoing frames and lets in only those that are authentic and new.

A counter stops replays only while the receiver remembers it, and a reboot or a full table
forgets. So a sender is trusted only once it has echoed the stamp of a frame that this node sent
since it last forgot anything. No recording can hold that echo. The election carries echoes in its
HELLO frames, and an ACK begins with one; at other times the two ends swap CHALLENGE frames.
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.cipher import apply_keystream
from gridhead.protocol.frames import (
    ACK,
    CHALLENGE,
    ENVELOPE_BYTES,
    EVERYONE,
    FIRST_TRUSTED,
    FORMAT,
    HEADER,
    HEADER_BYTES,
    MAX_FRAME_BYTES,
    MAX_PAYLOAD_BYTES,
    OFFER,
    SEEK,
    TAG_BYTES,
    frame_signer,
)

if TYPE_CHECKING:
    from typing import Any, Callable

MAX_TRUSTED = const(128)
STAMP_BYTES = const(4)
_MAX_OUTGOING = const(16)
_LAST_COUNT = const(0xFFFF)


def stamp_of(frame: bytes) -> bytes:
    """What to echo to the sender of `frame` to prove that this node is live."""
    return frame[8:HEADER_BYTES]


class Link:
    def __init__(
        self, number: int, key: bytes, next_era: "Callable[[], int]", era: int = 0, count: int = 0
    ) -> None:
        """`next_era` stores and returns an era never used; the first frame begins one."""
        self.number = number
        self.era = era
        self.count = count
        self.outgoing: list[tuple[int, bytes]] = []
        self.trusted: dict[int, bytes] = {}  # sender: its newest era and count
        self.accepted = b""  # the last frame found to be no replay
        self.sent = 0
        self.busy = False  # the radio has yet to send frames that it was given
        self.dropped = {"short": 0, "foreign": 0, "corrupt": 0, "replayed": 0, "unproved": 0}
        self.aes: Any = None  # the board's, which only encryption needs
        self.encrypts = False  # whether records go encrypted
        self._next_era = next_era
        self._oldest_echo = count
        self.use_key(key)

    def use_key(self, key: bytes) -> None:
        self._digest = frame_signer(key).digest
        self._cipher_key = b""  # made on need

    def begin_era(self) -> None:
        self.resume(self._next_era(), 0)

    def resume(self, era: int, count: int) -> None:
        """Count on from a frame sent before deep sleep."""
        self.era = era
        self.count = self._oldest_echo = count

    def send(
        self,
        kind: int,
        payload: bytes,
        receiver: int = EVERYONE,
        aloud: bool = False,
        secret: bytes = b"",
    ) -> None:
        """Queue a frame. One for a single receiver is broadcast too if `aloud`.

        The `secret` follows the payload, encrypted.
        """
        if len(payload) + len(secret) > MAX_PAYLOAD_BYTES:
            raise ValueError("payload too long")
        if len(self.outgoing) == _MAX_OUTGOING:
            return
        if self.count == _LAST_COUNT or not self.era:
            self.begin_era()
        self.count += 1
        self.sent += 1
        body = pack(HEADER, FORMAT, kind, self.number, receiver, self.era, self.count) + payload
        if secret:
            body += self._apply_cipher(body, secret)
        frame = body + self._digest(body)[:TAG_BYTES]
        self.outgoing.append((EVERYONE if aloud else receiver, frame))

    def repeat(self, copies: int) -> None:
        """Send the last frame again. A receiver ignores the copies at almost no cost."""
        for _ in range(min(copies, _MAX_OUTGOING - len(self.outgoing))):
            self.outgoing.append(self.outgoing[-1])

    def open(self, frame: bytes) -> int:
        """The sender of a frame that the protocol may act on, or else 0.

        A HELLO may come from a sender that is not in `trusted`, and so may be a replay.
        """
        if not ENVELOPE_BYTES <= len(frame) <= MAX_FRAME_BYTES:
            return self._drop("short")
        if frame[0] != FORMAT:
            return self._drop("foreign")
        receiver = frame[4] << 8 | frame[5]
        if receiver != EVERYONE and receiver != self.number:
            return 0
        if not self.is_authentic(frame):
            return self._drop("corrupt")
        sender = frame[2] << 8 | frame[3]
        kind = frame[1]
        newest = self.trusted.get(sender)
        if newest is not None:
            counter = frame[6:HEADER_BYTES]
            if counter <= newest:
                return self._drop("replayed")
            self.trusted[sender] = counter
            self.accepted = frame
        elif sender == self.number:
            return self._drop("replayed")
        elif kind == ACK and len(frame) >= ENVELOPE_BYTES + STAMP_BYTES:
            if not self.vouch(sender, frame, HEADER_BYTES):
                return self._drop("unproved")
        elif kind >= FIRST_TRUSTED:
            if kind in (SEEK, OFFER):  # only hints, which need no proof
                return 0
            if receiver != EVERYONE:
                self.challenge(sender, frame)
            return self._drop("unproved")
        if kind == CHALLENGE:
            self._answer(sender, frame)
            return 0
        return sender

    def decrypt(self, frame: bytes, at: int) -> bytes:
        """An authentic frame, with its secret, which starts `at` this byte, in the clear."""
        return frame[:at] + self._apply_cipher(frame, frame[at:-TAG_BYTES]) + frame[-TAG_BYTES:]

    def note_overheard(self, sender: int, frame: bytes) -> None:
        """An authentic frame for another node counts as its sender's newest too, if it is."""
        counter = frame[6:HEADER_BYTES]
        if counter > self.trusted.get(sender, counter):
            self.trusted[sender] = counter
            self.accepted = frame

    def challenge(self, sender: int, frame: bytes) -> None:
        """Ask the sender of an authentic frame to prove that it is live."""
        self.send(CHALLENGE, stamp_of(frame) + b"\1", sender)

    def is_addressee(self, frame: bytes) -> bool:
        """Whether a frame with a whole header is for this node alone."""
        return frame[4] << 8 | frame[5] == self.number

    def is_authentic(self, frame: bytes) -> bool:
        """For a frame that is long enough to hold a tag."""
        return self._digest(memoryview(frame)[:-TAG_BYTES]).startswith(frame[-TAG_BYTES:])

    def vouch(self, sender: int, frame: bytes, echo_at: int) -> bool:
        """Trust `sender` if its `frame` holds, at `echo_at`, a stamp recent enough."""
        if sender in self.trusted:
            return True
        era, count = unpack_from(">HH", frame, echo_at)
        if era != self.era & 0xFFFF or not self._oldest_echo < count <= self.count:
            return False
        if len(self.trusted) == MAX_TRUSTED:
            # The frame's own count picks the victim, so that no neighbour is always the one.
            del self.trusted[sorted(self.trusted)[frame[11] % MAX_TRUSTED]]
            self._oldest_echo = self.count
        self.trusted[sender] = frame[6:HEADER_BYTES]
        self.accepted = frame
        return True

    def _apply_cipher(self, frame: bytes, data: bytes) -> bytes:
        # No frame starts with a letter, so no tag gives any of this key away.
        self._cipher_key = self._cipher_key or self._digest(b"encryption")
        return apply_keystream(self.aes, self._cipher_key, frame[2:HEADER_BYTES], data)

    def _answer(self, sender: int, frame: bytes) -> None:
        """CHALLENGE: the receiver's stamp, then 1 if the sender still needs its own echoed."""
        if len(frame) != ENVELOPE_BYTES + STAMP_BYTES + 1:
            self._drop("short")
            return
        proved = self.vouch(sender, frame, HEADER_BYTES)
        if frame[HEADER_BYTES + STAMP_BYTES]:
            self.send(CHALLENGE, stamp_of(frame) + (b"\0" if proved else b"\1"), sender)

    def _drop(self, reason: str) -> int:
        self.dropped[reason] += 1
        return 0
