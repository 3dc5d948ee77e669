"""The embedded broker against MQTT 3.1.1. Mosquitto takes the same tests, which checks them."""

import random
import socket
from collections import namedtuple
from contextlib import ExitStack, suppress

import pytest
from paho.mqtt import publish, subscribe

from gridhead_emulator.internet import wire
from gridhead_emulator.internet.broker import embedded_broker, sessions
from gridhead_site.errors import UserError
from tests.mosquitto import Mosquitto

Got = namedtuple("Got", "topic payload qos retain dup", defaults=(0, False, False))
PING, PONG, GOODBYE = b"\xc0\0", b"\xd0\0", b"\xe0\0"


def text(value):
    return len(value.encode()).to_bytes(2) + value.encode()


def packet(first, body):
    assert len(body) < 128
    return bytes((first, len(body))) + body


class Client:
    """Speaks in bytes, so that nothing is retried, acknowledged or hidden on its behalf."""

    def __init__(self, address, name, clean=True, will=None, keepalive_s=60, level=4):
        self.socket = socket.create_connection(address, 20)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._buffer, self._held = bytearray(), []
        flags = clean << 1 | (0x2C if will else 0)
        body = text("MQTT") + bytes((level, flags, 0, keepalive_s)) + text(name)
        self.send(packet(0x10, body + b"".join(map(text, will or ()))))
        self.present, self.code = self.read()[2:4]

    def send(self, data):
        self.socket.sendall(data)

    def read(self):
        """None once the broker has closed the connection."""
        while not (found := next(wire.take_packets(self._buffer), None)):
            data = b""
            with suppress(ConnectionResetError):
                data = self.socket.recv(2**16)
            if not data:
                return None
            self._buffer += data
        return found

    def ask(self, request, answer_kind):
        self.send(request)
        while wire.kind_of(found := self.read()) != answer_kind:
            self._held.append(found)
        return found

    def subscribe(self, topic_filter, qos=0):
        assert self.ask(packet(0x82, b"\0\1" + text(topic_filter) + bytes([qos])), 9)[-1] == qos

    def publish(self, topic, payload, qos=1, retain=False):
        body = text(topic) + b"\0\7" * bool(qos) + payload.encode()
        self.send(packet(0x30 | qos << 1 | retain, body))
        if qos == 2:
            self.send(b"\x62\2\0\7")
        self.ask(PING, wire.PINGRESP)

    def messages(self, acknowledge=True):
        """All that the broker has for us: it answers a ping only after what came before."""
        got = []
        while True:
            self.ask(PING, wire.PINGRESP)
            self.ask(PING, wire.PINGRESP)
            arrived, self._held = self._held, []
            if not arrived:
                return got
            for found in arrived:
                if wire.kind_of(found) == 6:
                    self.send(b"\x70" + found[1:])
                elif wire.kind_of(found) == wire.PUBLISH:
                    got.append(self._take(found, acknowledge))

    def _take(self, found, acknowledge):
        topic, payload = wire.message_of(found)
        qos = found[0] >> 1 & 3
        if qos and acknowledge:
            packet_id = wire.body_of(found)[len(text(topic)) :][:2]
            self.send(packet(0x40 if qos == 1 else 0x50, packet_id))
        return Got(topic, payload.decode(), qos, bool(found[0] & 1), bool(found[0] & 8))

    def leave(self, goodbye=GOODBYE):
        self.send(goodbye)
        self.socket.shutdown(socket.SHUT_WR)
        while self.read():
            pass


@pytest.fixture(params=["embedded", "mosquitto"])
def address(request, tmp_path):
    if request.param == "embedded":
        with embedded_broker() as found:
            yield found
    else:
        with Mosquitto(tmp_path) as broker:
            yield broker.host, broker.port


@pytest.fixture
def connect(address):
    with ExitStack() as stack:

        def connect(name, **options):
            client = Client(address, name, **options)
            stack.enter_context(client.socket)
            return client

        yield connect


def test_a_retained_message_goes_only_to_a_new_matching_subscription(connect):
    first = connect("first")
    first.subscribe("one/#", 1)
    first.publish("one/status", "old", retain=True)
    first.publish("one/status", "new", retain=True)
    assert first.messages() == [Got("one/status", "old", 1), Got("one/status", "new", 1)]
    second = connect("second", clean=False)
    second.subscribe("two/#")
    assert second.messages() == []
    second.subscribe("+/status")
    assert second.messages() == [Got("one/status", "new", 0, retain=True)]
    second.leave()
    second = connect("second", clean=False)
    assert second.messages() == []
    first.publish("one/status", "", retain=True)
    second.subscribe("one/status")
    assert second.messages() == [Got("one/status", "")]


def test_an_offline_session_keeps_its_messages_in_order(connect):
    monitor, gateway = connect("monitor", clean=False), connect("gateway")
    monitor.subscribe("site/#", 1)
    monitor.leave()
    for n in range(250):
        gateway.publish("site/a", str(n))
    gateway.publish("site/a", "not worth keeping", qos=0)
    gateway.publish("elsewhere", "not asked for")
    monitor = connect("monitor", clean=False)
    assert monitor.present
    assert monitor.messages() == [Got("site/a", str(n), 1) for n in range(250)]
    monitor.leave()
    assert connect("monitor", clean=False).messages() == []


