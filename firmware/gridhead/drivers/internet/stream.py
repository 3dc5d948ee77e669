"""A TCP or TLS connection on which no call waits."""

from binascii import a2b_base64

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_EINPROGRESS = (115, 119)  # Linux, ESP32
_IPPROTO_TCP = const(6)
_TCP_NODELAY = const(1)
_READ_BYTES = const(512)


def is_address(host: str) -> bool:
    return host.count(".") == 3 and host.replace(".", "").isdigit()


def trust(board: "Any", ca: str) -> "Any":
    """A TLS context that accepts only what `ca` signed. The default accepts anything."""
    ssl = board.load("ssl")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    # As DER, since not every build of mbedTLS reads PEM.
    for block in ca.split("-----BEGIN CERTIFICATE-----")[1:]:
        context.load_verify_locations(cadata=a2b_base64(block.split("-")[0]))
    return context


class Stream:
    """Writes carry the connecting and the handshake forward, and raise what went wrong in them."""

    def __init__(self, board: "Any") -> None:
        self.queued_bytes = 0
        self.established = False
        self._board = board
        self._queue: list[bytes] = []
        self._tcp = self._socket = board.load("socket").socket()
        self._poller: Any = None

    def dial(self, address: str, port: int, tls: "Any", host: str) -> None:
        self._tcp.setblocking(False)
        self._tcp.setsockopt(_IPPROTO_TCP, _TCP_NODELAY, 1)
        try:
            self._tcp.connect(self._board.load("socket").getaddrinfo(address, port)[0][-1])
        except OSError as error:
            if error.args[0] not in _EINPROGRESS:
                raise
        if tls:
            self._socket = tls.wrap_socket(
                self._tcp, server_hostname=host, do_handshake_on_connect=False
            )

    def queue(self, data: bytes) -> None:
        # Kept apart: after a write that would block, TLS must be offered the very same bytes.
        self._queue.append(data)
        self.queued_bytes += len(data)

    def flush(self) -> None:
        queue = self._queue
        while queue:
            written = self._socket.write(queue[0])
            if not written:
                return
            self.established = True
            self.queued_bytes -= written
            if written < len(queue[0]):
                queue[0] = queue[0][written:]
            else:
                queue.pop(0)

    def read(self) -> "bytes | None":
        """None if nothing has come, and no bytes once the other end has closed."""
        return self._socket.read(_READ_BYTES) if self.established else None

    def wait(self, ms: int) -> None:
        """Return once there is something to read, or after `ms`."""
        if self._poller is None:
            select = self._board.load("select")
            self._poller = select.poll()
            self._poller.register(self._socket, select.POLLIN)
        self._poller.poll(ms)

    def close(self) -> None:
        # After a failed handshake, closing the TLS socket leaves the TCP one open.
        for socket in (self._socket, self._tcp):
            try:
                socket.close()
            except OSError:
                pass
