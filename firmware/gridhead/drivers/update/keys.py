"""The owner's public key and this board's own secret. Only a deploy writes them. Version 1."""

from binascii import unhexlify

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.update.record import read_json
from gridhead.protocol.update.sealing import Sealer

if TYPE_CHECKING:
    from gridhead.drivers.storage import Storage
    from gridhead.protocol.cipher import Aes

KEYS_FILE = "gridhead.keys"
KEYS_VERSION = const(1)


class Keys:
    def __init__(self, aes: "Aes", storage: "Storage") -> None:
        """Raises ValueError."""
        fields = read_json(storage, KEYS_FILE)
        try:
            self.modulus = int.from_bytes(unhexlify(fields["modulus"]), "big")
            self.sealer = Sealer(aes, unhexlify(fields["secret"]))
        except (KeyError, TypeError, ValueError):
            raise ValueError("the board has no signing key; deploy it by cable")
