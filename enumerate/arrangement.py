"""The cells of the arrangement (1), by the reverse search of Avis and Fukuda, and of Sleumer.

The hyperplanes x⁰ᵢ + Uᵢz = 0 become central in r + 1 dimensions, with normals (x⁰ᵢ, Uᵢ) and one
more that keeps the new coordinate positive. They are turned so that a root cell has all signs +1.
Every other cell has a neighbour with one −1 fewer, and the widest of these is its parent. The
search traverses this tree from the root, and needs no memory but the path to the present cell.

Choosing the widest parent keeps the way to every sizeable cell clear of slivers, whose existence
is a matter of rounding.
"""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array

from enumerate.kernels.jit import inline_kernel, kernel
from enumerate.space import AffineSpace, signs

# Lengths and angles, for an orthonormal basis and an origin of length 1:
NO_HYPERPLANE = 1e-13  # a shorter normal is zero
SAME_HYPERPLANE = 1e-8  # normals this close are one
THINNEST_CELL = 1e-11  # far below that, so that the slab between two hyperplanes is always a cell
IN_SPAN = 1e-14  # a normal this close to the span of others depends on them
FEASIBILITY = 1e-3  # the tolerance of a'w ≥ 1, which is above rounding in the thinnest cell

ROOT_TRIALS = 32  # random points; the one farthest from all hyperplanes gives the root
BATCH = 256


def cells(space: AffineSpace) -> Iterator[Array]:
    """The sign vector of each cell that the coordinate hyperplanes cut from the space, once.

    A coordinate that is zero on the whole space gets the sign +1. Hyperplanes that agree to 1e-8
    count as one, and a cell thinner than 1e-11 as none.
    """
    origin = space.origin / (np.linalg.norm(space.origin) or 1)
    normals = np.vstack([np.eye(1, space.rank + 1), np.column_stack([origin, space.basis])])
    lengths = np.linalg.norm(normals, axis=1)
    normals[lengths < NO_HYPERPLANE], lengths[lengths < NO_HYPERPLANE] = normals[0], 1
    distinct, index, orientation = _distinct(normals / lengths[:, None])
    sides = np.random.default_rng(0).standard_normal((ROOT_TRIALS, space.rank + 1)) @ distinct.T
    root = signs(max(sides * np.sign(sides[:, :1]), key=lambda side: np.abs(side).min()))
    distinct *= root[:, None]
    orientation *= root[index]

    yield orientation[1:].copy()
    cell, path = np.ones(len(distinct)), np.zeros(len(distinct) + 1, np.int64)
    batch, depth = np.empty((BATCH, len(distinct)), np.int8), 0
    while depth >= 0:
        depth, written = _reverse_search(distinct, cell, path, depth, batch)
        yield from batch[:written, index[1:]] * orientation[1:]


def _distinct(normals: Array) -> tuple[Array, Array, Array]:
    """(distinct, index, orientation) with normals[i] ≈ orientation[i] · distinct[index[i]]."""
    index, orientation = np.full(len(normals), -1), np.ones(len(normals), np.int8)
    firsts: list[int] = []
    for i, normal in enumerate(normals):
        if index[i] < 0:
            side = signs(normals @ normal)
            close = np.linalg.norm(normals - side[:, None] * normal, axis=1) < SAME_HYPERPLANE
            members = close & (index < 0)
            index[members], orientation[members] = len(firsts), side[members]
            firsts.append(i)
    return normals[firsts], index, orientation


@kernel
def _reverse_search(
    normals: Array, cell: Array, path: Array, depth: int, out: Array
) -> tuple[int, int]:
    """Continue until `out` is full: (depth, or −1 at the end; cells written).

    path[d] is the last flip tried at depth d. Normal 0 bounds the space, and is never flipped.
    """
    count, size = normals.shape
    work = np.empty((size + 3, 2 * size + 2)), np.empty(size + 1, np.int64)
    written = 0
    while depth >= 0 and written < len(out):
        path[depth] += 1
        flip = path[depth]
        if flip == count:
            depth -= 1
            if depth >= 0:
                cell[path[depth]] = 1.0
        elif cell[flip] > 0:
            cell[flip] = -1.0
            if _is_child(normals, cell, flip, work):
                for i in range(count):
                    out[written, i] = cell[i]
                written += 1
                depth += 1
                path[depth] = 0
            else:
                cell[flip] = 1.0
    return depth, written


