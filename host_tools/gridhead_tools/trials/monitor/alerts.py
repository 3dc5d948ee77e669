"""Which nodes need a visit."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gridhead_tools.trials.recording.topology import NodeState

_SILENT_SENDS = 4  # a reading may take two to arrive, and one may be late
_MIN_SILENCE_S = 30
_URGENCY = ("silent", "never_heard", "sensor_fault", "update_failed", "low_battery", "weak_link")


@dataclass(frozen=True)
class Thresholds:
    silent_after_s: float | None = None  # None: by how often each node sends
    low_battery: float = 0.2
    weak_rssi_dbm: float = -88
    assumed_send_s: float = 60  # until some status says


@dataclass(frozen=True)
class Alert:
    node: str
    kind: str
    value: float | None = None  # seconds of silence, battery fraction or dBm
    detail: str | None = None  # the errors, or a battery's "estimated", "tired" or "flat"


def find_alerts(nodes: Sequence[NodeState], now: float, thresholds: Thresholds) -> list[Alert]:
    """The most urgent kinds first, and before them a flat battery, which explains a silence."""
    intervals = [node.send_s for node in nodes if node.send_s]
    usual_send_s = statistics.median(intervals) if intervals else thresholds.assumed_send_s
    alerts = [
        alert
        for node in nodes
        for alert in _alerts(node, now, node.send_s or usual_send_s, thresholds)
    ]
    return sorted(alerts, key=lambda alert: (alert.detail != "flat", _URGENCY.index(alert.kind)))


def _alerts(node: NodeState, now: float, send_s: float, thresholds: Thresholds) -> Iterator[Alert]:
    patience_s = thresholds.silent_after_s or max(_MIN_SILENCE_S, _SILENT_SENDS * send_s)
    if node.heard is None:
        yield Alert(node.name, "never_heard")
    elif now - node.heard > patience_s:
        yield Alert(node.name, "silent", round(now - node.heard))
    if node.sensor_faults:
        errors = (f"{fault['sensor']}: {fault['error']}" for fault in node.sensor_faults)
        yield Alert(node.name, "sensor_fault", detail="; ".join(errors))
    if node.update and node.update["state"] in ("refused", "undone"):
        yield Alert(node.name, "update_failed", detail=node.update["error"] or node.update["state"])
    if node.battery_state in ("tired", "flat"):
        yield Alert(node.name, "low_battery", node.battery, node.battery_state)
    elif node.battery is not None and node.battery < thresholds.low_battery:
        detail = "estimated" if node.battery_source == "estimated" else None
        yield Alert(node.name, "low_battery", node.battery, detail)
    if node.rssi and node.rssi < thresholds.weak_rssi_dbm:
        yield Alert(node.name, "weak_link", node.rssi)
