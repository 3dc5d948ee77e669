import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.firmware.internet.hostile import ORDER, STATE, sound_inputs, survive

VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just([])


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.binary(max_size=80))
def test_any_bytes_from_the_network_are_survived(data):
    survive(data)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.sampled_from([*ORDER, *STATE]), VALUES)
def test_any_value_in_any_field_is_survived(name, value):
    route, fields = (b"\2", ORDER) if name in ORDER else (b"\3", STATE)
    survive(route + json.dumps(fields | {name: value}).encode())


def test_a_sound_input_cut_anywhere_is_survived():
    for data in sound_inputs():
        for end in range(len(data) + 1):
            survive(data[:end])


@pytest.mark.parametrize(
    "data",
    [
        b"\3" + b"[" * 1300,
        b"\3" + json.dumps(STATE | {"node": "\ud800"}).encode(),
        b"\2" + json.dumps(ORDER | {"tag": "\ud800" + "0" * 63}).encode(),
        b"\1\x30\xff\xff\xff\x7f" + bytes(3000),
    ],
    ids=["deep nesting", "half a surrogate", "half a surrogate in the tag", "longest packet"],
)
def test_awkward_input_is_survived(data):
    survive(data)
