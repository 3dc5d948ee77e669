"""The `socket` and `select` modules, as on the ESP32 port.

Whatever a board dials, the only real connection ever made is to the emulation's broker.
"""

import math
from typing import Any

from gridhead_emulator.internet import conditions as errors
from gridhead_emulator.internet.bridge import Bridge
from gridhead_emulator.internet.interfaces import Uplink

MAX_SOCKETS = 10
_SEND_BUFFER_BYTES = 5760
_FAILED_LOOKUP = -202
_FAILED_LOOKUP_S = 7.0
_BLOCKING_POLL_S = 0.005


class SocketModule:
    AF_INET = 2
    SOCK_STREAM = 1
    SOCK_DGRAM = 2

    def __init__(self, station: Uplink) -> None:
        self._station = station

    def getaddrinfo(self, host: str, port: int, *_: int) -> list[tuple[Any, ...]]:
        """Blocks, unless `host` is a number."""
        station, address = self._station, host
        if not host.replace(".", "").isdigit():
            internet = station.internet
            answering = station.isconnected() and internet.conditions.dns
            station.board.block(
                2 * internet.conditions.latency_s if answering else _FAILED_LOOKUP_S
            )
            if not answering or host.lower() not in internet.names:
                raise OSError(_FAILED_LOOKUP)
            address = internet.names[host.lower()]
        return [(self.AF_INET, self.SOCK_STREAM, 0, host, (address, port))]

    def socket(self, family: int = AF_INET, kind: int = SOCK_STREAM, protocol: int = 0) -> "Socket":
        sockets = self._station.sockets
        if len(sockets) == MAX_SOCKETS:
            raise OSError(errors.ENFILE)
        sockets.append((UdpSocket if kind == self.SOCK_DGRAM else TcpSocket)(self._station))
        return sockets[-1]


class Socket:
    def __init__(self, station: Uplink) -> None:
        self.station = station
        self.error = 0
        self._timeout_s = math.inf

    def setblocking(self, flag: bool) -> None:
        """True forgets any timeout."""
        self._timeout_s = math.inf if flag else 0

    def settimeout(self, seconds: float | None) -> None:
        self._timeout_s = math.inf if seconds is None else seconds

    def setsockopt(self, level: int, option: int, value: Any) -> None:
        self.check()

    def close(self) -> None:
        self.abort()
        self.error = errors.EBADF
        if self in self.station.sockets:
            self.station.sockets.remove(self)

    def recv(self, limit: int) -> bytes:
        data = self._patiently(limit)
        if data is None:
            raise OSError(errors.EAGAIN)
        return data

    # The rest is the emulator's side.

    def abort(self) -> None:
        """The station has lost its address."""

    def check(self) -> None:
        if self.error:
            raise OSError(self.error)

    def arrived(self, limit: int, until_s: float, keep: bool = False) -> bytes | None:
        raise NotImplementedError

    def await_data(self, timeout_s: float) -> bool:
        """Block until there is something to read. Nothing new is sent meanwhile."""
        board = self.station.board
        end_s = board.now + timeout_s
        if self.arrived(1, end_s, keep=True) is None:
            board.block(timeout_s)
            return False
        while self.arrived(1, board.now, keep=True) is None:
            board.block(_BLOCKING_POLL_S)
        return True

    def _patiently(self, limit: int) -> bytes | None:
        if self._timeout_s and not self.await_data(self._timeout_s):
            raise OSError(errors.ETIMEDOUT)
        return self.arrived(limit, self.station.board.now)


