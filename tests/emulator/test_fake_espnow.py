import pytest

from gridhead_emulator.fakes.signals import Reset
from gridhead_emulator.world.radio import BROADCAST
from tests.emulator.scripted import bare_board, mac_of, start_radio

PEER = mac_of(7)


def error_of(call, *arguments):
    with pytest.raises(OSError) as raised:
        call(*arguments)
    return raised.value.args


@pytest.mark.parametrize(("version", "rxbuf", "held"), [("1.28", 526, 1), ("1.29", 2968, 11)])
def test_the_default_ring_holds_few_full_frames(version, rxbuf, held):
    radio = start_radio(bare_board(micropython_version=version), rxbuf=None)
    for _ in range(20):
        radio.arrive(PEER, bytes(250), -60)
    assert radio.config("rxbuf") == rxbuf
    assert radio.stats()[3:] == (held, 20 - held)


@pytest.mark.parametrize(("size", "kept"), [(85, 1), (86, 0)])
def test_a_frame_is_dropped_when_it_would_fill_the_ring(size, kept):
    radio = start_radio(bare_board(), rxbuf=100)
    for _ in range(3):
        radio.arrive(PEER, bytes(size), -60)
        assert radio.any() == kept
        radio.recv(0)


def test_the_ring_size_is_held_in_16_bits_and_fixed_while_active():
    radio = start_radio(bare_board(), rxbuf=65536 + 30)
    radio.config(rxbuf=5000)
    radio.active(True)
    radio.arrive(PEER, bytes(100), -60)
    assert radio.stats()[4] == 1


def test_recvinto_fills_its_slots_and_reuses_a_shrunken_buffer():
    board = bare_board()
    radio = start_radio(board)
    into = [None, bytearray(250), 0, 0]
    for frame in (b"ab", bytes(250)):
        radio.arrive(PEER, frame, -61)
        assert radio.recvinto(into, 0) == len(frame)
        assert into[:3] == [PEER, frame, -61]
    assert radio.recvinto(into, 0) == 0
    assert into[3] == pytest.approx(1000, abs=5)  # when it arrived, a second after the boot
    assert radio.peers_table == {PEER: [-61, into[3]]}


@pytest.mark.parametrize(("version", "accepted"), [("1.28", False), ("1.29", True)])
def test_only_the_newer_driver_takes_a_buffer_of_any_size(version, accepted):
    radio = start_radio(bare_board(micropython_version=version))
    radio.arrive(PEER, b"ab", -60)
    if accepted:
        assert radio.recvinto([None, bytearray(256)], 0) == 2
    else:
        with pytest.raises(ValueError, match="buffer length"):
            radio.recvinto([None, bytearray(256)], 0)


def test_a_frame_too_long_for_a_buffer_in_use_raises_and_empties_the_ring():
    radio = start_radio(bare_board(micropython_version="1.29"))
    into = [None, bytearray(250)]
    for frame in (b"ab", bytes(251), b"cd"):
        radio.arrive(PEER, frame, -60)
    assert radio.recvinto(into, 0) == 2
    with pytest.raises(ValueError, match="buffer error"):
        radio.recvinto(into, 0)
    assert not radio.any()


def test_irecv_overwrites_what_it_returned_before():
    radio = start_radio(bare_board())
    radio.arrive(PEER, b"first", -60)
    radio.arrive(PEER, b"second", -60)
    first = radio.irecv(0)
    radio.irecv(0)
    assert first[1] == b"second"


def test_recv_waits_five_minutes_by_default_and_for_ever_if_told():
    board = bare_board()
    radio = start_radio(board)
    before = board.now
    assert radio.recv() == [None, None]
    assert board.now - before == pytest.approx(300)
    with pytest.raises(Reset, match="for ever"):
        radio.recv(-1)


def test_peers():
    radio = start_radio(bare_board())
    assert error_of(radio.send, PEER, b"x") == (-12393, "ESP_ERR_ESPNOW_NOT_FOUND")
    assert error_of(radio.del_peer, PEER)[0] == error_of(radio.send, None, b"x")[0] == -12393
    for index in range(19):
        radio.add_peer(mac_of(index))
    assert len(radio.get_peers()) == 19
    assert error_of(radio.add_peer, mac_of(99)) == (-12392, "ESP_ERR_ESPNOW_FULL")
    with pytest.raises(ValueError):
        radio.add_peer(b"short")
    radio.active(False)
    assert error_of(radio.send, BROADCAST, b"x") == (-12389, "ESP_ERR_ESPNOW_NOT_INIT")
    assert error_of(radio.any)[0] == error_of(radio.recv, 0)[0] == -12389
    radio.active(True)
    assert error_of(radio.send, BROADCAST, b"x")[0] == -12393


def test_sending_needs_the_interface():
    board = bare_board()
    radio = start_radio(board)
    board.network.WLAN(0).active(False)
    assert error_of(radio.send, BROADCAST, b"x") == (-12396, "ESP_ERR_ESPNOW_IF")


def test_a_full_queue_blocks_two_seconds_and_then_fails():
    board = bare_board()
    radio = start_radio(board)
    for _ in range(32):
        radio.send(BROADCAST, b"x", False)
    before = board.now
    assert error_of(radio.send, BROADCAST, b"x", False) == (-12391, "ESP_ERR_ESPNOW_NO_MEM")
    assert board.now - before == pytest.approx(2)


def test_a_synchronous_send_says_nothing_of_a_broadcast_and_misses_an_absent_peer():
    radio = start_radio(bare_board())
    radio.add_peer(PEER)
    assert radio.send(BROADCAST, b"x") is True
    assert radio.send(PEER, b"x") is False


def test_the_rate_can_be_set_only_while_wifi_is_on():
    board = bare_board()
    radio = board.espnow.ESPNow()
    assert error_of(lambda: radio.config(rate=0)) == (1, "ESP_FAIL")
    start_radio(board).config(rate=0)
