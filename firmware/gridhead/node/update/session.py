"""The time after a cycle's round in which a node fetches an update and passes it on.

It passes each block on as soon as it has it, so one session can serve the whole tree.
"""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.drivers.update.intake import Intake, Refusal
from gridhead.protocol.agenda import FRAMES
from gridhead.protocol.frames import PIECE
from gridhead.protocol.ticks import add, diff, later
from gridhead.protocol.update.news import ON_TRIAL, RECEIVING
from gridhead.protocol.update.transfer import Sender

if TYPE_CHECKING:
    from gridhead.node.parts import Parts
    from gridhead.protocol.agenda import Agenda
    from gridhead.protocol.update.fetcher import Fetcher

_AFTER_ROUND_MS = const(8000)  # by then the cycle's readings are in
_LONGEST_MS = const(180000)
_FIRST_ASK_MS = const(8000)  # a child's session may begin this much later than its parent's
_NEXT_ASK_MS = const(5000)
_STALLED_MS = const(20000)  # without a new piece


class Session:
    def __init__(self, parts: "Parts", now: int) -> None:
        collector, schedule = parts.collector, parts.schedule
        self._parts = parts
        self._news = collector.news
        self._intake = Intake(parts.board, parts.config, parts.storage, collector.news)
        self._sender = Sender(parts.link, parts.chance, self._intake.find, self._intake.read, now)
        self._fetcher: Fetcher | None = None
        self._has_gained = False
        self._lead_ms = 0 if schedule.always_on else min(_AFTER_ROUND_MS, schedule.cycle_ms // 4)
        self._begins_at = self._serves_until = self._stalled_at = now
        self._ends_at = add(now, self._lead_ms + _LONGEST_MS)
        if not schedule.always_on:
            next_round = add(collector.upstream.slot_at, -schedule.cycle_ms // 8)
            if diff(self._ends_at, next_round) > 0:
                self._ends_at = next_round

    def join_in(self, now: int) -> None:
        """The node or a child of it lacks the update, and this cycle's round has begun."""
        news = self._news
        self._begins_at = add(now, self._lead_ms)
        self._serves_until = later(self._serves_until, add(self._begins_at, _FIRST_ASK_MS))
        if news.is_behind() and news.stage != ON_TRIAL and not self._fetcher:
            from gridhead.protocol.update.fetcher import Fetcher

            self._fetcher = Fetcher(self._parts.link, self._parts.chance, news.offered, now)
            self._stalled_at = add(self._begins_at, _STALLED_MS)

    def step(self, agenda: "Agenda", now: int) -> "tuple[bool, int]":
        """Whether the session goes on, and the work done."""
        parts, intake = self._parts, self._intake
        work, intake.work = intake.work, 0
        is_over = diff(now, self._ends_at) >= 0
        if self._fetcher and (is_over or diff(now, self._stalled_at) >= 0):
            self._stop_fetching()
        if is_over or not self._fetcher and diff(now, self._serves_until) >= 0:
            return False, work
        if diff(self._begins_at, now) > 0:
            agenda.book(self._begins_at, self._begins_at, FRAMES)
        elif not (parts.schedule.sleeps and parts.collector.in_round()):
            wait_ms = self._fetch(self._fetcher, now) if self._fetcher else _NEXT_ASK_MS
            held_below = intake.held_below(self._sender.sequence) if self._sender.wanted else 0
            wait_ms = min(wait_ms, self._sender.step(held_below, now), diff(self._ends_at, now))
            agenda.book(now, add(now, wait_ms), FRAMES)
        return True, work

    def hear(self, frame: bytes, is_asked: bool, now: int) -> None:
        fetcher = self._fetcher
        if is_asked:
            if self._sender.hear(frame, self._news.tell(now)[0], now):
                self._serves_until = later(self._serves_until, add(now, _NEXT_ASK_MS))
        elif fetcher and frame[1] == PIECE:
            self._take_piece(fetcher, frame, now)

    def _take_piece(self, fetcher: "Fetcher", frame: bytes, now: int) -> None:
        taken, pieces = fetcher.pieces_taken, fetcher.take(frame, now)
        if fetcher.pieces_taken > taken:  # on a poor link, one block may take long
            self._stalled_at = add(now, _STALLED_MS)
        try:
            if pieces and self._intake.take(fetcher.sequence, pieces):
                self._note_gain(now)
        except Refusal:
            self._stop_fetching()

    def _fetch(self, fetcher: "Fetcher", now: int) -> int:
        news, intake = self._news, self._intake
        if fetcher.sequence != news.offered:
            self._fetcher = None
            return 0
        wait_ms = fetcher.step(self._parts.collector.route.parent, now)
        if fetcher.block >= 0:
            return wait_ms
        try:
            if not intake.advance(fetcher.sequence):
                fetcher.want(intake.held_below(fetcher.sequence), now)
                return 0
        except Refusal:
            self._has_gained = False
            self._stop_fetching()
            return 0
        self._note_gain(now)
        if news.stage != RECEIVING:
            self._stop_fetching()
        return 0

    def _note_gain(self, now: int) -> None:
        self._has_gained = True
        self._stalled_at = add(now, _STALLED_MS)

    def _stop_fetching(self) -> None:
        news = self._news
        self._fetcher = None
        if self._has_gained:
            news.failures = 0
        else:
            news.back_off()
        self._has_gained = False
