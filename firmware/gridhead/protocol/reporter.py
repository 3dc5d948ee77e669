"""Writes the records that begin at this node: readings, its status and its links."""

from struct import pack

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol import records

if TYPE_CHECKING:
    from gridhead.config import Config
    from gridhead.protocol.stream import Stream

_STATUS_EVERY = const(10)  # readings
_LINK_TURNS = const(4)
_LINK_BYTES = const(5)
_LINKS_PER_RECORD = const(16)  # as JSON, more would need a large block of the gateway's heap


class Reporter:
    KEPT = ("boot", "taken", "_status_at", "_told")

    def __init__(self, config: "Config", stream: "Stream") -> None:
        self.boot = 0  # the era at power-on
        self.taken = 0
        self._number = config.number
        self._name = config.name.encode()
        self._stream = stream
        self._status_at = self._links_at = self._told = 0
        self.links = b""  # yet to be sent

    def add_reading(self, values: dict, now: int) -> "list[str]":
        """Gives the names of the values that could not go."""
        self.taken += 1
        origin = self._origin(self.taken)
        room = records.MAX_CONTENT_BYTES - len(origin)
        schema, packed, refused = records.pack_values(values, room)
        stream = self._stream
        if schema != stream.usual_schema:
            stream.usual_schema = schema
        stream.keep((stream.usual_schema, stream.tenths(now), origin + packed))
        return refused

    def set_links(self, links: list) -> None:
        parts = []
        for number, heard, sent, rssi, _ in links:
            scale = sent // 256 + 1
            parts.append(pack(records.LINK_FIELDS, number, heard // scale, sent // scale, rssi))
        self.links = b"".join(parts)
        self._links_at = self.taken + 2 + self._number % _LINK_TURNS

    def is_due(self, state: int) -> bool:
        """`state` is any number that changes when the status does."""
        return state != self._told or self.taken >= self._status_at

    def add_status(self, state: int, fields: tuple, now: int) -> None:
        if not self.tell(records.STATUS, pack(records.STATUS_FIELDS, *fields), now):
            return
        self._told = state
        # Nodes take turns, so that no one cycle carries every status.
        self._status_at = self.taken + _STATUS_EVERY - (self.taken + self._number) % _STATUS_EVERY

    def add_links(self, now: int) -> None:
        """In turns too: just after an election the tree has enough to carry."""
        size = _LINK_BYTES * _LINKS_PER_RECORD
        if self.taken >= self._links_at and self.tell(records.LINKS, self.links[:size], now):
            self.links = self.links[size:]

    def tell(self, schema: bytes, content: bytes, now: int) -> bool:
        """Send a record once; unlike a reading, it is not held for a second try."""
        stream = self._stream
        return stream.carry((schema, stream.tenths(now), self._origin(0) + content), now)

    def _origin(self, sequence: int) -> bytes:
        return pack(records.ORIGIN, self._number, self.boot, sequence, len(self._name)) + self._name
