"""The whole emulator with the real firmware."""

from dataclasses import replace

import pytest

from gridhead_emulator import Layout, Network, Place, Settings, UserError, random_layout
from gridhead_emulator.fakes.time import TICKS_PERIOD

LAYOUT = random_layout(20, degree=8, seed=3)
COLLECTING = Settings(period_s=60)


def test_a_seed_repeats_a_run_however_it_is_sliced():
    def story(seed, slices):
        network = Network(LAYOUT, COLLECTING, seed=seed, loss=0.1)
        for _ in range(slices):
            network.run(256 / slices)
        return network.result().to_json()

    assert story(1, 1) == story(1, 64) != story(2, 1)


def test_nodes_switched_on_minutes_apart_are_waited_for():
    network = Network(LAYOUT, start_spread_s=300)
    boots = []
    network.on_boot(lambda index, firmware: boots.append(network.now_s))
    result = network.elect().result()
    assert len(boots) == 20 and 200 < max(boots) < result.election.seconds
    assert result.problems() == []


@pytest.mark.parametrize("battery", [1.0, 0.731, 0.45, 0.2, 0.013])
def test_a_node_reads_its_battery_true_to_a_thousandth(battery):
    network = Network(Layout([Place("a", 0, 0, battery)], 10), battery_mah=1e6).run(0.1)
    opening_cost = network.node("a").firmware.choose_opening_cost()
    assert opening_cost == pytest.approx(min(60_000, 2000 / battery), rel=0.001)


def test_readings_are_all_accounted_for_across_the_tick_wrap():
    network = Network(LAYOUT, COLLECTING, start_ticks_ms=TICKS_PERIOD - 200_000)
    delivered = []
    network.on_message(lambda _, message: delivered.append(message["type"] == "reading"))
    result = network.run("10m").result()
    readings = result.readings
    assert network.settings.gateways == (LAYOUT.places[LAYOUT.central()].id,)
    assert readings.delivered == sum(delivered) >= 8 * len(LAYOUT)
    assert readings.taken == readings.delivered + readings.in_transit
    assert result.problems() == []


def test_a_node_whose_receiver_goes_silent_resets_itself_and_loses_nothing():
    never_deeply = replace(COLLECTING, deep_sleep_above_s=3600)  # which would cure it too
    network = Network(LAYOUT, never_deeply).run("5m")
    node = next(node for node in network.result().nodes if not node.gateway)
    network.faults.starve_receiver(node.id)
    readings = network.run("90m").result().readings
    assert network.node(node.id).resets["machine.reset"] >= 1
    assert readings.lost == 0 and readings.in_transit <= 2 * len(LAYOUT)


def test_a_crowd_that_would_take_hours_is_refused():
    with pytest.raises(UserError, match="check the range"):
        Network(random_layout(20_000, degree=5000))
