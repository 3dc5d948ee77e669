"""The gateway's way out: publishes the outbox, and confirms only what the broker acknowledged.

Messages stay in the outbox until then, so after an outage the same ones go out again.
"""

import gc
import json

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.internet.topics import escape, site_topic
from gridhead.gateway.console import announce
from gridhead.gateway.presence import Presence
from gridhead.gateway.sensor_fields import add_units
from gridhead.overlay import unload
from gridhead.protocol import ticks
from gridhead.protocol.collection.schedule import cycle_ms

if TYPE_CHECKING:
    from typing import Any, Iterator

    from gridhead.config import Config
    from gridhead.drivers.internet.client import Client
    from gridhead.gateway.inbox import Inbox

_PUBLISHES_A_STEP = const(4)  # so that the radio is never left for long
_MAX_IN_FLIGHT = const(16)
_MAX_ORDERS = const(4)
_ACK_POLL_MS = const(10)
_RETAINED_MS = const(2000)  # until then, news that another gateway took a node over may still come
_GARBAGE_BYTES = const(4096)


class Uplink:
    def __init__(
        self,
        board: "Any",
        config: "Config",
        client: "Client",
        clock: "Any",
        outbox: "Any",
        inbox: "Inbox",
    ) -> None:
        self.counters = client.counters
        self.counters.update(published=0, resent=0, commands=0, refused_commands=0)
        self._board = board
        self._config = config
        self._client = client
        self._clock = clock
        self._outbox = outbox
        self._inbox = inbox
        self._prefix = site_topic(config.site)
        self._presence = Presence(board, outbox.names)
        self._session = 0
        self._in_flight: list[int] = []  # the packet ids of the outbox's oldest messages
        self._orders: list[bytes] = []
        self._fed: bytes | None = None  # a part of an update
        # What must go out before the outbox's next message, made one at a time to spare memory.
        self._preamble: Iterator[tuple[str, str]] | None = None
        self._watched_at = self._connected_at = 0
        self._sweeping = self._discovering = False
        topic, offline = self._availability(config.number, config.name, "offline")
        client.will = topic, offline.encode()
        client.listeners.append((self._filters, self._take))
        # A gateway's heap is nearly full, and what is allocated amid garbage cuts up the rest.
        if hasattr(gc, "threshold"):
            gc.threshold(_GARBAGE_BYTES)

    def step(self, now: int, is_electing: bool = False) -> int:
        """An election leaves the heap no room for the code that introduces nodes."""
        client = self._client
        wait = client.step(now)
        if not client.up:
            return wait
        if self._session != client.session:
            self._begin(now)
        if self._inbox.is_busy:
            client.expect_more()
        self._confirm(now)
        self._watch(now)
        for _ in range(_PUBLISHES_A_STEP):
            if not (client.has_room() and self._publish_next(now, is_electing)):
                return min(wait, _ACK_POLL_MS) if client.unanswered else wait
        return 1

    def _begin(self, now: int) -> None:
        if not self._session:
            self._watched_at = now
        self._session = self._client.session
        self.counters["resent"] += len(self._in_flight)
        self._in_flight = []
        self._connected_at = now
        self._sweeping = True
        self._preamble = self._introduce(self._config.number, self._config.name, {})

    def _watch(self, now: int) -> None:
        outbox = self._outbox
        period_s = max(1, outbox.period_s)
        send_ms = max(1000 * period_s, cycle_ms(period_s, outbox.send_every_s, False))
        elapsed_ms = max(0, ticks.diff(now, self._watched_at))
        self._watched_at = now
        if self._presence.watch(elapsed_ms, send_ms):
            self._sweeping = True

    def _confirm(self, now: int) -> None:
        while self._in_flight and self._in_flight[0] not in self._client.unanswered:
            self._in_flight.pop(0)
            message = self._message(0, now)
            self._outbox.confirm(1)
            self.counters["published"] += 1
            announce(self._board, message)

    def _publish_next(self, now: int, is_electing: bool) -> bool:
        if self._preamble and not is_electing:
            for topic, text in self._preamble:
                self._client.publish(topic, text.encode(), True)
                return True
            self._preamble = None
        if self._orders:
            self._obey(self._orders.pop(0), now)
        elif self._fed is not None:
            sealed, self._fed = self._fed, None
            topic, reply = self._notice(self._config.name, "update", self._inbox.feed(sealed, now))
            self._client.publish(topic, reply.encode())
        elif self._preamble:
            return False
        elif len(self._in_flight) < min(len(self._outbox), _MAX_IN_FLIGHT):
            message = self._message(len(self._in_flight), now)
            node, kind = message["node"], message["type"]
            self._preamble = self._introduce(message["number"], node, message)
            if not self._preamble:
                payload = json.dumps(message).encode()
                packet_id = self._client.publish(self._topic(node, kind), payload, kind == "status")
                self._in_flight.append(packet_id)
        elif self._sweeping and not 0 <= ticks.diff(now, self._connected_at) < _RETAINED_MS:
            silent = self._presence.silent(self._config.number)
            self._sweeping = silent != 0
            if silent:
                topic, offline = self._availability(
                    silent, self._presence.forget(silent), "offline"
                )
                self._client.publish(topic, offline.encode(), True)
        else:
            if self._discovering and not self._in_flight:
                self._discovering = False
                unload("gateway.discovery", "gateway.units")
            return False
        return True

    def _introduce(
        self, number: int, node: str, message: dict
    ) -> "Iterator[tuple[str, str]] | None":
        new_node, new_sensors = self._presence.hear(number, node, message)
        if new_node or new_sensors:
            return self._introductions(number, node, new_node, message if new_sensors else None)
        return None

    def _introductions(
        self, number: int, node: str, new_node: bool, reading: "dict | None"
    ) -> "Iterator[tuple[str, str]]":
        config = self._config
        if new_node:
            yield self._availability(number, node, "online")
        if config.broker["discovery"]:
            from gridhead.gateway import discovery

            self._discovering = True
            if new_node:
                yield from discovery.of_status(config.site, node, config.name)
            if reading:
                yield from discovery.of_reading(config.site, node, config.name, reading)

    def _message(self, index: int, now: int) -> dict:
        message = add_units(self._outbox.message(index, now))
        unix_ms = self._clock.unix_ms(now) if self._clock else 0
        if unix_ms:
            # In integers: a board's floats cannot tell one minute of Unix time from the next.
            message["time"] = (unix_ms - int(message["age_s"] * 1000) + 500) // 1000
        return message

    def _obey(self, payload: bytes, now: int) -> None:
        unix_s = self._clock.unix_ms(now) // 1000 if self._clock else 0
        fields = self._inbox.obey(payload, unix_s)
        result = fields["result"]
        self.counters["commands" if result == "accepted" else "refused_commands"] += 1
        if result != "accepted":
            self._board.console("mqtt: refused command %d: it is %s" % (fields["sequence"], result))
        topic, reply = self._notice(self._config.name, "reply", fields)
        self._client.publish(topic, reply.encode())

    def _topic(self, node: str, kind: str) -> str:
        return "%s%s/%s" % (self._prefix, escape(node), kind)

    def _notice(self, node: str, kind: str, fields: dict) -> "tuple[str, str]":
        config = self._config
        fields.update(version=1, type=kind, site=config.site, gateway=config.name, node=node)
        return self._topic(node, kind), json.dumps(fields)

    def _availability(self, number: int, node: str, state: str) -> "tuple[str, str]":
        return self._notice(node, "availability", {"number": number, "state": state})

    def _filters(self) -> "list[str]":
        """Called as each session starts, before its retained messages come."""
        self._presence.reconnect()
        feed = self._topic(self._config.name, "feed")
        return [feed, self._prefix + "command", self._prefix + "+/availability"]

    def _take(self, topic: bytes, payload: bytes) -> bool:
        if topic == (self._prefix + "command").encode():
            if len(self._orders) == _MAX_ORDERS:
                self.counters["refused_commands"] += 1
            elif payload:  # an empty one only clears a retained message
                self._orders.append(payload)
            return True
        if topic == self._topic(self._config.name, "feed").encode():
            self._fed = payload
            return True
        # The retained availability tells whom this gateway watched before a reboot, and which
        # nodes another gateway has taken over.
        try:
            fields = json.loads(payload.decode())
            number, node = fields["number"], fields["node"]
            if (
                0 < number == number & 0xFFFF
                and topic == self._topic(node, "availability").encode()
            ):
                mine = fields["gateway"] == self._config.name
                if mine and fields["state"] == "online":
                    self._presence.adopt(number, node)
                elif not mine:
                    self._presence.forget(number)
        except (ValueError, TypeError, KeyError, AttributeError, RuntimeError):
            pass  # not written by a gateway
        return True
