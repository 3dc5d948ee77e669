"""The envelope of every radio frame, version 2. Integers are big-endian.

0   1  format: 0xC0 | version
1   1  kind
2   2  sender's node number
4   2  receiver's node number, or EVERYONE
6   4  era: the sender's flash counts it up at each boot
10  2  count within the era
12  .. payload, whose end may be encrypted, with bytes 2 to 11 as the nonce
-8  8  HMAC-SHA256 of all before it under a key derived from the site's, cut short
"""

from hashlib import sha256

from gridhead.compat import const

FORMAT = const(0xC2)
HEADER = ">BBHHIH"
HEADER_BYTES = const(12)
TAG_BYTES = const(8)
ENVELOPE_BYTES = const(HEADER_BYTES + TAG_BYTES)
MAX_FRAME_BYTES = const(250)
MAX_PAYLOAD_BYTES = const(230)
EVERYONE = const(0xFFFF)

# Kinds. Only those below FIRST_TRUSTED are taken from a sender not yet proved live.
CHALLENGE = const(1)
HELLO = const(2)
FIRST_TRUSTED = const(3)
CLAIM = const(4)  # 3 to 15 belong to the election
FIRST_COLLECTION = const(16)
SEEK = const(16)
OFFER = const(17)
DATA = const(18)
ACK = const(19)
FIRST_UPDATE = const(32)  # these pass the link by, and are checked by whoever takes them
WANT = const(32)
PIECE = const(33)
MOVED = const(34)
KNOCK = const(35)
TICKET = const(36)


class Signer:
    """HMAC-SHA256, which MicroPython lacks, for a key of at most 64 bytes."""

    def __init__(self, key: bytes) -> None:
        padded = key + bytes(64 - len(key))
        self._inner = bytes(byte ^ 0x36 for byte in padded)
        self._outer = bytes(byte ^ 0x5C for byte in padded)

    def digest(self, message: "bytes | memoryview") -> bytes:
        # Joining the parts would cost a board more than hashing them.
        inner, outer = sha256(self._inner), sha256(self._outer)
        inner.update(message)
        outer.update(inner.digest())
        return outer.digest()


def frame_signer(site_key: bytes) -> Signer:
    """Each version signs with a key of its own, so that to any other its frames are noise."""
    return Signer(Signer(site_key).digest(b"gridhead frames 2"))
