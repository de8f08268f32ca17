"""The set P of Algorithm 1: seeds, and the neighbours of the points already returned.

A heap holds one entry for each returned point, its nearest neighbour not yet tried, so memory
grows by about n + 40 bytes a point. A hash table of the returned points, the set O, drops repeats.
"""

import math

import numpy as np
from numpy import ndarray as Array

from enumerate.kernels.jit import fast_kernel, inline_kernel
from enumerate.space import AffineSpace

TRIED = 2  # a stored sign is doubled once its flip has been queued, or found needless
_RETURNED, _INDEXED, _QUEUED, _NEXT_SEED = range(4)  # the counters that the kernel keeps


class Candidates:
    """Hands out seeds and the points that they lead to by flips, nearest first."""

    def __init__(self, space: AffineSpace) -> None:
        self._data = space.origin, np.ascontiguousarray(space.basis.T), space.leverage
        self._tolerance = space.tolerance
        # A point's hash is the exclusive or of the codes of its negative signs (Zobrist).
        self._codes: Array = np.random.default_rng(0).integers(0, 1 << 62, (space.n,))
        self._points, self._table = np.empty((0, space.n), np.int8), np.empty(0, np.int64)
        self._heap: list[Array] = [np.empty(0), np.empty(0, np.int64)]  # keys; n · point + flip
        self._counters = np.zeros(4, np.int64)

    @property
    def returned(self) -> int:
        return int(self._counters[_RETURNED])

    @property
    def nearest_neighbour(self) -> float:
        """The least squared distance in the heap."""
        return float(self._heap[0][0]) if self._counters[_QUEUED] else math.inf

    def point(self, position: int) -> Array:
        """A point that was returned earlier."""
        return np.sign(self._points[position])

    def set_seeds(self, seeds: Array, squares: Array) -> None:
        """Replace the seeds. They are in order of their squared distances."""
        self._seeds = np.ascontiguousarray(seeds), squares
        self._counters[_NEXT_SEED] = 0

    def take(self, most: int, level: float) -> Array:
        """The next points, of those whose squared distance is at most `level`."""
        if (limit := (start := self.returned) + most) > len(self._points):
            capacity = 1 << limit.bit_length()
            self._points = np.resize(self._points, (capacity, len(self._codes)))
            self._heap = [np.resize(part, capacity) for part in self._heap]
            self._table, self._counters[_INDEXED] = np.full(2 * capacity, -1, np.int64), 0
        returned, queues = (self._codes, self._points, self._table), (*self._seeds, *self._heap)
        _expand((*self._data, self._tolerance), returned, (*queues, self._counters), limit, level)
        return np.sign(self._points[start : self.returned])


@fast_kernel
def _expand(space: tuple, returned: tuple, queues: tuple, limit: int, level: float) -> None:
    """Return points until there are `limit` of them, or the next lies beyond `level`."""
    (origin, axes, leverage, tolerance), (_, points, _) = space, returned
    seeds, seed_keys, keys, entries, counters = queues
    n = len(origin)
    count, queued, seed = counters[_RETURNED], counters[_QUEUED], counters[_NEXT_SEED]
    for old in range(counters[_INDEXED], count):
        _is_new(returned, old)
    work = np.empty((2, n))
    while count < limit:
        next_seed = seed_keys[seed] if seed < len(seeds) else np.inf
        next_flip = keys[0] if queued else np.inf
        if min(next_seed, next_flip) > level or min(next_seed, next_flip) == np.inf:
            break
        if next_seed <= next_flip:
            parent = -1
            for i in range(n):
                points[count, i] = seeds[seed, i]
            seed += 1
        else:
            parent, flip = entries[0] // n, entries[0] % n
            for i in range(n):
                points[count, i] = 1 if (points[parent, i] > 0) != (i == flip) else -1
            queued -= 1
            _sift(keys, entries, queued, 0, keys[queued], entries[queued])
        child = count if _is_new(returned, count) else -1
        count += child >= 0
        for point in (parent, child):
            if point < 0:
                continue
            squared = _flip_changes(origin, axes, leverage, points[point], work)
            if point == child:
                _skip_redundant_flips(axes, 2 * tolerance, points[point], work)
            least, flip = np.inf, -1
            for i in range(n):
                if abs(points[point, i]) != TRIED and work[1, i] < least:
                    least, flip = work[1, i], i
            if flip >= 0:
                points[point, flip] *= TRIED
                _sift(keys, entries, queued + 1, queued, squared + least, point * n + flip)
                queued += 1
    counters[_RETURNED] = counters[_INDEXED] = count
    counters[_QUEUED], counters[_NEXT_SEED] = queued, seed


@inline_kernel
def _flip_changes(origin: Array, axes: Array, leverage: Array, point: Array, work: Array) -> float:
    """The point's squared distance. work[0] gets its signs, and work[1] what each flip adds."""
    n = len(origin)
    for i in range(n):
        work[0, i], work[1, i] = (1.0 if point[i] > 0 else -1.0), origin[i]
    for k in range(len(axes)):
        z = 0.0
        for i in range(n):
            z += axes[k, i] * work[0, i]
        for i in range(n):
            work[1, i] += axes[k, i] * z
    squared = 0.0
    for i in range(n):
        squared += (work[0, i] - work[1, i]) ** 2
        work[1, i] = 4 * (work[0, i] * work[1, i] - leverage[i])
    return squared


@inline_kernel
def _skip_redundant_flips(axes: Array, margin: float, point: Array, work: Array) -> None:
    """Mark as tried the flips of a new point that lead where another way leads too.

    A neighbour that is clearly nearer has been returned already. One that gains clearly more from
    another flip than from flipping back is left to that nearer point. Flipping j changes what
    flipping i adds by −8 yᵢ yⱼ (UU')ᵢⱼ.
    """
    signs, changes, best = work[0], work[1], 0
    for i in range(len(point)):
        best = i if changes[i] < changes[best] else best
    for j in range(len(point)):
        coupling = 0.0
        for k in range(len(axes)):
            coupling += axes[k, best] * axes[k, j]
        other = changes[best] - 8 * signs[best] * signs[j] * coupling
        needless = (changes[j] < -margin) | ((other < -changes[j] - 2 * margin) & (j != best))
        point[j] *= TRIED if needless else 1


@inline_kernel
def _is_new(returned: tuple, point: int) -> bool:
    """Enter the point in the table, unless one with the same signs is there."""
    codes, points, table = returned
    slot = 0
    for i in range(len(codes)):
        slot ^= codes[i] if points[point, i] < 0 else 0
    slot &= len(table) - 1
    while table[slot] >= 0:
        other, differences = table[slot], 0
        for i in range(len(codes)):
            differences += (points[other, i] > 0) != (points[point, i] > 0)
        if not differences:
            return False
        slot = (slot + 1) & (len(table) - 1)
    table[slot] = point
    return True


@inline_kernel
def _sift(keys: Array, entries: Array, size: int, hole: int, key: float, entry: int) -> None:
    """Fill a hole in a binary heap: move it down to a leaf, then up to where `key` belongs."""
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += child + 1 < size and keys[child + 1] < keys[child]
        keys[hole], entries[hole], hole = keys[child], entries[child], child
    while hole and keys[(hole - 1) >> 1] > key:
        above = (hole - 1) >> 1
        keys[hole], entries[hole], hole = keys[above], entries[above], above
    keys[hole], entries[hole] = key, entry
