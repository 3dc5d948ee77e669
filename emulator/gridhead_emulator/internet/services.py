"""The emulated network's name server and time server. Neither asks anyone else."""

import struct
from collections.abc import Mapping

_UNIX_TO_NTP_S = 2_208_988_800
_NAME_ERROR = 3


def answer_name(request: bytes, addresses: Mapping[str, str]) -> bytes:
    """The DNS answer to one question, or no bytes if `request` is not one."""
    labels, at = [], 12
    while at < len(request) and request[at]:
        labels.append(request[at + 1 : at + 1 + request[at]].decode(errors="replace"))
        at += 1 + request[at]
    if request[4:6] != b"\0\1" or request[at:] != b"\0\0\1\0\1":
        return b""
    address = addresses.get(".".join(labels).lower())
    flags = 0x8180 | (0 if address else _NAME_ERROR)
    answer = request[:2] + struct.pack(">HHHHH", flags, 1, bool(address), 0, 0) + request[12:]
    if address:
        answer += struct.pack(">HHHIH4B", 0xC00C, 1, 1, 300, 4, *map(int, address.split(".")))
    return answer


def answer_time(request: bytes, unix_s: float) -> bytes:
    """The SNTP answer of a stratum 2 server, or no bytes if `request` is not a client's."""
    if len(request) < 48 or request[0] & 7 != 3:
        return b""
    stamp = struct.pack(">Q", int((unix_s + _UNIX_TO_NTP_S) * 2**32) % 2**64)
    return b"\x24\2" + bytes(14) + stamp + request[40:48] + stamp + stamp
