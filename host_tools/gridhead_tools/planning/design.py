"""A site as someone means to build it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from gridhead_emulator import Layout, Place, Settings
from gridhead_site.profiles import Profile
from gridhead_tools.planning.cells import CELLS, DEFAULT_CELL, Cell

DEFAULT_BATTERY_MAH = 2500


@dataclass(frozen=True)
class SensorLoad:
    sample_mc: float = 0.0  # with the time for which they keep the board awake
    steady_ma: float = 0.0


@dataclass(frozen=True)
class Design:
    layout: Layout
    gateways: tuple[int, ...]
    settings: Settings  # for its schedule
    profile: Profile
    other_profiles: Mapping[str, Profile] = field(default_factory=dict)  # by node id
    sensors: Mapping[str, SensorLoad] = field(default_factory=dict)  # by node id
    cell: Cell = CELLS[DEFAULT_CELL]
    battery_mah: float = DEFAULT_BATTERY_MAH

    def with_places(self, *more: Place) -> "Design":
        return replace(self, layout=Layout([*self.layout.places, *more], self.layout.range_m))

    def with_mains(self, node: int) -> "Design":
        places = list(self.layout.places)
        places[node] = replace(places[node], mains=True)
        return replace(self, layout=Layout(places, self.layout.range_m))

    def new_places(self, kind: str, points: np.ndarray) -> list[Place]:
        """With the ids `kind`-1, `kind`-2 and so on, passing over those that are taken."""
        ids = (f"{kind}-{number}" for number in count(1))
        free = (name for name in ids if name not in self.layout.index)
        return [Place(next(free), x, y) for x, y in points.tolist()]


def with_period(settings: Settings, period_s: int) -> Settings:
    """As on a node, a `send_every` that is no longer than the period means nothing."""
    send_every_s = settings.send_every_s if settings.send_every_s > period_s else 0
    return replace(settings, period_s=period_s, send_every_s=send_every_s)
