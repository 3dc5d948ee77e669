"""`espnow`, with the limits and errors of MicroPython 1.23 to 1.28."""

import time

from _host import ACKNOWLEDGED, FRAME, next_record, tell
from flashbdev import bdev
from network import radio

MAX_DATA_LEN = 250
_MAX_PEERS = 20
_OVERHEAD_BYTES = 13  # of the receive buffer, for each frame
_RSSI_DBM = -60
_CODES = {"NOT_INIT": -12389, "ARG": -12390, "FULL": -12392, "NOT_FOUND": -12393}
_CODES.update({"EXIST": -12395, "IF": -12396})


def _error(name: str) -> OSError:
    return OSError(_CODES[name], "ESP_ERR_ESPNOW_" + name)


class _ESPNow:
    def __init__(self) -> None:
        self.peers_table: dict = {}
        self._settings = {"rxbuf": 526, "timeout_ms": 300000}
        self._peers: set = set()
        self._received: list = []
        self._slots: list = [None, bytearray(MAX_DATA_LEN)]
        self._buffer: object = None  # the last one that a caller gave to `recvinto`
        self._free_bytes = 0
        self._sent = self._answered = self._failed = self._arrived = self._dropped = 0

    def config(self, **settings: int) -> None:
        if any(name not in ("rxbuf", "timeout_ms", "rate") for name in settings):
            raise TypeError("extra keyword arguments given")
        if "rate" in settings and not any(radio.active):
            raise OSError(1, "ESP_FAIL")
        self._settings.update(settings)

    def active(self, on: "bool | None" = None) -> bool:
        if on is not None and bool(on) != radio.espnow:
            if on and not any(radio.active):
                raise RuntimeError("a board may panic if ESP-NOW starts before the WLAN")
            self._drain(0)
            self._peers.clear()
            self._received.clear()
            self._free_bytes = self._settings["rxbuf"] - 1
            radio.espnow = bool(on)
            radio.retune()
        return radio.espnow

    def add_peer(self, mac: bytes, *arguments: object, **options: object) -> None:
        if self._is_peer(mac):
            raise _error("EXIST")
        if len(self._peers) == _MAX_PEERS:
            raise _error("FULL")
        self._peers.add(bytes(mac))

    def del_peer(self, mac: bytes) -> None:
        if not self._is_peer(mac):
            raise _error("NOT_FOUND")
        self._peers.remove(bytes(mac))

    def send(self, mac: bytes, message: bytes, sync: bool = True) -> bool:
        if not self._is_peer(mac):
            raise _error("NOT_FOUND")
        if not 0 < len(message) <= MAX_DATA_LEN:  # some images send more than others can receive
            raise _error("ARG")
        if not radio.active[0]:
            raise _error("IF")
        while self._answered < self._sent and sync and self._drain(1000):
            pass
        failed = self._failed
        if not self._sent:
            tell("first_frame", *bdev.take_counts())
        self._sent += 1
        tell("send", bytes(mac).hex(), bytes(memoryview(message)).hex())
        while self._answered < self._sent and sync and self._drain(1000):
            pass
        return not sync or self._failed == failed

    def any(self) -> bool:
        if not radio.espnow:
            raise _error("NOT_INIT")
        self._drain(0)
        return bool(self._received)

    def recvinto(self, slots: list, timeout_ms: "int | None" = None) -> int:
        if not radio.espnow:
            raise _error("NOT_INIT")
        # On the board a bytearray keeps its capacity, though each frame sets its length.
        if slots[1] is not self._buffer and slots is not self._slots:
            if len(slots[1]) != MAX_DATA_LEN:
                raise ValueError("invalid buffer length")
            self._buffer = slots[1]
        limit_ms = self._settings["timeout_ms"] if timeout_ms is None else timeout_ms
        start = time.ticks_ms()
        while not self.any():
            left_ms = limit_ms - time.ticks_diff(time.ticks_ms(), start) if limit_ms >= 0 else 1000
            if left_ms <= 0:
                return 0
            self._drain(left_ms)
        mac, payload, arrived = self._received.pop(0)
        self._free_bytes += _OVERHEAD_BYTES + len(payload)
        self.peers_table[mac] = [_RSSI_DBM, arrived]
        slots[0] = mac
        slots[1][:] = payload
        if len(slots) >= 4:
            slots[2:4] = self.peers_table[mac]
        return len(payload)

    def irecv(self, timeout_ms: "int | None" = None) -> "list | tuple":
        """Gives the same list and buffer each time."""
        return self._slots if self.recvinto(self._slots, timeout_ms) else (None, None)

    def recv(self, timeout_ms: "int | None" = None) -> "list | tuple":
        slots = self.irecv(timeout_ms)
        return [bytes(part) for part in slots] if slots[0] else slots

    def stats(self) -> tuple:
        self._drain(0)
        return self._sent, self._answered, self._failed, self._arrived, self._dropped

    def _is_peer(self, mac: bytes) -> bool:
        if not radio.espnow:
            raise _error("NOT_INIT")
        if len(mac) != 6:
            raise ValueError("invalid buffer length")
        return bytes(mac) in self._peers

    def _drain(self, timeout_ms: int) -> bool:
        """Takes in all that the host has handed over. False if nothing came in time."""
        record = first = next_record(timeout_ms)
        while record:
            kind, mac, payload = record
            if kind != FRAME:
                self._answered += 1
                self._failed += kind != ACKNOWLEDGED
            elif _OVERHEAD_BYTES + len(payload) >= self._free_bytes:
                self._dropped += 1
            else:
                self._arrived += 1
                self._free_bytes -= _OVERHEAD_BYTES + len(payload)
                self._received.append((mac, payload, time.ticks_ms()))
            record = next_record(0)
        return first is not None


_singleton = _ESPNow()


def ESPNow() -> _ESPNow:
    return _singleton
