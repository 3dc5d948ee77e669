"""What it costs for a node to be a parent, as a logarithm: DOUBLING more is twice as dear.

Only the order among neighbours matters, so a battery counts by how it compares with theirs.
"""

from gridhead.compat import const

DOUBLING = const(16)
MAX_SERVICE = const(3)  # epochs of rest that a node can be owed, one for each as a parent
_STEEPNESS = const(25)  # 3% less charge than the neighbours doubles the price
_SERVICE = const(32)  # for each epoch of rest that it is owed
_CHEAPEST = const(-64)
_DEAREST = const(224)  # long enough a wait for the backbone to grow round a node by a few hops
_LAST_RESORT = const(256)
_TYPICAL_LOAD = const(48)  # records a cycle that cost as much as being a parent at all


def log2(number: int) -> int:
    """In sixteenths, of a positive number; the chord between powers of two is near enough."""
    whole = 0
    while number >> whole > 1:
        whole += 1
    return whole * DOUBLING + (number * DOUBLING >> whole) - DOUBLING


def surcharge(service: int, load: int, mains: bool, tired: bool) -> int:
    """`service` counts the epochs of rest that it is owed, and `load` what it last carried."""
    if mains:
        return 2 * _CHEAPEST
    if tired:
        return 2 * _LAST_RESORT
    return service * _SERVICE + log2(_TYPICAL_LOAD + load) - log2(_TYPICAL_LOAD)


def price(opening: int, others: "list[int]", extra: int) -> int:
    """`opening` and `others` are opening costs, which rise as batteries fall."""
    if extra > _LAST_RESORT:
        return _LAST_RESORT
    typical = max(1, sorted(others + [opening])[len(others) // 2])
    relative = (opening - typical) * _STEEPNESS * 23 // typical  # 23 / 16 is 1 / ln 2
    return max(_CHEAPEST, min(relative + extra, _DEAREST))
