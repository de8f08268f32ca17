"""A greedy elimination order: next comes the vertex that widens the frontier least, as in Sloan's
algorithm. A coordinate along the graph, the `guide`, is added to that score."""

import numpy as np

from enumerate.kernels.jit import kernel

UNSEEN, FRONTIER, DONE = range(3)


@kernel
def grow_order(
    starts: np.ndarray,
    neighbours: np.ndarray,
    seeds: np.ndarray,
    guide: np.ndarray,
    ageing: float,
    widest: int,
    order: np.ndarray,
) -> int:
    """Write the vertices of `seeds` into `order`, and count them. Other vertices are ignored.

    The next is the frontier vertex with the least sum of its unseen neighbours, its `guide`, and
    `ageing` times the step at which it arrived; or the first unseen seed, if there is no frontier.
    A frontier of more than `widest` ends the work.
    """
    size = len(starts) - 1
    status, unseen = np.zeros(size, np.int64), np.zeros(size, np.int64)
    frontier, enclosed = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for v in range(size):
        status[v] = DONE
    for v in seeds:
        status[v] = UNSEEN
        for k in range(starts[v], starts[v + 1]):
            unseen[neighbours[k]] += 1
    arrival = np.zeros(size, np.int64)
    count = width = cursor = 0
    while True:
        while width == 0 and cursor < len(seeds) and status[seeds[cursor]] != UNSEEN:
            cursor += 1
        if (width == 0 and cursor == len(seeds)) or width > widest:
            return count
        first = last = 0
        if width:
            pick, least = 0, np.inf
            for place in range(width):
                v = frontier[place]
                score = unseen[v] + guide[v] + ageing * arrival[v]
                if unseen[v] == 0:
                    pick = place
                    break
                if score < least:
                    pick, least = place, score
            u, width = frontier[pick], width - 1
            frontier[pick], status[u] = frontier[width], DONE
            order[count], count = u, count + 1
            first, last = starts[u], starts[u + 1]
        waiting = 0
        for k in range(first, max(last, first + 1)):
            v = neighbours[k] if last > first else seeds[cursor]
            if status[v] == UNSEEN and (last > first or width == 0):
                frontier[width], status[v], arrival[v] = v, FRONTIER, count
                width += 1
                for j in range(starts[v], starts[v + 1]):
                    unseen[neighbours[j]] -= 1
                    if unseen[neighbours[j]] == 0:
                        enclosed[waiting], waiting = neighbours[j], waiting + 1
        for place in range(waiting):  # these need no slot of their own
            v = enclosed[place]
            if status[v] == UNSEEN:
                order[count], status[v], count = v, DONE, count + 1
                for j in range(starts[v], starts[v + 1]):
                    unseen[neighbours[j]] -= 1