@kernel
def _is_child(normals: Array, cell: Array, flip: int, work: tuple) -> bool:
    """Whether `cell` is a cell, and undoing `flip` leads to its parent."""
    if not _width(normals, cell, THINNEST_CELL, work):
        return False
    cell[flip] = 1.0
    own = _width(normals, cell, THINNEST_CELL, work)
    cell[flip] = -1.0
    for other in range(1, len(cell)):
        if cell[other] < 0 and other != flip:
            cell[other] = 1.0
            other_width = _width(normals, cell, max(own / 2, THINNEST_CELL), work)
            cell[other] = -1.0
            if other_width > own or (other_width == own and other < flip):
                return False
    return True


@kernel
def _width(normals: Array, cell: Array, least: float, work: tuple) -> float:
    """The radius of the largest ball in the cell with a unit centre, or 0 if that is below `least`.

    It is 1/|w| for the shortest w with cellᵢ normalᵢ'w ≥ 1, which the dual active-set method of
    Goldfarb and Idnani finds: |w| only grows, as violated constraints are added one at a time.
    """
    (count, size), (rows, active) = normals.shape, work
    w, multipliers = rows[-1], rows[-2]
    w[:] = 0.0
    used, norm, lowest, adding = 0, 0.0, 0.0, False
    for _ in range(20 * (count + size)):  # far more than it takes, unless rounding makes it cycle
        if not adding:
            lowest = 1 - FEASIBILITY
            for i in range(count):
                value = cell[i] * _dot(normals[i], w, size)
                if value < lowest:
                    lowest, active[used], adding = value, i, True
            if not adding:
                return 1 / norm
            multipliers[used] = 0.0
        squared, step = _orthogonalise(normals, cell, active, used, rows), rows[used]
        length, dropped = ((1 - lowest) / squared if squared else np.inf), -1
        for j in range(used):
            if step[size + j] < 0 and multipliers[j] < -length * step[size + j]:
                length, dropped = -multipliers[j] / step[size + j], j
        for k in range(size):
            w[k] += length * (step[k] if squared else 0.0)
        norm = np.sqrt(_dot(w, w, size))
        if not norm * least <= 1:  # NaN too, after an infinite step
            return 0.0
        for j in range(used + 1):
            multipliers[j] += length * step[size + j]
        lowest, adding = lowest + length * squared, dropped >= 0
        for j in range(dropped if adding else used, used):
            active[j], multipliers[j] = active[j + 1], multipliers[j + 1]
        used += -1 if adding else 1
    return 0.0


@kernel
def _orthogonalise(normals: Array, cell: Array, active: Array, used: int, rows: Array) -> float:
    """Gram-Schmidt, run twice for accuracy. Returns the last |vector|², or 0 if that is none.

    Row j gets the part of normal active[j] that is orthogonal to those before it, then that
    vector's coefficients in the active normals, and last its squared length.
    """
    size = normals.shape[1]
    for j in range(used + 1):
        for k in range(2 * size + 1):
            rows[j, k] = cell[active[j]] * normals[active[j], k] if k < size else k == size + j
        for _ in range(2):
            for i in range(j):
                share = _dot(rows[i], rows[j], size) / rows[i, -1]
                for k in range(size + i + 1):
                    rows[j, k] -= share * rows[i, k]
        rows[j, -1] = _dot(rows[j], rows[j], size)
    return rows[used, -1] if used < size and rows[used, -1] > IN_SPAN**2 else 0.0


@inline_kernel
def _dot(a: Array, b: Array, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += a[k] * b[k]
    return total
