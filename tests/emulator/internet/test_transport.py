"""Electing and collecting with a real broker in place of the radio."""

import pytest

from gridhead_emulator import Network
from gridhead_site.errors import UserError
from gridhead_site.layout import Layout, Place, random_layout
from gridhead_site.settings import Settings
from tests.emulator.internet.sites import Site, intel_lab
from tests.mosquitto import Mosquitto
from tests.real_micropython import require_micropython
from tests.shared_data import LAYOUTS

OVER_MQTT = Settings(transport="mqtt")


def elect(layout, settings=OVER_MQTT, **options):
    with Network(layout, settings, **options) as network:
        result = network.elect().result()
        assert not network.unfinished and result.problems() == []
        return result


def test_intel_lab_elects_as_well_over_mosquitto_as_over_espnow(tmp_path):
    layout, optimum = intel_lab(), LAYOUTS["intel_lab"][1]
    with Mosquitto(tmp_path) as broker:
        mqtt = sum(elect(layout, broker=broker.address, seed=seed).cost for seed in range(3)) / 3
    espnow = sum(elect(layout, Settings(), seed=seed).cost for seed in range(3)) / 3
    assert mqtt <= 1.04 * optimum and mqtt <= espnow + 0.02 * optimum


def test_twelve_micropython_processes_elect_over_mosquitto_as_cpython_does(tmp_path):
    require_micropython()
    layout = Layout(intel_lab().places[:12], LAYOUTS["intel_lab"][0])
    with Mosquitto(tmp_path) as broker:
        real = elect(layout, broker=broker.address, runtime="micropython")
        assert real.heads == elect(layout, broker=broker.address).heads
    assert real.cost <= 1.04 * elect(layout, Settings()).cost


def test_the_embedded_broker_serves_by_default_and_a_seed_repeats():
    first, second = (elect(random_layout(8, degree=4)) for _ in range(2))
    assert first.to_json() == second.to_json() and first.frames_sent > 8


def test_what_a_node_receives_does_not_grow_with_the_network(tmp_path):
    def received_by_first(count):
        layout = Layout([Place(str(i), -6.0 * i, 0.0) for i in range(count)], 10)
        with Network(layout, OVER_MQTT, broker=broker.address) as network:
            return network.elect().node("0").report()["counters"]["out_of_range"]

    with Mosquitto(tmp_path) as broker:
        assert 0 < received_by_first(24) <= 1.3 * received_by_first(6)


def test_readings_flow_and_survive_a_broker_restart(tmp_path):
    with Mosquitto(tmp_path) as broker, Site(broker.address, None, {"transport": "mqtt"}) as site:
        site.run("90s")
        broker.stop()
        site.run("2m")
        broker.start()
        site.assert_catches_up("3m")


def test_a_broker_that_forbids_the_topics_is_named_as_the_problem(tmp_path, monkeypatch):
    monkeypatch.setattr("gridhead_emulator.internet.bridge.COPY_PATIENCE_S", 0.1)
    with (
        Mosquitto(tmp_path, acl="topic readwrite gridhead/#\n") as broker,
        Network(random_layout(2), OVER_MQTT, broker=broker.address) as network,
    ):
        assert "access rules" in network.elect().internet.problem()


def test_without_coordinates_it_says_so():
    with pytest.raises(UserError, match="needs coordinates"):
        Settings(transport="mqtt", geometry=False)
