"""A paho client that is connected and subscribed, or one line that says why not."""

import queue
import secrets
import socket
import ssl
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from gridhead.drivers.internet.topics import site_topic
from gridhead_emulator.errors import UserError
from gridhead_tools.mqtt.arguments import PASSWORD_VARIABLE, Broker

_BAD_LOGIN = (134, 135)


def site_filter(site: str | None) -> str:
    """The filter for what the nodes of `site` say, or those of every site."""
    return (site_topic(site) if site else "gridhead/+/") + "+/+"


@contextmanager
def connect(
    broker: Broker,
    filters: Sequence[str],
    on_message: Callable[[MQTTMessage], None],
    *,
    session: str | None = None,
    manual_ack: bool = False,
    timeout_s: float = 10,
) -> Iterator[Client]:
    """Keep a connection up, subscribing again after each outage.

    `on_message` runs in paho's thread. With a `session` name, the broker keeps messages for this
    client while it is away. With `manual_ack`, the caller acknowledges each with `client.ack`.
    """
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id=session or "gridhead" + secrets.token_hex(7),
        clean_session=session is None,
        manual_ack=manual_ack,
    )
    client.connect_timeout = timeout_s
    client.reconnect_delay_set(1, 15)
    if broker.user:
        client.username_pw_set(broker.user, broker.password or None)
    if broker.ca:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(cadata=broker.ca)
        client.tls_set_context(context)
    client.on_message = lambda _client, _data, message: on_message(message)
    client.on_socket_open = _send_at_once
    verdicts = _watch(client, broker, filters)
    _dial(client, broker)
    client.loop_start()
    try:
        try:
            refusal = verdicts.get(timeout=timeout_s)
        except queue.Empty:
            refusal = f"{broker} does not answer as an MQTT broker; check the port"
        if refusal:
            raise UserError(refusal)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def _send_at_once(_client: Client, _data: Any, connection: Any) -> None:
    """Nagle's algorithm would hold back acknowledgements, and the broker waits for them."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _watch(client: Client, broker: Broker, filters: Sequence[str]) -> queue.Queue[str]:
    """Subscribe at each connection. The queue gets the first refusal, or "" for success."""
    verdicts: queue.Queue[str] = queue.Queue(1)

    def decide(refusal: str) -> None:
        if not verdicts.full():
            verdicts.put(refusal)

    def on_connect(_client: Client, _data: Any, _flags: Any, reason: ReasonCode, _: Any) -> None:
        if reason.value in _BAD_LOGIN:
            decide(
                f"the broker at {broker} refused the user name or password; check --mqtt-user "
                f"and --mqtt-password-file or {PASSWORD_VARIABLE}, or the site's secrets"
            )
        elif reason.is_failure:
            decide(f"the broker at {broker} refused the connection ({reason}); see its log")
        elif filters:
            client.subscribe([(topic, 1) for topic in filters])
        else:
            decide("")

    def on_subscribe(_client: Client, _data: Any, _id: int, reasons: Any, _: Any) -> None:
        refused = any(reason.is_failure for reason in reasons)
        decide(f"the broker at {broker} refused a subscription; check its access rules" * refused)

    client.on_connect = on_connect
    client.on_subscribe = on_subscribe
    client.on_disconnect = lambda *_: decide(
        f"{broker} closed the connection; check the port, and give --mqtt-ca if it uses TLS"
    )
    return verdicts


def _dial(client: Client, broker: Broker) -> None:
    try:
        client.connect(broker.host, broker.port)
    except ssl.SSLCertVerificationError as error:
        raise UserError(
            f"the certificate of {broker} is not trusted ({error.verify_message}); "
            "give the CA that signed it, and the host name that it holds"
        ) from None
    except (ssl.SSLError, ConnectionResetError):
        raise UserError(f"{broker} broke off the TLS handshake; check the port") from None
    except (OSError, UnicodeError) as error:
        raise UserError(
            f"cannot reach a broker at {broker} ({getattr(error, 'strerror', None) or error}); "
            "check the address, or start one with `gridhead broker`"
        ) from None
