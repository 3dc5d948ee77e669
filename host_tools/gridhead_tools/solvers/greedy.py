"""The greedy algorithm of Jain, Mahdian and Saberi (STOC 2002), the 1.61 one.

It opens the star with the lowest cost for each newly served client. Clients that are already
served offer what they would save by switching. Its factor holds only for metric costs.
"""

import heapq
import math

from gridhead_tools.solvers.problem import Problem, Solution


def solve_greedy(problem: Problem) -> Solution:
    reach = [
        sorted(problem.reach(i).items(), key=lambda item: item[1]) for i in range(len(problem))
    ]
    paying: dict[int, float] = {}
    opened: set[int] = set()

    def best_star(i: int) -> tuple[float, list[tuple[int, float]]]:
        switching = [(j, cost) for j, cost in reach[i] if cost < paying.get(j, 0)]
        savings = sum(paying[j] - cost for j, cost in switching)
        total = 0.0 if i in opened else problem.opening[i] - savings
        price, served = math.inf, []
        for j, cost in reach[i]:
            if j not in paying:
                if cost > price:
                    break
                served.append((j, cost))
                total += cost
                price = total / len(served)
        return price, served + switching

    # A star's price never falls as others open, so a stale entry is a lower bound.
    queue = [(best_star(i)[0], i) for i in range(len(problem))]
    heapq.heapify(queue)
    while len(paying) < len(problem):
        stale, i = heapq.heappop(queue)
        price, clients = best_star(i)
        if price <= stale:
            opened.add(i)
            paying.update(clients)
            price = best_star(i)[0]
        if price < math.inf:
            heapq.heappush(queue, (price, i))
    return problem.join_nearest(opened)
