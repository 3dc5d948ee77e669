"""Links that were measured: replayed as they changed, and standing in for a layout."""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from gridhead_emulator.world.propagation import USABLE_PDR, Path, Propagation
from gridhead_emulator.world.scheduler import Scheduler
from gridhead_site.checks import check_kind, check_number
from gridhead_site.errors import UserError
from gridhead_site.layout import Layout, LinkQuality, Links
from gridhead_site.settings import Settings

_CENTRES_TRIED = 200


class LinkChange(NamedTuple):
    time_s: float
    pair: tuple[str, str]
    quality: LinkQuality


class LinkTrace(dict[tuple[str, str], LinkQuality]):
    """The links at the start, and their `changes`, each of which holds until the link's next."""

    def __init__(
        self, first: Links, changes: Iterable[tuple[float, tuple[str, str], LinkQuality]]
    ) -> None:
        super().__init__(first)
        self.changes = [LinkChange(*change) for change in changes]
        for change in self.changes:
            check_number("the time of a link's change in seconds", change.time_s, 0, 1e12)
        self.changes.sort(key=lambda change: change.time_s)


class LinkTable(Propagation):
    def __init__(self, layout: Layout, settings: Settings, clock: Scheduler, links: Links) -> None:
        check_kind("links", links, Mapping, "a dict")
        super().__init__(layout, settings, clock)
        self._paths: list[dict[int, Path]] = [{} for _ in layout.places]
        self._coming: list[deque[tuple[float, Path]]] = [deque() for _ in layout.places]
        first = [LinkChange(0.0, pair, link) for pair, link in links.items()]
        for time_s, pair, link in first + (links.changes if isinstance(links, LinkTrace) else []):
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise UserError(
                    f"each key of links must be (source id, destination id), not {pair!r}"
                )
            check_kind("each value of links", link, LinkQuality, "a LinkQuality")
            i, j = map(layout.find, pair)
            if i != j:
                self._coming[i].append((time_s, (j, link.pdr, link.rssi)))

    def place(self, layout: Layout) -> None:
        self.layout = layout

    def paths_from(self, i: int) -> list[Path]:
        return [path for _, path in sorted(self._present(i).items()) if path[1] > 0]

    def share(self, sender: int, receiver: int) -> float:
        return self._present(sender).get(receiver, (0, 0.0))[1]

    def next_change_s(self, i: int) -> float:
        self._present(i)
        return self._coming[i][0][0] if self._coming[i] else math.inf

    def _present(self, i: int) -> dict[int, Path]:
        coming, paths = self._coming[i], self._paths[i]
        while coming and coming[0][0] <= self._clock.now:
            path = coming.popleft()[1]
            paths[path[0]] = path
        return paths


@dataclass(frozen=True)
class LinkedLayout(Layout):
    """Nodes known only by their links. Their `x` and `y` serve for drawing and nothing else."""

    links: Links = field(default_factory=dict, repr=False)
    has_positions = False

    @cached_property
    def neighbours(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.places]
        for source, destination in self.links:
            i, j = self.index[source], self.index[destination]
            if self.in_range(i, j):
                found[i].append(j)
        return [sorted(near) for near in found]

    def in_range(self, i: int, j: int) -> bool:
        return sum(link.pdr > 0 for link in self._both_ways(i, j)) == 2

    def distance(self, i: int, j: int) -> float:
        """As the nodes judge it: by the signal, and else half the range."""
        heard = [link.rssi for link in self._both_ways(i, j) if link.rssi is not None]
        if not heard:
            return 0.0 if i == j else self.range_m / 2
        decades = (Settings.rssi_at_range_dbm - statistics.fmean(heard)) / Settings.rssi_decade_db
        return self.range_m * 10 ** min(0.0, decades)

    def central(self) -> int:
        """The node that reaches the most others over usable links, in the fewest hops."""
        usable = [
            [j for j in near if all(link.pdr >= USABLE_PDR for link in self._both_ways(i, j))]
            for i, near in enumerate(self.neighbours)
        ]

        def remoteness(start: int) -> tuple[int, int]:
            hops, order = {start: 0}, [start]
            for i in order:
                fresh = [j for j in usable[i] if j not in hops]
                hops.update(dict.fromkeys(fresh, hops[i] + 1))
                order += fresh
            return -len(hops), sum(hops.values())

        by_degree = sorted(range(len(self)), key=lambda i: -len(usable[i]))
        return min(by_degree[:_CENTRES_TRIED], key=remoteness)

    def _both_ways(self, i: int, j: int) -> list[LinkQuality]:
        a, b = self.places[i].id, self.places[j].id
        return [self.links[pair] for pair in ((a, b), (b, a)) if pair in self.links]
