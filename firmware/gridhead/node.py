"""One node. `step` does what is due and says when to call again, on a board or in the emulator."""

from gridhead.compat import TYPE_CHECKING, const
from gridhead.config import CONFIG_FILE, MAX_COST, Config
from gridhead.drivers.battery import Battery
from gridhead.drivers.clock import Clock
from gridhead.drivers.errors import NeedsReset
from gridhead.drivers.storage import Storage
from gridhead.overlay import collect_early, unload
from gridhead.protocol.chance import Chance
from gridhead.protocol.frames import FIRST_COLLECTION
from gridhead.protocol.link import Link

if TYPE_CHECKING:
    from typing import Any

    from gridhead.drivers.board import Board
    from gridhead.duty import Duty
    from gridhead.protocol.election import Election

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
        collect_early()
        with board.open(CONFIG_FILE) as file:
            self.config = config = Config(file.read())
        self.board = board
        self.clock = Clock(board)
        self.storage = Storage(board, config.first_era)
        self.chance = Chance(board.os.urandom(4))
        self.battery = Battery(board, config.battery)
        self.link = Link(config.number, config.key, self.storage.next_era)
        self.radio: Any = None
        self.uplink: Any = None
        self.duty: Duty | None = None
        self.election: Election | None = None
        self.choose_opening_cost = self._opening_cost
        self.electing = True
        self.listening = self.wake_on_frame = self.backbone = False
        self.head = self.parent = 0  # node numbers; 0 for none
        self.boot = self.taken = 0  # with the node's name, these tell one reading from another
        self.work = self.errors = self.rounds = self.malformed = self._strain = 0
        self.last_error = ""
        from gridhead.waking import wake

        wake(self)
        unload("waking")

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
        if self.electing and not self.election and radio.ready:
            self._begin_election(now)
        for _ in range(_FRAMES_A_STEP if self.wake_on_frame else _FRAMES_A_ROUND):
            frame = radio.receive()
            if frame is None:
                break
            sender = link.open(frame)
            try:
                if sender and frame[1] < FIRST_COLLECTION:
                    if self.election:
                        self.election.receive(sender, frame, radio.rssi, now)
                elif duty:
                    duty.receive(sender, frame, now)
            except (ValueError, IndexError):
                self.malformed += 1
            if duty:
                duty.silent_ms = 0
        else:
            wait_ms = 0
        if self.election:
            wait_ms = min(wait_ms, self._elect(self.election, now))
        if duty and not self.electing:
            collect_ms = duty.collect(now)
            if collect_ms < wait_ms:
                wait_ms = collect_ms
        if link.outgoing:
            outgoing, link.outgoing = link.outgoing, []
            for receiver, frame in outgoing:
                radio.send(frame, receiver)
        if self.uplink:
            wait_ms = min(wait_ms, self.uplink.step(now))
        return wait_ms

    def drop_election(self) -> None:
        if self.election:
            self.election = None
            unload("protocol.election")

    def reset(self, why: str) -> None:
        try:
            self.drop_election()  # makes room, in case that is what is lacking
            self.board.console("# reset: " + why)
            if self.duty:
                self.duty.save_for_reset()
        except Exception:  # nothing may stand in the way of the cure
            pass
        self.board.machine.reset()

    def report(self) -> dict:
        """The node's state, for the emulator and for people."""
        from gridhead.inspection import inspect

        report = inspect(self)
        unload("inspection")
        return report

    def _begin_election(self, now: int) -> None:
        unload("protocol.collection")
        from gridhead.protocol.election import Election

        cost = self.choose_opening_cost()
        self.election = Election(self.config, self.link, self.chance, cost, now)

    def _elect(self, election: "Election", now: int) -> int:
        wait_ms = election.step(now)
        if election.just_solved:
            election.just_solved = False
            unload("solver")
        self.work, election.work = election.work, 0
        self.rounds = election.rounds
        self.electing = not election.finished
        # A tree, old or new, has the last word.
        if not self.parent and (election.head or not self.duty):
            self.head = election.head
            self.backbone = self.head == self.config.number
        return wait_ms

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
            self.reset("%s: %s" % (type(error).__name__, error))
        self.last_error = ("%s: %s" % (type(error).__name__, error))[:120]
        self.board.console("# error: " + self.last_error)
