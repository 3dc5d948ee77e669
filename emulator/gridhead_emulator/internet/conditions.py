"""What a test may change about the router and the path to the broker, at any time in a run."""

from dataclasses import dataclass

# A board's error numbers are newlib's, not this computer's.
EBADF = 9
EAGAIN = 11
ENOMEM = 12
ENFILE = 23
ECONNRESET = 104
ECONNABORTED = 113
ETIMEDOUT = 116
EHOSTUNREACH = 118
EINPROGRESS = 119
ENOTCONN = 128


@dataclass
class Conditions:
    join_s: float = 1.6  # association and DHCP
    rejoin_pause_s: float = 0.0  # the router answers 202 to a station back sooner after a failure
    latency_s: float = 0.005  # from a board to the broker, one way
    dns: bool = True
    ntp: bool = True
    stalled: bool = False  # connections stay open, and nothing moves
    withhold_pubacks: bool = False
    bytes_until_stall: int | None = None  # the next connection to read this many more hangs
    write_bytes: int | None = None  # the most that one write takes
    refusal_code: int = 0  # the broker's answer to CONNECT, if not 0
    refuse_keepalive_zero: bool = False  # as Mosquitto 2.0.12 does
    tls_connections: int | None = None  # a boot can make this many, and then has no memory
