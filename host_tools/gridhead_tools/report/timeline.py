"""What changed and when, thinned as a run grows so that its report stays small."""

import math
from typing import NamedTuple

from gridhead_emulator import Network

_MAX_CHANGES = 300_000
_MAX_SAMPLES = 160
_MIN_SAMPLES = 16
_MAX_BATTERY_VALUES = 300_000


class Change(NamedTuple):
    """A node's state from this time on."""

    time_s: float
    node: int
    head: int | None
    parent: int | None
    backbone: bool
    alive: bool


class Sample(NamedTuple):
    time_s: float
    taken: int
    delivered: int
    batteries: list[int]  # in ten-thousandths


class Timeline:
    def __init__(self, network: Network, max_changes: int = _MAX_CHANGES) -> None:
        self.layout = network.layout  # as at the start
        self.changes: list[Change] = []
        self.samples: list[Sample] = []
        self._network = network
        count = len(self.layout)
        self._max_changes = max(max_changes, 8 * count)
        self._max_samples = min(_MAX_SAMPLES, max(_MIN_SAMPLES, _MAX_BATTERY_VALUES // count))
        self._sample_every_s = 1.0
        self._grain_s = 0.05
        self._elected_s = math.inf
        self._latest: dict[int, tuple[object, ...]] = {}
        network.on_change(self._note)
        if network.settings.period_s:
            self._sample_and_go_on()

    def sample(self) -> Sample:
        network = self._network
        batteries = [round(network.battery(i) * 10_000) for i in range(len(self.layout))]
        return Sample(network.now_s, *network.reading_counts(), batteries)

    def _sample_and_go_on(self) -> None:
        self.samples.append(self.sample())
        if len(self.samples) > self._max_samples // 2 * 2:
            del self.samples[1::2]
            self._sample_every_s *= 2
        self._network.at(self._network.now_s + self._sample_every_s, self._sample_and_go_on)

    def _note(self, *fields: object) -> None:
        change = Change._make(fields)
        if not self._network.unfinished:
            self._elected_s = min(self._elected_s, change.time_s)
        if self._latest.get(change.node) == change[2:]:
            return
        self._latest[change.node] = change[2:]
        self.changes.append(change)
        if len(self.changes) > self._max_changes:
            while len(self.changes) > self._max_changes // 2:
                self._thin()

    def _thin(self) -> None:
        """Keep each node's last change in each grain of time. The first election has its own."""
        self._grain_s *= 2
        kept = {
            (change.node, change.time_s <= self._elected_s, change.time_s // self._grain_s): n
            for n, change in enumerate(self.changes)
        }
        self.changes = [self.changes[n] for n in sorted(kept.values())]
