"""The access point, and each board's station as MicroPython's ESP32 driver presents it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from gridhead_emulator.fakes.services import BoardServices
from gridhead_emulator.internet.interfaces import Beyond
from gridhead_emulator.internet.sockets import SelectModule, Socket, SocketModule
from gridhead_emulator.internet.tls import SslModule

ROUTER_ADDRESS = "192.0.2.1"  # from the block kept for documentation; nothing is sent there
IDLE, CONNECTING, GOT_IP = 1000, 1001, 1010
BEACON_TIMEOUT, NO_AP_FOUND, AUTHENTICATION_FAILED = 200, 201, 202

_DWELL_S = 0.12  # on each channel of a scan
_CHANNELS = 13
_SCANNING_SHARE = 1 / _CHANNELS
_MODEM_SLEEP_SHARE = 1 / 3


class Router:
    def __init__(self, ssid: str, password: str, channel: int) -> None:
        self.ssid = ssid
        self.password = password
        self.channel = channel
        self.on = True
        self.stations: list[Station] = []

    def switch_off(self) -> None:
        self.on = False
        for station in self.stations:
            station.lose_router()

    def switch_on(self) -> None:
        self.on = True

    def move(self, channel: int) -> None:
        """Announce a new channel: the stations follow, and keep their connections."""
        self.channel = channel
        for station in self.stations:
            if station.isconnected():
                station.board.radio.channel = channel


class Station:
    def __init__(self, internet: Beyond, board: BoardServices, nudge: Callable[[], object]) -> None:
        self.internet = internet
        self.board = board
        self.nudge = nudge
        self.sockets: list[Socket] = []
        self.tls_connections = 0
        self.attempts = 0
        self._modules = {
            "socket": SocketModule(self),
            "select": SelectModule(self),
            "ssl": SslModule(self),
        }
        self._login: tuple[Any, Any] | None = None  # while a connection is asked for
        self._joined = self._joining = self._scanning = False
        self._reason = 0  # of the last failure; the driver clears it only on success
        self._failed_s = -math.inf
        self._retries = 0
        self._turn = 0  # an event from an earlier turn is stale
        board.network.on_config = self._set_hearing

    def connect(self, ssid: Any, key: Any) -> None:
        if self._joining:
            raise OSError("Wifi Internal Error")
        self._leave()
        self._login = (ssid, key or "")
        self._retries = 0
        self._attempt(self.board.now)

    def disconnect(self) -> None:
        if self._joined or self._joining:
            self._reason = 0
        self._login = None
        self._leave()

    stop = disconnect

    def status(self, *what: Any) -> int:
        if what:
            return -60  # the RSSI
        if self._joined:
            return GOT_IP
        return self._reason or (CONNECTING if self._joining else IDLE)

    def isconnected(self) -> bool:
        return self._joined

    def ifconfig(self) -> tuple[str, ...]:
        if not self._joined:
            return ("0.0.0.0",) * 4
        return f"192.0.2.{10 + self.board.index % 240}", "255.255.255.0", *[ROUTER_ADDRESS] * 2

    def scan(self) -> list[Any]:
        self.board.block(_CHANNELS * _DWELL_S)
        router = self.internet.router
        return [(router.ssid.encode(), bytes(6), router.channel, -60, 3, False)] * router.on

    def load(self, name: str) -> Any:
        return self._modules.get(name)

    def reset(self) -> None:
        self.disconnect()
        self.sockets.clear()
        self._reason = self.tls_connections = 0

    def lose_router(self) -> None:
        if self._joined:
            self._fail(BEACON_TIMEOUT)

    def _attempt(self, now_s: float) -> None:
        router, conditions = self.internet.router, self.internet.conditions
        assert self._login is not None
        self.attempts += 1
        self._joining = self._scanning = True
        self._set_hearing()
        if not router.on or self._login[0] != router.ssid:
            self._later(now_s + _CHANNELS * _DWELL_S, partial(self._fail, NO_AP_FOUND))
            return
        found_s = now_s + router.channel * _DWELL_S
        self._later(found_s, self._tune)
        hasty = now_s - self._failed_s < conditions.rejoin_pause_s
        accepted = self._login[1] == router.password and not hasty
        outcome = self._join if accepted else partial(self._fail, AUTHENTICATION_FAILED)
        self._later(max(found_s, now_s + conditions.join_s), outcome)

    def _tune(self) -> None:
        self._scanning = False
        self.board.radio.channel = self.internet.router.channel
        self._set_hearing()

    def _join(self) -> None:
        if not self.internet.router.on:
            self._fail(NO_AP_FOUND)
            return
        self._joined, self._joining, self._reason = True, False, 0
        self._tune()

    def _fail(self, reason: int) -> None:
        self._leave()
        self._reason = reason
        self._failed_s = self.board.scheduler.now
        self._retries += 1
        allowed = self.board.network.settings["reconnects"]
        if allowed < 0 or self._retries <= allowed:
            self._attempt(self._failed_s)

    def _leave(self) -> None:
        self._turn += 1
        self._joined = self._joining = self._scanning = False
        for socket in self.sockets:
            socket.abort()
        self._set_hearing()

    def _later(self, time_s: float, action: Callable[[], object]) -> None:
        turn = self._turn
        self.board.scheduler.at(time_s, lambda: turn == self._turn and action())

    def _set_hearing(self) -> None:
        dozing = self._joined and self.board.network.settings["pm"]
        self.board.radio.awake_share = (
            _SCANNING_SHARE if self._scanning else _MODEM_SLEEP_SHARE if dozing else 1.0
        )
