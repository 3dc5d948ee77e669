"""Discovery against the rules in Home Assistant's pages on MQTT and its two kinds of sensor."""

import json
import re
from urllib.parse import unquote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jinja2.sandbox import ImmutableSandboxedEnvironment

from tests.firmware.portable.internet.bench import Bench

TOPIC = re.compile(r"homeassistant/(sensor|binary_sensor)/([a-zA-Z0-9_-]+)/config")
SHARED = {
    "name": str,
    "unique_id": str,
    "state_topic": str,
    "value_template": str,
    "availability": list,
    "availability_mode": str,
    "device": dict,
    "origin": dict,
    "entity_category": str,
    "device_class": str,
}
KEYS = {
    "sensor": SHARED | {"state_class": str, "unit_of_measurement": str},
    "binary_sensor": SHARED | {"payload_on": str, "payload_off": str},
}
UNITS = {
    "battery": "%",
    "signal_strength": "dBm",
    "temperature": "°C",
    "humidity": "%",
    "voltage": "V",
    "pressure": "hPa",
    "illuminance": "lx",
    "carbon_dioxide": "ppm",
    "moisture": "%",
}
STATUS = {"battery": 0.874, "rssi": -71, "role": "member", "head": "7"}
NAMES = st.text(
    st.characters(codec="utf-8") | st.sampled_from("/+#°_-'\\{}%"), min_size=1, max_size=8
)


def render(template, payload):
    template = ImmutableSandboxedEnvironment().from_string(template)
    return template.render(value_json=json.loads(payload))


def states(site, node, values):
    """What Home Assistant would show for each of the node's entities, by unique id."""
    bench = Bench({"discovery": True}, site=site)
    bench.add(node, values=values)
    bench.add(node, "status", **STATUS)
    last = {topic: payload for topic, payload, _, _ in bench.run(1000).published}
    shown = {}
    for topic, payload, retained, _ in bench.published:
        if topic.startswith("gridhead/"):
            levels = topic.split("/")
            assert len(levels) == 4 and not set("+#") & set(topic) and topic.isascii()
            assert unquote(levels[1]) == site and unquote(levels[2]) in (node, "gate")
            continue
        entity = json.loads(payload)
        check(topic, entity)
        assert retained
        for each in entity["availability"]:
            assert render(each["value_template"], last[each["topic"]]) == "online"
        if entity["state_topic"] in last:
            assert entity["unique_id"] not in shown
            state = render(entity["value_template"], last[entity["state_topic"]])
            shown[entity["unique_id"]] = (entity, state)
    return shown


def check(topic, entity):
    component, object_id = TOPIC.fullmatch(topic).groups()
    assert all(isinstance(value, KEYS[component][key]) for key, value in entity.items())
    assert entity["unique_id"] == object_id and "state_topic" in entity
    assert entity["availability_mode"] in ("all", "any", "latest")
    assert all(set(each) == {"topic", "value_template"} for each in entity["availability"])
    assert {"identifiers", "name"} <= set(entity["device"]) <= {"identifiers", "name", "via_device"}
    assert set(entity["origin"]) == {"name", "sw_version"}
    assert entity.get("entity_category") in (None, "diagnostic")
    assert entity.get("state_class") in (None, "measurement")
    assert entity.get("unit_of_measurement") == UNITS.get(entity.get("device_class"))


def test_each_entity_shows_its_value_in_its_unit():
    values = {"temperature": 21.5, "battery_v": 3.9, "count": 3, "door": True, "mode": "dry"}
    shown = {
        entity["name"]: (entity, state) for entity, state in states("farm", "a", values).values()
    }
    assert {name: s + e.get("unit_of_measurement", "") for name, (e, s) in shown.items()} == {
        "temperature": "21.5°C",
        "battery_v": "3.9V",
        "count": "3",
        "door": shown["door"][0]["payload_on"],
        "mode": "dry",
        "battery": "87.0%",
        "rssi": "-71dBm",
        "role": "member",
        "head": "7",
    }
    assert "state_class" not in shown["mode"][0]


@pytest.mark.parametrize("name", ["a/b", "+", "#", "°C", "$SYS", "x') }}{{ 7*7 }}", "\\", "😀\n"])
def test_awkward_names_stay_names(name):
    shown = states(name, name, {name: 5}).values()
    assert [state for entity, state in shown if entity["name"] == name] == ["5"]


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(NAMES, NAMES, st.dictionaries(NAMES, st.integers(), min_size=1, max_size=3))
def test_any_names_stay_names(site, node, values):
    shown = states(site, node, values).values()
    read = {e["name"]: int(state) for e, state in shown if e["state_topic"].endswith("reading")}
    assert read == values


def test_names_that_look_alike_get_their_own_entities():
    names = [("a_b", "c"), ("a", "b_c"), ("a/b", "c"), ("a-2Fb", "c")]
    ids = [each for site, node in names for each in states(site, node, {"battery": 1})]
    assert len(set(ids)) == len(ids) == 20
