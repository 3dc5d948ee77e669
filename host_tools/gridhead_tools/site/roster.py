"""roster.json, version 1: which board became which node, and with what number on the air."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

from gridhead_site.errors import UserError
from gridhead_site.layout import MAX_NODES
from gridhead_tools.site.files import ROSTER_FILE, write_whole

ROSTER_VERSION = 1
_RADIO_SETTING = re.compile(r"([1-9]|1[0-3]) [0-9a-f]+")


@dataclass
class Assignment:
    node: str
    number: int
    board: str  # its MAC address
    first_era: int = 0  # where the board's replay counter stood when it was last deployed
    release: str = ""  # the digest of what it runs; empty until a deploy has finished
    time: str = ""
    frames: int = 1  # the version of the radio frames that it speaks
    follows_router: bool = True  # False if it was deployed while the site had no broker
    code: str = ""  # the digest of its firmware and sensors, as its statuses give it
    frozen: bool = False  # the firmware is built into its MicroPython
    signer: str = ""  # the fingerprint of the key whose updates it takes
    salt: str = ""  # from which, with that key, its own secret is derived
    pending: str = ""  # what `release` will be once it confirms the update that was sent
    may_use: list = field(default_factory=list)  # each a channel and a key's fingerprint


@dataclass
class LastUpdate:
    sequence: int = 0
    content: str = ""  # a digest
    former_channels: list = field(default_factory=list)
    failed: bool = False  # on some node, so the next try is a new update


@dataclass
class Roster:
    current: list[Assignment] = field(default_factory=list)
    former: list[Assignment] = field(default_factory=list)
    last_update: LastUpdate = field(default_factory=LastUpdate)

    def of_node(self, node: str) -> Assignment | None:
        return next((entry for entry in self.current if entry.node == node), None)

    def of_board(self, board: str) -> Assignment | None:
        return next((entry for entry in self.current if entry.board == board), None)

    def assign(self, node: str, number: int, board: str) -> Assignment:
        """Whatever else had this id, number or board becomes former."""
        kept = self.of_node(node)
        if kept and (kept.number, kept.board) == (number, board):
            return kept
        for entry in list(self.current):
            if entry.node == node or entry.number == number or entry.board == board:
                self.current.remove(entry)
                self.former.append(entry)
        self.current.append(Assignment(node, number, board))
        return self.current[-1]

    def highest_era(self, node: str, number: int) -> int:
        """Neighbours remember an era by number, and recordings by id."""
        entries = self.current + self.former
        return max(
            (e.first_era for e in entries if e.node == node or e.number == number), default=0
        )

    def in_number_order(self, ids: Sequence[str]) -> list[str]:
        """`ids`, with each deployed node at the position of its number and the rest in the gaps.

        So editing the layout never gives two boards in use one number. Only a node whose number
        is past the end of a shortened layout gets another, and until it is deployed again it
        runs on with its old one, which nobody else has.
        """
        wanted = set(ids)
        pinned = {
            entry.number: entry.node
            for entry in self.current
            if entry.node in wanted and entry.number <= len(ids)
        }
        placed = set(pinned.values())
        others = (node for node in ids if node not in placed)
        return [pinned.get(number) or next(others) for number in range(1, len(ids) + 1)]


def read_roster(directory: Path) -> Roster:
    path = directory / ROSTER_FILE
    if not path.exists():
        return Roster()
    try:
        stored = json.loads(path.read_bytes())
        version = stored["version"]
        if version <= ROSTER_VERSION:
            current, former = _distinct(_entries(stored["current"])), _entries(stored["former"])
            return Roster(current, former, _last_update(stored.get("last_update", {})))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise UserError(
            f"{path} is damaged; restore it from version control, "
            "or delete it and deploy every board again"
        ) from None
    raise UserError(f"{path} has version {version}: a newer gridhead wrote it; upgrade gridhead")


def roster_lock(directory: Path) -> AbstractContextManager[object]:
    """Boards on several ports may be deployed at once."""
    from filelock import FileLock  # slow to import, and most commands only read

    return FileLock(directory / f"{ROSTER_FILE}.lock")


@contextmanager
def edit_roster(directory: Path) -> Iterator[Roster]:
    with roster_lock(directory):
        roster = read_roster(directory)
        yield roster
        roster.current.sort(key=lambda entry: entry.number)
        text = json.dumps({"version": ROSTER_VERSION} | asdict(roster), indent=1)
        write_whole(directory / ROSTER_FILE, f"{text}\n".encode())


def _entries(stored: list[dict]) -> list[Assignment]:
    entries = [Assignment(**entry) for entry in stored]
    for entry in entries:
        has_settings = all(_RADIO_SETTING.fullmatch(setting) for setting in entry.may_use)
        if not (_is_well_typed(entry) and has_settings and 1 <= entry.number <= MAX_NODES):
            raise ValueError(entry)
    return entries


def _last_update(stored: dict) -> LastUpdate:
    last = LastUpdate(**stored)
    has_channels = all(
        type(channel) is int and 0 < channel < 14 for channel in last.former_channels
    )
    if not (_is_well_typed(last) and has_channels and 0 <= last.sequence < 2**30 - 1):
        raise ValueError(last)
    return last


def _is_well_typed(stored: Assignment | LastUpdate) -> bool:
    return all(type(getattr(stored, f.name)) is f.type for f in fields(stored))


def _distinct(entries: list[Assignment]) -> list[Assignment]:
    for name in ("node", "number", "board"):
        if len({getattr(entry, name) for entry in entries}) != len(entries):
            raise ValueError(name)
    return entries
