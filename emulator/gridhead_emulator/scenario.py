"""Scenario files, version 1: what happens to the network, and when."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from gridhead_site.durations import parse_duration
from gridhead_site.errors import UserError
from gridhead_site.layout import Layout
from gridhead_site.toml_table import Table, read_toml

SCENARIO_VERSION = 1

_ACTIONS = ("kill", "revive", "reboot", "move", "partition", "heal", "loss")
_FARTHEST_M = 1e9


@dataclass(frozen=True)
class Event:
    """At `time_s`, call the `Network` method named `action` with `arguments`."""

    time_s: float
    action: str
    arguments: tuple[Any, ...] = ()


def load_scenario(path: str | PathLike[str], layout: Layout) -> list[Event]:
    path = Path(path)
    top = Table(path, read_toml(path), ("version", "event"))
    top.check_version(SCENARIO_VERSION)
    entries = top.get("event", [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        top.refuse("event", "begin each event with a line [[event]]")
    events = []
    for number, entry in enumerate(entries, 1):
        table = Table(path, entry, ("at", "x", "y", *_ACTIONS), prefix=f"event {number}: ")
        actions = [action for action in _ACTIONS if action in table]
        if len(actions) != 1:
            raise UserError(f"{path}: event {number} must have just one of {', '.join(_ACTIONS)}")
        events += _read_events(table, actions[0], layout)
    return events


def _read_events(table: Table, action: str, layout: Layout) -> list[Event]:
    try:
        time_s = parse_duration(table.get("at"))
    except UserError:
        table.refuse("at", 'give the time since the start, such as "90s", "10m" or "6h"')
    if action == "move":
        x, y = (table.number(axis, -_FARTHEST_M, _FARTHEST_M) for axis in "xy")
        return [Event(time_s, action, (node, x, y)) for node in _ids(table, action, layout)]
    for axis in "xy":
        if axis in table:
            table.refuse(axis, "only a move has a position")
    if action == "loss":
        return [Event(time_s, "set_loss", (table.number(action, 0, 1),))]
    if action == "heal":
        if not table.flag(action):
            table.refuse(action, "write heal = true, or remove the event")
        return [Event(time_s, action)]
    if action == "partition":
        return [Event(time_s, action, (_ids(table, action, layout),))]
    return [Event(time_s, action, (node,)) for node in _ids(table, action, layout)]


def _ids(table: Table, key: str, layout: Layout) -> Sequence[str]:
    value = table.get(key)
    ids = (str(value),) if type(value) in (str, int) else table.names(key)
    for node_id in ids:
        if node_id not in layout.index:
            table.refuse(key, f"the layout has no node {node_id[:60]!r}, so use one of its ids")
    return ids
