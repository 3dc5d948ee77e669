"""A mistake in a call to the Python API is named at once, and never shows as a node's crash."""

import math

import pytest

from gridhead_emulator import (
    Costs,
    Layout,
    LinkQuality,
    Network,
    Place,
    Settings,
    UserError,
    random_layout,
)

LAYOUT = random_layout(12)

MAKING = {
    "id must be text": lambda: Place(7, 0, 0),
    "x of node 'a'": lambda: Place("a", math.nan, 0),
    "y of node 'a'": lambda: Place("a", 0, "3"),
    "battery of node 'a' must be a number from 0 to 1": lambda: Place("a", 0, 0, battery=80),
    "opening cost of node 'a'": lambda: Place("a", 0, 0, opening_cost=-1),
    "mains of node 'a'": lambda: Place("a", 0, 0, mains="no"),
    "must be a Place": lambda: Layout([("a", 0, 0)], 10),
    "a list of Place": lambda: Layout(iter(LAYOUT.places), 10),
    "range in metres": lambda: Layout(LAYOUT.places, "10"),
    "number of nodes": lambda: random_layout(2.5),
    "degree": lambda: random_layout(5, degree=None),
    "gamma": lambda: Costs(gamma="2"),
    "delivery ratio": lambda: LinkQuality(95),
    "RSSI in dBm": lambda: LinkQuality(1, math.nan),
}

SETTINGS = [
    ("site", 5, "site name"),
    ("key", "a password, not bytes", "key must be bytes, not of type str$"),
    ("key", b"short", "key's length .* not 5$"),
    ("costs", {"beta": 2}, "costs"),
    ("geometry", 0, "geometry"),
    ("always_on", "yes", "always_on"),
    ("period_s", "60s", "period in seconds"),
    ("period_s", 60.0, "period in seconds"),
    ("epoch_s", 59, "epoch in seconds"),
    ("max_members", -1, "limit on members"),
    ("gateways", "12", "list of ids"),
    ("gateways", [12], "gateway's id"),
    ("transport", "lora", "no transport 'lora'"),
    ("rssi_at_range_dbm", 85, "RSSI at full range"),
    ("rssi_decade_db", 2.7, "decade"),
    ("deep_sleep_above_s", -1, "deep sleep"),
]

OPTIONS = [
    ("layout", LAYOUT.places, "must be a Layout"),
    ("settings", {"period_s": 60}, "must be a Settings"),
    ("loss", 1.5, "loss"),
    ("loss", math.nan, "loss"),
    ("loss", "10%", "loss"),
    ("drift_ppm", -1, "drift"),
    ("battery_mah", 0, "capacity"),
    ("start_ticks_ms", None, "start_ticks_ms"),
    ("runtime", "pypy", "no runtime 'pypy'"),
    ("micropython_version", 1.29, "use '1.28' or '1.29'"),
    ("profile", "z80", "no board profile"),
    ("heap_kb", 1, "heap"),
    ("broker", 1883, "HOST:PORT"),
    ("scenario", "absent.toml", "cannot read absent.toml"),
    ("scenario", [("10m", "kill", "1")], "path of a TOML file"),
    ("sensors", {"moisture": 41}, "sensor must be a function"),
    ("links", [("1", "2")], "links must be a dict"),
    ("links", {"12": LinkQuality(1)}, "each key of links"),
    ("links", {("1", "2"): 0.9}, "a LinkQuality"),
    ("links", {("1", "99"): LinkQuality(1)}, "no node '99'"),
]

CALLS = {
    "not a duration": lambda network: network.run(-1),
    "action must be a function": lambda network: network.at("1m", None),
    "hook must be a function": lambda network: network.on_message([]),
    r"list of ids, such as \['12'\]": lambda network: network.partition("12"),
    "x of node '1'": lambda network: network.move("1", math.inf, 0),
    "node's index": lambda network: network.battery("1"),
    "good_s": lambda network: network.faults.burst_loss(0, 1),
    "bad_s": lambda network: network.faults.burst_loss(1, "1s"),
    "share": lambda network: network.faults.duplicate_frames(25),
    "within_s": lambda network: network.faults.delay_frames(0.5, -1),
    "frame must be bytes": lambda network: network.faults.inject("text", "1"),
    "from 1 to 250": lambda network: network.faults.inject(bytes(251), "1"),
    "no ESP-NOW error 'BUSY'": lambda network: network.faults.fail_sends("1", "BUSY"),
    "count": lambda network: network.faults.fail_sends("1", count=1.5),
    "skip": lambda network: network.faults.cut_power_in_write("1", skip=-1),
    "off_s": lambda network: network.faults.cut_power_in_write("1", off_s=-1),
}


@pytest.mark.parametrize("complaint", MAKING)
def test_a_bad_layout_is_refused(complaint):
    with pytest.raises(UserError, match=complaint):
        MAKING[complaint]()


@pytest.mark.parametrize(("name", "value", "complaint"), SETTINGS)
def test_a_bad_setting_is_refused(name, value, complaint):
    with pytest.raises(UserError, match=complaint):
        Settings(**{name: value})


@pytest.mark.parametrize(("name", "value", "complaint"), OPTIONS)
def test_a_bad_option_is_refused(name, value, complaint):
    with pytest.raises(UserError, match=complaint):
        Network(**{"layout": LAYOUT, name: value})


@pytest.mark.parametrize("complaint", CALLS)
def test_a_bad_call_is_refused(complaint):
    with pytest.raises(UserError, match=complaint):
        CALLS[complaint](Network(LAYOUT))


def test_an_action_cannot_run_the_network_that_runs_it():
    network = Network(LAYOUT)
    network.at(0.1, lambda: network.run(0.1))
    with pytest.raises(UserError, match="already running"):
        network.run(1)
    assert network.run(0.5).now_s == pytest.approx(0.6)


def test_a_closed_network_can_be_read_but_not_run():
    with Network(LAYOUT) as network:
        network.run(0.5)
    assert network.result().seconds == 0.5
    with pytest.raises(UserError, match="closed"):
        network.run(1)
