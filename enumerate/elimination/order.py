"""The search for an order with a narrow frontier. Nothing in it rests on the vertices' numbers."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from enumerate.elimination.frontier import Frontier

WIDEST = 36  # no memory holds such a table, and branching down from it takes too long
WIDEST_TRIAL = 64  # a poor trial of up to this width leaves hope for a better one
FEWEST_TRIALS, MOST_TRIALS = 8, 64
# Trials stop once they have cost a tenth of the sweep. These are ten trials, in table entries.
EFFORT_PER_TRIAL, EFFORT_PER_EDGE = 3e7, 6e4
GUIDE_WEIGHT = 0.05  # the weight of one edge along the guide; one more frontier vertex counts 1

Adjacency = tuple[np.ndarray, np.ndarray]  # v has the neighbours [1][[0][v] : [0][v + 1]]


def find_order(
    adjacency: Adjacency, known: Frontier, at_stake: float, should_stop: Callable[[], bool]
) -> Frontier:
    """The best of `known` and some greedy orders: the more work they may save, the more are tried.

    They may save the best order's work, or `at_stake` table entries if that is less.
    """
    starts, neighbours = adjacency
    owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    effort, best, trials = EFFORT_PER_TRIAL + EFFORT_PER_EDGE * len(owners) / 2, known, 0
    orders = _greedy_orders(adjacency, owners)
    while trials < (MOST_TRIALS if best.width <= WIDEST else FEWEST_TRIALS):
        if min(best.work, at_stake) <= max(trials, 0.1) * effort or should_stop():
            break
        if (order := next(orders, None)) is None:
            break
        best = min(best, Frontier.of(order, owners, neighbours), key=lambda each: each.work)
        trials += 1
    return best


def _greedy_orders(adjacency: Adjacency, owners: np.ndarray) -> Iterator[np.ndarray]:
    """Orders by turns of several kinds, until too many in a row grow too wide."""
    from scipy.sparse import csgraph, csr_array

    from enumerate.elimination.greedy import grow_order

    starts, neighbours = adjacency
    degrees, rng = np.diff(starts), np.random.default_rng(0)
    size, failures, buffer = len(degrees), 0, np.empty(len(degrees), np.int64)
    ranked, typical = np.argsort(degrees, kind="stable"), np.median(degrees)
    seeds = ranked
    for trial in itertools.count():
        # A hub, such as the anchor of the linear terms, hides the graph's shape. It goes last.
        is_hub = degrees > max(8, (4, 2, 8)[trial // 4 % 3] * typical)
        hubs, guide, ageing = ranked[is_hub[ranked]], rng.random(size) * 1e-3, 0.0
        if trial % 4 < 2:  # from where the last order ended; the oldest first, or the newest
            ageing = 2e-3 if trial % 4 == 0 else -2e-3 / (1 + size // 400)
        else:  # along a long axis: towards the farthest vertex from the farthest from a random one
            kept = ~is_hub[owners] & ~is_hub[neighbours]
            ends = owners[kept].astype(np.int32), neighbours[kept].astype(np.int32)
            links = csr_array((np.ones(len(ends[0])), ends), (size, size))
            far = rng.choice(np.flatnonzero(~is_hub))
            for _ in range(3):
                distances = np.nan_to_num(csgraph.dijkstra(links, indices=far), posinf=-1)
                far = distances.argmax()
            guide -= GUIDE_WEIGHT * distances
            seeds = np.argsort(guide)
        seeds = seeds[~is_hub[seeds]]
        count = grow_order(starts, neighbours, seeds, guide, ageing, WIDEST_TRIAL, buffer)
        order = np.concatenate([buffer[:count], hubs])
        if len(order) == size:
            failures, seeds = 0, order[::-1]
            yield order
        elif (failures := failures + 1) == 3:
            return
        else:
            seeds = ranked