@pytest.mark.parametrize("qos", [1, 2])
def test_what_was_not_acknowledged_is_sent_again(connect, qos):
    monitor = connect("monitor", clean=False)
    monitor.subscribe("a", qos)
    connect("gateway").publish("a", "1", qos)
    assert monitor.messages(acknowledge=False) == [Got("a", "1", qos)]
    monitor.leave(goodbye=b"")
    monitor = connect("monitor", clean=False)
    assert monitor.messages() == [Got("a", "1", qos, dup=True)]
    monitor.leave()
    assert connect("monitor", clean=False).messages() == []


def test_a_clean_session_discards_the_old_one_and_leaves_none(connect):
    for clean in (False, True):
        monitor = connect("monitor", clean=clean)
        assert not monitor.present
        assert monitor.messages() == []
        monitor.subscribe("a", 1)
        monitor.leave()
        connect("gateway").publish("a", "1")
    monitor = connect("monitor", clean=False)
    assert not monitor.present
    assert monitor.messages() == []


def test_qos_2_arrives_once_though_it_is_sent_twice(connect):
    monitor, gateway = connect("monitor"), connect("gateway")
    monitor.subscribe("a", 2)
    for first in (0x34, 0x3C):
        gateway.ask(packet(first, text("a") + b"\0\5once"), 5)
    gateway.ask(b"\x62\2\0\5", 7)
    assert monitor.messages() == [Got("a", "once", 2)]


def test_filters_can_be_replaced_and_withdrawn(connect):
    monitor, gateway = connect("monitor"), connect("gateway")
    for topic_filter, qos in (("a/#", 0), ("a/#", 1), ("+/b/+", 0), ("+/private", 0)):
        monitor.subscribe(topic_filter, qos)
    for topic in ("a", "a/x/y", "c/b/", "c/b", "ab", "$own/private"):
        gateway.publish(topic, "")
    assert monitor.messages() == [Got("a", "", 1), Got("a/x/y", "", 1), Got("c/b/", "", 0)]
    monitor.ask(packet(0xA2, b"\0\2" + text("never") + text("a/#")), 11)
    gateway.publish("a", "")
    assert monitor.messages() == []


def test_the_will_is_published_unless_the_client_said_goodbye(connect):
    connect("polite", will=("state/polite", "offline")).leave()
    connect("dead", will=("state/dead", "offline")).leave(goodbye=b"")
    monitor = connect("monitor")
    monitor.subscribe("state/#", 1)
    assert monitor.messages() == [Got("state/dead", "offline", 1, retain=True)]
    silent = connect("silent", will=("state/silent", "offline"), keepalive_s=1)
    assert wire.message_of(monitor.read()) == ("state/silent", b"offline")
    assert silent.read() is None


def test_a_second_client_with_the_same_id_takes_over_the_session(connect):
    old = connect("monitor", clean=False)
    old.subscribe("a", 1)
    new = connect("monitor", clean=False)
    assert old.read() is None
    connect("gateway").publish("a", "1")
    assert new.messages() == [Got("a", "1", 1)]


def test_connections_that_the_standard_refuses(connect):
    assert connect("future", level=9).code == 1
    assert connect("", clean=False).code == 2
    assert connect("").code == 0
    for wrong in (
        packet(0x30, text("a/#")),
        packet(0x30, b"\0\1\xff"),
        packet(0x36, text("a") + b"\0\1"),
        packet(0x82, b"\0\1" + text("a/#/b") + b"\0"),
        packet(0x82, b"\0\1"),
        packet(0x80, b"\0\1" + text("a") + b"\0"),
        b"\x30\xff\xff\xff\xff\x01",
    ):
        client = connect("careless")
        client.send(wrong)
        assert client.read() is None, wrong


def test_a_library_client_passes_a_large_message(address):
    host, port = address
    payload = random.Random(1).randbytes(3 * 2**20)
    publish.single("big", payload, qos=2, retain=True, hostname=host, port=port)
    assert subscribe.simple("big", qos=2, hostname=host, port=port).payload == payload


def test_garbled_packets_cost_only_their_own_connection(caplog):
    rng = random.Random(1)
    with embedded_broker() as address:
        for _ in range(200):
            client = Client(address, "garbled", clean=rng.random() < 0.5)
            body = bytes(rng.choices(b"\0\0\0\1\1\2a/#\xff", k=rng.randrange(9)))
            with client.socket, suppress(OSError):
                client.leave(packet(rng.randrange(16) << 4 | rng.choice((0, 2)), body))
        with (client := Client(address, "sound")).socket:
            assert client.ask(PING, wire.PINGRESP) == PONG
    assert caplog.records == []


def test_a_full_queue_keeps_the_newest(monkeypatch):
    monkeypatch.setattr(sessions, "MAX_QUEUED", 3)
    with embedded_broker() as address:
        monitor, gateway = Client(address, "monitor", clean=False), Client(address, "gateway")
        monitor.subscribe("a", 1)
        monitor.leave()
        for n in range(5):
            gateway.publish("a", str(n))
        assert [got.payload for got in Client(address, "monitor", False).messages()] == list("234")


def test_it_holds_a_loopback_port_only_while_it_runs():
    with embedded_broker() as (host, port):
        assert host == "127.0.0.1"  # as the listening socket itself reports it
        client = Client((host, port), "monitor")
        with pytest.raises(UserError, match="cannot listen"), embedded_broker(port):
            pass
    assert client.read() is None
    with embedded_broker(port) as again:
        assert again == (host, port)
