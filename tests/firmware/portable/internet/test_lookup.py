from struct import pack

from gridhead.drivers.internet.lookup import read_address, read_time
from tests.firmware.portable.internet.bench import Bench

QUESTION = b"\7\7\1\0\0\1\0\0\0\0\0\0\3hub\3lan\0\0\1\0\1"
ALIAS = b"\xc0\x0c\0\5\0\1\0\0\0\5\0\4\1x\xc0\x10"
ADDRESS = b"\1x\xc0\x10\0\1\0\1\0\0\0\5\0\4\xc0\0\2\7"
NOON = 1767268800  # 2026-01-01, in Unix seconds


def name_answer(request):
    return request[:2] + b"\x81\x80\0\1\0\2\0\0\0\0" + request[12:] + ALIAS + ADDRESS


def time_answer(request, unix_s=NOON, start=b"\x24\2"):
    seconds = (unix_s + 2208988800) % 2**32
    return start + bytes(22) + request[40:] + bytes(8) + pack(">IH", seconds, 0x8000) + bytes(2)


def reply(bench, answer):
    socket = bench.sockets[-1]
    socket.incoming = answer(socket.datagrams[-1])
    return bench.run(100)


def test_an_address_is_found_behind_an_alias():
    assert read_address(QUESTION, name_answer(QUESTION)) == "192.0.2.7"


def test_a_cut_foreign_or_empty_answer_gives_no_address():
    answer = name_answer(QUESTION)
    assert not any(read_address(QUESTION, answer[:end]) for end in range(len(answer)))
    assert not read_address(b"\1\1", answer) and not read_address(QUESTION, QUESTION)
    assert not read_address(QUESTION, answer[:7] + b"\1" + answer[8:])


def test_the_time_is_read_on_both_sides_of_2036():
    request = bytes(40) + b"whatever"
    for unix_s in (NOON, 2200000000):
        assert read_time(request, time_answer(request, unix_s)) == unix_s * 1000 + 500


def test_a_foreign_cut_or_unsynchronised_time_is_not_believed():
    request = bytes(40) + b"whatever"
    assert not read_time(bytes(48), time_answer(request))
    assert not read_time(request, time_answer(request)[:44])
    for start in (b"\xe4\2", b"\x24\0", b"\x24\x10", b"\x23\2"):
        assert not read_time(request, time_answer(request, start=start))


def test_a_name_is_asked_of_the_router_and_a_local_one_by_multicast():
    for host, server in (("hub.lan", ("192.0.2.1", 53)), ("hub.local.", ("224.0.0.251", 5353))):
        bench = Bench({"host": host}).run(50)
        assert bench.sockets[0].address == server and b"\3hub" in bench.sockets[0].datagrams[0]
        assert reply(bench, name_answer).client.up and bench.sockets[0].closed
        assert bench.sockets[1].address == ("192.0.2.7", 1883)


def test_a_silent_name_server_is_asked_three_times_and_then_reported():
    bench = Bench({"host": "hub.lan"}).run(3500)
    assert len(bench.sockets[0].datagrams) == 3 and bench.sockets[0].closed
    assert bench.said("hub.lan:1883: cannot find this name") == 1


def test_the_last_address_serves_while_the_name_server_is_down():
    bench = reply(Bench({"host": "hub.lan"}).run(50), name_answer)
    bench.sockets[1].ended = True
    assert bench.run(7000).client.session == 2


def test_losing_wifi_closes_a_query():
    bench = Bench({"host": "hub.lan"}).run(50)
    bench.station.joined = False
    assert bench.run(50).sockets[0].closed


def test_tls_waits_for_the_clock_which_then_dates_readings_for_weeks():
    bench = Bench({"ca": "PEM", "ntp": "time.lan"}).run(50)
    reply(bench, name_answer)
    assert len(bench.sockets) == 2 and bench.sockets[1].address == ("192.0.2.7", 123)
    reply(bench, time_answer)
    assert bench.date == (2000, 1, 1 + 9497, 0, 0, 0, 43200, 0) and bench.client.up
    bench.add("a", values={})
    assert abs(bench.run(1100).messages("reading")[0]["time"] - (NOON - 1)) <= 1
    clock, now = bench.client._clock, bench.now
    before = clock.unix_ms(now)
    bench.station.joined = bench.client._wifi.up = False
    for _ in range(30):
        now = (now + 86400000) & 0x3FFFFFFF
        clock.step(now)
    assert clock.unix_ms(now) - before == 30 * 86400000


def test_without_a_time_server_the_rest_goes_on():
    bench = Bench({"ca": "PEM", "ntp": "192.0.2.3"}).run(50)
    bench.sockets[0].error = OSError(118)
    bench.sockets[0].close = lambda: None
    bench.add("a", values={})
    assert bench.run(200).said("no answer from 192.0.2.3") == 1
    assert bench.messages("reading")[0]["time"] is None


def test_a_board_out_of_sockets_asks_the_time_later():
    bench = Bench({"ntp": "192.0.2.3"})

    def refuse(*_):
        raise OSError(23)

    bench.socket = refuse
    assert bench.run(100).said("ntp: no answer") == 1
