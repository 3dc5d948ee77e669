"""The host's side of MQTT: the flags that name a broker, and a paho client with clear errors."""

from gridhead_tools.mqtt.arguments import (
    Broker,
    add_broker_arguments,
    broker_from_arguments,
    emulated_settings,
    refuse_login_flags,
)
from gridhead_tools.mqtt.client import check_broker, connect, site_filter

__all__ = [
    "Broker",
    "add_broker_arguments",
    "broker_from_arguments",
    "check_broker",
    "connect",
    "emulated_settings",
    "refuse_login_flags",
    "site_filter",
]
