"""The best points of a polynomial, from its values at all of them."""

from collections.abc import Callable

import numpy as np

from bounds.protocol import Context
from instances.structure.expansion import Terms

LOW_BITS, POLL = 15, 2**20  # of a block, whose table stays in the cache; points between two polls
IS_SUBSET = (np.arange(16)[:, None] & np.arange(16) == np.arange(16)).astype(float)


def without_negations(terms: Terms) -> Terms:
    """A negated literal is 1 less its opposite."""
    found = []
    for term, w in terms.items():
        own = [(term - (negated := {k for k in term if k & 1}), w)]
        for k in negated:
            own += [(t | {k ^ 1}, -c) for t, c in own]
        found += own
    return Terms(found)


def best_points(
    energy: Terms, rows: list[Terms], spins: np.ndarray, limit: float, context: Context
) -> tuple[float, np.ndarray] | None:
    """The least value, up to the limit, where no row is positive, and the best signs below it.

    None after a stop. No literal is negated, and bit k of a point says that spins[k] is +1.
    """
    bit = {0: 0} | {2 * v: 1 << k for k, v in enumerate(spins.tolist())}
    size = 1 << min(len(spins), LOW_BITS)
    objective, *constraints = (_tabulator(terms, bit, size) for terms in [energy, *rows])
    values, points = np.zeros(0), np.zeros(0, np.int64)
    for start in range(0, 1 << len(spins), size):
        if start % POLL == 0 and context.should_stop():
            return None
        found = np.flatnonzero((table := objective(start)) < limit)
        for constraint in constraints:
            found = found[constraint(start)[found] <= 0] if len(found) else found
        values, points = np.append(values, table[found]), np.append(points, start + found)
        if len(found) and len(values) >= context.wanted:
            best = np.argpartition(values, context.wanted - 1)[: context.wanted]
            values, points, limit = values[best], points[best], values[best[-1]]
    return values.min(initial=limit), 2 * (points[:, None] >> np.arange(len(spins)) & 1) - 1


def _tabulator(terms: Terms, bit: dict[int, int], size: int) -> Callable[[int], np.ndarray]:
    """A function for the values at `size` points, from a multiple of that on.

    A value is the sum of the weights of all subsets of the point. Yates's algorithm forms those
    sums in one matrix product for each four bits, whatever the number of terms.
    """
    masks = np.array([sum(map(bit.__getitem__, term)) for term in terms], np.int64)
    high, low, weights = masks & -size, masks % size, np.array([*terms.values()], float)

    def values(start: int) -> np.ndarray:
        table = np.bincount(low, weights * (high & start == high), size)
        for width in (1 << min(4, left) for left in range(size.bit_length() - 1, 0, -4)):
            table = IS_SUBSET[:width, :width] @ table.reshape(-1, width).T
        return table.ravel()

    return values
