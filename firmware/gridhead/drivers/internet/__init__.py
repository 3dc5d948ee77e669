"""Wi-Fi and MQTT. Only a node that has a broker imports this package."""

from gridhead.compat import TYPE_CHECKING
from gridhead.overlay import unload

if TYPE_CHECKING:
    from typing import Any

    from gridhead.config import Config


def connect(board: "Any", config: "Config", outbox: "Any", commands: "Any") -> "tuple[Any, Any]":
    """The MQTT radio and the gateway's uplink, on one connection. Either may be None."""
    from gridhead.drivers.internet.assembly import assemble

    parts = assemble(board, config, outbox, commands)
    unload("drivers.internet.assembly")
    return parts
