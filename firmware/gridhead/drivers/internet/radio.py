"""MQTT as the nodes' radio.

A node publishes on its square's topic, `gridhead-air/<site>/<column>/<row>`, and subscribes to
the squares that its range can touch. A frame for one node goes to `gridhead-air/<site>/to/<number>`
instead. The payload is the sender's position (two 32-bit numbers, big-endian), then the frame as
ESP-NOW would carry it.
"""

from struct import pack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.config import RANGE_UNITS
from gridhead.drivers.internet.topics import escape
from gridhead.protocol import ticks
from gridhead.protocol.frames import EVERYONE, HEADER_BYTES, MAX_FRAME_BYTES

if TYPE_CHECKING:
    from gridhead.config import Config
    from gridhead.drivers.internet.client import Client

AIR_TOPIC = "gridhead-air/"
POSITION_BYTES = const(8)
_REACH = RANGE_UNITS + 2  # both positions are rounded
_MAX_HELD = const(32)
_PUMPS_A_CALL = const(256)


class MqttRadio:
    rssi = channel = 0
    latency_ms = 40
    is_flooded = False

    def __init__(self, client: "Client", config: "Config") -> None:
        self.counters = {"sent": 0, "unsent": 0, "out_of_range": 0, "malformed": 0, "overflow": 0}
        self._client = client
        self._config = config
        self._prefix = (AIR_TOPIC + escape(config.site) + "/").encode()
        self._topic = self._square(0, 0)
        self._position = pack(">II", *config.position)
        self._held: list[bytes] = []
        self._more = False
        client.listeners.append((self._filters, self._take))

    @property
    def ready(self) -> bool:
        return self._client.up

    def open(self) -> None:
        """The client keeps its own connection, so there is nothing to open or close."""

    close = open

    def is_busy(self, now: int) -> bool:
        return False

    def has_lost_unicast(self) -> bool:
        return False

    def remember(self, number: int, proved: bool = True) -> None:
        """A node's number names its topic, so there are no addresses to learn."""

    def send(self, frame: bytes, receiver: int = EVERYONE) -> None:
        topic = self._topic if receiver == EVERYONE else self._mailbox(receiver)
        sent = self._client.broadcast(topic, self._position + frame)
        self.counters["sent" if sent else "unsent"] += 1

    def receive(self) -> "bytes | None":
        # What is not read waits in TCP and at the broker, which cost this board no memory.
        for _ in range(_PUMPS_A_CALL):
            if self._held:
                break
            self._more = self._client.pump()
            if not self._more:
                break
        return self._held.pop(0) if self._held else None

    def step(self, now: int) -> int:
        wait = self._client.step(now)
        return 1 if self._held or self._more else wait

    def wait(self, ms: int) -> None:
        self._client.wait(ms)

    def _square(self, across: int, up: int) -> str:
        column, row = self._config.square
        return "%s%d/%d" % (self._prefix.decode(), (column + across) & 0xFFFF, (row + up) & 0xFFFF)

    def _mailbox(self, number: int) -> str:
        return "%sto/%d" % (self._prefix.decode(), number)

    def _filters(self) -> "list[str]":
        squares = [self._square(across, up) for across in range(-2, 3) for up in range(-2, 3)]
        return squares + [self._mailbox(self._config.number)]

    def _take(self, topic: bytes, payload: bytes) -> bool:
        if not topic.startswith(self._prefix):
            return False
        if not HEADER_BYTES <= len(payload) - POSITION_BYTES <= MAX_FRAME_BYTES:
            self.counters["malformed"] += 1
            return True
        x, y, _, sender, receiver = unpack_from(">IIHHH", payload)
        config = self._config
        if sender == config.number or receiver not in (EVERYONE, config.number):
            return True
        # Positions wrap as ticks do.
        across = abs(ticks.diff(x, config.position[0]))
        up = abs(ticks.diff(y, config.position[1]))
        if max(across, up) > _REACH or across * across + up * up > _REACH * _REACH:
            self.counters["out_of_range"] += 1
        elif len(self._held) == _MAX_HELD:
            self.counters["overflow"] += 1
        else:
            self._held.append(payload[POSITION_BYTES:])
        return True