class UdpSocket(Socket):
    def __init__(self, station: Uplink) -> None:
        super().__init__(station)
        self._answers: list[tuple[float, bytes]] = []

    def sendto(self, data: bytes, address: tuple[str, int]) -> int:
        self.check()
        internet, board = self.station.internet, self.station.board
        if not self.station.isconnected():
            raise OSError(errors.EHOSTUNREACH)
        latency_s = internet.conditions.latency_s
        if answer := internet.answer(bytes(data), address[0], address[1], board.now + latency_s):
            self._answers.append((board.now + 2 * latency_s, answer))
        return len(data)

    def arrived(self, limit: int, until_s: float, keep: bool = False) -> bytes | None:
        self.check()
        if not self._answers or self._answers[0][0] > until_s:
            return None
        return (self._answers[0] if keep else self._answers.pop(0))[1][:limit]


class TcpSocket(Socket):
    def __init__(self, station: Uplink) -> None:
        super().__init__(station)
        self.bridge: Bridge | None = None
        self._answered_s: float | None = None  # when the other end accepts or refuses
        self._unsent = bytearray()

    def connect(self, address: tuple[str, int]) -> None:
        self.check()
        station = self.station
        if not station.isconnected():
            raise OSError(errors.EHOSTUNREACH)
        host, port = SocketModule(station).getaddrinfo(*address)[0][-1]
        self.bridge = station.internet.dial(station, host, port)
        delay_s = 2 * station.internet.conditions.latency_s
        self._answered_s = station.board.now + delay_s
        if not self._timeout_s:
            raise OSError(errors.EINPROGRESS)
        station.board.block(delay_s)
        self.connected()

    def read(self, limit: int) -> bytes | None:
        """A blocking read goes on until it has `limit` bytes, or the stream ends."""
        data = self._patiently(limit)
        while self._timeout_s and data and len(data) < limit:
            more = self._patiently(limit - len(data))
            if not more:
                break
            data += more
        return data

    def write(self, data: bytes | str, limit: int | None = None) -> int | None:
        if not self.connected():
            return None
        assert self.bridge is not None
        if not self.bridge.open:
            raise OSError(errors.ECONNRESET)
        data = (data.encode() if isinstance(data, str) else bytes(data))[:limit]
        if not self._timeout_s:
            data = data[: self.room()][: self.station.internet.conditions.write_bytes]
        self.push(data)
        return len(data) or None

    # The rest is the emulator's side.

    def connected(self) -> bool:
        self.check()
        if self._answered_s is None:
            raise OSError(errors.ENOTCONN)
        if self.station.board.now < self._answered_s:
            return False
        if self.bridge is None:
            raise OSError(errors.ECONNRESET)  # lwIP's word for a refusal
        return True

    def room(self) -> int:
        self.push(b"")
        return _SEND_BUFFER_BYTES - len(self._unsent)

    def push(self, data: bytes) -> None:
        self._unsent += data
        is_stalled = self.station.internet.conditions.stalled or self.station.board.wifi_starved
        if self._unsent and self.bridge and not is_stalled:
            self.bridge.write(bytes(self._unsent))
            self._unsent.clear()

    def arrived(self, limit: int, until_s: float, keep: bool = False) -> bytes | None:
        if not self.connected():
            return None
        assert self.bridge is not None
        self.push(b"")
        return self.bridge.read(limit, until_s, keep)

    def abort(self) -> None:
        self.error = self.error or errors.ECONNABORTED
        if self.bridge:
            self.bridge.close()


class SelectModule:
    POLLIN = 1

    def __init__(self, station: Uplink) -> None:
        self._station = station

    def poll(self) -> "Poll":
        return Poll()


class Poll:
    """Waits for one socket to become readable, which is all that the firmware asks."""

    def __init__(self) -> None:
        self._socket: Any = None

    def register(self, socket: Any, events: int) -> None:
        if events != SelectModule.POLLIN or self._socket not in (None, socket):
            raise NotImplementedError("the emulator polls one socket, for reading")
        self._socket = socket

    def poll(self, timeout_ms: int = -1) -> list[tuple[Any, int]]:
        try:
            ready = self._socket.await_data(math.inf if timeout_ms < 0 else timeout_ms / 1000)
        except OSError:
            ready = True  # the next read reports it
        return [(self._socket, SelectModule.POLLIN)] * ready
