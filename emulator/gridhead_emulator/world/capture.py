"""Which of several overlapping frames a receiver gets: the one that is clearly the strongest."""

import math

CAPTURE_DB = 6


class Signals:
    """The frames on the air at one receiver."""

    def __init__(self) -> None:
        self._on_air: list[tuple[float, float]] = []  # the end and the dBm of each
        self._until = 0.0
        self._winner_dbm = -math.inf

    def add(self, start: float, end: float, dbm: float) -> bool | None:
        """True if this frame takes the receiver, None if it leaves it be, False if all are lost."""
        if self._until <= start:
            self._on_air = [(end, dbm)]
            self._until, self._winner_dbm = end, dbm
            return True
        others = [signal for signal in self._on_air if signal[0] > start]
        self._on_air = [*others, (end, dbm)]
        self._until = max(self._until, end)
        if all(dbm >= other + CAPTURE_DB for _, other in others):
            self._winner_dbm = dbm
            return True
        return None if self._winner_dbm >= dbm + CAPTURE_DB else False
