"""Messages from the owner that one board alone can read, under that board's own secret.

The tag is the cipher's nonce too. So the same message always looks the same, and an update need
not carry it again.
"""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.cipher import apply_keystream
from gridhead.protocol.frames import Signer

if TYPE_CHECKING:
    from gridhead.protocol.cipher import Aes

# What a message is for, so that none can pass for another.
CONFIGURATION = b"C"
TICKET = b"T"
FEED = b"F"
TICKET_FIELDS = ">IB"  # the update, the site's channel or 0; then its key
TICKET_BYTES = const(5)
SEAL_BYTES = const(16)


class Sealer:
    def __init__(self, aes: "Aes", secret: bytes) -> None:
        self._aes = aes
        self._digest = Signer(secret).digest
        self._key = self._digest(b"")

    def seal(self, purpose: bytes, message: bytes) -> bytes:
        tag = self._digest(purpose + message)[:SEAL_BYTES]
        return tag + apply_keystream(self._aes, self._key, tag, message)

    def open(self, purpose: bytes, sealed: bytes) -> bytes:
        """Empty if it was sealed for another board or purpose, or has been altered."""
        if len(sealed) <= SEAL_BYTES:
            return b""
        tag = sealed[:SEAL_BYTES]
        message = apply_keystream(self._aes, self._key, tag, sealed[SEAL_BYTES:])
        # Compared by their hashes, so that the time taken does not tell how much was right.
        expected = self._digest(purpose + message)[:SEAL_BYTES]
        return message if self._digest(b"=" + tag) == self._digest(b"=" + expected) else b""
