"""How a board's two oscillators stray from true time."""

import math
import random

_CRYSTAL_PPM = 20
_WANDER_SHARE = 0.1  # of the sleep clock's limit, over a day's temperatures
_SLEEP_NOISE_PPM = 50
_DAY_S = 86400


class Oscillators:
    """Rates are local seconds per true second."""

    def __init__(self, drift_ppm: float, rng: random.Random) -> None:
        self._rng = rng
        self._limit = drift_ppm * 1e-6
        self._noise = min(_SLEEP_NOISE_PPM, drift_ppm) * 1e-6
        self._offset = rng.uniform(-1, 1) * self._limit * (1 - _WANDER_SHARE)
        self._phase = rng.uniform(0, math.tau)
        self.awake_rate = 1 + rng.uniform(-1, 1) * min(_CRYSTAL_PPM, drift_ppm) * 1e-6

    def sleep_rate(self, time_s: float) -> float:
        """The rate of the RC oscillator for one sleep that starts now."""
        wander = _WANDER_SHARE * self._limit * math.sin(self._phase + math.tau * time_s / _DAY_S)
        error = self._offset + wander + self._rng.gauss(0, self._noise)
        return 1 + max(-self._limit, min(self._limit, error))
