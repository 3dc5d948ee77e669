"""Takes collisions out of a surveyed table.

Nodes count frames during elections, when the air is at its busiest. The emulator adds collisions
of its own to a table, so a replay on the raw counts would suffer them twice.
"""

from collections import defaultdict
from dataclasses import replace

from gridhead_emulator import Layout, Network, Settings
from gridhead_site.layout import LinkQuality, Place
from gridhead_tools.trials.links.survey import LinkTable
from gridhead_tools.trials.recording.topology import Topology

_MAX_NODES = 150  # a larger site is judged by a part


def collision_share(topology: Topology, links: LinkTable) -> float:
    """Of the frames that these links would carry in an emulated election, the share lost."""
    names = _connected_part(links)
    known = {n.name: (n.x, n.y) for n in topology.nodes if n.x is not None and n.y is not None}
    geometry = topology.geometry and names.keys() <= known.keys()
    layout = Layout(
        [Place(name, *known.get(name, (0.0, 0.0))) for name in names], topology.range_m or 1.0
    )
    table = {}
    hearers = [0.0] * len(names)  # of one frame from each node, were the air quiet
    for (sender, receiver), link in links.items():
        if sender in names and receiver in names:
            table[sender, receiver] = LinkQuality(link.pdr, link.rssi)
            hearers[layout.index[sender]] += link.pdr
    expected: list[float] = []
    with Network(layout, Settings(geometry=geometry), links=table) as network:
        network.on_frame(lambda _time_s, sender, _frame: expected.append(hearers[sender]))
        received = network.elect().result().frames_received
    return max(0.0, 1 - received / sum(expected)) if received else 0.0


def without_collisions(links: LinkTable, share: float) -> LinkTable:
    return {
        pair: replace(link, pdr=min(1.0, link.pdr / (1 - share))) for pair, link in links.items()
    }


def _connected_part(links: LinkTable) -> dict[str, None]:
    """Outwards from the first sender, so that the nodes keep their neighbours."""
    hearers = defaultdict(list)
    for sender, receiver in links:
        hearers[sender].append(receiver)
    part: dict[str, None] = {}
    for first in list(hearers):
        frontier = [first]
        for name in frontier:
            if name not in part and len(part) < _MAX_NODES:
                part[name] = None
                frontier += hearers[name]
    return part
