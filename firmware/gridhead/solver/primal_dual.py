"""Large squares: Jain and Vazirani's primal-dual method, mended by a dominating set.

This is the algorithm of Pandit and Pemmaraju's "Finding Facilities Fast", in whole numbers.
"""

from heapq import heapify, heappop, heappush

from gridhead.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Sequence

    from gridhead.solver.square import Client

_NEVER = const(0x3FFFFF)


def open_approximately(opening: "list[int]", clients: "list[Client]") -> "tuple[bytearray, int]":
    """A flag for each candidate to open, such that every client reaches one."""
    opened, _, work = raise_duals(opening, clients)
    stranded = []
    for candidates, _ in clients:
        for candidate in candidates:
            if opened[candidate]:
                break
        else:
            stranded.append(bytes(list(candidates)))
        work += len(candidates) // 2
    heads, more = dominate(opening, stranded)
    for head in heads:
        opened[head] = 1
    return opened, work + more


def raise_duals(
    opening: "list[int]", clients: "list[Client]"
) -> "tuple[bytearray, list[int], int]":
    """The candidates opened, of which no client pays for two, and each client's dual.

    Time runs, and each client offers it, less the connection cost, to every candidate. A candidate
    is paid at the last whole time at which its offers do not exceed its cost, and then its
    clients stop. So the duals are feasible, and a candidate lacks under one unit for each payer.
    """
    orders = [_cheapest_first(costs) for _, costs in clients]
    # One entry a client, for the next connection it will afford: cost << 7 | client.
    events = [clients[j][1][orders[j][0]] << 7 | j for j in range(len(clients))]
    events.append(_NEVER << 7)
    heapify(events)
    offered = [bytearray() for _ in clients]
    duals = [-1] * len(clients)
    rising = len(clients)
    # room << 7 | payers still rising; the candidate is paid at time room // payers.
    accounts = [cost << 7 for cost in opening]
    paid = bytearray(len(opening))
    opened = bytearray(len(opening))
    spoken_for = bytearray(len(clients))
    # No candidate is paid before `soonest`, which was the time of `first` when last worked out.
    soonest, first = _NEVER - 1, 0
    work = 0
    while rising:
        now = events[0] >> 7
        if now <= soonest:
            j = heappop(events) & 127
            if duals[j] >= 0:
                continue
            candidates, costs = clients[j]
            order = orders[j]
            rank = len(offered[j])
            candidate = candidates[order[rank]]
            if not paid[candidate]:
                offered[j].append(candidate)
                accounts[candidate] = account = accounts[candidate] + (now << 7) + 1
                if (account >> 7) // (account & 127) < soonest:
                    soonest, first = (account >> 7) // (account & 127), candidate
                if rank + 1 < len(order):
                    heappush(events, costs[order[rank + 1]] << 7 | j)
                continue
            payers = [j]
        else:
            now = soonest
            account = accounts[first]
            if not account & 127 or (account >> 7) // (account & 127) > now:
                times = [(a >> 7) // (a & 127) if a & 127 else _NEVER - 1 for a in accounts]
                soonest = min(times)
                first = times.index(soonest)
                work += 3 * len(times) // 2
                continue
            paid[first] = 1
            mark = bytes([first])
            payers = [j for j in range(len(clients)) if mark in offered[j]]
            if not any([spoken_for[j] for j in payers]):
                opened[first] = 1
                for j in payers:
                    spoken_for[j] = 1
            work += 2 * len(clients)
        refund = (now << 7) + 1
        for j in payers:
            if duals[j] < 0:
                duals[j] = now
                rising -= 1
                for candidate in offered[j]:
                    accounts[candidate] -= refund
                work += 30 + 12 * len(offered[j]) + 4 * len(orders[j])
    return opened, duals, work


def dominate(opening: "list[int]", reach: "list[bytes]") -> "tuple[list[int], int]":
    """Cheap candidates that include one from each entry of `reach`.

    Greedy choice, or one candidate that serves all if that is cheaper: in a clique there is one,
    and greedy alone can pay the logarithm of the clients times its cost.
    """
    if not reach:
        return [], 0
    counts = [0] * len(opening)
    work = 0
    for candidates in reach:
        for candidate in candidates:
            counts[candidate] += 1
        work += 2 * len(candidates)
    singles = [opening[c] << 8 | c for c in range(len(counts)) if counts[c] == len(reach)]
    heads = []
    total = 0
    while reach:
        head, price, served = 0, 1, 0
        for candidate in range(len(counts)):
            if opening[candidate] * served < price * counts[candidate]:
                head, price, served = candidate, opening[candidate], counts[candidate]
        heads.append(head)
        total += price
        work += 2 * (len(counts) + len(reach))
        mark = bytes([head])
        left = []
        for candidates in reach:
            if mark in candidates:
                for candidate in candidates:
                    counts[candidate] -= 1
            else:
                left.append(candidates)
        reach = left
    if singles and min(singles) >> 8 <= total:
        heads = [min(singles) & 255]
    return heads, work


def _cheapest_first(costs: "Sequence[int]") -> bytes:
    # A heap, since MicroPython's sort is quadratic on ordered input.
    heap = [costs[n] << 7 | n for n in range(len(costs))]
    heapify(heap)
    return bytes([heappop(heap) & 127 for _ in costs])
