"""Random numbers that every runtime draws alike, within small ints."""


class Chance:
    """Two of Wichmann and Hill's generators, combined. For jitter, never for secrets."""

    def __init__(self, seed: bytes) -> None:
        self._first = (seed[0] << 8 | seed[1]) % 30268 + 1
        self._second = (seed[2] << 8 | seed[3]) % 30306 + 1

    def below(self, limit: int) -> int:
        """A number in `range(limit)`."""
        self._first = self._first * 171 % 30269
        self._second = self._second * 172 % 30307
        return (self._first * 30307 + self._second) % limit
