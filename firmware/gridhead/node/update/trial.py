"""An update stays only if the node's readings get through with it, in a stated time."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.errors import NeedsReset
from gridhead.drivers.update.record import FOLDER, STAGES, Record
from gridhead.protocol.collection.wire import SEEKING
from gridhead.protocol.frames import DATA, ENVELOPE_BYTES, HEADER_BYTES
from gridhead.protocol.ticks import add, diff
from gridhead.protocol.update.news import (
    FROM_NOW,
    NO_UPDATE,
    ON_TRIAL,
    PASSED,
    RECEIVING,
    RUNNING,
    UNDONE,
)

if TYPE_CHECKING:
    from gridhead.node.parts import Parts

_LATE_MS = const(90000)  # or three cycles: half of the shortest trial


def recall(parts: "Parts", now: int) -> None:
    """At a start, the record in flash has the last word: the switch may have changed it."""
    news, record = parts.collector.news, Record(parts.storage)
    news.sequence, news.stage = record.get("sequence") & 0x3FFFFFFF, record.stage()
    news.percent = 0 if news.stage in (NO_UPDATE, RECEIVING) else 100
    if news.stage in (RUNNING, ON_TRIAL, UNDONE):
        news.moment = PASSED
    if news.stage == ON_TRIAL:
        news.trial_ends_at = add(now, 1000 * record.get("trial_s"))
        news.taken_before_trial = parts.reporter.taken
        parts.collector.restart_stream()  # so that all that it commits has passed the new code
    news.forwards_until = (news.forwards_until or FROM_NOW) if record.is_to_forward() else 0


def import_error(parts: "Parts") -> str:
    """Why sensors.py did not load at the last reading, or nothing."""
    for line in parts.sensors.health().split(b"\n"):
        if line.startswith(b"sensors.py\t"):
            return line.decode().replace("\t", ": ")
    return ""


def is_of_a_working_site(parts: "Parts", frame: bytes, now: int) -> bool:
    """A gateway's children may all have moved to another. It then overhears them."""
    left_ms = diff(parts.collector.news.trial_ends_at, now)
    # Earlier in a trial, a node may not yet know that it has no route.
    if not parts.config.several_gateways or left_ms > max(_LATE_MS, 3 * parts.schedule.cycle_ms):
        return False
    is_call = len(frame) > ENVELOPE_BYTES and frame[1] == DATA
    return is_call and not frame[HEADER_BYTES] & SEEKING and parts.link.is_authentic(frame)


def judge(parts: "Parts", attached: bool, site_works: bool, now: int) -> None:
    news = parts.collector.news
    if parts.reporter.taken > news.taken_before_trial:
        error = import_error(parts)
        if error and not Record(parts.storage).get("lacked_sensors"):
            _undo(parts, error)
        if attached and parts.stream.committed and (site_works or _has_used_radio(parts)):
            _keep(parts, now)
            return
    if diff(now, news.trial_ends_at) >= 0:
        _undo(parts, "it did not rejoin within %d s" % Record(parts.storage).get("trial_s"))


def _has_used_radio(parts: "Parts") -> bool:
    """A gateway's own readings get through without it."""
    if not parts.config.gateway or parts.collector.children.table:
        return True
    return not Record(parts.storage).get("needs_child")


def _keep(parts: "Parts", now: int) -> None:
    record = Record(parts.storage)
    record.put({"stage": STAGES[RUNNING]})
    news = parts.collector.news
    news.stage, news.forwards_until = RUNNING, FROM_NOW if record.is_to_forward() else 0
    parts.duties.report(now)
    for name in record.get("names"):
        try:
            parts.board.os.remove(FOLDER + "/old." + name)
        except OSError:
            pass


def _undo(parts: "Parts", why: str) -> None:
    Record(parts.storage).put({"stage": "undoing", "why": why})
    if parts.duties.control:
        parts.duties.control.keep_seen()
    raise NeedsReset("undoing the update: " + why)
