"""Nodes keep a schedule on poor clocks, find it when lost, and take turns."""

import pytest

from gridhead.protocol.commands import ELECT, REBOOT, SET_PERIOD
from gridhead.protocol.frames import HELLO, SEEK
from gridhead.protocol.ticks import diff
from gridhead_emulator import Layout, Place
from tests.firmware.network.sites import Site, field, line


def count_elections(site, node_id="1"):
    """The times at which the node begins an election, as they happen."""
    times, index = [], site.layout.find(node_id)

    def note(time_s, sender, frame):
        if sender == index and frame[1] == HELLO and (not times or time_s > times[-1] + 20):
            times.append(time_s)

    site.on_frame(note)
    return times


@pytest.mark.parametrize("drift_ppm", [5000, 20000])
def test_the_schedule_survives_drift(drift_ppm):
    site = Site(field(16), {"drift_ppm": drift_ppm, "loss": 0.1}).run("1m")
    seeks = []
    site.on_frame(lambda time_s, index, frame: frame[1] == SEEK and seeks.append(index))
    site.run("20m").assert_sound()
    assert seeks == []


def test_a_node_stays_awake_nine_seconds_after_boot_however_quick_the_election():
    site = Site(line(2), gateways=("1",), refine_rounds=0, period_s=30).run(0.1)
    machine, slept_at = site.node("2").board.machine, []
    sleep = machine.lightsleep
    machine.lightsleep = lambda ms: slept_at.append(site.now_s) or sleep(ms)
    assert site.run(8.8).of_type("reading", "2") and slept_at == []
    site.run(2)
    assert slept_at


@pytest.mark.no_cover
def test_leaves_and_parents_sleep_deeply_without_wearing_the_flash():
    site = Site(field(16), period_s=300).run("2h")
    site.assert_sound()
    assert site.backbone()
    for node in [node for node in site.result().nodes if not node.gateway]:
        device = site.node(node.id)
        assert sum(device.resets.values()) >= 15
        assert device.firmware.link.era == 1 and node.report["taken"] in (24, 25)


@pytest.mark.parametrize("boot_ms", [60, 400])
def test_a_node_learns_how_long_it_boots_however_quick_that_is(boot_ms):
    power = Site(line(2), gateways=("1",)).run(1).node("2").firmware.parts.power
    for _ in range(2):
        power.time_boot(power.sleep_ends_at + boot_ms)
    power.time_boot(power.sleep_ends_at - 5000)  # a pin ended this sleep
    assert boot_ms <= power.boot_ms <= boot_ms + 10


@pytest.mark.parametrize("deep_sleep_above_s", [60, 3600])
def test_a_node_whose_clock_is_set_back_does_not_listen_until_it_has_caught_up(deep_sleep_above_s):
    site = Site(line(3), gateways=("1",), period_s=900, deep_sleep_above_s=deep_sleep_above_s)
    meters = [site.node(name).board.meter for name in "23"]

    def searching_mc():
        return [meter.charge_by_use_mc(site.now_s)["searching"] for meter in meters]

    site.run(3000)
    before_mc = searching_mc()
    site.run("5h")
    assert searching_mc() == before_mc


def test_a_node_holds_no_code_of_the_election_once_it_has_its_place():
    """On the official image, one imported function kept 12 KB of it in the heap."""
    site = Site(line(3), gateways=("1",), period_s=30).run(60)
    for device in site.devices:
        assert [name for name in device.board.loader._loaded if "election" in name] == []


def test_a_sleepers_agenda_holds_its_next_call():
    node = Site(line(2), gateways=("1",)).run(90).node("2")
    now = node.firmware.parts.clock.now()
    waits_ms = [diff(start, now) for start, _, use in node.report()["agenda"] if use == "guard"]
    assert len(waits_ms) == 1 and 0 < waits_ms[0] < 60000


def test_deep_sleepers_take_part_in_the_next_election():
    site = Site(field(12), period_s=150, epoch_s=1800).run("28m")
    voters = set()
    site.on_frame(lambda time_s, index, frame: frame[1] == HELLO and voters.add(index))
    site.run("10m").assert_sound()
    assert len(voters) == 12


def test_a_period_longer_than_a_cycle_gives_one_reading_a_period():
    site = Site(line(3), period_s=7200, gateways=("1",)).run("9h")
    site.assert_sound()
    assert len(site.of_type("reading", "3")) == 5


