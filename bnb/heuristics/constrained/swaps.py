"""Tabu search over swap moves, under which each group still chooses exactly one option."""

import numpy as np

from bnb.heuristics.constrained.assignment import Assignment
from bnb.heuristics.constrained.flips import EPSILON, State, flip
from enumerate.kernels.jit import kernel
from instances.structure.incidence import Incidence


@kernel
def swap_search(
    model: Incidence, assignment: Assignment, state: State, best: np.ndarray, moves: int, seed: int
) -> None:
    """Move the state from a feasible start, and leave the best solution in `best`.

    A group takes another option. If that place is taken, the group there gets the old place.
    """
    z, deltas, J, places = state.z, state.deltas, assignment.couplings, assignment.places
    n, (count, width) = len(z), assignment.options.shape
    chosen, occupants = np.zeros(count, np.int64), np.zeros(width, np.int64)
    for v in range(n):
        if z[v] == assignment.hot[v]:
            chosen[assignment.groups[v]] = occupants[places[v]] = v
    tabu_until, above_best = np.zeros(n, np.int64), 0.0
    for move in range(moves):
        seed = (seed * 1103515245 + 12345) % 2**31
        least, picked, b = np.inf, (0, 0, 0, 0), (seed >> 11) % n
        for _ in range(n):
            b = b + 1 if b + 1 < n else 0
            if assignment.groups[b] < 0 or z[b] == assignment.hot[b]:
                continue
            a, c, d = chosen[assignment.groups[b]], occupants[places[b]], 0  # a → b, and c → d
            if c and c != a:
                d = assignment.options[assignment.groups[c], places[a]]
                if d < b:  # none, or seen from the other side
                    continue
                change = deltas[c] + deltas[d] + J[a, c] + J[b, d] - J[c, d] - J[a, d] - J[c, b]
            elif c == a or not assignment.must_be_taken[places[a]]:
                c, change = 0, 0.0
            else:
                continue
            change += deltas[a] + deltas[b] - J[a, b]
            if change < least:
                is_free = tabu_until[b] <= move or (d > 0 and tabu_until[d] <= move)
                if is_free or above_best + change < -EPSILON:
                    least, picked = change, (a, c, b, d)
        for v in picked:
            if v:
                above_best += deltas[v]
                flip(model, state, v)
                if z[v] == assignment.hot[v]:
                    chosen[assignment.groups[v]] = occupants[places[v]] = v
                else:
                    occupants[places[v]], tabu_until[v] = 0, move + 3 + (seed >> 8) % (2 * count)
        if above_best < -EPSILON:
            above_best = 0.0
            for v in range(n):
                best[v] = z[v]
