"""The matrices of an evaluation. Each part has its own, so that no two threads share one."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bounds.cuts.products import PAD, clear, rows_of_triangle, unset
from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.simd import LANES, lane_max, lanewise_max, load, splat

GUARD = 48  # unused rows between two parts, or a core would prefetch the other's: see exchange.py
VALUE, LARGEST = range(2)


class Matrices(NamedTuple):
    V: np.ndarray
    VT: np.ndarray
    factors: np.ndarray  # two numbers for each row of V
    panel: np.ndarray  # LANES whole rows of M
    tile: np.ndarray
    coarse: np.ndarray  # room for V in 16 bits
    X: np.ndarray  # M = C − Σ γ bb' then takes its place, which keeps both in the cache
    cells: np.ndarray  # X, flattened
    fixed: np.ndarray  # the same memory as integers


class Workspace(NamedTuple):
    first: Matrices  # those of part 0
    storage: np.ndarray  # a row for each part, in which its matrices lie
    zeros: int  # so much of each row must begin as zero
    values: np.ndarray  # each part's VALUE and LARGEST cost, on a cache line of its own
    buffers: np.ndarray  # see exchange.py
    is_coarse: bool  # whether the matrix products take 16 bits of each factor


@fast_kernel
def new_workspace(side: int, rank: int, parts: int, is_coarse: bool) -> Any:
    """Each thread must then call `initialise_part`."""
    heights = side, rank, 2, LANES, LANES, side, side
    widths = rank, side, side, side, LANES, rank, side
    starts = np.zeros(len(heights) + 1, np.int64)
    for k in range(len(heights)):
        starts[k + 1] = starts[k] + heights[k] * widths[k]
    storage = unset(parts, starts[-1] + GUARD * side)

    def piece(k: int) -> np.ndarray:
        return _matrix(storage, starts[k], heights[k], widths[k])

    cells, coarse = storage[0, starts[-2] : starts[-1]], piece(5).view(np.int32)
    pieces = piece(0), piece(1), piece(2), piece(3), piece(4), coarse, piece(6)
    first = Matrices(*pieces, cells, cells.view(np.int32))
    buffers = unset(parts * (parts - 1), side * max(rank, side // 2 + PAD))
    return Workspace(first, storage, starts[-2], np.zeros((parts, 16)), buffers, is_coarse)


@fast_kernel
def _matrix(storage: np.ndarray, start: int, rows: int, cols: int) -> np.ndarray:
    return storage[0, start : start + rows * cols].reshape(rows, cols)


@bare_kernel
def initialise_part(work: Any, part: int, C: np.ndarray, n: int) -> None:
    """Zero the part's matrices, and find its largest cost, which sets the fixed-point scale."""
    clear(work.storage[part:], 0, work.zeros)
    (first, last), top = rows_of_triangle(part, len(work.storage), n), splat(np.float32(1e-20))
    for i in range(first, last):
        for at in range(i * len(C), i * len(C) + i, LANES):
            top = lanewise_max(top, lanewise_max(load(C, at), load(C, at) * splat(np.float32(-1))))
    work.values[part, LARGEST] = lane_max(top)


@intrinsic
def matrices_of(_: Any, work: Any, part: Any) -> Any:
    """For a `bare_kernel`: the first part's Matrices, with the addresses of this part's."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        first, storage = cgutils.unpack_tuple(builder, args[0])[:2]
        row = builder.extract_value(context.make_array(work[1])(context, builder, storage).shape, 1)
        moved = []
        for kind, value in zip(work[0], cgutils.unpack_tuple(builder, first), strict=True):
            array = context.make_array(kind)(context, builder, value)
            array.data = builder.gep(array.data, [builder.mul(row, args[1])])
            moved.append(array._getvalue())
        return context.make_tuple(builder, work[0], moved)

    return work[0](work, types.intp), build
