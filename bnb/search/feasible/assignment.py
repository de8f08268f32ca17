"""Rows that only ask each group to choose one option, and no two to take the same place."""

from typing import NamedTuple, Self

import numpy as np

from bnb.search.feasible.flips import NOISE, apply_flip, flip_gains
from bnb.search.feasible.landscape import Landscape
from bounds.onehot.groups import Groups
from enumerate.kernels.jit import kernel
from instances.rows import Rows

MOST_VERTICES = 2600  # a dense matrix of 54 MB, for an assignment of 50


class Assignment(NamedTuple):
    """Option v is chosen where z[v] = hot[v]. One that needs no place has one of its own."""

    groups: np.ndarray  # by vertex, or −1 for one in no row
    places: np.ndarray
    hot: np.ndarray
    options: np.ndarray  # by group and place, or 0
    must_be_taken: np.ndarray  # by place
    couplings: np.ndarray  # what choosing two options adds beyond their own gains

    @classmethod
    def of(cls, land: Landscape, rows: Rows) -> Self | None:
        """None unless the rows say just that."""
        size, live = rows.size, rows.is_live
        if size > MOST_VERTICES or not rows.is_linear[live].all() or live.sum() > size:
            return None
        sides = (found := Groups.of(size, rows)).sides
        groups, places, hot = np.full(size, -1), np.full(size, -1), np.zeros(size, np.int8)
        is_exact = sides.sums(sides.loads == sides.room[sides.owners]) == sides.lengths
        is_exact &= sides.is_equality
        is_alone = np.bincount(sides.row)[sides.row] == 1  # the row has no other side
        fits = sides.sums(sides.loads > sides.room[sides.owners]) == 0
        usable = np.flatnonzero(found.is_group & fits & (is_exact | is_alone))
        unread, must_be_taken, count = set(np.flatnonzero(live).tolist()), list[bool](), 0
        for s in sorted(usable, key=lambda s: not is_exact[s]):
            literals = sides.literals[sides.starts[s] : sides.starts[s + 1]]
            members, signs = literals >> 1, 1 - 2 * (literals & 1)
            if sides.row[s] not in unread or (hot[members] == -signs).any():
                continue
            if is_exact[s] and (groups[members] < 0).all():
                groups[members], count = count, count + 1
            elif (groups[members] >= 0).all() and (places[members] < 0).all():
                places[members] = len(must_be_taken)
                must_be_taken.append(is_exact[s])
            else:
                return None
            hot[members] = signs
            unread.remove(sides.row[s])
        if unread or not count:
            return None
        loose = np.flatnonzero((groups >= 0) & (places < 0))
        places[loose] = len(must_be_taken) + np.arange(len(loose))
        needed = np.array(must_be_taken + [False] * len(loose))
        options, inside = np.zeros((count, len(needed)), np.int64), np.flatnonzero(groups >= 0)
        options[groups[inside], places[inside]] = inside
        couplings = np.zeros((size, size))
        owners = np.repeat(np.arange(size), np.diff(land.edge_starts))
        couplings[owners, land.neighbours] = (
            4 * land.edge_weights * hot[owners] * hot[land.neighbours]
        )
        return cls(groups, places, hot, options, needed, couplings)


@kernel
def exchange(
    land: Landscape, plan: Assignment, z: np.ndarray, best: np.ndarray, moves: int, seed: int
) -> None:
    """Tabu search from a feasible z, which leaves its best point in `best`.

    A group takes another option. If that place is taken, the group there gets the old place.
    """
    n, J, places = len(z), plan.couplings, plan.places
    count, width = plan.options.shape
    chosen, holders = np.zeros(count, np.int64), np.zeros(width, np.int64)
    for v in range(n):
        best[v] = z[v]
        if z[v] == plan.hot[v]:
            chosen[plan.groups[v]] = holders[places[v]] = v
    gains, free_at, behind = flip_gains(land, z), np.zeros(n, np.int64), 0.0
    for move in range(moves):
        seed = (seed * 1103515245 + 12345) % 2**31
        least, picked, b = np.inf, (0, 0, 0, 0), (seed >> 11) % n
        for _ in range(n):
            b = b + 1 if b + 1 < n else 0
            if plan.groups[b] < 0 or z[b] == plan.hot[b]:
                continue
            a, c, d = chosen[plan.groups[b]], holders[places[b]], 0  # a → b, and c → d
            if c and c != a:
                d = plan.options[plan.groups[c], places[a]]
                if d < b:  # none, or seen from the other side
                    continue
                change = gains[c] + gains[d] + J[a, c] + J[b, d] - J[c, d] - J[a, d] - J[c, b]
            elif c == a or not plan.must_be_taken[places[a]]:
                c, change = 0, 0.0
            else:
                continue
            change += gains[a] + gains[b] - J[a, b]
            is_free = free_at[b] <= move or (d > 0 and free_at[d] <= move)
            if change < least and (is_free or behind + change < -NOISE):
                least, picked = change, (a, c, b, d)
        for v in picked:
            if v:
                apply_flip(land, z, gains, v)
                if z[v] == plan.hot[v]:
                    chosen[plan.groups[v]] = holders[places[v]] = v
                else:
                    holders[places[v]], free_at[v] = 0, move + 3 + (seed >> 8) % (2 * count)
        behind += least if picked[0] else 0.0
        if behind < -NOISE:
            behind = 0.0
            for v in range(n):
                best[v] = z[v]
