"""Readings reach the gateway once, whoever dies on the way."""

import pytest

from gridhead_emulator import Layout, Place
from tests.firmware.network.sites import Site, field, line

LOSSY = {"loss": 0.1}


@pytest.mark.parametrize("geometry", [True, False])
def test_every_reading_arrives_once_and_soon(geometry):
    site = Site(field(), LOSSY, geometry=geometry).run("20m")
    site.assert_sound()
    readings = site.result().readings
    assert readings.delivered == readings.taken >= 24 * 20
    assert max(m["age_s"] for m in site.of_type("reading")) < 120


def test_a_reading_carries_the_time_at_which_it_was_taken():
    taken_at = []
    site = Site(line(4), {"sensors": lambda: taken_at.append(site.now_s) or {"n": len(taken_at)}},
                gateways=("1",))  # fmt: skip
    site.at("2m", lambda: site.partition(["4"]))
    site.at("12m", site.heal)
    site.run("22m")
    readings = [(time_s, m) for time_s, m in site.messages if m["type"] == "reading"]
    assert max(m["age_s"] for _, m in readings) > 500
    for time_s, message in readings:
        assert time_s - message["age_s"] == pytest.approx(
            taken_at[message["values"]["n"] - 1], abs=1
        )


def test_status_and_links_describe_the_tree():
    site = Site(line(4), gateways=("1",)).run("12m")
    status = site.of_type("status", "3")[-1]
    assert (status["parent"], status["hops"], status["period_s"]) == ("2", 2, 60)
    assert status["head"] == site.result().to_json()["nodes"][2]["head"]
    assert site.of_type("status", "1")[-1]["role"] == "gateway"
    (links,) = site.of_type("links", "3")
    assert [link["node"] for link in links["links"]] == ["2", "4"]
    assert all(0.8 * link["sent"] <= link["heard"] <= link["sent"] for link in links["links"])


@pytest.mark.no_cover
def test_the_death_of_any_head_or_relay_loses_no_other_reading():
    victims = Site(field(), LOSSY).run("190s").backbone()
    assert len(victims) >= 3
    for victim in victims:
        site = Site(field(), LOSSY).run("190s")
        site.kill(victim)
        result = site.run("5m").result()
        assert site.seconds_to_report(190) <= 180
        for node in result.nodes:
            if node.alive and node.connected:
                numbers = sorted(m["seq"] for m in site.of_type("reading", node.id))
                assert numbers == list(range(1, len(numbers) + 1)) and len(numbers) >= 8
        assert result.problems() == []


def test_a_relay_that_dies_holding_readings_loses_none():
    site = Site(line(4), gateways=("1",)).run("150s")
    site.faults.one_way("2", "1")  # so that what node 2 acknowledges goes no further
    site.run("1m")
    site.reboot("2")
    site.heal()
    site.run("6m")
    assert [m["seq"] for m in site.of_type("reading", "4")] == list(range(1, 11))


@pytest.mark.no_cover
def test_nodes_that_are_always_on_heal_within_five_seconds():
    options = {"period_s": 1, "always_on": True}
    for victim in Site(field(), LOSSY, **options).run("15s").backbone()[:4]:
        site = Site(field(), LOSSY, **options).run("15s")
        site.kill(victim)
        site.run("8s")
        assert site.seconds_to_report(15) <= 5


@pytest.mark.no_cover
def test_a_half_hour_partition_loses_nothing():
    layout = field()
    centre = layout.places[layout.central()]
    site = Site(layout, LOSSY).run("5m")
    site.partition([place.id for place in layout.places if place.x > centre.x])
    assert site.run("30m").result().readings.in_transit > 200
    site.heal()
    site.run("8m").assert_sound()


def cycles_to_move_to_the_other_gateway(seed):
    site = Site(line(6), gateways=("1", "6"), options={"seed": seed}).run("3m")
    assert {m["gateway"] for m in site.of_type("reading", "2")} == {"1"}
    site.kill("1")
    for cycles in range(1, 13):
        readings = site.run("1m").of_type("reading", "2")
        if readings[-1]["gateway"] == "6":
            assert sorted({m["seq"] for m in readings}) == list(range(1, cycles + 4))
            return cycles
    raise AssertionError("it never moved")


def test_readings_move_to_the_other_gateway():
    """The only way out is a leaf, whose one call a cycle can be lost in a collision."""
    assert sorted(map(cycles_to_move_to_the_other_gateway, range(7)))[-2] <= 6


def test_the_limit_on_members_holds_through_repairs():
    site = Site(field(), max_members=2).run("3m")
    site.kill(site.backbone()[0])
    assert site.run("5m").result().problems() == []


def test_a_tired_node_is_spared_as_head_and_as_relay():
    for tired, fresh in (("a", "b"), ("b", "a")):
        places = [Place("gate", 0, 0), Place("far", 160, 0), Place("end", 200, 0)]
        places += [
            Place(name, 80, y, 0.3 if name == tired else 1) for name, y in (("a", 9), ("b", -9))
        ]
        site = Site(Layout(places, 100), gateways=("gate",)).run("1m")
        assert fresh in site.backbone() and tired not in site.backbone()


@pytest.mark.no_cover
def test_the_tick_wrap_is_clean():
    for minutes in (0.1, 1.15, 5.2):  # in the election, in a window, asleep in the second epoch
        options = {"start_ticks_ms": 2**30 - int(minutes * 60_000), "loss": 0.1}
        Site(field(12), options, epoch_s=240).run("7m").assert_sound()
