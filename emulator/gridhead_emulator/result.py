"""A network at one moment, as read from its nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gridhead_emulator.election_watch import ElectionFigures
from gridhead_emulator.invariants import NodeState
from gridhead_emulator.layout import Layout
from gridhead_emulator.readings import Readings

JSON_VERSION = 1


@dataclass(frozen=True)
class Result:
    layout: Layout = field(repr=False)
    nodes: Sequence[NodeState] = field(repr=False)
    seconds: float
    cost: float
    election: ElectionFigures
    readings: Readings | None  # None where the nodes only elect
    frames_sent: int
    frames_received: int
    battery_mah: float
    crashes: Sequence[str]
    breaches: Sequence[str]

    @property
    def heads(self) -> list[int | None]:
        """Each node's head, by index in the layout; None if it is dead or undecided."""
        return [node.head for node in self.nodes]

    def problems(self) -> list[str]:
        """The invariants that do not hold. Some are broken for a while after any fault."""
        return [*self.crashes, *self.breaches]

    def life_days(self, node: NodeState) -> float | None:
        """How long a full battery would last at the node's mean current so far."""
        if node.mains or not node.mean_current_ma:
            return None
        return self.battery_mah / node.mean_current_ma / 24

    def to_json(self) -> dict[str, Any]:
        document = {
            "version": JSON_VERSION,
            "nodes": [self._node_json(i) for i in range(len(self.nodes))],
            "cost": round(self.cost, 6),
            "election": self.election.to_json(),
            "seconds": round(self.seconds, 3),
            "frames": {"sent": self.frames_sent, "received": self.frames_received},
            "problems": self.problems(),
        }
        if self.readings is not None:
            document["readings"] = self.readings.to_json()
        return document

    def _node_json(self, index: int) -> dict[str, Any]:
        node, place = self.nodes[index], self.layout.places[index]
        fields = {"id": node.id, "x": place.x, "y": place.y, "head": self._id(node.head)}
        if self.readings is None:
            return fields
        life_days = self.life_days(node)
        return fields | {
            "backbone": node.backbone,
            "radio_on": round(node.radio_on, 6),
            "parent": self._id(node.parent),
            "gateway": node.gateway,
            "connected": node.connected,
            "alive": node.alive,
            "battery": round(node.battery, 4),
            "life_days": life_days and round(life_days, 1),
        }

    def _id(self, index: int | None) -> str | None:
        return None if index is None else self.nodes[index].id
