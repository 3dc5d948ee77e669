"""Carries frames between one user's virtual boards, by Unix sockets in a private folder.

A radio that is on has a socket named for its air, channel and MAC address. So every radio on a
channel hears every other, and nothing leaves this computer.
"""

import hashlib
import os
import socket
import stat
import tempfile
from pathlib import Path

from gridhead_site.errors import UserError

BROADCAST = b"\xff" * 6
DEFAULT_AIR = "default"
_MAX_DATAGRAM = 6 + 250


class Radio:
    def __init__(self, air: str, mac: bytes) -> None:
        self._folder = _private_folder()
        self._air = hashlib.sha256(air.encode(errors="replace")).hexdigest()[:10]
        self._mac = mac
        self._channel = 0
        self.socket: socket.socket | None = None

    def tune(self, channel: int) -> None:
        """Channel 0 is off."""
        if channel == self._channel:
            return
        if self.socket:
            self._path(self._mac).unlink(missing_ok=True)
            self.socket.close()
            self.socket = None
        self._channel = channel
        if channel:
            self._path(self._mac).unlink(missing_ok=True)
            self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            self.socket.setblocking(False)
            self.socket.bind(str(self._path(self._mac)))

    def send(self, receiver: bytes, payload: bytes) -> bool:
        """Whether the receiver's radio took it. A broadcast always counts as sent."""
        if receiver != BROADCAST:
            return self._deliver(self._path(receiver), payload)
        for path in self._folder.glob(f"{self._air}-{self._channel}-*"):
            if path != self._path(self._mac):
                self._deliver(path, payload)
        return True

    def receive(self) -> tuple[bytes, bytes] | None:
        """The sender's MAC address and the payload."""
        try:
            datagram = self.socket.recv(_MAX_DATAGRAM) if self.socket else b""
        except BlockingIOError:
            return None
        return (datagram[:6], datagram[6:]) if len(datagram) > 6 else None

    def _deliver(self, path: Path, payload: bytes) -> bool:
        try:
            return (
                self.socket is not None and self.socket.sendto(self._mac + payload, str(path)) > 0
            )
        except ConnectionRefusedError:
            path.unlink(missing_ok=True)  # left by a board that was killed
            return False
        except OSError:
            return False

    def _path(self, mac: bytes) -> Path:
        return self._folder / f"{self._air}-{self._channel}-{mac.hex()}"


def _private_folder() -> Path:
    folder = Path(tempfile.gettempdir(), f"gridhead-air-{os.getuid()}")
    if len(os.fsencode(folder)) > 75:  # a socket's whole path must fit about 104 bytes
        raise UserError(f"{folder} is too long a path for sockets; set TMPDIR to a shorter one")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise UserError(f"{folder} is not your private folder; remove it, or set TMPDIR to another")
    return folder
