"""Which nodes a gateway has declared online, and for how many periods each has been silent."""

from binascii import crc32

from gridhead.compat import const

MAX_NODES = const(512)
SILENT_PERIODS = const(5)
# A node's entry is one small int: a digest of its sensors' names, then these.
_SILENCE = const(0x1F)
_INTRODUCED = const(0x20)
_SENSORS_SHIFT = const(6)
_STATUS_PERIODS = const(25)  # a node with no sensor says something only every 10


class Presence:
    def __init__(self) -> None:
        self.nodes: dict[str, int] = {}

    def adopt(self, node: str) -> None:
        """Watch a node that this gateway declared online in an earlier session."""
        if node not in self.nodes and len(self.nodes) < MAX_NODES:
            self.nodes[node] = 0

    def hear(self, node: str, values: "dict | None") -> "tuple[bool, bool]":
        """Whether the node is news, and whether the sensors of its reading are."""
        self.adopt(node)
        entry = self.nodes.get(node)
        if entry is None:
            return False, False
        known = sensors = entry >> _SENSORS_SHIFT
        if values is not None:
            sensors = crc32("\0".join(sorted(values)).encode()) & 0x7FFFFF | 0x800000
        self.nodes[node] = sensors << _SENSORS_SHIFT | _INTRODUCED
        return not entry & _INTRODUCED, sensors != known

    def age(self) -> None:
        """Count one more period."""
        for node in list(self.nodes):
            if self.nodes[node] & _SILENCE < _SILENCE:
                self.nodes[node] += 1

    def take_silent(self, but: str) -> "str | None":
        """Forget and give a node that has been silent too long."""
        silent = None
        for node, entry in self.nodes.items():
            no_sensor = entry & _INTRODUCED and not entry >> _SENSORS_SHIFT
            late = entry & _SILENCE > (_STATUS_PERIODS if no_sensor else SILENT_PERIODS)
            if late and node != but and (silent is None or node < silent):
                silent = node
        if silent is not None:
            del self.nodes[silent]
        return silent
