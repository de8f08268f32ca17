"""An elimination order, with the time and memory that it will take."""

from typing import NamedTuple, Self

import numpy as np

# A pass needs two tables. Backtracking needs more, or it would repeat the sweep too often.
FEWEST_TABLES, MOST_TABLES, STEPS_PER_TABLE = 2.5, 12, 32
MOST_SPLITS = 24
TYPES = tuple(map(np.dtype, (np.int8, np.int16, np.int32, np.int64)))
NO_LIMIT = 2**63 - 1


class Frontier(NamedTuple):
    """Vertex order[t] is eliminated at step t, and is in the table from step joins[t] on."""

    order: np.ndarray
    joins: np.ndarray
    entries: np.ndarray  # of the table at each step

    @classmethod
    def of(cls, order: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> Self:
        joins, position = np.arange(len(order)), np.empty(len(order), np.int64)
        position[order] = joins
        ends = position[rows], position[cols]
        np.minimum.at(joins, np.maximum(*ends), np.minimum(*ends))
        return cls._measured(order, joins)

    @classmethod
    def _measured(cls, order: np.ndarray, joins: np.ndarray) -> Self:
        """The symmetry of z and −z saves half of a table."""
        after = np.cumsum(np.bincount(joins, minlength=len(joins)) - 1)
        bits = np.maximum(after, np.append(0, after[:-1])) - 1
        return cls(order, joins, np.exp2(bits.clip(0, 500)))

    @property
    def width(self) -> int:
        return int(np.log2(self.entries.max()))

    @property
    def work(self) -> float:
        return float(self.entries.sum())

    @property
    def loads(self) -> np.ndarray:
        """The work that is done while each vertex of the order is in the table."""
        done = np.append(0, np.cumsum(self.entries))
        return done[1:] - done[self.joins]

    def fits(self, capacity: float) -> bool:
        """Whether the sweep can do with memory for `capacity` entries."""
        largest = self.entries.max()
        needed = FEWEST_TABLES * largest + self.work / STEPS_PER_TABLE
        return min(needed, MOST_TABLES * largest) <= capacity

    def split(self) -> tuple[int, int, "Frontier"]:
        """The two vertices that are in the table for most work, and the order with them merged."""
        early, late = sorted(np.argsort(self.loads, kind="stable")[-2:])
        joins = self.joins.copy()
        joins[late] = min(joins[early], joins[late])
        joins = np.delete(joins - (joins > early), early)
        merged = self._measured(np.delete(self.order, early), joins)
        return int(self.order[early]), int(self.order[late]), merged

    def work_within(self, capacity: float) -> float:
        """The work of all the sweeps, after splitting until each fits. Infinite if hopeless."""
        frontier = self
        for splits in range(MOST_SPLITS):
            if frontier.fits(capacity):
                return 2**splits * frontier.work
            frontier = frontier.split()[2]
        return np.inf


def narrowest_type(
    order: np.ndarray, rows: np.ndarray, cols: np.ndarray, counts: np.ndarray
) -> np.dtype:
    """The type that holds Σ |counts| at each vertex but the last, which is never eliminated."""
    largest = strengths(len(order), rows, cols, counts)[order[:-1]].max(initial=0)
    return next(kind for kind in TYPES if largest < 2.0 ** (8 * kind.itemsize - 1))


def strengths(size: int, rows: np.ndarray, cols: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ |weights| at each vertex."""
    magnitudes = np.abs(weights).astype(float)
    return np.bincount(rows, magnitudes, size) + np.bincount(cols, magnitudes, size)
