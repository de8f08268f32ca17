"""Rows that capacities imply: one item over half the room fits, or two over a third."""

from dataclasses import replace

import numpy as np

from bounds.onehot.groups import Sides
from instances.rows import Rows

MOST_PIECES = 3


def with_covers(rows: Rows) -> Rows:
    """`rows`, and after them roundings of each inequality whose loads differ.

    Cut room + 1 into p pieces, and count the whole pieces in each load. True literals leave some
    of that length free, so their counts add up to at most p − 1.
    """
    sides = Sides.of(rows)
    owners, loads, room = sides.owners, sides.loads, np.maximum(sides.room, 0)
    is_uneven = sides.sums(loads != loads[sides.starts[owners]]) > 0
    for pieces in range(2, MOST_PIECES + 1):
        whole = loads.astype(np.int64) * pieces // (room.astype(np.int64) + 1)[owners]
        counts = np.minimum(whole, pieces).astype(float)
        chosen = is_uneven & ~sides.is_equality & (sides.sums(counts > 0) > pieces)
        kept = chosen[owners] & (counts > 0)
        literals = sides.literals[kept]
        rows = replace(
            rows,
            row=np.append(rows.row, len(rows) - 1 + np.cumsum(chosen)[owners[kept]]),
            first=np.append(rows.first, 0 * literals),
            second=np.append(rows.second, literals >> 1),
            weights=np.append(rows.weights, counts[kept] * (1 - 2 * (literals & 1))),
            lower=np.append(rows.lower, np.full(chosen.sum(), -np.inf)),
            upper=np.append(rows.upper, 2 * (pieces - 1) - sides.sums(counts)[chosen]),
        )
    return rows
