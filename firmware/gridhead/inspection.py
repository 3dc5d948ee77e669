"""A node's state as plain data. Loaded only when someone asks."""

from gridhead.compat import TYPE_CHECKING
from gridhead.protocol.link import MAX_TRUSTED

if TYPE_CHECKING:
    from gridhead.duty import Duty
    from gridhead.node import Node


def inspect(node: "Node") -> dict:
    link, election = node.link, node.election
    counters = {"frames_sent": link.sent, "malformed": node.malformed}
    for more in (link.dropped, node.radio.counters, node.uplink and node.uplink.counters):
        counters.update(more or {})
    tables = election.sizes() if election else {}
    tables["trusted"] = (len(link.trusted), MAX_TRUSTED)
    report = {
        "head": node.head,
        "parent": node.parent,
        "backbone": node.backbone,
        "electing": node.electing,
        "rounds": node.rounds,
        "boot": node.boot,
        "taken": node.taken,
        "errors": node.errors,
        "last_error": node.last_error,
        "counters": counters,
        "tables": tables,
        "hops": None,
        "held": [],
        "overflowed": 0,
        "period_s": 0,
        "command": 0,
    }
    if node.duty:
        _add_duty(node.duty, report)
    elif election:
        report["members"] = election.members()
    return report


def _add_duty(duty: "Duty", report: dict) -> None:
    from gridhead.protocol.stream import MAX_OWN, MAX_QUEUED, OWN_HEADROOM

    collector, stream = duty.collector, duty.stream
    counters, tables = report["counters"], report["tables"]
    report["held"] = [int.from_bytes(record[2][6:10], "big") for record in stream.own]
    report["overflowed"] = stream.overflowed
    report["period_s"] = duty.schedule.period_s
    report["command"] = duty.commands.sequence
    counters["sensor_errors"] = duty.sampler.sensors.errors
    tables["own"] = (len(stream.own), MAX_OWN)
    tables["queue"] = (len(stream.queue), MAX_QUEUED + OWN_HEADROOM)
    if collector:
        from gridhead.protocol.collection.children import MAX_CHILDREN
        from gridhead.protocol.collection.route import MAX_PENALTIES

        report["hops"] = collector.route.hops if collector.attached else None
        tables["children"] = (len(collector.children.table), MAX_CHILDREN)
        tables["penalties"] = (len(collector.route.penalties), MAX_PENALTIES)
    if duty.gateway:
        from gridhead.protocol.outbox import MAX_ORIGINS

        outbox = duty.gateway.outbox
        counters["repeats"] = outbox.repeats
        counters["malformed"] += outbox.malformed
        tables["origins"] = (len(outbox.seen), MAX_ORIGINS)
        tables["names"] = (len(outbox.names), MAX_ORIGINS)
