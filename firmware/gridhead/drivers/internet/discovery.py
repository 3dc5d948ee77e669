"""Home Assistant's MQTT discovery: a device for each node, an entity for each of its values."""

from gridhead import __version__
from gridhead.compat import TYPE_CHECKING
from gridhead.drivers.internet.topics import escape, site_topic

if TYPE_CHECKING:
    from typing import Iterator

# How a sensor's name starts, its device class, and its unit.
_KINDS = (
    ("temperature", "temperature", "°C"),
    ("humidity", "humidity", "%"),
    ("battery_v", "voltage", "V"),
    ("voltage", "voltage", "V"),
    ("pressure", "pressure", "hPa"),
    ("illuminance", "illuminance", "lx"),
    ("co2", "carbon_dioxide", "ppm"),
    ("moisture", "moisture", "%"),
)
_OTHER_UNITS = ("_f", "_k", "_pa", "_kpa", "_mv", "_raw")


def of_status(site: str, node: str, gateway: str) -> "Iterator[tuple[str, dict]]":
    """The topic and the payload for each entity that every node has."""
    for name, value, kind, unit in (
        ("battery", "(value_json.battery * 100) | round", "battery", "%"),
        ("rssi", "value_json.rssi", "signal_strength", "dBm"),
        ("role", "value_json.role", "", ""),
        ("head", "value_json.head", "", ""),
    ):
        topic, entity = _entity(site, node, gateway, "sensor", "status", name, value)
        entity["entity_category"] = "diagnostic"
        if kind:
            _measure(entity, kind, unit)
        yield topic, entity


def of_reading(site: str, node: str, gateway: str, values: dict) -> "Iterator[tuple[str, dict]]":
    for name in sorted(values):
        value = values[name]
        # In the template the name is a string literal, which nothing in it may end.
        literal = "".join([c if c >= " " and c not in "\\'" else "\\x%02x" % ord(c) for c in name])
        component = "binary_sensor" if isinstance(value, bool) else "sensor"
        template = "value_json['values'].get('%s')" % literal
        topic, entity = _entity(site, node, gateway, component, "reading", name, template)
        if isinstance(value, bool):
            entity["payload_on"], entity["payload_off"] = "True", "False"
        elif not isinstance(value, str):
            entity["state_class"] = "measurement"
            lower = name.lower()
            for start, kind, unit in _KINDS:
                if lower.startswith(start) and lower[lower.rfind("_") :] not in _OTHER_UNITS:
                    _measure(entity, kind, unit)
        yield topic, entity


def _measure(entity: dict, kind: str, unit: str) -> None:
    entity["device_class"] = kind
    entity["unit_of_measurement"] = unit
    entity["state_class"] = "measurement"


def _entity(
    site: str, node: str, gateway: str, component: str, source: str, name: str, value: str
) -> "tuple[str, dict]":
    unique_id = _identifier(site, node, source, name)
    prefix = site_topic(site)
    device = {"identifiers": [_identifier(site, node)], "name": "%s %s" % (site, node)}
    watched = [node]
    if node != gateway:
        watched.append(gateway)
        device["via_device"] = _identifier(site, gateway)
    return "homeassistant/%s/%s/config" % (component, unique_id), {
        "name": name,
        "unique_id": unique_id,
        "state_topic": "%s%s/%s" % (prefix, escape(node), source),
        "value_template": "{{ %s }}" % value,
        "availability": [
            {
                "topic": "%s%s/availability" % (prefix, escape(each)),
                "value_template": "{{ value_json.state }}",
            }
            for each in watched
        ],
        "availability_mode": "all",
        "device": device,
        "origin": {"name": "gridhead", "sw_version": __version__},
    }


def _identifier(*names: str) -> str:
    """Home Assistant allows only letters, digits, `_` and `-`."""
    return "gridhead_" + "_".join([escape(name, "-%02X", b"") for name in names])
