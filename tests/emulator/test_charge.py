import pytest

from gridhead_emulator import Settings
from gridhead_emulator.world.airtime import airtime_s
from gridhead_emulator.world.computing import SENT_FRAME_S, STEP_S
from gridhead_emulator.world.energy import Meter
from gridhead_emulator.world.radio import BROADCAST
from tests.emulator.scripted import line, scripted, start_radio


def test_each_use_gets_its_own_charge():
    def script(node):
        board = node.board
        yield 1000
        radio, node.purpose = start_radio(board), "searching"
        yield 4000
        node.purpose = "elections"
        yield 3000
        node.purpose = "frames"
        radio.send(BROADCAST, bytes(100), False)
        yield 2000
        board.machine.lightsleep(100_001)
        yield 0
        board.network.WLAN(0).active(True)
        board.time.sleep_ms(500)
        board.machine.lightsleep(1)
        node.purpose = "guard"
        yield 0
        board.machine.deepsleep(10**8)

    network = scripted(line(0), script).run(1110.6)
    board, meter = network.profile, network.node("a").board.meter
    charges, start_s = meter.charge_by_use_mc(network.now_s), board.radio_start_ms / 1000
    sending_mc = airtime_s(100) * (board.send_ma - board.listen_ma)
    assert sum(charges.values()) == pytest.approx(meter.charge_mc(network.now_s))
    assert charges.pop("waking") >= board.wake_mc + board.cpu_ma
    assert charges == pytest.approx(
        {
            "sleeping": 0.1 * board.light_sleep_ua + board.deep_sleep_ua,
            "searching": (4 + start_s) * board.listen_ma,
            "elections": (3 + STEP_S) * board.listen_ma,
            "frames": (2 + 2 * STEP_S + SENT_FRAME_S) * board.listen_ma + sending_mc,
            "guard": (0.5 + start_s) * board.listen_ma,
            "sensors": 0,
        },
        rel=1e-4,
    )


def test_sensors_draw_beside_the_board_and_bring_its_end_nearer():
    meter = Meter(1, 1.0, mains=False)
    meter.draw(0, 1, "sleeping")
    meter.draw_sensors(100, 4)
    assert meter.empty_at == pytest.approx(100 + 3500 / 5)
    meter.spend(7, "sensors")
    charges = meter.charge_by_use_mc(200)
    assert (charges["sleeping"], charges["sensors"], meter.charge_mc(200)) == (200, 407, 607)


def test_the_result_names_the_median_leaf_and_the_busiest_parent():
    def node_with(parent, listening_s):
        def script(node):
            node.parent, node.purpose = parent, "guard"
            start_radio(node.board)
            yield listening_s * 1000
            node.board.machine.deepsleep(10**8)

        return script

    scripts = map(node_with, (0, 1, 1, 2, 3, 3), (9, 5, 6, 1, 2, 8))
    settings = Settings(period_s=60, gateways=("a",))
    result = scripted(line(*range(6)), *scripts, settings=settings).run(100).result()
    document = result.to_json()
    assert (document["median_leaf"], document["busiest_parent"]) == ("e", "c")
    assert document["nodes"][2]["charge_mah"]["guard"] == pytest.approx(603 / 3600, rel=0.01)
    assert result.currents_ma(result.nodes[2])["guard"] == pytest.approx(6.03, rel=0.01)
