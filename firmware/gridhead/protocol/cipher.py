"""AES in output feedback mode, made of the CBC mode that stock MicroPython has."""

from gridhead.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any, Callable

    Aes = Callable[[bytes, bytes], Any]  # from a key and an IV, a cipher in CBC mode


def apply_keystream(aes: "Aes", key: bytes, nonce: bytes, data: bytes) -> bytes:
    """Encrypts or decrypts. A nonce has up to 16 bytes, and must serve only once under a key."""
    size = len(data)
    stream = aes(key, nonce + bytes(16 - len(nonce))).encrypt(bytes(size + 15 & ~15))
    mixed = int.from_bytes(data, "big") ^ int.from_bytes(stream[:size], "big")
    return mixed.to_bytes(size, "big")
