"""Failures that others have met in the field, replayed on the whole firmware."""

import pytest
import trustme

from gridhead_emulator.internet.broker import embedded_broker
from gridhead_tools.mqtt.orders import next_sequence, sign
from tests.emulator.internet.sites import Site, chain, listen
from tests.mosquitto import HOST, Mosquitto


@pytest.fixture
def address():
    with embedded_broker() as found:
        yield found


@pytest.fixture
def site(address):
    with Site(address) as site:
        yield site


def connections(site):
    return site.gateway.report()["counters"]["connections"]


def test_r1_a_gateway_on_wifi_hears_every_frame(site):
    site.run("1m")
    assert site.gateway.board.station.isconnected() and site.gateway.board.radio.awake_share == 1
    site.assert_catches_up()


def test_r2_nodes_find_a_gateway_whose_router_is_on_another_channel(site):
    site.router.move(6)
    site.run("5m").assert_catches_up("25m")
    assert {device.board.radio.channel for device in site.devices} == {6}


def test_r2_nodes_follow_when_the_router_moves_later(site):
    site.run("5m").router.move(11)
    site.run("5m").assert_catches_up("30m")
    assert {device.board.radio.channel for device in site.devices} == {11}


def test_r8_joining_is_tried_again_while_the_access_point_is_absent(site):
    site.router.switch_off()
    assert site.run("5m").gateway.board.station.attempts > 5
    assert site.said("wifi: ") == ["wifi: no access point has the site's ssid; check it"]
    site.router.switch_on()
    site.assert_catches_up()


def test_r8_an_attempt_that_outlived_a_soft_reset_is_no_obstacle(site):
    site.router.switch_off()
    site.run("20s")
    station = site.gateway.board.network.WLAN(0)
    station.disconnect()
    station.config(reconnects=-1)
    station.connect("emulated", "emulated")
    site.gateway.firmware = type(site.gateway.firmware)(site.gateway.board)
    site.run("5s").router.switch_on()
    assert connections(site.run("1m")) == 1 and not site.said("driver failed")


def test_r9_it_rejoins_a_router_that_refuses_hasty_stations(site):
    site.conditions.rejoin_pause_s = 1
    site.run("2m").router.switch_off()
    site.run("10m").router.switch_on()
    site.assert_catches_up()
    assert site.said("wifi: connected") and not site.gateway.resets


@pytest.mark.parametrize("fault", ["withhold_pubacks", "stalled"])
def test_r10_a_broker_that_goes_quiet_stops_nothing_else(site, fault):
    setattr(site.run("2m").conditions, fault, True)
    delivered = site.run(1).delivered()  # an answer may have been on its way
    site.run("5m")
    assert site.delivered() == delivered and site.said("does not answer")
    assert all(device.firmware.taken >= 6 for device in site.devices) and site.node("b").parent
    setattr(site.conditions, fault, False)
    site.assert_catches_up()
    assert not site.gateway.resets


def test_r10_half_a_packet_does_not_hang_it(site):
    site.run("2m").conditions.bytes_until_stall = 1
    site.run("2m").assert_catches_up()
    assert connections(site) == 2 and not site.gateway.resets


def test_r11_it_pings_through_long_silences(address):
    with Site(address, settings={"period_s": 600}) as site:
        assert connections(site.run("30m")) == 1


def test_r12_commands_arrive_after_the_broker_restarts(tmp_path):
    with Mosquitto(tmp_path) as broker, Site(broker.address) as site:
        site.run("2m")
        broker.stop()
        broker.start()
        assert connections(site.run("1m")) == 2
        with listen((HOST, broker.port)) as heard:
            order = sign(site.settings.key, "emulated", next_sequence(), "period", 0xFFFF, 30)
            heard.client.publish("gridhead/emulated/command", order, 1).wait_for_publish(30)
            site.run("10m")
    assert [device.report()["period_s"] for device in site.devices] == [30] * 4


def test_r13_the_keepalive_is_never_zero_and_a_refusal_is_survived(site):
    site.conditions.refuse_keepalive_zero = True
    site.conditions.refusal_code = 2
    assert len(site.run("3m").said("refused the connection (code 2)")) == 1
    assert "code 2" in site.internet.problem()
    site.conditions.refusal_code = 0
    site.assert_catches_up()


