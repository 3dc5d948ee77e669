"""The charge that one board draws, state by state, and what its battery then reads."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from operator import itemgetter

SECONDS_PER_HOUR = 3600

_charge_of = itemgetter(1)


class Meter:
    """Charge in millicoulombs (mA times seconds), and the time that the radio was on."""

    def __init__(self, capacity_mah: float, fraction: float, mains: bool) -> None:
        self.capacity_mc = math.inf if mains else capacity_mah * SECONDS_PER_HOUR
        self.mains = mains
        self.used_mc = 0.0
        self.current_ma = 0.0
        self.since = 0.0
        self._radio_on = False
        self._radio_on_s = 0.0
        self._available_mc = math.inf if mains else self.capacity_mc * fraction
        self.empty_at = math.inf  # if the present current holds

    def draw(self, time_s: float, current_ma: float, radio_on: bool = False) -> None:
        """Change to this current from `time_s` on."""
        elapsed = time_s - self.since
        self.used_mc += self.current_ma * elapsed
        if self._radio_on:
            self._radio_on_s += elapsed
        self.since, self.current_ma, self._radio_on = time_s, current_ma, radio_on
        left = self._available_mc - self.used_mc
        self.empty_at = time_s + left / current_ma if current_ma else math.inf

    def spend(self, charge_mc: float) -> None:
        """A burst on top of the steady current."""
        self.used_mc += charge_mc
        if self.current_ma:
            self.empty_at -= charge_mc / self.current_ma

    def replace_battery(self, time_s: float, fraction: float = 1.0) -> None:
        if not self.mains:
            self._available_mc = self.charge_mc(time_s) + self.capacity_mc * fraction
            self.draw(self.since, self.current_ma, self._radio_on)

    def charge_mc(self, time_s: float) -> float:
        return self.used_mc + self.current_ma * max(0.0, time_s - self.since)

    def radio_on_s(self, time_s: float) -> float:
        return self._radio_on_s + (max(0.0, time_s - self.since) if self._radio_on else 0.0)

    def fraction(self, time_s: float) -> float:
        if self.mains:
            return 1.0
        return max(0.0, self._available_mc - self.charge_mc(time_s)) / self.capacity_mc


def cell_millivolts(curve: Sequence[Sequence[int]], fraction: float) -> float:
    """The voltage at which `curve`, ascending pairs of (mV, permille), gives `fraction`."""
    permille = fraction * 1000
    above = bisect_left(curve, permille, key=_charge_of)
    if above in (0, len(curve)):
        return curve[above and -1][0]
    (low_mv, low), (high_mv, high) = curve[above - 1], curve[above]
    return low_mv + (high_mv - low_mv) * (permille - low) / (high - low)
