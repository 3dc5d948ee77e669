"""Deliberate bugs, patched into the firmware in memory, that the campaign must catch."""

from collections.abc import Callable
from dataclasses import dataclass
from unittest.mock import patch

from gridhead.drivers.espnow_radio import EspNowRadio
from gridhead.drivers.storage import Storage
from gridhead.protocol.collection.collector import Collector
from gridhead.protocol.election.handshake import Handshake
from gridhead.protocol.link import Link
from gridhead.protocol.outbox import Outbox
from gridhead.protocol.stream import Stream
from gridhead_emulator.stress import Trial, draw_faults, draw_world

SEEDS = range(1000)
_MOST_NODES = 10


@dataclass(frozen=True)
class Bug:
    name: str
    invariants: tuple[str, ...]  # one of these must break
    owner: type
    method: str
    replacement: Callable  # takes the true method first
    suits: (
        Callable  # given the world and its kinds of fault; other seeds are passed over, for speed
    )

    def first_failure(self):
        true_method = getattr(self.owner, self.method)

        def faulty(*arguments):
            return self.replacement(true_method, *arguments)

        with patch.object(self.owner, self.method, faulty):
            for seed in SEEDS:
                world = draw_world(seed)
                faults = draw_faults(world)
                if len(world.layout) <= _MOST_NODES and self.suits(world, {f.kind for f in faults}):
                    outcome = Trial(world, faults).run()
                    if outcome.breach:
                        return outcome
        return None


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


def _count_nothing(keep, stream, record):
    keep(stream, record)
    stream.overflowed = 0


def _keep_everything(keep, stream, record):
    stream.own.append(record)


def _renumber(message, outbox, *arguments):
    fields = message(outbox, *arguments)
    return fields | {"seq": fields["seq"] - 1} if fields.get("seq") == 7 else fields


def _send_bare(send, radio, frame, receiver):
    radio._espnow.send(b"\xff" * 6, frame, False)


def _stay_with_the_dead(detach, collector, *arguments):
    if not collector.attached:
        detach(collector, *arguments)


def _with(kind):
    return lambda world, kinds: kind in kinds


def _only_elects(world, kinds):
    return not world.settings.period_s


def _collects(world, kinds):
    return world.settings.period_s


def _long_outage(world, kinds):
    return "gateway_death" in kinds and world.is_long


_RECOVERY = ("flow", "clustering", "backbone")

BUGS = [
    Bug("no replay check", ("replay",), Link, "open", _forget_the_counter, _with("playback")),
    Bug("no tag check", ("forgery",), Link, "is_authentic", lambda *_: True, _with("forgery")),
    Bug("no proof of life", ("replay",), Link, "open", _trust_at_first_sight, _with("playback")),
    Bug("no join handshake", ("clustering",), Handshake, "update", _join_unasked, _only_elects),
    Bug("era not stored", ("replay", "invented"), Storage, "put", lambda *_: None, _with("reboot")),
    Bug("no de-duplication", ("repeated",), Outbox, "_is_new", lambda *_: True, _collects),
    Bug("release after one hop", ("dropped",), Stream, "advance", _release_on_receipt, _collects),
    Bug("overflow not counted", ("dropped",), Stream, "keep", _count_nothing, _long_outage),
    Bug("no limit on readings", ("tables",), Stream, "keep", _keep_everything, _long_outage),
    Bug("reading renumbered", ("invented",), Outbox, "message", _renumber, _collects),
    Bug(
        "send error gets out", ("exception",), EspNowRadio, "send", _send_bare, _with("send_errors")
    ),
    Bug("dead parent kept", _RECOVERY, Collector, "_detach", _stay_with_the_dead, _with("death")),
]
