"""What the fake `network` module needs of the world beyond the board."""

from typing import Any, Protocol

STAT_IDLE = 1000
STAT_NO_AP_FOUND = 201


class Station(Protocol):
    """One board's association with an access point, and the sockets that it carries."""

    def connect(self, ssid: Any, key: Any) -> None: ...
    def disconnect(self) -> None: ...
    def status(self, *what: Any) -> Any: ...
    def isconnected(self) -> bool: ...
    def ifconfig(self) -> Any: ...
    def scan(self) -> Any: ...

    def load(self, name: str) -> Any:
        """A module such as `socket`, or None."""

    def stop(self) -> None:
        """The interface was switched off."""

    def reset(self) -> None:
        """The board rebooted or lost power."""


class NoAccessPoint:
    """The station of a board with no Wi-Fi network near it."""

    def __init__(self) -> None:
        self._status = STAT_IDLE

    def connect(self, ssid: Any, key: Any) -> None:
        self._status = STAT_NO_AP_FOUND

    def disconnect(self) -> None:
        self._status = STAT_IDLE

    def status(self, *what: Any) -> int:
        return self._status

    def isconnected(self) -> bool:
        return False

    def ifconfig(self) -> tuple[str, ...]:
        return ("0.0.0.0",) * 4

    def scan(self) -> list[Any]:
        return []

    def load(self, name: str) -> None:
        return None

    def stop(self) -> None:
        self._status = STAT_IDLE

    def reset(self) -> None:
        self._status = STAT_IDLE
