"""A loopback listener that stands for a serial port: one program at a time."""

import os
import socket
from contextlib import suppress

from gridhead_site.errors import UserError


class Port:
    def __init__(self, number: int) -> None:
        if not 0 <= number <= 65535:
            raise UserError(f"the TCP port must be 0 to 65535, not {number}")
        try:
            self.listener = socket.create_server(("127.0.0.1", number))
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise UserError(f"cannot listen on port {number}: {cause}; pick another") from None
        self.url = f"socket://127.0.0.1:{self.listener.getsockname()[1]}"
        self.client: socket.socket | None = None

    def accept(self) -> bool:
        """False if the port is in use."""
        newcomer, _ = self.listener.accept()
        if self.client:
            newcomer.close()
            return False
        newcomer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        newcomer.setblocking(False)
        self.client = newcomer
        return True

    def read(self) -> bytes:
        received = b""
        try:
            while self.client and len(received) < 65536:
                chunk = self.client.recv(4096)
                received += chunk
                if not chunk:
                    self._hang_up()
        except BlockingIOError:
            pass
        except OSError:
            self._hang_up()
        return received

    def write(self, output: bytes) -> None:
        """What nobody reads is lost, as on a serial line."""
        if self.client:
            with suppress(OSError):
                self.client.send(output)

    def close(self) -> None:
        self._hang_up()
        self.listener.close()

    def _hang_up(self) -> None:
        if self.client:
            self.client.close()
        self.client = None
