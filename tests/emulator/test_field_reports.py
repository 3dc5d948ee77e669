"""Faults that people have reported from real boards: each must show on the fakes, and the
firmware's ESP-NOW driver must come through it."""

import pytest

from gridhead.drivers.errors import NeedsReset
from gridhead.drivers.espnow_radio import EspNowRadio
from gridhead.protocol.frames import EVERYONE
from gridhead_emulator.fakes.board import MICROPYTHON_VERSIONS
from gridhead_emulator.fakes.signals import Reset
from gridhead_emulator.world.radio import BROADCAST
from tests.emulator.scripted import bare_board, drain, idle, line, mac_of, scripted, start_radio


@pytest.fixture(params=MICROPYTHON_VERSIONS)
def network(request):
    return scripted(line(0, 1), idle, micropython_version=request.param).run(1)


def opened(network, node_id, channel=6):
    board = network.node(node_id).board
    board.now = network.now_s
    radio = EspNowRadio(board, channel)
    radio.open()
    network.run(0.1)
    return radio


def send(network, radio, frame, node_id="a"):
    board = network.node(node_id).board
    board.now = network.now_s
    radio.send(frame, EVERYONE)
    board.radio.flush()
    network.run(max(0.1, board.now - network.now_s))


# github.com/glenn20/micropython-espnow-images/issues/38


def test_forwarding_an_empty_message_is_an_error():
    radio = start_radio(bare_board())
    _, message = radio.recv(10)
    with pytest.raises(OSError) as raised:
        radio.send(BROADCAST, message or "")
    assert raised.value.args == (-12390, "ESP_ERR_ESPNOW_ARG")


def test_the_driver_survives_an_empty_frame(network):
    sender, receiver = opened(network, "a"), opened(network, "b")
    assert receiver.receive() is None
    send(network, sender, b"")
    send(network, sender, b"next")
    assert receiver.receive() == b"next" and sender.counters["radio_errors"] == 1


# github.com/glenn20/micropython-espnow-images/issues/6


def test_starting_before_the_wlan_fails_loudly():
    board = bare_board()
    with pytest.raises(OSError, match="Not Started"):
        board.network.WLAN(board.network.STA_IF).config(channel=6)
    with pytest.raises(Reset, match="panic"):
        board.espnow.ESPNow().active(True)


def test_the_driver_starts_in_order_and_finds_its_channel_again_after_sleep(network):
    sender, receiver = opened(network, "a"), opened(network, "b")
    receiver.close()
    network.node("b").board.machine.lightsleep(10)
    receiver.open()
    send(network.run(0.1), sender, b"hello")
    assert receiver.receive() == b"hello"
    assert network.node("b").board.radio.channel == 6


# github.com/adafruit/circuitpython/issues/7903


def test_a_peer_on_another_channel_a_long_frame_and_a_second_set_up_are_errors():
    radio = start_radio(bare_board(), channel=1)
    radio.add_peer(mac_of(5), channel=6)
    with pytest.raises(OSError, match="ESPNOW_CHAN"):
        radio.send(mac_of(5), b"x")
    with pytest.raises(OSError, match="ESPNOW_ARG"):
        radio.send(BROADCAST, bytes(251))
    with pytest.raises(OSError, match="ESPNOW_EXIST"):
        radio.add_peer(BROADCAST)


def test_the_driver_can_be_set_up_twice_and_sends_a_full_frame(network):
    opened(network, "a")
    sender, receiver = opened(network, "a"), opened(network, "b")
    send(network, sender, bytes(250))
    assert receiver.receive() == bytes(250) and sender.counters["radio_errors"] == 0


def test_the_driver_talks_to_more_nodes_than_there_is_room_for_peers(network):
    radio, fake = opened(network, "a"), network.node("a").board.espnow.ESPNow()
    for number in range(2, 32):
        fake.arrive(mac_of(number), b"hello", -60)
        radio.receive()
        radio.remember(number)
        radio.send(b"reply", number)
    addresses = [address for _, address, _ in network.node("a").board.radio.queue]
    assert addresses == [mac_of(number) for number in range(2, 32)]


# github.com/adafruit/circuitpython/issues/9816


def test_a_misaligned_ring_fails_until_espnow_restarts():
    radio = start_radio(bare_board())
    radio.misaligned = True
    for _ in range(3):
        radio.arrive(mac_of(1), b"x", -60)
        with pytest.raises(ValueError, match="buffer error"):
            radio.recv(0)
    radio.active(False)
    radio.active(True)
    radio.arrive(mac_of(1), b"x", -60)
    assert radio.recv(0)[1] == b"x"


def test_the_driver_restarts_a_misaligned_ring_and_adds_its_peers_again(network):
    sender, receiver = opened(network, "a"), opened(network, "b")
    network.faults.misalign_ring("b")
    send(network, sender, b"lost")
    assert receiver.receive() is None
    send(network, sender, b"heard")
    assert receiver.receive() == b"heard"
    send(network, receiver, b"answer", "b")
    assert sender.receive() == b"answer"


# github.com/micropython/micropython/issues/18224


def test_a_starved_receiver_is_silent_until_a_reset_and_never_blocks_the_driver(network):
    sender, receiver = opened(network, "a"), opened(network, "b")
    network.faults.starve_receiver("b")
    receiver.restart()
    send(network, sender, b"unheard")
    receiver.wait(50)
    assert receiver.receive() is None and drain(network, "b") == []
    network.reboot("b")
    receiver = opened(network.run(1), "b")
    send(network, sender, b"heard")
    assert receiver.receive() == b"heard"


def test_the_driver_asks_for_a_reset_when_nothing_can_be_sent(network):
    radio = opened(network, "a")
    network.faults.fail_sends("a", "NO_MEM", count=50)
    with pytest.raises(NeedsReset):
        for _ in range(50):
            send(network, radio, b"x")
