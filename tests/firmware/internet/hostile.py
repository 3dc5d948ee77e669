"""One input to the MQTT driver, for the fuzzer and for the tests that keep its kind of input."""

import json

from gridhead.drivers.internet import client, packets
from tests.firmware.portable.internet.bench import ACCEPTED, Bench, delivery

TOPICS = ("gridhead/farm/command", "gridhead/farm/a/availability", "gridhead-air/farm/0/0")
CONNECTING, CONNECTED, COMMAND, AVAILABILITY, AIR, NAME_SERVER, TIME_SERVER = ROUTES = range(7)

ORDER = {"version": 1, "sequence": 1, "action": "elect", "target": 1, "argument": 0}
ORDER["tag"] = "0" * 64
STATE = {"number": 2, "node": "a", "gateway": "gate", "state": "online"}


def survive(data):
    """The first byte says where the rest goes."""
    route, data = sum(data[:1]) % len(ROUTES), data[1:]
    if route in (NAME_SERVER, TIME_SERVER):
        _answer_datagram(route, data)
        return
    bench = Bench(transport="mqtt", position=[0, 0], square=[0, 0])
    if route == CONNECTING:
        bench.run(5, serve=False)
    else:
        bench.run(50)
    if route in (CONNECTING, CONNECTED):
        # With messages to publish, so that acknowledgements have something to act on.
        for seq in range(3):
            bench.add("a", values={}, seq=seq)
        bench.sockets[0].incoming += data
        bench.run(1100, serve=False)
        while bench.radio.receive():
            pass
        bench.run(100, serve=False)
    else:
        bench.hear(TOPICS[route - COMMAND], data[:16000])
        # A stranger's message must not cost the connection.
        assert bench.run(1100).client.up and bench.client.session == 1
    assert bench.commands.sequence == 0
    assert len(bench.client._parser._buffer) <= packets.MAX_INCOMING_BYTES + 515
    assert len(bench.client.unanswered) <= client.MAX_UNANSWERED + 1


def _answer_datagram(route, data):
    """The answer gets the request's random bytes, which no fuzzer would guess."""
    bench = Bench({"host": "hub"} if route == NAME_SERVER else {"ntp": "192.0.2.3"})
    socket = bench.run(1, serve=False).sockets[0]
    request = socket.datagrams[0]
    if route == NAME_SERVER:
        socket.incoming = request[:2] + data[2:]
    else:
        socket.incoming = data[:24] + request[40:] + data[32:]
    bench.add("a", values={})
    bench.run(200)


def sound_inputs():
    """One for each route, which the driver reads to its end. The fuzzer starts from these."""
    order, state = json.dumps(ORDER).encode(), json.dumps(STATE).encode()
    frame = bytes(8) + b"\xc1\2\0\2\xff\xff" + bytes(20)
    subscribed = b"".join(b"\x90\3\0%c\0" % n for n in range(1, 8))
    heard = b"".join(map(delivery, TOPICS, (order, state, frame)))
    acknowledged = b"".join(b"\x40\2\0%c" % n for n in range(8, 13))
    address = b"id\x81\x80\0\1\0\1\0\0\0\0\3hub\0\0\1\0\1\xc0\x0c\0\1\0\1\0\0\0\1\0\4\xc0\0\2\2"
    time = b"\x24\2" + bytes(38) + b"\xee" + bytes(7)
    inputs = (ACCEPTED + subscribed + heard, heard + acknowledged + b"\xd0\0", order, state, frame)
    return [bytes([route]) + data for route, data in enumerate((*inputs, address, time))]
