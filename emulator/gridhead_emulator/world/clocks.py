"""How a board's two oscillators stray from true time."""

import random

from gridhead_emulator.world.weather import Weather

DEFAULT_DRIFT_PPM = 5000
DEFAULT_NOISE_PPM = 350
PPM_PER_DEGREE = 500

_CRYSTAL_PPM = 20
_WANDER_SHARE = 0.1  # of the limit of a board's bias, over a day


class Oscillators:
    """Rates are local seconds per true second. A drift of 0 leaves only a noise that was given."""

    def __init__(
        self, drift_ppm: float, noise_ppm: float | None, weather: Weather, rng: random.Random
    ) -> None:
        if noise_ppm is None:
            noise_ppm = DEFAULT_NOISE_PPM if drift_ppm else 0
        self._rng = rng
        self._weather = weather
        self._noise = noise_ppm * 1e-6
        self._per_degree = PPM_PER_DEGREE * 1e-6 if drift_ppm else 0.0
        self._wander = drift_ppm * 1e-6 * _WANDER_SHARE
        self._bias = rng.uniform(-1, 1) * drift_ppm * 1e-6 * (1 - _WANDER_SHARE)
        self.awake_rate = 1 + rng.uniform(-1, 1) * min(_CRYSTAL_PPM, drift_ppm) * 1e-6

    def sleep_s(self, start_s: float, counted_s: float) -> float:
        """The true length of a sleep in which the RC oscillator counts `counted_s`."""
        rate = 1 + self._bias + self._rng.gauss(0, self._noise)
        about_s = counted_s / rate
        warming = self._weather.degrees(start_s, about_s) - self.calibrated_degrees(start_s)
        rate += self._wander * self._weather.daily(start_s, about_s) + self._per_degree * warming
        return counted_s / rate

    def calibrated_degrees(self, start_s: float) -> float:
        """ESP-IDF measures the oscillator against the crystal just before each sleep."""
        return self._weather.degrees(start_s)
