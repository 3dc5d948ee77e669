"""Who hears whom, how often and how loudly: a disk, or a table of measured links."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from gridhead_emulator.checks import check_kind
from gridhead_emulator.errors import UserError
from gridhead_emulator.layout import Layout, LinkQuality, Links
from gridhead_emulator.settings import Settings

Path = tuple[int, float, float | None]
"""A receiver's index, the share of frames that reach it, and their mean RSSI if known."""

_NEAREST_SHARE_OF_RANGE = 0.01  # the log-distance law has no limit at distance 0
_MAX_CLOSE_PAIRS = 250_000  # an election beyond this would take hours


class Propagation:
    def __init__(self, layout: Layout, settings: Settings, links: Links | None) -> None:
        self.layout = layout
        self._settings = settings
        self._table: list[dict[int, Path]] | None = None
        if links is None:
            _refuse_crowds(layout)
        else:
            self._table = _tabulate(links, layout)

    def paths_from(self, i: int) -> list[Path]:
        if self._table is not None:
            return [path for _, path in sorted(self._table[i].items())]
        return [(j, 1.0, self._rssi(i, j)) for j in self.layout.neighbours[i]]

    def share(self, sender: int, receiver: int) -> float:
        """Of the sender's frames, the share that reaches the receiver."""
        if self._table is not None:
            return self._table[sender].get(receiver, (0, 0.0))[1]
        return float(self.layout.in_range(sender, receiver))

    def move(self, i: int, x: float, y: float) -> None:
        places = list(self.layout.places)
        places[i] = replace(places[i], x=x, y=y, lon_lat=None)
        self.layout = Layout(places, self.layout.range_m)

    def _rssi(self, i: int, j: int) -> float:
        share = max(self.layout.distance(i, j) / self.layout.range_m, _NEAREST_SHARE_OF_RANGE)
        return self._settings.rssi_at_range_dbm - self._settings.rssi_decade_db * math.log10(share)


def _tabulate(links: Links, layout: Layout) -> list[dict[int, Path]]:
    check_kind("links", links, Mapping, "a dict")
    table: list[dict[int, Path]] = [{} for _ in layout.places]
    for pair, link in links.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise UserError(f"each key of links must be (source id, destination id), not {pair!r}")
        check_kind("each value of links", link, LinkQuality, "a LinkQuality")
        i, j = map(layout.find, pair)
        if i != j and link.pdr > 0:
            table[i][j] = (j, link.pdr, link.rssi)
    return table


def _refuse_crowds(layout: Layout) -> None:
    """Counts the pairs that share a square, since finding all neighbours could take minutes."""
    squares = Counter(map(layout.square, range(len(layout))))
    pairs = sum(math.comb(count, 2) for count in squares.values())
    if pairs > _MAX_CLOSE_PAIRS:
        raise UserError(
            f"over {pairs:,} pairs of nodes are within {layout.range_m:g} m, too many to emulate; "
            "check the range and the units, or use fewer nodes"
        )
