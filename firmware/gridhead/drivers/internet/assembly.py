"""Checks the settings for Wi-Fi and the broker, and builds the parts that this node needs."""

import gc
from binascii import hexlify
from hashlib import sha256

from gridhead.compat import TYPE_CHECKING, const
from gridhead.config import ConfigError
from gridhead.drivers.internet.client import Client
from gridhead.drivers.internet.wifi import Wifi

if TYPE_CHECKING:
    from typing import Any

    from gridhead.config import Config

_GATEWAY_GARBAGE_BYTES = const(4096)


def assemble(board: "Any", config: "Config", outbox: "Any", commands: "Any") -> "tuple[Any, Any]":
    client, _, clock = make_client(board, config)
    radio = uplink = None
    if config.transport == "mqtt":
        from gridhead.drivers.internet.radio import MqttRadio

        radio = MqttRadio(client, config)
    if outbox is not None:
        from gridhead.drivers.internet.uplink import Uplink

        uplink = Uplink(board, config, client, clock, outbox, commands)
        # A gateway's heap is nearly full, and what is allocated amid garbage cuts up the rest.
        if hasattr(gc, "threshold"):
            gc.threshold(_GATEWAY_GARBAGE_BYTES)
    return radio, uplink


def make_client(board: "Any", config: "Config") -> "tuple[Client, Wifi, Any]":
    """The client, with its Wi-Fi and its clock or None. Fills in the settings' defaults."""
    login, broker = config.wifi, config.broker
    _fill("wifi", login, {"ssid": "", "password": ""})
    _fill("broker", broker, {"host": "", "user": "", "password": "", "ca": "", "ntp": ""})
    _fill("broker", broker, {"port": 8883 if broker["ca"] else 1883, "discovery": True})
    if not (login["ssid"] and broker["host"] and 0 < broker["port"] < 65536):
        raise ConfigError("a broker needs a host, a port from 1 to 65535, and wifi's ssid")
    wifi = Wifi(board, login["ssid"], login["password"], config.channel)
    clock = None
    if broker["ntp"] and (config.gateway or broker["ca"]):
        from gridhead.drivers.internet.clock import Clock

        clock = Clock(board, wifi, broker["ntp"])
    return Client(board, wifi, clock, broker, _client_id(board, config)), wifi, clock


def _client_id(board: "Any", config: "Config") -> str:
    """The chip's own, even if two boards got one configuration, and short enough for any broker."""
    digest = sha256(board.machine.unique_id() + config.site.encode()).digest()
    return "gridhead" + hexlify(digest[:7]).decode()


def _fill(section: str, fields: dict, defaults: dict) -> None:
    for name in sorted(defaults):
        if type(fields.setdefault(name, defaults[name])) is not type(defaults[name]):
            raise ConfigError(
                "%s's %s is not a %s" % (section, name, type(defaults[name]).__name__)
            )
