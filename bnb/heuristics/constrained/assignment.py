"""Assignment structure: each group chooses one option, and no two options share a place."""

from typing import NamedTuple, Self

import numpy as np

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
