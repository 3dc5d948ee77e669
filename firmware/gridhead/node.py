"""One node. `step` does what is due and says when to call again, on a board or in the emulator."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.config import CONFIG_FILE, MAX_COST, Config
from gridhead.drivers.battery import Battery
from gridhead.drivers.clock import Clock
from gridhead.drivers.errors import NeedsReset
from gridhead.drivers.espnow_radio import EspNowRadio
from gridhead.drivers.storage import Storage
from gridhead.protocol.chance import Chance
from gridhead.protocol.election import Election
from gridhead.protocol.frames import FIRST_COLLECTION
from gridhead.protocol.link import MAX_TRUSTED, Link

if TYPE_CHECKING:
    from typing import Any

    from gridhead.drivers.board import Board
    from gridhead.duty import Duty

WATCHDOG_MS = const(60000)
_MAX_WAIT_MS = const(20000)
_FRAMES_A_ROUND = const(96)
_FRAMES_A_STEP = const(3)  # few, so that answers leave promptly and with the right time
_ERROR_PAUSE_MS = const(200)
_STRAIN_PER_ERROR = const(100)  # each clean step takes one off
_MAX_STRAIN = const(350)


class Node:
    def __init__(self, board: "Board") -> None:
        self.watchdog = board.machine.WDT(timeout=WATCHDOG_MS)
        with board.open(CONFIG_FILE) as file:
            self.config = config = Config(file.read())
        self.board = board
        self.clock = Clock(board)
        self.storage = Storage(board, config.first_era)
        self.chance = Chance(board.os.urandom(4))
        self.battery = Battery(board, config.battery)
        self.link = Link(config.number, config.key, self.storage.next_era)
        self.radio: Any = None
        self.listening = False
        self.election: Election | None = None
        self.choose_opening_cost = self._opening_cost
        self.wake_on_frame = False
        self.work = self.errors = self.rounds = self.malformed = 0
        self.last_error = ""
        self._strain = 0
        self.duty: Duty | None = None
        if config.period_s:
            from gridhead import duty

            self.duty = duty.Duty(self)
        self.election_due = not (self.duty and self.duty.resume())
        if self.election_due:
            self.link.begin_era()
        self.uplink: Any = None
        self._connect()

    @property
    def head(self) -> int:
        """The number of this node's head; 0 until it is decided."""
        duty = self.duty
        if duty and duty.rules():
            return duty.collector.head()
        return self.election.head if self.election else 0

    @property
    def electing(self) -> bool:
        return self.election_due or not (self.election is None or self.election.finished)

    @property
    def parent(self) -> int:
        duty = self.duty
        return duty.collector.route.parent if duty and duty.collector.attached else 0

    @property
    def backbone(self) -> bool:
        return self.head == self.config.number or bool(
            self.duty and self.duty.collector.children.table
        )

    @property
    def boot(self) -> int:
        return self.duty.reporter.boot if self.duty else self.link.era

    @property
    def taken(self) -> int:
        return self.duty.reporter.taken if self.duty else 0

    def step(self) -> int:
        """Gives ms until the next call; call sooner when a frame arrives if `wake_on_frame`."""
        self.work = 0
        try:
            self.watchdog.feed()
            wait_ms = self.duty.step() if self.duty else self.converse(self.clock.now())
            if self._strain:
                self._strain -= 1
            return wait_ms if wait_ms < _MAX_WAIT_MS else _MAX_WAIT_MS
        except Exception as error:  # not BaseException: Ctrl-C must get through
            self._recover(error)
            return _ERROR_PAUSE_MS

    def converse(self, now: int) -> int:
        """The part of a step that needs the radio."""
        radio, link, duty = self.radio, self.link, self.duty
        if not self.listening:
            radio.open()
            self.listening = True
            return 0
        wait_ms = radio.step(now)
        if self.election_due and radio.ready:
            self.election = None  # frees the old one before the new is made
            self.election = Election(
                self.config, link, self.chance, self.choose_opening_cost(), now
            )
            self.election_due = False
        election = self.election
        electing = self.electing
        for _ in range(_FRAMES_A_STEP if self.wake_on_frame else _FRAMES_A_ROUND):
            frame = radio.receive()
            if frame is None:
                break
            sender = link.open(frame)
            try:
                if sender and frame[1] < FIRST_COLLECTION:
                    if election:
                        election.receive(sender, frame, radio.rssi, now)
                elif duty and not electing:
                    duty.receive(sender, frame, now)
            except (ValueError, IndexError):
                self.malformed += 1
            if duty:
                duty.silent_ms = 0
        else:
            wait_ms = 0
        if election:
            wait_ms = min(wait_ms, election.step(now))
            self.work, election.work = election.work, 0
            self.rounds = election.rounds
            electing = not election.finished
        self.wake_on_frame = duty is not None and not electing
        if duty and not electing:
            wait_ms = min(wait_ms, duty.collect(now))
        if link.outgoing:
            outgoing, link.outgoing = link.outgoing, []
            for receiver, frame in outgoing:
                radio.send(frame, receiver)
        if self.uplink:
            wait_ms = min(wait_ms, self.uplink.step(now))
        return wait_ms

    def reset(self, why: str) -> None:
        try:
            self.board.console("# reset: " + why)
            if self.duty:
                self.duty.save()
        except Exception:  # nothing may stand in the way of the cure
            pass
        self.board.machine.reset()

    def report(self) -> dict:
        """The node's state, for the emulator and for people."""
        link, election = self.link, self.election
        counters = {"frames_sent": link.sent, "malformed": self.malformed}
        for more in (link.dropped, self.radio.counters, self.uplink and self.uplink.counters):
            counters.update(more or {})
        tables = election.sizes() if election else {}
        tables["trusted"] = (len(link.trusted), MAX_TRUSTED)
        report = {
            "head": self.head,
            "parent": self.parent,
            "backbone": self.backbone,
            "electing": self.electing,
            "rounds": self.rounds,
            "boot": self.boot,
            "taken": self.taken,
            "errors": self.errors,
            "last_error": self.last_error,
            "counters": counters,
            "tables": tables,
            "hops": None,
            "held": [],
            "overflowed": 0,
            "period_s": 0,
            "command": 0,
        }
        if self.duty:
            self.duty.describe(report)
        if election and not (self.duty and self.duty.rules()):
            report["members"] = election.members()
        return report

    def _connect(self) -> None:
        config, duty = self.config, self.duty
        outbox: Any = duty.stream if duty and config.gateway else None
        if config.transport == "espnow":
            self.radio = EspNowRadio(
                self.board, duty.collector.search.home if duty else config.channel
            )
        if config.broker:
            from gridhead.drivers.internet import connect

            commands = duty.commands if duty and config.gateway else None
            radio, self.uplink = connect(self.board, config, outbox, commands)
            self.radio = radio or self.radio
        elif outbox is not None:
            from gridhead.drivers.console import ConsoleUplink

            self.uplink = ConsoleUplink(self.board, outbox)
        if duty:
            duty.start()

    def _opening_cost(self) -> int:
        config = self.config
        if config.gateway and self.duty:
            return 0
        if config.fixed_cost:
            return config.opening_cost
        try:
            self.battery.read(self.board)
        except Exception:  # the last level serves, and sampling reports the fault
            pass
        return min(MAX_COST, config.opening_cost * 1000 // max(1, self.battery.permille))

    def _recover(self, error: Exception) -> None:
        """Carry on after a stray error; reset when they come close together."""
        if isinstance(error, NeedsReset):
            self.reset(str(error))
        self.errors += 1
        self._strain += _STRAIN_PER_ERROR
        self.listening = False
        if isinstance(error, MemoryError) or self._strain > _MAX_STRAIN:
            self.reset(type(error).__name__)
        self.last_error = ("%s: %s" % (type(error).__name__, error))[:120]
        self.board.console("# error: " + self.last_error)
