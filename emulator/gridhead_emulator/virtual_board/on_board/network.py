"""`network`. Any access point accepts the board, and its sockets are then the host's."""

import time

from _host import MAC, tell

STA_IF, AP_IF = 0, 1
STAT_IDLE, STAT_CONNECTING, STAT_GOT_IP = 1000, 1001, 1010
STAT_NO_AP_FOUND, STAT_WRONG_PASSWORD = 201, 202
_JOIN_MS = 500
_INVALID_ARGUMENT = "Wifi Unknown Error 0x0102"  # the port has no name for this code


class _Radio:
    """The one radio that both interfaces and ESP-NOW share."""

    def __init__(self) -> None:
        self.active = [False, False]
        self.espnow = False
        self.settings: dict = {"channel": 1, "mac": MAC, "pm": 1, "reconnects": -1}
        self.settings.update(txpower=20.0, protocol=7, hostname="mpy-esp32")
        self.joining_since: "int | None" = None

    def retune(self) -> None:
        tell("tune", self.settings["channel"] if self.espnow and any(self.active) else 0)


radio = _Radio()


class WLAN:
    IF_STA, IF_AP = STA_IF, AP_IF
    PM_NONE, PM_PERFORMANCE, PM_POWERSAVE = range(3)

    def __init__(self, interface: int = STA_IF) -> None:
        self._interface = interface

    def active(self, on: "bool | None" = None) -> bool:
        if on is not None:
            radio.active[self._interface] = bool(on)
            if not any(radio.active):
                # Nothing promises that the power outlives a stop, though on some images it does.
                radio.settings.update(channel=1, txpower=20.0)
                radio.joining_since = None
            radio.retune()
        return radio.active[self._interface]

    def config(self, *name: str, **settings: object) -> object:
        if any(key not in radio.settings for key in name or settings):
            raise ValueError("unknown config param")
        started = any(radio.active)
        if name:
            if name[0] == "txpower" and not started:
                raise OSError("Wifi Not Started")
            return 0 if name[0] == "channel" and not started else radio.settings[name[0]]
        if self.status() == STAT_CONNECTING:
            raise OSError("Wifi Internal State Error")
        if "pm" in settings and not started:
            raise OSError("Wifi Invalid Mode")
        if "channel" in settings or "txpower" in settings:
            self._require_started()
        if not 1 <= settings.get("channel", 1) <= 13:  # some images take 14; only Japan allows it
            raise RuntimeError(_INVALID_ARGUMENT)
        if "txpower" in settings:
            quarters = int(settings["txpower"] * 4)
            if not 8 <= quarters <= 84:
                raise RuntimeError(_INVALID_ARGUMENT)
            settings["txpower"] = min(quarters, 80) / 4
        radio.settings.update(settings)
        radio.retune()
        return None

    def connect(self, ssid: str, key: str = "", **options: object) -> None:
        self._require_started()
        if self.status() == STAT_CONNECTING:
            raise OSError("Wifi Internal Error")
        radio.joining_since = time.ticks_ms()

    def disconnect(self) -> None:
        self._require_started()
        radio.joining_since = None

    def status(self, name: str = "") -> int:
        if name == "rssi":
            if not self.isconnected():
                raise OSError("Wifi Not Connected")
            return -50
        if radio.joining_since is None:
            return STAT_IDLE
        joined = time.ticks_diff(time.ticks_ms(), radio.joining_since) >= _JOIN_MS
        return STAT_GOT_IP if joined else STAT_CONNECTING

    def isconnected(self) -> bool:
        return self.status() == STAT_GOT_IP

    def ifconfig(self) -> tuple:
        if not self.isconnected():
            return ("0.0.0.0",) * 4
        return "127.0.0.1", "255.0.0.0", "127.0.0.1", "127.0.0.1"

    def _require_started(self) -> None:
        if not radio.active[self._interface]:
            raise OSError("Wifi Not Started")
