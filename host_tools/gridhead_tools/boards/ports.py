"""Serial ports: why one will not open, and which have just been plugged in."""

import errno
import os
import re
import time
from collections.abc import Iterator
from typing import Any

import serial
import serial.tools.list_ports

from gridhead_site.errors import UserError

_POLL_S = 0.25
_UNPLUGGED_S = 2.0  # a chip with native USB leaves the bus for a moment at each reset
_RETURN_S = 10.0
_ESPRESSIF = 0x303A  # the vendor of a chip's native USB, in its bootloader and in MicroPython


class Plug:
    """A board's port, whose name may change when the board resets.

    An ESP32-S3 on native USB is one device in its bootloader and another in MicroPython.
    """

    def __init__(self, port: str) -> None:
        self._name = port
        here = [] if "://" in port else _native_ports()
        self._was = next((p for p in here if p.device in (port, os.path.realpath(port))), None)

    def find(self, wait_s: float = _RETURN_S) -> str:
        """The port's name now. Waits for a board that is off the bus."""
        deadline = time.monotonic() + wait_s
        while not self._look() and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        if not self._look():  # its old name may be another board's by now
            raise UserError(
                f"the board at {self._name} has not come back on USB; "
                "press its reset button, and run this again"
            )
        return self._name

    def _look(self) -> bool:
        """False while the board is known to be away."""
        if was := self._was:
            here = _native_ports()
            # Never just any new port: the caller may be about to erase it.
            same = [p for p in here if _mac_of(p) and _mac_of(p) == _mac_of(was)] or [
                p
                for p in here
                if _socket_of(p) and _socket_of(p) == _socket_of(was)
                if not (_mac_of(p) and _mac_of(was))
            ]
            if same and same[0].device != os.path.realpath(self._name):
                self._name = same[0].device
            return bool(same)
        return True


def _native_ports() -> list[Any]:
    return [port for port in serial.tools.list_ports.comports() if port.vid == _ESPRESSIF]


def _mac_of(port: Any) -> str:
    """The bootloader's serial number is the MAC address, and MicroPython's begins with it."""
    digits = (port.serial_number or "").replace(":", "").lower()
    return digits[:12] if re.fullmatch("[0-9a-f]{12,}", digits) else ""


def _socket_of(port: Any) -> str:
    """Where on the bus it is, without the interface's number."""
    return (port.location or "").partition(":")[0]


def usb_ports() -> list[str]:
    return sorted(port.device for port in serial.tools.list_ports.comports() if port.vid)


def describe_usb_ports() -> str:
    ports = usb_ports()
    return f"the USB ports here are {', '.join(ports)}" if ports else "no USB serial port is here"


def _usb_boards() -> dict[str, str]:
    """Each port's name, by something that stays the same when a board's port is renamed."""
    macs = {port.device: _mac_of(port) for port in _native_ports()}
    return {macs.get(name) or name: name for name in usb_ports()}


def require_port(port: str | None) -> str:
    """Never guessed: the first USB device may be something that must not be erased."""
    if not port:
        raise UserError(f"name the board's port with --port PORT; {describe_usb_ports()}")
    return port


def check_port(port: str) -> None:
    """Opens and closes it, since mpremote and esptool do not say why they could not."""
    try:
        serial.serial_for_url(port, exclusive=True).close()
    except (OSError, ValueError, TypeError) as error:
        raise explain_port_error(port, error) from None


def new_ports() -> Iterator[str]:
    """Each USB serial port as it is plugged in. Those already there are left alone."""
    last_seen = dict.fromkeys(_usb_boards(), time.monotonic())
    while True:
        present, now = _usb_boards(), time.monotonic()
        fresh = [port for port in present if port not in last_seen]
        last_seen = {port: seen for port, seen in last_seen.items() if now - seen < _UNPLUGGED_S}
        last_seen |= dict.fromkeys(set(present) - set(fresh[1:]), now)
        time.sleep(_POLL_S)  # which also lets the system set a new port's permissions
        if fresh:
            yield present[fresh[0]]
            last_seen = dict.fromkeys(last_seen, time.monotonic())


def explain_port_error(port: str, error: Exception) -> UserError:
    code = getattr(error, "errno", None)
    # On Windows pyserial keeps only the text of the error, and "denied" there means "in use".
    windows_text = str(error) if os.name == "nt" else ""
    if port.startswith("socket://"):
        return UserError(
            f"nothing answers at {port}; start `gridhead virtual-board` "
            "and use the socket:// port that it prints"
        )
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in windows_text:
        return UserError(
            f"there is no port {port} ({describe_usb_ports()}); "
            "plug the board in with a data cable, and press its reset button if it sleeps"
        )
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in windows_text:
        return UserError(
            f"{port} is busy; close the program that has it open, "
            "such as a serial monitor, Thonny or `gridhead monitor`"
        )
    if code in (errno.EACCES, errno.EPERM):
        return UserError(
            f"you may not open {port}; run `sudo usermod -aG dialout $USER` "
            "(the group is uucp on Arch), then log in again"
        )
    return UserError(f"{port} does not open as a serial port; {describe_usb_ports()}")
