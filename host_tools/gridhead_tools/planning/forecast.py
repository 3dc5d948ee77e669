"""How long each battery lasts while the backbone rotates by the charge that is left."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from gridhead_site.graph import Parents, parent_nodes
from gridhead_tools.planning.charge import attached_draw, cut_off_ma
from gridhead_tools.planning.design import Design, SensorLoad
from gridhead_tools.solvers.connected.mixture import Drain

_STEPS = 20  # elections to the first death, if the first tree were kept


@dataclass(frozen=True)
class Forecast:
    """By node. The figures are means up to the first death among the nodes that have a path."""

    days: np.ndarray  # infinite on mains
    currents_ma: np.ndarray
    parent_shares: np.ndarray  # of the time
    first_tree: Parents
    cut_off: list[int]

    @property
    def first_death_days(self) -> float:
        return float(self.days.min())

    @property
    def first_served_death_days(self) -> float:
        """Among the nodes that have a path."""
        return float(np.delete(self.days, self.cut_off).min())

    @property
    def first_to_die(self) -> int | None:
        return int(self.days.argmin()) if self.first_death_days < math.inf else None


def forecast(design: Design) -> Forecast:
    places, settings = design.layout.places, design.settings
    profiles = [design.other_profiles.get(place.id, design.profile) for place in places]
    sensors = [design.sensors.get(place.id, SensorLoad()) for place in places]
    by_identity = {id(profile): profile for profile in profiles}  # a profile has no hash
    draw = cache(lambda profile, load: attached_draw(by_identity[profile], settings, load))
    drain = Drain(
        design.layout.neighbours,
        design.gateways,
        [math.inf if place.mains else place.battery * design.battery_mah for place in places],
        list(map(draw, map(id, profiles), sensors)),
    )
    trees, currents, days = zip(*drain.rotation(_STEPS), strict=True)
    shares = np.array(days) / sum(days) if len(days) > 1 else np.ones(1)
    currents_ma, parent_shares = shares @ np.array(currents), np.zeros(len(places))
    for tree, share in zip(trees, shares, strict=True):
        parent_shares[list(parent_nodes(tree, design.gateways))] += share
    cut_off = sorted(set(range(len(places))).difference(drain.reached))
    currents_ma[cut_off] = [
        cut_off_ma(profiles[i], settings, sensors[i], drain.charges_mah[i]) for i in cut_off
    ]
    lives = design.cell.days(drain.days(currents_ma))
    return Forecast(lives, currents_ma, parent_shares, trees[0], cut_off)
