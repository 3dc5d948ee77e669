"""The hard instances that "Finding Facilities Fast" draws."""

import math

from gridhead_site.layout import Costs, Layout, Place


def figure_2(count):
    """Nodes along one range, each costing 1/n to open: the optimum opens all, for 1."""
    places = [Place(str(i), 100 * i / (count - 1), 0) for i in range(count)]
    return Layout(places, 100), Costs(opening=1 / count, gamma=1)


def figure_6(k):
    """`u`, of weight 2, covers a square. Outside it, `v<i>` covers 2**i of them for 1."""

    def at(name, radius, group, weight):
        angle = 0.12 * (group - (k - 1) / 2)
        return Place(name, radius * math.cos(angle), 35 + radius * math.sin(angle), 1, weight)

    places = [at("u", 30, 0, 2.0)]
    places += [at(f"{i}.{n}", 30, i, 10.0) for i in range(1, k) for n in range(2**i)]
    places += [at(f"v{i}", 129.9, i, 1.0) for i in range(k)]
    # In the paper the outer nodes need no head. Here they have one that is free.
    places.append(at("free", 190, (k - 1) / 2, 0.0))
    return Layout(places, 100), Costs(beta=0)
