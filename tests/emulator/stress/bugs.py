"""Deliberate bugs, patched into the firmware in memory, that the campaign must catch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from unittest.mock import patch

from gridhead.drivers.espnow_radio import EspNowRadio
from gridhead.drivers.storage import Storage
from gridhead.drivers.update.store import Store
from gridhead.gateway.outbox import Outbox
from gridhead.node import phases
from gridhead.node.backlog import Backlog
from gridhead.node.collecting import Attached
from gridhead.node.power import Power
from gridhead.node.update.forwarding import Forwarder
from gridhead.protocol.collection import wire
from gridhead.protocol.collection.held import Held
from gridhead.protocol.collection.search import Search
from gridhead.protocol.collection.stream import Stream
from gridhead.protocol.collection.upstream import Upstream
from gridhead.protocol.election.handshake import Handshake
from gridhead.protocol.link import Link
from gridhead_emulator.stress import Fault, Trial, World
from tests.emulator.stress.worlds import BUSY_RELAY, ELECTING_LINE, LINE, SLEEPING_LINE


@dataclass(frozen=True)
class Scenario:
    world: World
    faults: tuple[Fault, ...] = ()

    def run(self):
        return Trial(self.world, self.faults).run()


@dataclass(frozen=True)
class Bug:
    name: str
    invariants: tuple[str, ...]  # one of these must break
    owner: type
    method: str
    replacement: Callable  # takes the true method first
    scenario: Scenario  # that shows it

    def patched_in(self):
        true_method = getattr(self.owner, self.method)

        def faulty(*arguments):
            return self.replacement(true_method, *arguments)

        return patch.object(self.owner, self.method, faulty)


def _forget_the_counter(link_open, link, frame):
    sender = int.from_bytes(frame[2:4])
    if sender in link.trusted and link.is_authentic(frame) and frame[4:6] == b"\xff\xff":
        link.trusted[sender] = b""
    return link_open(link, frame)


def _trust_at_first_sight(link_open, link, frame):
    sender = int.from_bytes(frame[2:4])
    if len(frame) > 20 and link.is_authentic(frame) and frame[4:6] == b"\xff\xff":
        link.trusted.setdefault(sender, b"")
    return link_open(link, frame)


def _join_unasked(update, handshake, *arguments):
    update(handshake, *arguments)
    handshake.head = handshake.want


def _release_on_receipt(advance, stream, received, committed):
    return advance(stream, received, received)


def _drop_what_spills(spill, held):
    held.recent = []


def _carry_everything(carry, stream, offered, now):
    stream.queue += offered
    return len(offered)


def _renumber(message, outbox, *arguments):
    fields = message(outbox, *arguments)
    return fields | {"seq": fields["seq"] - 1} if fields.get("seq") == 7 else fields


def _send_bare(send, radio, frame, receiver):
    radio._espnow.send(b"\xff" * 6, frame, False)


def _stay_with_the_dead(step, phase, *arguments):
    event = step(phase, *arguments)
    return phases.NO_EVENT if event == phases.NO_ROUTE else event


def _give_up_searching(step, search, agenda, now):
    return search.lost < 2 and step(search, agenda, now)


def _search_without_rest(plan, search):
    return 0, search._schedule.cycle_ms * 9 // 10


def _ask_rarely(begin_cycle, upstream, now):
    begin_cycle(upstream, now)
    route = upstream._route
    if route.heard & wire.OUTAGE and route.missed % 32:
        upstream.hang_up()
        route.miss_parent()


def _skip_the_core(survey, store, name, size, first):
    return 1 if name == "gridhead.mpy" else survey(store, name, size, first)


def _nothing(*arguments):
    return 0


def _always(*arguments):
    return True


def _one(world, time_s, kind, **arguments):
    return Scenario(world, (Fault(time_s, kind, arguments),))


_CALM = Scenario(LINE)
_ELECTION = Scenario(ELECTING_LINE)
_PLAYBACK = _one(LINE, 3, "playback", near="2", reboot=False, for_s=25)
_PLAYBACK_AFTER_REBOOT = _one(LINE, 10, "playback", near="2", reboot=True, for_s=15)
_FORGERY = _one(LINE, 10, "forgery", near="2", for_s=15)
_REBOOT = _one(LINE, 10, "reboot", nodes=["2"])
_RELAY_REBOOT = _one(SLEEPING_LINE, 55, "reboot", nodes=["2"])
_SEND_ERRORS = _one(LINE, 10, "send_errors", node="2", error="NO_MEM", count=4)
_RELAY_AWAY = _one(SLEEPING_LINE, 55, "death", node="2", for_s=100)
_OUTAGE = _one(SLEEPING_LINE, 45, "gateway_death", node="1", for_s=450)
_FLOOD = _one(BUSY_RELAY, 45, "gateway_death", node="1", for_s=20)
_LOST_FILE = Scenario(SLEEPING_LINE, (*_OUTAGE.faults, Fault(400, "lost_backlog_file", {"nth": 0})))
_UPDATE = _one(LINE, 15, "update", change="code")
_KEY_MISSED = Scenario(
    replace(LINE, faults_end_s=80),
    (Fault(14, "death", {"node": "3", "for_s": 65}), Fault(15, "update", {"change": "key"})),
)
_QUIET_LINE = replace(SLEEPING_LINE, faults_end_s=390, text_bytes=0)
_LONG_OUTAGE = _one(_QUIET_LINE, 45, "gateway_death", node="1", for_s=345)
_ALONE = _one(replace(_QUIET_LINE, faults_end_s=450), 50, "death", node="2", for_s=400)

_RECOVERY = ("flow", "clustering", "backbone")

BUGS = [
    Bug("no replay check", ("replay",), Link, "open", _forget_the_counter, _PLAYBACK),
    Bug("no tag check", ("forgery",), Link, "is_authentic", _always, _FORGERY),
    Bug(
        "no proof of life", ("replay",), Link, "open", _trust_at_first_sight, _PLAYBACK_AFTER_REBOOT
    ),
    Bug("no join handshake", ("clustering",), Handshake, "update", _join_unasked, _ELECTION),
    Bug("era not stored", ("replay", "invented"), Storage, "put", _nothing, _REBOOT),
    Bug("no de-duplication", ("repeated",), Outbox, "_is_new", _always, _RELAY_REBOOT),
    Bug("release after one hop", ("dropped",), Stream, "advance", _release_on_receipt, _OUTAGE),
    Bug("nothing goes to flash", ("dropped",), Held, "spill", _drop_what_spills, _OUTAGE),
    Bug("lost readings not counted", ("dropped",), Backlog, "take_dropped", _nothing, _LOST_FILE),
    Bug("no limit on the queue", ("tables",), Stream, "carry", _carry_everything, _FLOOD),
    Bug("reading renumbered", ("invented",), Outbox, "message", _renumber, _CALM),
    Bug("send error gets out", ("exception",), EspNowRadio, "send", _send_bare, _SEND_ERRORS),
    Bug("dead parent kept", _RECOVERY, Attached, "step", _stay_with_the_dead, _RELAY_AWAY),
    Bug("no ticket", ("update", *_RECOVERY), Forwarder, "hear", _nothing, _KEY_MISSED),
    Bug("core left as it was", ("update",), Store, "_survey", _skip_the_core, _UPDATE),
    Bug("search given up", _RECOVERY, Search, "step", _give_up_searching, _RELAY_AWAY),
    Bug("gateway asked rarely", ("prompt",), Upstream, "begin_cycle", _ask_rarely, _LONG_OUTAGE),
    Bug("radio left on", ("charge",), Power, "is_worth_a_nap", _nothing, Scenario(_QUIET_LINE)),
    Bug("search never rests", ("charge",), Search, "_plan", _search_without_rest, _ALONE),
]
