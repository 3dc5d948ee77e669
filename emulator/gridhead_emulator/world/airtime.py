"""The timing of 802.11b at 1 Mbit/s, which carries ESP-NOW."""

UNICAST_ATTEMPTS = 32

_PREAMBLE_S = 192e-6
_BYTE_S = 8e-6
_OVERHEAD_BYTES = 43  # MAC header, action frame fields, vendor element and checksum
_SIFS_S = 10e-6

SLOT_S = 20e-6
DIFS_S = 50e-6
ACK_S = _SIFS_S + _PREAMBLE_S + 14 * _BYTE_S  # from the end of the frame
ACK_TIMEOUT_S = _SIFS_S + SLOT_S + _PREAMBLE_S
SENSING_S = 15e-6  # a frame younger than this goes unnoticed, so equal backoffs collide
WINDOW_SLOTS = 32
RETRY_WINDOW_SLOTS = 4  # measured retries follow each other with hardly a pause


def airtime_s(payload_bytes: int, long_range: bool = False) -> float:
    """Long-range mode sends at 500 kbit/s."""
    seconds = _PREAMBLE_S + (_OVERHEAD_BYTES + payload_bytes) * _BYTE_S
    return 2 * seconds if long_range else seconds


def unanswered_s(payload_bytes: int, long_range: bool = False) -> float:
    """How long a unicast that nobody acknowledges keeps its sender busy, on a quiet channel."""
    pause_s = ACK_TIMEOUT_S + (RETRY_WINDOW_SLOTS - 1) / 2 * SLOT_S
    return UNICAST_ATTEMPTS * (airtime_s(payload_bytes, long_range) + pause_s)
