"""Tabu search by swaps, where each group chooses one option and no two options share a place."""

from typing import NamedTuple, Self

import numpy as np

from bnb.heuristics.constrained.flips import EPSILON, State, flip
from enumerate.kernels.jit import kernel
from instances.rows import Rows
from instances.structure.cliques import Cliques
from instances.structure.incidence import Incidence
from instances.structure.knapsacks import signs_of

MOST_VERTICES = 2600  # a dense matrix of 54 MB, for an assignment of 50


class Assignment(NamedTuple):
    """Option v is chosen where z[v] = hot[v]. An option that needs no place gets one of its own."""

    groups: np.ndarray  # by vertex, or −1 for one in no row
    places: np.ndarray
    hot: np.ndarray
    options: np.ndarray  # by group and place, or 0
    must_be_taken: np.ndarray  # by place
    couplings: np.ndarray  # what choosing two options adds beyond their own deltas

    @classmethod
    def of(cls, model: Incidence, rows: Rows) -> Self | None:
        """None unless the rows have this structure."""
        size, live = rows.size, rows.is_live
        if size > MOST_VERTICES or not rows.is_linear[live].all() or live.sum() > size:
            return None
        knapsacks = (found := Cliques.of(rows)).knapsacks
        groups, places, hot = np.full(size, -1), np.full(size, -1), np.zeros(size, np.int8)
        is_exact = found.is_one_hot
        is_alone = np.bincount(knapsacks.row)[knapsacks.row] == 1  # the row has no other side
        fits = knapsacks.heaviest <= knapsacks.capacity
        usable = np.flatnonzero(found.is_clique & fits & (is_exact | is_alone))
        unread, must_be_taken, count = set(np.flatnonzero(live).tolist()), list[bool](), 0
        for s in sorted(usable, key=lambda s: not is_exact[s]):
            literals = knapsacks.literals[knapsacks.entries(s)]
            members, signs = literals >> 1, signs_of(literals)
            if knapsacks.row[s] not in unread or (hot[members] == -signs).any():
                continue
            if is_exact[s] and (groups[members] < 0).all():
                groups[members], count = count, count + 1
            elif (groups[members] >= 0).all() and (places[members] < 0).all():
                places[members] = len(must_be_taken)
                must_be_taken.append(is_exact[s])
            else:
                continue
            hot[members] = signs
            unread.remove(knapsacks.row[s])
        if unread or not count:
            return None
        loose = np.flatnonzero((groups >= 0) & (places < 0))
        places[loose] = len(must_be_taken) + np.arange(len(loose))
        needed = np.array(must_be_taken + [False] * len(loose))
        options, inside = np.zeros((count, len(needed)), np.int64), np.flatnonzero(groups >= 0)
        options[groups[inside], places[inside]] = inside
        couplings = np.zeros((size, size))
        i, j = np.repeat(np.arange(size), np.diff(model.edge_starts)), model.neighbours
        couplings[i, j] = 4 * model.edge_weights * hot[i] * hot[j]
        return cls(groups, places, hot, options, needed, couplings)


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
