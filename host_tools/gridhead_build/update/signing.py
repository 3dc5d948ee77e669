"""The owner's signing key, and each board's own secret, which is derived from it."""

import base64
import hashlib
import hmac
import json

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from gridhead.drivers.update.keys import KEYS_VERSION
from gridhead.protocol.update.manifest import EXPONENT, SIGNATURE_BYTES


class SigningKey:
    def __init__(self, key: rsa.RSAPrivateKey) -> None:
        self._key = key
        self._modulus = key.public_key().public_numbers().n.to_bytes(SIGNATURE_BYTES)
        self._master = min(key.private_numbers().p, key.private_numbers().q).to_bytes(
            SIGNATURE_BYTES
        )

    @classmethod
    def generate(cls) -> "SigningKey":
        return cls(rsa.generate_private_key(EXPONENT, 8 * SIGNATURE_BYTES))

    @classmethod
    def from_text(cls, text: str) -> "SigningKey":
        """Raises ValueError."""
        try:
            key = serialization.load_der_private_key(base64.b64decode(text, validate=True), None)
        except (TypeError, UnsupportedAlgorithm) as error:
            raise ValueError("not a private key") from error
        if not isinstance(key, rsa.RSAPrivateKey) or key.key_size != 8 * SIGNATURE_BYTES:
            raise ValueError("not an RSA key of the right size")
        if key.public_key().public_numbers().e != EXPONENT:
            raise ValueError("not the usual exponent")
        return cls(key)

    def as_text(self) -> str:
        """PKCS #8, in base64."""
        der = self._key.private_bytes(
            serialization.Encoding.DER,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        return base64.b64encode(der).decode()

    @property
    def fingerprint(self) -> str:
        """Of the public half, so it is no secret."""
        return hashlib.sha256(self._modulus).hexdigest()[:16]

    def sign(self, message: bytes) -> bytes:
        return self._key.sign(message, padding.PKCS1v15(), hashes.SHA256())

    def board_secret(self, salt: str) -> bytes:
        """`salt` is public, and differs for each board that a node has ever had."""
        return hmac.digest(self._master, f"gridhead board 1 {salt}".encode(), "sha256")

    def keys_file(self, salt: str) -> bytes:
        fields = {"modulus": self._modulus.hex(), "secret": self.board_secret(salt).hex()}
        return json.dumps({"version": KEYS_VERSION} | fields).encode()
