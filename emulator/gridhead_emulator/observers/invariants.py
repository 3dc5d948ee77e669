"""What must hold of a settled network. Each checker yields one sentence for each breach."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridhead_emulator.observers.readings import UNACCOUNTED, Readings
from gridhead_emulator.world.topology import Topology


@dataclass(frozen=True)
class NodeState:
    """One node at one moment. `head` and `parent` are indices in the layout."""

    id: str
    head: int | None
    parent: int | None = None
    backbone: bool = False
    alive: bool = True
    gateway: bool = False
    mains: bool = False
    connected: bool = False  # it has a path to a gateway, whether or not it has found it
    radio_on: float = 0.0  # share of the time that it was alive
    mean_current_ma: float = 0.0
    battery: float = 1.0
    died_at_s: float | None = None
    report: dict[str, Any] = field(default_factory=dict, repr=False)
    charge_mah: dict[str, float] = field(default_factory=dict, repr=False)  # by `energy.USES`
    has_had_children: bool = False


def check_clustering(
    nodes: Sequence[NodeState], topology: Topology, max_members: int | None = None
) -> Iterator[str]:
    """Each living node is a head, or is accepted by a neighbouring head with room for it."""
    members: Counter[int] = Counter()
    for i, node in enumerate(nodes):
        if not node.alive or node.head == i:
            continue
        if node.head is None:
            yield f"node {node.id} has no head"
            continue
        head = nodes[node.head]
        members[node.head] += 1
        accepted = head.report.get("members")
        if not head.alive:
            yield f"node {node.id} has the dead head {head.id}"
        elif head.head != node.head:
            yield f"node {node.id} has the head {head.id}, which is not a head"
        elif not topology.neighbours(i, node.head):
            yield f"node {node.id} has the head {head.id}, which is not in range both ways"
        elif accepted is not None and i + 1 not in accepted:
            yield f"node {node.id} has the head {head.id}, which has not accepted it"
    for index, count in members.items():
        if max_members is not None and count > max_members:
            yield f"head {nodes[index].id} has {count} members, over the limit of {max_members}"


def check_backbone(nodes: Sequence[NodeState], topology: Topology) -> Iterator[str]:
    """Where there is a path to a gateway, each head and relay has one along the backbone."""
    for i, node in enumerate(nodes):
        if node.connected and not node.gateway and (node.head == i or node.backbone):
            fault = _fault_on_path(i, nodes, topology)
            if fault:
                yield f"the backbone does not join node {node.id} to a gateway: {fault}"


def _fault_on_path(i: int, nodes: Sequence[NodeState], topology: Topology) -> str | None:
    visited = set()
    while nodes[i].alive and not nodes[i].gateway:
        node = nodes[i]
        if i in visited:
            return f"it loops at node {node.id}"
        if not node.backbone:
            return f"node {node.id} is not on it"
        if node.parent is None:
            return f"node {node.id} has no parent"
        if not topology.linked(i, node.parent):
            return f"node {node.id} has no link to its parent"
        visited.add(i)
        i = node.parent
    return None if nodes[i].alive else f"node {nodes[i].id} is dead"


def check_tables(nodes: Sequence[NodeState]) -> Iterator[str]:
    for node in nodes:
        for name, (size, limit) in sorted(node.report.get("tables", {}).items()):
            if size > limit:
                yield f"node {node.id} has {size} entries in {name}, over the limit of {limit}"


def check_readings(readings: Readings) -> Iterator[str]:
    if readings.invented:
        yield f"{readings.invented} readings were delivered that no node took"
    if readings.reused:
        yield f"{readings.reused} readings have the identity of an earlier one"
    if unaccounted := readings.lost_by_cause.get(UNACCOUNTED):
        yield f"{unaccounted} readings were dropped without being counted"
