from binascii import unhexlify

from gridhead.protocol.cipher import apply_keystream

try:
    import cryptolib

    def aes(key, iv):
        return cryptolib.aes(key, 2, iv)
except ImportError:
    from gridhead_build.update.aes import CbcEncryptor as aes

# NIST SP 800-38A, F.4.1: the first two blocks of OFB-AES128.
KEY = unhexlify("2b7e151628aed2a6abf7158809cf4f3c")
PLAIN = unhexlify("6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51")
SECRET = unhexlify("3b3fd92eb72dad20333449f8e83cfb4a7789508d16918f03f53c52dac54ed825")


def test_it_is_standard_output_feedback_at_every_length():
    for size in range(len(PLAIN) + 1):
        assert apply_keystream(aes, KEY, bytes(range(16)), PLAIN[:size]) == SECRET[:size]


def test_leading_zeros_survive_and_a_short_nonce_counts():
    stream = apply_keystream(aes, KEY, b"\1", bytes(20))
    assert apply_keystream(aes, KEY, b"\1", stream) == bytes(20)
    assert apply_keystream(aes, KEY, b"\2", bytes(20)) != stream
