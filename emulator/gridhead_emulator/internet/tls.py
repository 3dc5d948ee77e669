"""The `ssl` module: a real handshake with the broker, reported as MicroPython's mbedTLS does."""

import ssl

from gridhead_emulator.fakes.time import UNIX_TIME_OF_2000
from gridhead_emulator.internet import conditions as errors
from gridhead_emulator.internet.interfaces import Uplink
from gridhead_emulator.internet.sockets import TcpSocket

_HANDSHAKE_S = 1.0  # an estimate; it passes as waiting, though a board spends much of it computing
_NOT_YET_VALID = "The certificate validity starts in the future"
_EXPIRED = "The certificate validity has expired"
_WRONG_NAME = "The certificate Common Name (CN) does not match with the expected CN"
_UNTRUSTED = "The certificate is not correctly signed by the trusted CA"
_BY_OPENSSL_CODE = {9: _NOT_YET_VALID, 10: _EXPIRED, 62: _WRONG_NAME, 64: _WRONG_NAME}
_CONNECTION_EOF = (-29312, "MBEDTLS_ERR_SSL_CONN_EOF")


class SslModule:
    PROTOCOL_TLS_CLIENT = 0
    CERT_NONE = 0
    CERT_REQUIRED = 2

    def __init__(self, station: Uplink) -> None:
        self._station = station

    def SSLContext(self, protocol: int) -> "Context":
        return Context(self._station)


class Context:
    def __init__(self, station: Uplink) -> None:
        self.verify_mode = SslModule.CERT_NONE
        self._station = station
        self._real = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._real.maximum_version = ssl.TLSVersion.TLSv1_2  # all that stock builds speak

    def load_verify_locations(self, cadata: str | bytes) -> None:
        try:
            self._real.load_verify_locations(cadata=cadata)
        except (ssl.SSLError, TypeError):
            raise ValueError("invalid cert") from None

    def wrap_socket(
        self,
        socket: TcpSocket,
        server_hostname: str | None = None,
        do_handshake_on_connect: bool = True,
    ) -> "TlsSocket":
        station = self._station
        allowed = station.internet.conditions.tls_connections
        if allowed is not None and station.tls_connections >= allowed:
            raise OSError(errors.ENOMEM)
        verify = self.verify_mode == SslModule.CERT_REQUIRED
        if verify and server_hostname is None:
            raise ValueError("CERT_REQUIRED requires server_hostname")
        station.tls_connections += 1
        self._real.check_hostname = verify
        self._real.verify_mode = ssl.CERT_REQUIRED if verify else ssl.CERT_NONE
        secured = TlsSocket(socket, self._real, server_hostname)
        while do_handshake_on_connect and not secured.handshake():
            station.board.block(_HANDSHAKE_S / 10)
        return secured


class TlsSocket:
    """Like the board's, it has no `settimeout`."""

    def __init__(self, socket: TcpSocket, context: ssl.SSLContext, host: str | None) -> None:
        self._socket = socket
        self._context = context
        self._host = host
        self._board = socket.station.board
        self._done_s = self._board.now + _HANDSHAKE_S
        self._secured = self._failed = False
        self._blocked: bytes | None = None
        self.setblocking = socket.setblocking
        self.await_data = socket.await_data

    def read(self, limit: int) -> bytes | None:
        return self._socket.read(limit) if self.handshake() else None

    def write(self, data: bytes) -> int | None:
        if not self.handshake():
            return None
        # mbedTLS keeps the record that would not go, and takes the next write for the same one.
        record = self._blocked or bytes(data)
        if self._socket.room() < len(record):
            self._blocked = record
            return None
        self._blocked = None
        written = 0
        while written < len(record):
            written += self._socket.write(record[written:]) or 0
        return len(data)

    def close(self) -> None:
        if not self._failed:  # after a failed handshake, mbedTLS has let go of the socket
            self._socket.close()

    def handshake(self) -> bool:
        if not self._secured:
            if self._failed:
                raise OSError(*_CONNECTION_EOF)
            self._failed = True
            stalled = self._socket.station.internet.conditions.stalled
            if self._socket.connected() and self._board.now >= self._done_s and not stalled:
                self._secure()
            self._failed = False
        return self._secured

    def _secure(self) -> None:
        bridge = self._socket.bridge
        assert bridge is not None
        try:
            certificate = bridge.start_tls(self._context, self._host).getpeercert()
        except ssl.SSLCertVerificationError as error:
            raise self._refuse(_BY_OPENSSL_CODE.get(error.verify_code, _UNTRUSTED)) from None
        except OSError:
            bridge.internet.last_error = "it broke off the TLS handshake"
            raise OSError(*_CONNECTION_EOF) from None
        if certificate:
            # A board goes by its own clock.
            now = self._board.time.time() + UNIX_TIME_OF_2000
            if now < ssl.cert_time_to_seconds(str(certificate["notBefore"])):
                raise self._refuse(_NOT_YET_VALID)
            if now > ssl.cert_time_to_seconds(str(certificate["notAfter"])):
                raise self._refuse(_EXPIRED)
        self._secured = True

    def _refuse(self, why: str) -> ValueError:
        self._socket.station.internet.last_error = why[0].lower() + why[1:]
        return ValueError(f"\n{why}\n")
