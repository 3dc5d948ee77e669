"""Lets this user's other commands reach a gateway while the monitor holds its port.

The monitor listens on loopback, and leaves the address and a token in a file that only this user
can read. It passes on only commands and parts of updates, which the gateway checks for itself.
"""

import hashlib
import hmac
import json
import os
import re
import secrets
import select
import socket
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from gridhead.gateway.inbox import MAX_LINE_BYTES
from gridhead_site.errors import UserError
from gridhead_tools.boards.gateway_port import GatewayPort
from gridhead_tools.site.files import write_whole

_HOST = "127.0.0.1"
_MAX_GUESTS = 8
_TOKEN_WITHIN_S = 5.0
_WAIT_S = 0.05
_WELCOME = b"gridhead port 1\n"
_FOR_THE_GATEWAY = re.compile(rb"#(command|feed) [ -~]*")


def _address_file(port: str) -> Path:
    name = port if "://" in port else os.path.normcase(os.path.realpath(port))
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:16]
    return platformdirs.user_cache_path("gridhead") / "ports" / digest


class _Guest:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connection = connection
        self.unread = b""
        self.token_due: float | None = time.monotonic() + _TOKEN_WITHIN_S


class SharedPort(GatewayPort):
    """The monitor's end. It serves its guests whenever it reads."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._token = secrets.token_hex(16)
        self._guests: list[_Guest] = []
        self._file = _address_file(name)
        self._listener = socket.create_server((_HOST, 0))
        self._listener.setblocking(False)
        address = {"version": 1, "port": self._listener.getsockname()[1], "token": self._token}
        with suppress(OSError):  # then the others find the port busy, and say so
            self._file.parent.mkdir(parents=True, exist_ok=True)
            write_whole(self._file, json.dumps(address).encode(), 0o600)

    def read_lines(self) -> list[bytes]:
        with suppress(OSError):
            connection = self._listener.accept()[0]
            if len(self._guests) < _MAX_GUESTS:
                self._guests.append(_Guest(connection))
            else:
                connection.close()
        lines = super().read_lines()
        for guest in list(self._guests):
            try:
                self._serve(guest, lines)
            except OSError:
                guest.connection.close()
                self._guests.remove(guest)
        return lines

    def end(self) -> None:
        with suppress(OSError):
            self._file.unlink()
        for each in (self._listener, *(guest.connection for guest in self._guests)):
            each.close()
        self.close()

    def _serve(self, guest: _Guest, lines: list[bytes]) -> None:
        """Raises OSError if the guest is to go."""
        if lines and guest.token_due is None:
            guest.connection.sendall(b"".join(line + b"\n" for line in lines))
        with suppress(BlockingIOError):
            received = guest.connection.recv(4096)
            if not received:
                raise ConnectionError
            guest.unread += received
        *requests, guest.unread = guest.unread.split(b"\n")
        for request in requests:
            if guest.token_due is None:
                if len(request) < MAX_LINE_BYTES and _FOR_THE_GATEWAY.fullmatch(request):
                    self.write_line(request + b"\n")
            elif hmac.compare_digest(request, self._token.encode()):
                guest.token_due = None
                guest.connection.sendall(_WELCOME)
            else:
                raise ConnectionError
        is_late = guest.token_due is not None and time.monotonic() > guest.token_due
        if is_late or len(guest.unread) > MAX_LINE_BYTES:
            raise ConnectionError


class BorrowedPort:
    """Another command's end."""

    def __init__(self, name: str, connection: socket.socket) -> None:
        self.name = name
        self._connection = connection
        self._pending = b""

    def read_lines(self) -> list[bytes]:
        if not select.select([self._connection], [], [], _WAIT_S)[0]:
            return []
        received = b""
        with suppress(OSError):
            received = self._connection.recv(65536)
        if not received:
            raise UserError(f"the monitor that held {self.name} has stopped; run this again")
        *lines, self._pending = (self._pending + received).split(b"\n")
        return lines

    def write_line(self, line: bytes) -> None:
        with suppress(OSError):  # the next read says what is wrong
            self._connection.sendall(line)

    def close(self) -> None:
        self._connection.close()


def open_port(name: str) -> GatewayPort | BorrowedPort:
    """Through the monitor, if one holds it."""
    try:
        address = json.loads(_address_file(name).read_bytes())
        connection = socket.create_connection((_HOST, address["port"]), _TOKEN_WITHIN_S)
    except (OSError, ValueError, TypeError, KeyError, OverflowError):
        return GatewayPort(name)
    with suppress(OSError):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sendall(f"{address.get('token')}\n".encode())
        if connection.recv(len(_WELCOME)) == _WELCOME:
            return BorrowedPort(name, connection)
    connection.close()  # a monitor that was killed has left its file
    return GatewayPort(name)
