"""Squares for the solver's tests and benchmark. Runs on MicroPython too."""

from gridhead.protocol.chance import Chance

RANGE = 1000
SIDE = 707
GROWTH = 9  # the paper's B, for a cost that is the square of the distance


def chance_of(seed):
    return Chance(bytes([seed >> 8 & 255, seed & 255, seed * 37 & 255, seed * 101 & 255]))


def geometric(seed, inside, outside, opening_costs=(20000,), grid=1):
    """Nodes in and around a square. A coarse `grid` gives co-located nodes and equal costs."""
    chance = chance_of(seed)

    def point(low, high):
        return tuple((low + chance.below(high - low)) // grid * grid for _ in range(2))

    def squared(a, b):
        return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2

    points = [point(0, SIDE) for _ in range(inside)]
    while len(points) < inside + outside:
        other = point(-RANGE, SIDE + RANGE)
        if any(squared(other, client) <= RANGE**2 for client in points[:inside]):
            points.append(other)
    clients = []
    for client in points[:inside]:
        near = [c for c, other in enumerate(points) if squared(client, other) <= RANGE**2][:65]
        clients.append((bytes(near), [squared(client, points[c]) // 100 for c in near]))
    return [opening_costs[chance.below(len(opening_costs))] for _ in points], clients


def arbitrary(seed, client_count, candidate_count, choices, opening_limit, connection_limit):
    """No geometry: any client may reach any candidate, at any cost up to the limits."""
    chance = chance_of(seed)
    clients = []
    for _ in range(client_count):
        pool = list(range(candidate_count))
        near = [pool.pop(chance.below(len(pool))) for _ in range(choices)]
        clients.append((bytes(near), [chance.below(connection_limit + 1) for _ in near]))
    return [chance.below(opening_limit + 1) for _ in range(candidate_count)], clients


def figure_six(k):
    """The paper's trap for greedy: v_i, of cost 1, serves 2^(i-1) clients; u, of cost 2, all."""
    clients = [(bytes([i, k]), [0, 0]) for i in range(k) for _ in range(1 << i)]
    return [10000] * k + [20000], clients


def brute_force(opening, clients):
    """The optimum, from every set of candidates."""
    totals = []
    for mask in range(1, 1 << len(opening)):
        offers = [[cost for c, cost in zip(*client) if mask >> c & 1] for client in clients]
        if all(offers):
            opened = sum(cost for c, cost in enumerate(opening) if mask >> c & 1)
            totals.append(opened + sum(min(offer) for offer in offers))
    return min(totals)
