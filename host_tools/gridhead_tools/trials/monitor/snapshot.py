"""The state that the live page draws, at a cost that grows with the nodes and not the readings."""

import math
import sqlite3
import threading
import time
from dataclasses import asdict
from typing import Any

from gridhead_tools.trials.links.survey import read_links
from gridhead_tools.trials.monitor.alerts import Alert, Thresholds, find_alerts
from gridhead_tools.trials.monitor.sources import Source
from gridhead_tools.trials.recording.topology import NodeState, Topology, read_topology

API_VERSION = 1
_REDRAW_AFTER_S = 5.0
_NEAR_PDR = 0.5

Positions = dict[str, tuple[float, float]]


class Snapshots:
    """Without a `source`, time stands still where the recording ends."""

    def __init__(self, source: Source | None, thresholds: Thresholds) -> None:
        self._source = source
        self._thresholds = thresholds
        self._lock = threading.Lock()
        self._drawn: Positions = {}
        self._drawn_from: object = None
        self._redraw_at = 0.0

    def state(self, db: sqlite3.Connection) -> dict[str, Any]:
        topology, source = read_topology(db), self._source
        nodes = topology.nodes
        counters = dict(db.execute("SELECT name, count FROM counters").fetchall())
        now = source.now() if source else max((node.heard or 0 for node in nodes), default=0)
        surveyed = any(node.x is not None for node in nodes)
        positions = _surveyed(topology) if surveyed else self._from_graph(db, nodes, counters)
        return {
            "version": API_VERSION,
            "site": topology.site,
            "now": now,
            "source": source and {"name": source.name, "connected": source.connected},
            "positions": "layout" if surveyed else "graph",
            "range_m": topology.range_m,
            "squares": surveyed and topology.geometry,
            "counters": counters,
            "nodes": [_node(node, *positions[node.name]) for node in nodes],
            "alerts": [_alert(alert) for alert in find_alerts(nodes, now, self._thresholds)],
        }

    def _from_graph(
        self, db: sqlite3.Connection, nodes: list[NodeState], counters: dict[str, int]
    ) -> Positions:
        """Drawn again only on news of nodes or links, so that the picture holds still."""
        news = (counters.get("link_reports"), sum(node.role is not None for node in nodes))
        with self._lock:
            started = time.monotonic()
            stale = news != self._drawn_from and started >= self._redraw_at
            if stale or any(node.name not in self._drawn for node in nodes):
                self._drawn, self._drawn_from = _drawn(db, nodes, self._drawn), news
                spent = time.monotonic() - started
                self._redraw_at = started + max(_REDRAW_AFTER_S, 20 * spent)
            return self._drawn


def _alert(alert: Alert) -> dict[str, Any]:
    return {key: value for key, value in asdict(alert).items() if key != "detail" or value}


def _node(node: NodeState, x: float, y: float) -> dict[str, Any]:
    return {
        "id": node.name,
        "x": round(x, 3),
        "y": round(y, 3),
        "placed": node.x is not None,
        "role": node.role,
        "head": node.head,
        "parent": node.parent,
        "hops": node.hops,
        "battery": node.battery,
        "battery_source": node.battery_source,
        "battery_state": node.battery_state,
        "period_s": node.period_s,
        "send_every_s": node.send_s or None,
        "sensor_faults": node.sensor_faults,
        "code": node.code,
        "update": node.update,
        "rssi": node.rssi,
        "heard": node.heard and round(node.heard, 1),
        "readings": node.readings,
        "missing": node.missing,
    }


def _surveyed(topology: Topology) -> Positions:
    """Nodes that the layout lacks stand in rows beneath it."""
    positions = {n.name: (n.x, n.y) for n in topology.nodes if n.x is not None and n.y is not None}
    xs, ys = zip(*positions.values(), strict=True)
    left, bottom, pitch = min(xs), min(ys), (topology.range_m or 1) / 2
    strangers = [node.name for node in topology.nodes if node.name not in positions]
    per_row = max(8, math.floor((max(xs) - left) / pitch) + 1)
    for n, name in enumerate(strangers):
        row, column = divmod(n, per_row)
        positions[name] = (left + column * pitch, bottom - (row + 2) * pitch)
    return positions


def _drawn(db: sqlite3.Connection, nodes: list[NodeState], before: Positions) -> Positions:
    if len(nodes) < 2:
        return {node.name: (0.0, 0.0) for node in nodes}
    from gridhead_tools.trials.monitor.graph_layout import (  # SciPy is slow to load
        aligned,
        graph_layout,
    )

    index = {node.name: i for i, node in enumerate(nodes)}
    pairs = [pair for pair, link in read_links(db).items() if link.pdr >= _NEAR_PDR]
    pairs += [(node.name, other) for node in nodes for other in (node.head, node.parent) if other]
    points = graph_layout(len(nodes), [(index[a], index[b]) for a, b in pairs])
    points = aligned(points, {index[name]: at for name, at in before.items() if name in index})
    return {node.name: (x, y) for node, (x, y) in zip(nodes, points.tolist(), strict=True)}
