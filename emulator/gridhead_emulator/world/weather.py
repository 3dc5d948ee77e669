"""The temperature of each board, in degrees from a day's mean in the sun."""

import math
import random
from functools import lru_cache

DAILY_SWING_DEGREES = 15  # from lowest to highest
CLOUD_DEGREES = 3
CLOUD_S = 600  # a board takes this long to cool under a cloud, and to warm again

_DAY_S = 86400
_SUDDEN_S = 1e-3
_TURNS_A_DAY = _DAY_S // CLOUD_S
_CLOUDY_SHARE = 0.25
_UNDER_SITE_SKY = 0.7  # of a board's turns; two boards' clouds then correlate by about a half


@lru_cache(maxsize=8)
def _site_sky(seed: int, day: int) -> list[bool]:
    draw = random.Random(f"sky {seed} {day}").random
    return [draw() < _CLOUDY_SHARE for _ in range(_TURNS_A_DAY)]


@lru_cache(maxsize=8)
def _phase_of_day(seed: int) -> float:
    return random.Random(f"day {seed}").uniform(0, math.tau)


def _mean_ramp(start: float, length: float) -> float:
    """The mean, over this stretch, of a value that rises from 0 at 0 to 1 at 1."""

    def area(x: float) -> float:
        return max(0.0, x) ** 2 / 2 if x < 1 else x - 0.5

    return (area(start + length) - area(start)) / length if length else min(max(start, 0.0), 1.0)


class Weather:
    """The day is the same for a whole site. Sun or cloud is drawn anew for each `CLOUD_S`."""

    def __init__(self, seed: int, index: int) -> None:
        self._seed = seed
        self._index = index
        self._phase = _phase_of_day(seed)
        self._days: dict[int, bytes] = {}
        self._turn, self._shade_before, self._shade_change = -1, 0, 0  # the last one asked for
        self._warmings: list[tuple[float, float, float]] = []

    def warm(self, start_s: float, seconds: float, degrees: float) -> None:
        """On top of the weather, steadily over these seconds, and for good."""
        self._warmings.append((start_s, max(seconds, _SUDDEN_S), degrees))

    def degrees(self, start_s: float, seconds: float = 0.0) -> float:
        """The mean over these seconds."""
        daily = DAILY_SWING_DEGREES / 2 * self.daily(start_s, seconds)
        for began_s, rise_s, degrees in self._warmings:
            daily += degrees * _mean_ramp((start_s - began_s) / rise_s, seconds / rise_s)
        return daily - CLOUD_DEGREES * self._mean_shade(start_s / CLOUD_S, seconds / CLOUD_S)

    def daily(self, start_s: float, seconds: float = 0.0) -> float:
        """The mean of the day's sine wave, from -1 to 1."""
        half = math.pi * seconds / _DAY_S
        middle = math.sin(self._phase + math.tau * start_s / _DAY_S + half)
        return middle * math.sin(half) / half if half else middle

    def _mean_shade(self, start: float, turns: float) -> float:
        """Shade changes linearly within a turn, so each part's mean is that at its middle."""
        end, total = start + turns, 0.0
        if end <= math.floor(start) + 1:
            return self._shade((start + end) / 2)
        while (boundary := math.floor(start) + 1) < end:
            total += (boundary - start) * self._shade((start + boundary) / 2)
            start = boundary
        return (total + (end - start) * self._shade((start + end) / 2)) / turns

    def _shade(self, turns: float) -> float:
        turn = math.floor(turns)
        if turn != self._turn:
            self._turn, self._shade_before = turn, self._cloudy(turn)
            self._shade_change = self._cloudy(turn + 1) - self._shade_before
        return self._shade_before + self._shade_change * (turns - turn)

    def _cloudy(self, turn: int) -> int:
        day, turn = divmod(turn, _TURNS_A_DAY)
        if day not in self._days:
            self._days.pop(day - 2, None)
            draw = random.Random(f"shade {self._seed} {self._index} {day}").random
            self._days[day] = bytes(
                cloudy if draw() < _UNDER_SITE_SKY else draw() < _CLOUDY_SHARE
                for cloudy in _site_sky(self._seed, day)
            )
        return self._days[day][turn]
