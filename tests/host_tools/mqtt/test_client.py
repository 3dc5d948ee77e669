"""Our paho client, against a broker that answers each connection as the test says."""

import queue
import socket
import ssl
import threading
from contextlib import contextmanager, suppress

import pytest
import trustme
from paho.mqtt.client import Client

from gridhead_site.errors import UserError
from gridhead_tools.mqtt import Broker, check_broker, connect
from tests.mosquitto import HOST

ACCEPTED, BAD_LOGIN = b"\x20\x02\0\0", b"\x20\x02\0\x04"
GRANTED, DENIED = b"\x01", b"\x80"


@pytest.fixture(autouse=True)
def no_pause_between_tries(monkeypatch):
    set_delay = Client.reconnect_delay_set
    monkeypatch.setattr(Client, "reconnect_delay_set", lambda self, *_: set_delay(self, 0.01, 0.01))


def answer(connack, suback=None, certificate=None):
    def serve(connection):
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            certificate.configure_cert(context)
            connection = context.wrap_socket(connection, server_side=True)
        with connection:
            connection.recv(999)
            connection.sendall(connack)
            if suback:
                connection.sendall(b"\x90\x03" + connection.recv(999)[2:4] + suback)

    return serve


@contextmanager
def broker_that(*answers, ca=""):
    """Gives the broker, and a function that waits until it has had a connection for each answer."""

    def serve():
        with listener:
            for each in answers:
                with suppress(OSError), listener.accept()[0] as connection:
                    each(connection)

    listener = socket.create_server((HOST, 0))
    listener.settimeout(30)
    broker = Broker(HOST, listener.getsockname()[1], "me", "hunter2", ca)
    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    yield broker, thread.join


@pytest.mark.parametrize(
    ("first", "complaint"),
    [
        (answer(BAD_LOGIN), "refused the user name or password"),
        (answer(b"\x20\x02\0\x03"), "refused the connection .Server unavailable"),
        (answer(ACCEPTED, DENIED), "refused a subscription"),
        (answer(b"HTTP/1.1 400 Bad Request\r\n\r\n"), "closed the connection; check the port"),
    ],
)
def test_a_first_refusal_is_an_error_and_nothing_else(first, complaint):
    warnings = []
    with (
        broker_that(first) as (broker, _),
        pytest.raises(UserError, match=complaint),
        connect(broker, ["t"], print, warn=warnings.append),
    ):
        pass
    assert warnings == []


def test_a_later_refusal_is_told_once_in_each_outage():
    good, bad, denied = answer(ACCEPTED, GRANTED), answer(BAD_LOGIN), answer(ACCEPTED, DENIED)
    warnings = []
    with (
        broker_that(good, bad, bad, denied, good, bad, bad) as (broker, finished),
        connect(broker, ["t"], print, warn=warnings.append),
    ):
        finished()
    expected = ["lost the broker", "password", "subscription", "lost the broker", "password"]
    assert all(words in line for words, line in zip(expected, warnings, strict=True))
    assert "hunter2" not in str(warnings)


def test_a_certificate_that_is_no_longer_trusted_is_told():
    authority, warnings = trustme.CA(), queue.SimpleQueue()
    answers = [answer(ACCEPTED, None, ca.issue_cert(HOST)) for ca in (authority, trustme.CA())]
    with (
        broker_that(*answers, ca=authority.cert_pem.bytes().decode()) as (broker, _),
        connect(broker, [], print, warn=warnings.put),
    ):
        assert "lost the broker" in warnings.get(timeout=30)
        assert "is not trusted" in warnings.get(timeout=30)


def test_a_clean_exit_survives_pahos_thread_ending_first(monkeypatch):
    class Ended(Client):
        @property
        def _thread_terminate(self):
            return self.__dict__.get("terminate", False)

        @_thread_terminate.setter
        def _thread_terminate(self, terminate):
            """`loop_stop` sets this between its look at the thread and its join."""
            self.terminate = terminate
            if terminate and (thread := self._thread):
                thread.join()

        def disconnect(self):
            pass  # so that the thread is still there for that look

    monkeypatch.setattr("gridhead_tools.mqtt.client.Client", Ended)
    with broker_that(answer(ACCEPTED)) as (broker, _):
        check_broker(broker)
