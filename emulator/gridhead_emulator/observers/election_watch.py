"""Times the first election, and counts its frames."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gridhead.protocol.frames import FIRST_COLLECTION
from gridhead_emulator.nodes.device import Device
from gridhead_emulator.world.topology import Topology


@dataclass(frozen=True)
class ElectionFigures:
    """Times count from the start of the run, and are None for what has not happened yet."""

    seconds: float | None  # until every living node had finished
    valid_seconds: float | None  # until all had decided and the clustering was first valid
    rounds: int
    frames_per_node: float
    max_frame_bytes: int

    def to_json(self) -> dict[str, Any]:
        return {name: value and round(value, 3) for name, value in asdict(self).items()}


class ElectionWatch:
    def __init__(
        self, devices: Sequence[Device], topology: Topology, max_members: int | None
    ) -> None:
        self._devices = devices
        self._topology = topology
        self._max_members = len(devices) if max_members is None else max_members
        self.unfinished = set(range(len(devices)))  # at present, in any election
        self._never_finished = set(self.unfinished)
        self._invalid = set(self.unfinished)
        self._heads = [0] * len(devices)
        self._members: dict[int, set[int]] = defaultdict(set)  # by the head's number
        self._finished_s: float | None = None
        self._valid_s: float | None = None
        self._rounds = self._frames = self._max_frame_bytes = 0

    def figures(self) -> ElectionFigures:
        return ElectionFigures(
            seconds=self._finished_s,
            valid_seconds=self._valid_s,
            rounds=self._rounds,
            frames_per_node=self._frames / len(self._devices),
            max_frame_bytes=self._max_frame_bytes,
        )

    def note_frame(self, time_s: float, sender: int, frame: bytes) -> None:
        if self._finished_s is None and len(frame) > 1 and frame[1] < FIRST_COLLECTION:
            self._frames += 1
            self._max_frame_bytes = max(self._max_frame_bytes, len(frame))

    def note_change(self, time_s: float, device: Device) -> None:
        if self._valid_s is None:
            self._recheck_around(device)
            if not self._invalid:
                self._valid_s = time_s
        if device.alive and (device.electing or not device.head):
            self.unfinished.add(device.index)
            return
        self.unfinished.discard(device.index)
        if device.index in self._never_finished:
            self._never_finished.remove(device.index)
            self._rounds = max(self._rounds, device.report().get("rounds", 0))
            if not self._never_finished:
                self._finished_s = time_s

    def _recheck_around(self, device: Device) -> None:
        index, old = device.index, self._heads[device.index]
        self._heads[index] = device.head
        self._members[old].discard(index)
        affected = {index, *self._members[index + 1]}
        if device.head and device.head != index + 1:
            self._members[device.head].add(index)
        affected.update(n - 1 for n in (old, device.head) if 0 < n <= len(self._devices))
        for i in affected:
            if self._is_valid(self._devices[i]):
                self._invalid.discard(i)
            else:
                self._invalid.add(i)

    def _is_valid(self, device: Device) -> bool:
        head = device.head
        if not device.alive:
            return True
        if head == device.index + 1:
            return len(self._members[head]) <= self._max_members
        return (
            0 < head <= len(self._devices)
            and self._devices[head - 1].head == head
            and self._topology.neighbours(device.index, head - 1)
        )