def test_r14_a_degree_sign_does_not_corrupt_the_stream(tmp_path):
    sensors = tmp_path / "sensors.py"
    sensors.write_text('def read():\n    return {"t/+#°": "21 °C"}\n', encoding="utf-8")
    names = {"site": "a/+#°"}
    with (
        Mosquitto(tmp_path) as broker,
        listen((HOST, broker.port)) as heard,
        Site(broker.address, chain("°/+#"), names, sensors=sensors) as site,
    ):
        site.run("2m").assert_catches_up()
        heard.until(lambda: len(heard.of("reading")) >= len(site.delivered()))
        assert connections(site) == 1
    assert {reading["node"] for reading in heard.of("reading")} == set("°/+#")
    assert {reading["values"]["t/+#°"] for reading in heard.of("reading")} == {"21 °C"}


def test_r15_packet_ids_wrap(site):
    client = site.run("1m").gateway.firmware.parts.uplink._client
    client._packet_id = 65535
    site.run("1m").assert_catches_up()
    assert connections(site) == 1 and 0 < client._packet_id < 1000


@pytest.mark.parametrize("same_chip", [False, True])
def test_r16_two_gateways_from_one_configuration(tmp_path, same_chip):
    settings = {"gateways": ("a", "d")}
    with Mosquitto(tmp_path) as broker, Site(broker.address, settings=settings) as site:
        first, second = site.node("a").board, site.node("d").board
        site.partition(["c", "d"])
        second.flash.files.update(first.flash.files)
        site.kill("c")
        if same_chip:
            second.machine.unique_id = first.machine.unique_id
        site.run("10m")
        if same_chip:
            assert 2 < connections(site) < 30 and site.said("another client has this id")
        else:
            assert connections(site) == 1
        assert site.gateway.report()["errors"] == 0 and not site.gateway.resets


def test_r17_no_socket_is_tried_before_wifi_is_up(site):
    site.conditions.join_s = 3
    station = site.gateway.board.station
    while not station.isconnected():
        assert not station.sockets and site.now_s < 5
        site.run("0.01s")
    assert site.now_s > 3
    assert connections(site.run("1s")) == 1 and not site.said("mqtt: ")


def test_r18_when_tls_has_no_memory_it_closes_sockets_and_resets(tmp_path):
    authority = trustme.CA()
    settings = {"broker": {"ca": authority.cert_pem.bytes().decode()}}
    with (
        Mosquitto(tmp_path, certificate=authority.issue_cert(HOST)) as broker,
        Site(broker.address, settings=settings) as site,
    ):
        site.conditions.tls_connections = 1
        site.run("2m").internet.close()
        for _ in range(60):
            assert len(site.run(1).gateway.board.station.sockets) <= 1
        assert site.said("out of memory") and site.gateway.resets == {"machine.reset": 1}
        site.run("1m").assert_catches_up("8m")


def test_a_gateway_whose_wifi_has_no_memory_left_says_so_and_resets():
    with Site("embedded") as site:
        site.run("2m").faults.starve_wifi("a")
        site.run("5m")
        assert site.said("Wi-Fi is out of memory") and site.gateway.resets == {"machine.reset": 1}
        site.assert_catches_up("8m")


def test_no_reading_is_lost_when_the_lack_of_memory_silences_espnow_too():
    with Site("embedded") as site:
        site.run("2m").faults.starve_wifi("a", mute_s=90)
        senders = set()
        site.on_frame(lambda time_s, sender, frame: senders.add(sender))
        site.run(40)
        assert senders and site.gateway.index not in senders
        site.run("5m").assert_catches_up("8m")


def test_a_gateway_introduces_no_node_while_it_elects():
    """The code for both would not fit the heap."""
    with Site("embedded") as site:
        imported = []
        site.gateway.board.loader.imported = lambda module, names=None: imported.extend(names or ())
        site.run(4)
        assert site.internet.accepted and site.gateway.electing and "discovery" not in imported
        site.run("2m").assert_catches_up()
        assert "discovery" in imported
