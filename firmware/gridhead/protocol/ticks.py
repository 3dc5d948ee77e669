"""Times that wrap at 2**30, as `time.ticks_ms` does on the board."""

from gridhead.compat import const

MASK = const(0x3FFFFFFF)
_HALF = const(0x20000000)


def add(ticks: int, delta: int) -> int:
    """`ticks + delta`, wrapped."""
    return (ticks + delta) & MASK


def diff(later: int, earlier: int) -> int:
    """`later - earlier`, right while the two are less than 2**29 apart."""
    gap = later - earlier
    return gap if -_HALF <= gap < _HALF else (gap & MASK ^ _HALF) - _HALF
