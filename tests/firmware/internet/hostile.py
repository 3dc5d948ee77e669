"""One input to the MQTT driver, for the fuzzer and for the tests that keep its kind of input."""

from gridhead.drivers.internet import lookup, packets
from tests.firmware.portable.internet.bench import Bench

TOPICS = ("gridhead/farm/command", "gridhead/farm/a/availability", "gridhead-air/farm/0/0")


def survive(data):
    """The first byte says where the rest goes."""
    route, data = (data[0] % 6 if data else 0), data[1:]
    if route == 5:
        assert lookup.read_address(data, data).count(".") in (0, 3)
        assert lookup.read_time(bytes(40) + data[24:32], data) >= 0
        return
    bench = Bench(transport="mqtt", position=[0, 0], square=[0, 0])
    bench.run(50 if route else 5, serve=bool(route))
    if route < 2:
        bench.sockets[0].incoming += data
    else:
        bench.hear(TOPICS[route - 2], data[:16000])
    bench.run(1100, serve=route >= 2)
    assert bench.commands.sequence == 0
    assert len(bench.client._parser._buffer) <= packets.MAX_INCOMING_BYTES + 515
    # A stranger's message must not cost the connection.
    assert route < 2 or (bench.client.up and bench.client.session == 1)
