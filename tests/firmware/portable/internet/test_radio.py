from struct import pack

from tests.firmware.portable.internet.bench import Bench

HERE = "gridhead-air/farm/0/7"


def node(**fields):
    fields.setdefault("gateway", False)
    return Bench(transport="mqtt", position=[10, 41000], square=[0, 7], **fields)


def frame(sender=2, receiver=0xFFFF):
    return pack(">BBHHIH", 0xC1, 2, sender, receiver, 1, 1) + bytes(8)


def heard(bench, x, y, content):
    bench.hear(HERE, pack(">II", x & 0x3FFFFFFF, y) + content)
    return bench.radio.receive()


def test_it_is_ready_once_subscribed_to_the_squares_around_it():
    bench = node()
    bench.radio.open()
    bench.radio.send(frame(1))
    assert not bench.radio.ready and bench.radio.counters["unsent"] == 1
    assert bench.run(100).radio.ready
    assert sorted(bench.filters) == sorted(
        ["gridhead-air/farm/%d/%d" % (x, y) for x in (65534, 65535, 0, 1, 2) for y in range(5, 10)]
        + ["gridhead-air/farm/to/1"]
    )


def test_a_frame_goes_to_its_square_or_its_receiver_with_the_position():
    bench = node().run(100)
    bench.radio.remember(2)
    bench.radio.send(frame(1))
    bench.radio.send(frame(1), 2)
    payload = pack(">II", 10, 41000) + frame(1)
    assert bench.run(10).published == [
        (HERE, payload, 0, b""),
        ("gridhead-air/farm/to/2", payload, 0, b""),
    ]


def test_only_frames_from_within_range_are_heard():
    bench = node().run(100)
    for across, up, near in (
        (-8192, 0, True),
        (-8200, 0, False),
        (5792, 5792, True),
        (5800, 5800, False),
        (2**29, 0, False),
    ):
        assert (heard(bench, 10 + across, 41000 + up, frame()) == frame()) == near
    assert bench.radio.counters["out_of_range"] == 3


def test_its_own_frames_those_for_others_and_rubbish_are_dropped():
    bench = node().run(100)
    bench.hear("elsewhere", bytes(40))
    for content in (frame(1), frame(2, 3), b"short", frame() + bytes(231)):
        assert heard(bench, 10, 41000, content) is None
    assert heard(bench, 10, 41000, frame(2, 1)) and bench.radio.counters["malformed"] == 2


def test_a_flood_neither_holds_the_node_nor_fills_its_memory():
    bench = node().run(100)
    for _ in range(300):
        bench.hear(HERE, b"")
    assert bench.radio.receive() is None and bench.radio.step(bench.now) == 1
    for _ in range(60):
        bench.hear(HERE, pack(">II", 10, 41000) + frame())
    assert len(bench.run(1200).radio._held) == 32 and bench.radio.counters["overflow"] == 28


def test_waiting_watches_the_socket_when_there_is_one():
    bench = node()
    bench.radio.wait(7)
    bench.run(100).radio.wait(8)
    bench.radio.wait(9)
    assert bench.waits == [("sleep", 7), ("poll", 8), ("poll", 9)]


def test_a_gateway_carries_frames_and_readings_on_one_connection():
    bench = node(gateway=True)
    bench.add("a", values={})
    bench.run(200)
    assert heard(bench, 10, 41000, frame()) and not bench.outbox and len(bench.sockets) == 1
