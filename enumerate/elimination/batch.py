"""Many small graphs, each with a single tile, that are minimised again and again."""

from collections.abc import Sequence

import numpy as np

from enumerate.elimination.passes import Pass
from enumerate.elimination.program import LIVE, VERTEX, program
from enumerate.elimination.tables import aligned
from enumerate.elimination.tiles import SCRATCH, lane_bits_of, run_tiles
from enumerate.elimination.trace import ROW, STATE, Pool, trace_tile
from enumerate.kernels.jit import kernel


class Batch:
    """Each part is (size, early, late): its vertices go in order, and its edges by `early`.

    The edges of all parts are numbered in a row. The caller sees to it that `kind` holds
    Σ |weights| at each vertex but a part's last.
    """

    def __init__(self, parts: Sequence[tuple[int, np.ndarray, np.ndarray]], kind: np.dtype) -> None:
        self.kind, self._largest = kind, max(size for size, _, _ in parts)
        lanes = len(lane_bits_of(kind))
        steps, slots = zip(*(program(*part, lanes) for part in parts), strict=True)
        tables = [1 << np.frexp(own[:, LIVE] | lanes - 1)[1].astype(np.int64) for own in steps]
        plans = [Pass(1, len(sizes), int(sizes.max()) - 1, 0, lanes - 1, 0, 0) for sizes in tables]
        self.entries = np.array([sizes.sum() for sizes in tables])  # of each part's tables
        self._arrays = (
            np.array(plans),
            np.cumsum([(0, 0), *zip(map(len, steps), map(len, slots), strict=True)], axis=0),
            np.concatenate(steps),
            np.concatenate([np.cumsum(sizes) - sizes for sizes in tables]),
            np.concatenate(slots),
            np.concatenate([np.column_stack(part[1:]) for part in parts]),
        )

    def workspace(self) -> tuple[np.ndarray, ...]:
        """What one thread needs."""
        history, start = aligned(self.entries.max(), self.kind), np.zeros(64, self.kind)
        scratch, pool = np.zeros(SCRATCH + 1, np.int64), Pool.start(1, self._largest, 0, 0)
        return lane_bits_of(self.kind), start, history, scratch, *pool

    def minimise(
        self, parts: np.ndarray, weights: np.ndarray, products: np.ndarray, workspace: tuple
    ) -> None:
        """Set the `products` zᵢzⱼ on the edges of these parts to those of a minimiser."""
        _minimise(parts, weights, products, *self._arrays, *workspace)


@kernel
def _minimise(
    parts: np.ndarray,
    weights: np.ndarray,
    products: np.ndarray,
    plans: np.ndarray,
    firsts: np.ndarray,
    all_steps: np.ndarray,
    all_places: np.ndarray,
    slots: np.ndarray,
    ends: np.ndarray,
    lane_bits: np.ndarray,
    start: np.ndarray,
    history: np.ndarray,
    scratch: np.ndarray,
    points: np.ndarray,
    books: np.ndarray,
) -> None:
    zero = scratch[SCRATCH:]
    for part in parts:
        steps, places = all_steps[firsts[part, 0] :], all_places[firsts[part, 0] :]
        plan, begin = plans[part], firsts[part, 1]
        own = steps, slots[begin:], weights[begin:]
        run_tiles(*own, plan, zero, lane_bits, scratch, start, start, history, places)
        last = plan[1] - 1  # a step that eliminates the last vertex but one
        books[STATE, 0], books[ROW, 0], points[0, steps[last, VERTEX] + 1] = 0, last, 1
        trace_tile(*own, plan, history, places, zero, points, books)
        for k in range(begin, firsts[part + 1, 1]):
            products[k] = points[0, ends[k, 0]] * points[0, ends[k, 1]]
