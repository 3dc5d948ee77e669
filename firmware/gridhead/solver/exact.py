"""The optimum of a small square, by a dynamic program over subsets of its clients.

Costs carry their candidate in the low byte (`cost << 8 | candidate`), so that `min` finds both
and ties go to the lower index.
"""

from array import array

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from gridhead.solver.square import Client

_MAX_CLIENTS = const(8)  # a subset fits a byte, and a table of subsets 1 KB
_WORK_BUDGET = const(25000)


def open_optimally(opening: "list[int]", clients: "list[Client]") -> "tuple[bytearray | None, int]":
    """A flag for each candidate that the optimum opens, or None if finding it is too much work."""
    count = len(clients)
    if count > _MAX_CLIENTS:
        return None, 0
    rows, kept = _undominated(opening, clients)
    work = 30 + len(opening) * (4 + 4 * count)
    search = len(kept) * (5 * count + (3 << count) // 2) + 3**count + (6 << count)
    if search > _WORK_BUDGET:
        return None, work

    # best[subset]: first the cheapest way for one candidate to serve it, then for any number.
    best = [0x3FFFFFFF] * (1 << count)
    for candidate in kept:
        sums = [opening[candidate] << 8 | candidate]
        for row in rows:
            step = row[candidate] << 8
            sums += [total + step for total in sums]
        best = list(map(min, best, sums))
    server = bytes([total & 255 for total in best])
    best = [total >> 8 for total in best]
    split = bytearray(len(best))
    for subset in range(3, len(best)):
        lowest = best[subset]
        # Leaving out the first client meets each pair of parts once.
        part = rest = subset & subset - 1
        while part:
            if best[part] + best[subset ^ part] < lowest:
                best[subset] = lowest = best[part] + best[subset ^ part]
                split[subset] = part
            part = part - 1 & rest

    opened = bytearray(len(opening))
    subsets = [len(best) - 1] if count else []
    for subset in subsets:
        if split[subset]:
            subsets += [split[subset], subset ^ split[subset]]
        else:
            opened[server[subset]] = 1
    return opened, work + search


def _undominated(opening: "list[int]", clients: "list[Client]") -> "tuple[list[array], list[int]]":
    """Each client's cost for every candidate, and the candidates that an optimum may need."""
    rows = []
    needed = bytearray(len(opening))
    totals = list(opening)
    for candidates, costs in clients:
        alone = min([opening[c] + cost << 8 | c for c, cost in zip(candidates, costs)])
        needed[alone & 255] = 1
        # Out of reach costs more than opening a candidate alone, so no optimum pays it.
        row = array("i", [(alone >> 8) + 1] * len(opening))
        for candidate, cost in zip(candidates, costs):
            row[candidate] = cost
        totals = list(map(sum, zip(totals, row)))
        rows.append(row)
    kept = []
    centre = totals.index(min(totals)) if rows else 0
    for candidate in range(len(opening)):
        # The most that this one can save over the best all-round candidate.
        saving = opening[centre] - opening[candidate]
        for row in rows:
            if row[centre] > row[candidate]:
                saving += row[centre] - row[candidate]
        if saving > 0 or needed[candidate] or candidate == centre:
            kept.append(candidate)
    return rows, kept
