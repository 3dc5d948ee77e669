"""The host's side of MQTT: the flags that name a broker, and a paho client with clear errors."""

from gridhead_tools.mqtt.arguments import (
    Broker,
    add_broker_arguments,
    broker_from_arguments,
    emulated_settings,
)
from gridhead_tools.mqtt.client import connect, site_filter

__all__ = [
    "Broker",
    "add_broker_arguments",
    "broker_from_arguments",
    "connect",
    "emulated_settings",
    "site_filter",
]
