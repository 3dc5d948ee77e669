"""Rounds to a maximal independent set: the firmware's rule, and the log-star competition."""

import itertools
import random
import statistics
from types import SimpleNamespace

from gridhead.protocol.election.cliques import choose_anchor
from gridhead_emulator import Layout, Place, random_layout

SIZES = (10, 100, 1000, 10_000)
SEEDS = range(3)
DELAY = 0.1  # of a round, from deciding to being heard, so that frames can cross
EXCHANGES = 3  # of a competition: results, who won, and who therefore lost


def line(count, _seed):
    return Layout([Place(str(i), i, 0) for i in range(count)], 1)


def grid(count, _seed):
    side = round(count**0.5)
    return Layout([Place(str(i), i % side, i // side) for i in range(count)], 1.5)


GRAPHS = {
    "line, ids in order": line,
    "grid, ids in order": grid,
    "random, degree 4": lambda count, seed: random_layout(count, 4, seed),
    "random, degree 15": lambda count, seed: random_layout(count, 15, seed),
}


def is_maximal_independent(chosen, neighbours):
    return all((v in chosen) == chosen.isdisjoint(near) for v, near in enumerate(neighbours))


def ranked(neighbours, loss, seed):
    """Whole rounds until the anchors are such a set, and have said so."""
    rng = random.Random(seed)
    heard = [
        {u: SimpleNamespace(number=u + 1, group=0, distance=0) for u in near} for near in neighbours
    ]
    anchors = [0] * len(neighbours)
    chosen, rounds = set(), 0
    while not is_maximal_independent(chosen, neighbours):
        rounds += 1
        turns = [(rng.random(), v) for v in range(len(neighbours))]
        events = [(t, False, v) for t, v in turns] + [(t + DELAY, True, v) for t, v in turns]
        for _, arrives, v in sorted(events):
            if not arrives:
                anchors[v] = choose_anchor(v + 1, list(heard[v].values()), True)
                continue
            for u in neighbours[v]:
                if rng.random() >= loss:
                    heard[u][v].group = anchors[v]
        chosen = {v for v, anchor in enumerate(anchors) if anchor == v + 1}
    return rounds


def log_star(neighbours):
    """Rounds of Schneider and Wattenhofer's algorithm, in lock step with nothing lost."""
    chosen, undecided = set(), set(range(len(neighbours)))
    results = {v: v + 1 for v in undecided}  # of the competitors; the other undecided are ruled
    competitions = 0
    while undecided:
        competitions += 1
        rivals = {v: [u for u in neighbours[v] if u in results] for v in results}
        results = {
            v: highest_bit_over(mine, min((results[u] for u in rivals[v]), default=mine))
            for v, mine in results.items()
        }
        unbeaten = {v for v in results if all(results[u] >= results[v] for u in rivals[v])}
        winners = {v for v in unbeaten if all(results[u] > results[v] for u in rivals[v])}
        chosen |= winners
        undecided -= winners.union(*(neighbours[v] for v in winners))
        # Those that tied rule their neighbours, and compete again from their ids.
        rulers = unbeaten & undecided
        results = {
            v: result
            for v, result in results.items()
            if v in undecided and rulers.isdisjoint(neighbours[v])
        } | {v: v + 1 for v in rulers}
        results |= {
            v: v + 1
            for v in undecided
            if v not in results and results.keys().isdisjoint(neighbours[v])
        }
    assert is_maximal_independent(chosen, neighbours)
    return EXCHANGES * competitions - 1  # the last losers need tell nobody


def highest_bit_over(mine, least):
    return (mine & ~least).bit_length() if mine > least else 0


def run() -> str:
    rows = []
    for (name, make), count in itertools.product(GRAPHS.items(), SIZES):
        graphs = [(make(count, seed).neighbours, seed) for seed in SEEDS]
        columns = (
            [log_star(graph) for graph, _ in graphs],
            [ranked(graph, 0, seed) for graph, seed in graphs],
            [ranked(graph, 0.1, seed) for graph, seed in graphs],
        )
        cells = " | ".join(f"{statistics.fmean(column):.1f}" for column in columns)
        rows.append(f"| {name} | {count:,} | {cells} |")
    return "\n".join(
        [
            "## Rounds to a maximal independent set",
            "",
            f"A model with one broadcast a node a round; means of {len(SEEDS)} seeds. *Ranked* "
            "is the firmware's `choose_anchor`, with no deadline, turns at random times and "
            "frames that "
            f"take {DELAY} of a round. The log-star competition is given a common clock and no "
            f"loss, and takes {EXCHANGES} exchanges a competition.",
            "",
            "| graph | nodes | log-star | ranked | ranked, 10% loss |",
            "|---|--:|--:|--:|--:|",
            *rows,
        ]
    )


if __name__ == "__main__":
    print(run())
