"""A host's address (DNS, mDNS) and the time (SNTP), each one datagram and its answer.

The stock `getaddrinfo` and `ntptime` wait for the answer, for many seconds when there is none.
"""

from struct import unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol import ticks

if TYPE_CHECKING:
    from typing import Any, Callable

_EAGAIN = const(11)
_RESEND_MS = const(1000)
_SENDS = const(3)
_NTP_TO_UNIX_S = 2208988800


class Query:
    """Sends `request` until `read` makes something of an answer, or the tries are used up."""

    def __init__(
        self,
        socket: "Any",
        address: str,
        port: int,
        request: bytes,
        read: "Callable[[bytes, bytes], Any]",
    ) -> None:
        self._server = socket.getaddrinfo(address, port)[0][-1]  # numeric, so it cannot block
        self._request = request
        self._read = read
        self._sends = 0
        self._sent = 0
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def poll(self, now: int) -> "Any":
        """None while waiting; then the answer, or False. The socket is closed by then."""
        try:
            answer = self._poll(now)
        except OSError:
            answer = False
        if answer is not None:
            self.close()
        return answer

    def close(self) -> None:
        self._socket.close()

    def _poll(self, now: int) -> "Any":
        if self._sends:
            try:
                answer = self._read(self._request, self._socket.recv(512))
                if answer:
                    return answer
            except OSError as error:
                if error.args[0] != _EAGAIN:
                    raise
            if ticks.diff(now, self._sent) < _RESEND_MS:
                return None
            if self._sends == _SENDS:
                return False
        self._socket.sendto(self._request, self._server)
        self._sends += 1
        self._sent = now
        return None


def ask_address(board: "Any", station: "Any", host: str) -> Query:
    labels = host.rstrip(".").encode().split(b".")
    name = b"".join([bytes((len(label),)) + label for label in labels])
    local = labels[-1].lower() == b"local"
    # An id; recursion wanted, unless by multicast; one question; the name; type A, class IN.
    request = board.os.urandom(2) + bytes((not local, 0, 0, 1)) + bytes(6) + name + b"\0\0\1\0\1"
    server, port = ("224.0.0.251", 5353) if local else (station.ifconfig()[3], 53)
    return Query(board.load("socket"), server, port, request, read_address)


def read_address(request: bytes, answer: bytes) -> str:
    """The first A record, or ""."""
    if len(answer) < 12 or answer[:2] != request[:2] or answer[2] < 128:
        return ""
    questions, records = unpack_from(">HH", answer, 4)
    at = 12
    for index in range(questions + records):
        while at < len(answer) and 0 < answer[at] < 0xC0:
            at += 1 + answer[at]
        if at + 12 > len(answer):
            break
        at += 2 if answer[at] else 1  # a name ends in a pointer or a zero
        if index < questions:
            at += 4
            continue
        kind, _, _, _, length = unpack_from(">HHHHH", answer, at)
        at += 10 + length
        if kind == 1 and length == 4 and at <= len(answer):
            return "%d.%d.%d.%d" % tuple(answer[at - 4 : at])
    return ""


def ask_time(board: "Any", address: str) -> Query:
    # Version 4, client. The server echoes the last 8 bytes, which a stranger cannot guess.
    request = b"\x23" + bytes(39) + board.os.urandom(8)
    return Query(board.load("socket"), address, 123, request, read_time)


def read_time(request: bytes, answer: bytes) -> int:
    """Unix milliseconds, or 0 unless the server is synchronised and answers this request."""
    if answer[24:32] != request[40:] or len(answer) < 48:
        return 0
    if answer[0] & 7 != 4 or answer[0] >> 6 == 3 or not 0 < answer[1] < 16:
        return 0
    seconds, fraction = unpack_from(">IH", answer, 40)
    # NTP's seconds wrap in 2036; this way is right until 2106.
    return ((seconds - _NTP_TO_UNIX_S) & 0xFFFFFFFF) * 1000 + (fraction * 1000 >> 16)
