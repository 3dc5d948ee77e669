import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.firmware.internet.hostile import survive

VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just([])
COMMAND = {"version": 1, "sequence": 1, "action": "elect", "target": 1, "argument": 0}
COMMAND["tag"] = "0" * 64
AVAILABILITY = {"number": 2, "node": "a", "gateway": "gate", "state": "online"}


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.binary(max_size=80))
def test_any_bytes_from_the_network_are_survived(data):
    survive(data)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.sampled_from([*COMMAND, *AVAILABILITY]), VALUES)
def test_any_value_in_any_field_is_survived(name, value):
    route, fields = (b"\2", COMMAND) if name in COMMAND else (b"\3", AVAILABILITY)
    survive(route + json.dumps(fields | {name: value}).encode())


@pytest.mark.parametrize(
    "data",
    [
        b"\3" + b"[" * 1300,
        b"\3" + json.dumps(AVAILABILITY | {"node": "\ud800"}).encode(),
        b"\2" + json.dumps(COMMAND | {"tag": "\ud800" + "0" * 63}).encode(),
        b"\1\x30\xff\xff\xff\x7f" + bytes(3000),
    ],
    ids=["deep nesting", "half a surrogate", "half a surrogate in the tag", "longest packet"],
)
def test_awkward_input_is_survived(data):
    survive(data)
