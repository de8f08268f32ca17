"""The cells of the arrangement (1), one for each set of at most r hyperplanes.

In general position, the point of a cell that is nearest to z = 0 is the projection of 0 on the
intersection of at most r hyperplanes. Each such set belongs to exactly one cell: the multipliers
of the projection give its signs within the set, and the projection itself gives the others.

So the hyperplanes are shaken into general position, the sets are visited in exact arithmetic, and
the slivers that the shaking made are left out. That needs no memory of the cells already found.
"""

import random
from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from enumerate.space import AffineSpace, signs

# Lengths and angles, for an orthonormal basis and an origin of length 1:
NO_HYPERPLANE = 1e-13  # a shorter normal is zero
SAME_HYPERPLANE = 1e-8  # normals this close are one
THINNEST_CELL = 1e-11  # far below that, so that the slab between two hyperplanes is always a cell
SURE_WIDTH = 1e-4  # a smaller residual may mean that `nnls` stopped early
KEPT_BITS, RANDOM_BITS = 48, 56  # of a shaken entry: it moves far less, and ties do not happen


def cells(space: AffineSpace) -> Iterator[np.ndarray]:
    """The sign vector of each cell that the coordinate hyperplanes cut from the space, once.

    A coordinate that is zero on the whole space gets the sign +1. Hyperplanes that agree to 1e-8
    count as one, and a cell thinner than 1e-11 as none.
    """
    normals, is_central = space.basis, space.rank and not space.origin.any()
    if not is_central:  # it is so with one more coordinate, which a first normal keeps positive
        origin = space.origin / (np.linalg.norm(space.origin) or 1)
        normals = np.vstack([np.eye(1, space.rank + 1), np.column_stack([origin, normals])])
    lengths, point = np.linalg.norm(normals, axis=1), np.ones(len(normals), np.int8)
    real = lengths >= NO_HYPERPLANE
    normals = normals[real] / lengths[real, None]
    gaps = (np.linalg.norm(normals - np.outer(signs(normals @ a), a), axis=1) for a in normals)
    twins = [np.argmax(gap < SAME_HYPERPLANE) for gap in gaps]
    distinct, index = np.unique(twins, return_inverse=True)
    orientation = signs((normals * normals[twins]).sum(axis=1))
    for cell in _positive_cells(normals[distinct]):
        for side in (1, -1) if is_central else (1,):
            point[real] = side * cell[index] * orientation
            yield point[len(point) - space.n :].copy()


def _positive_cells(normals: np.ndarray) -> Iterator[np.ndarray]:
    """The cells of a central arrangement that meet the plane normals[0]'w = 1."""
    axes = np.linalg.qr(normals[:1].T, "complete")[0]
    turned, bits = normals[1:] @ axes * np.sign(normals[0] @ axes[:, 0]), random.Random(0)
    whole = np.ldexp(turned, KEPT_BITS).astype(np.int64).astype(object) << RANDOM_BITS
    whole += np.reshape([bits.getrandbits(RANDOM_BITS) for _ in whole.flat], whole.shape)
    tableau = np.column_stack([whole[:, 1:] @ whole[:, 1:].T, whole[:, 0]])
    for values in _projections(tableau, 1, len(axes) - 1):
        if _is_thick(normals * (cell := signs(np.append(1, values)))[:, None]):
            yield cell


def _projections(tableau: np.ndarray, divisor: int, room: int) -> Iterator[np.ndarray]:
    """The last column, and then for each way to add up to `room` later hyperplanes to the set.

    With z = Σ μₖaₖ, row i is μᵢ if i is in the set and bᵢ + aᵢ'z if not, times `divisor`, as a
    function of the later μ and of 1. The pivots are those of Bareiss, whose divisions are exact.
    """
    yield tableau[:, -1]
    count, width = tableau.shape
    for column, k in enumerate(range(count - width + 1, count) if room else ()):
        pivot, rest = tableau[k, column], tableau[:, column + 1 if room > 1 else -1 :]
        pivoted = (pivot * rest - np.outer(tableau[:, column], rest[k])) // divisor
        pivoted[k] = -rest[k]
        yield from _projections(pivoted, pivot, room - 1)


def _is_thick(walls: np.ndarray) -> bool:
    """Whether the shortest w with walls · w ≥ 1 (Lawson and Hanson) shows room for a ball."""
    count, size = walls.shape
    system = np.vstack([walls.T, np.ones(count)])
    shares, width = nnls(system, np.eye(size + 1)[size], maxiter=100 * count)
    if not THINNEST_CELL < width < SURE_WIDTH:
        return width > THINNEST_CELL
    w = np.linalg.lstsq(walls[shares > 0], np.ones(count)[shares > 0], rcond=None)[0]
    return bool((walls @ w).min() > THINNEST_CELL * np.linalg.norm(w))
