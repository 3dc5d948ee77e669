"""Serial ports: why one will not open, and which have just been plugged in."""

import errno
import os
import time
from collections.abc import Iterator

import serial
import serial.tools.list_ports

from gridhead_emulator.errors import UserError

_POLL_S = 0.25
_UNPLUGGED_S = 2.0  # a chip with native USB leaves the bus for a moment at each reset


def usb_ports() -> list[str]:
    return sorted(port.device for port in serial.tools.list_ports.comports() if port.vid)


def describe_usb_ports() -> str:
    ports = usb_ports()
    return f"the USB ports here are {', '.join(ports)}" if ports else "no USB serial port is here"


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
    last_seen = dict.fromkeys(usb_ports(), time.monotonic())
    while True:
        present, now = usb_ports(), time.monotonic()
        fresh = [port for port in present if port not in last_seen]
        last_seen = {port: seen for port, seen in last_seen.items() if now - seen < _UNPLUGGED_S}
        last_seen |= dict.fromkeys(set(present) - set(fresh[1:]), now)
        time.sleep(_POLL_S)  # which also lets the system set a new port's permissions
        if fresh:
            yield fresh[0]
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