@pytest.mark.no_cover
def test_heads_rotate_as_batteries_drain():
    places = [Place("gate", 0, 0)] + [Place(str(n), 90 + n, n) for n in range(4)]
    places += [Place(f"far{n}", 170 + n, 0) for n in range(2)]
    site = Site(Layout(places, 100), {"battery_mah": 10}, gateways=("gate",), epoch_s=600)
    served = set()
    for _ in range(14):
        served.update(site.run("10m").backbone())
    assert len(served & {"0", "1", "2", "3"}) >= 3


def test_a_late_node_joins_through_sleepers_and_earns_an_early_election():
    site = Site(line(5), gateways=("1",), epoch_s=7200)
    elections = count_elections(site)
    site.run("1s").kill("5")
    site.run("200s").revive("5")
    site.run("2m")
    assert site.of_type("reading", "5")
    assert len(elections) == 1
    site.run("15m")
    assert len(elections) == 2 and site.result().problems() == []


@pytest.mark.parametrize("period_s", [60, 150])
@pytest.mark.no_cover
def test_a_node_that_hears_nobody_mostly_sleeps_and_is_found_again(period_s):
    site = Site(line(3), gateways=("1",), period_s=period_s)
    site.partition(["2", "3"])
    site.run("12h")
    assert site.result().nodes[2].radio_on < 0.1
    site.heal()
    site.run(period_s * 8)
    assert site.result().problems() == [] and site.of_type("reading", "3")


def test_one_missed_cycle_of_five_minutes_costs_no_election_and_no_cycle_awake():
    site = Site(line(4), gateways=("1",), period_s=300, epoch_s=7200)
    elections = count_elections(site)
    site.run("28m").partition(["3", "4"])
    site.run("5m").heal()
    site.run("30m").assert_sound()
    assert len(elections) == 1
    assert all(node.radio_on < 0.03 for node in site.result().nodes[1:])


@pytest.mark.parametrize("listener", [5, 6])
def test_two_networks_come_to_share_a_schedule_if_a_node_on_mains_hears_both(listener):
    places = [Place(str(n + 1), 45 * n, 0, mains=n == listener) for n in range(12)]
    site = Site(Layout(places, 100), gateways=("1", "12"), period_s=20, epoch_s=300)
    late = [str(n) for n in range(7, 13)]
    site.partition(late)
    site.run("1s")
    for node_id in late:
        site.kill(node_id)
        site.at("28s", lambda node_id=node_id: site.revive(node_id))
    first, second = count_elections(site, "1"), count_elections(site, "12")
    site.run("6m").heal()
    assert abs(first[-1] - second[-1]) > 20
    site.run("22m")
    assert abs(first[-1] - second[-1]) < 1
    assert site.result().problems() == []


def test_commands_reach_sleeping_nodes():
    site = Site(line(4), gateways=("1",)).run("2m")
    elections = count_elections(site, "4")
    site.command(1, SET_PERIOD, argument=20)
    site.run("3m")
    assert [site.node(n).report()["period_s"] for n in "1234"] == [20] * 4
    site.command(2, ELECT)
    site.run("2m")
    assert len(elections) == 1
    site.command(3, REBOOT, target=3)
    site.run("5m")
    assert [site.restarts(n) for n in "1234"] == [0, 0, 1, 0]
    assert [site.of_type("status", n)[-1]["command"] for n in "1234"] == [3] * 4
    site.assert_sound()


def test_a_gateway_keeps_its_period_and_cycle_through_a_reset():
    site = Site(line(3), gateways=("1",)).run("2m")
    site.command(1, SET_PERIOD, argument=30)
    site.run("3m")
    before = site.node("1").firmware.parts.collector.upstream.slot_at
    site.command(2, REBOOT, target=1)
    parts = site.run("4m").node("1").firmware.parts
    assert site.restarts("1") == 1
    assert parts.schedule.period_s == 30
    assert diff(parts.collector.upstream.slot_at, before) % 30_000 == 0
    assert site.result().readings.lost == 0


@pytest.mark.parametrize(("period_s", "within_s"), [(20, 0.05), (20, 3), (300, 0.5)])
def test_a_node_may_stand_still_between_any_two_looks_at_its_clock(period_s, within_s):
    site = Site(line(3), gateways=("1",), period_s=period_s).run(3 * period_s)
    for node in "123":
        site.faults.stall(node, 0.02, within_s)
    site.run(40 * period_s).faults.clear()
    site.run(20 * period_s)
    assert [text for text in site.lines if text.startswith("# error")] == []
    assert site.numbers("3")[:55] == list(range(1, 56))
    site.assert_sound()
