"""What `cryptolib.aes(key, 2, iv)` is on a board."""

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes


class CbcEncryptor:
    def __init__(self, key: bytes, iv: bytes) -> None:
        if len(key) not in (16, 32):
            raise ValueError("key")
        if len(iv) != 16:
            raise ValueError("IV")
        self._context = Cipher(algorithms.AES(key), modes.CBC(iv)).encryptor()

    def encrypt(self, data: bytes) -> bytes:
        if len(data) % 16:
            raise ValueError("blksize % 16")
        return self._context.update(data)
