"""A node's state as plain data. Loaded only when someone asks."""

from gridhead.compat import TYPE_CHECKING
from gridhead.node.phases import ATTACHED, PHASE_NAMES
from gridhead.protocol.agenda import PURPOSES
from gridhead.protocol.collection.children import MAX_CHILDREN
from gridhead.protocol.collection.records import MAX_BATCH
from gridhead.protocol.collection.route import MAX_LINKS
from gridhead.protocol.collection.stream import MAX_QUEUED, MAX_UNCOMMITTED, OWN_HEADROOM
from gridhead.protocol.link import MAX_TRUSTED

if TYPE_CHECKING:
    from typing import Any

    from gridhead.node.parts import Parts


def inspect(parts: "Parts", phase: "Any") -> dict:
    link, election = parts.link, getattr(phase, "election", None)
    counters = {"frames_sent": link.sent}
    for more in (link.dropped, parts.power.radio.counters, parts.uplink and parts.uplink.counters):
        counters.update(more or {})
    counters["malformed"] = counters.get("malformed", 0)
    tables = election.sizes() if election else {}
    tables["trusted"] = (len(link.trusted), MAX_TRUSTED)
    report: dict = {
        "phase": PHASE_NAMES[phase.number],
        "agenda": [(start, end, PURPOSES[purpose]) for start, end, purpose in parts.agenda.entries],
        "counters": counters,
        "tables": tables,
        "hops": None,
        "held": [],
        "overflowed": 0,
        "period_s": 0,
        "command": 0,
    }
    if parts.config.period_s:
        _add_collection(parts, report)
        report["hops"] = parts.collector.route.hops if phase.number == ATTACHED else None
    elif election:
        report["members"] = election.members()
    return report


def _add_collection(parts: "Parts", report: dict) -> None:
    collector, counters, tables = parts.collector, report["counters"], report["tables"]
    stream: Any = parts.stream
    report["held"] = parts.held.numbers()
    report["overflowed"] = parts.held.dropped
    report["period_s"] = parts.schedule.period_s
    report["command"] = parts.commands.sequence
    report["battery_permille"] = parts.gauge.permille()
    counters["sensor_errors"] = parts.sensors.errors
    tables["uncommitted"] = (len(stream.own_ends), MAX_UNCOMMITTED)
    tables["queue"] = (len(stream.queue), MAX_QUEUED + OWN_HEADROOM)
    tables["children"] = (len(collector.children.table), MAX_CHILDREN)
    tables["links"] = (len(collector.route.links) // 3, MAX_LINKS)
    if parts.config.gateway:
        from gridhead.gateway.outbox import MAX_ORIGINS, MAX_WAITING

        counters["repeats"] = stream.repeats
        counters["malformed"] += stream.malformed
        tables["queue"] = (len(stream.queue), MAX_WAITING + MAX_BATCH)
        tables["origins"] = (len(stream.seen), MAX_ORIGINS)
        tables["names"] = (len(stream.names), MAX_ORIGINS)
