"""Small float32 matrix products, on sides that are padded with zeros to multiples of PAD."""

from typing import Any

import numpy as np
from numpy import ndarray as Array

from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.parallel import part_range
from enumerate.kernels.simd import LANES, lane_sum, load, splat, store, transpose_tile
from enumerate.kernels.tiles import ROWS, WIDEST, tile_of

f32, u64 = np.float32, np.uint64
PAD = 16
ROWS_OF_A_PART = 48  # with fewer, the threads spend more on exchanging data than they save
_one, _two, _three, _four, _five = map(tile_of, range(1, 6))


@fast_kernel
def unset(rows: int, cols: int) -> Array:
    """An uninitialised matrix that begins on a cache line, so that no vector straddles two."""
    storage = np.empty(rows * cols + 16, f32)
    start = -np.int64(storage.ctypes.data) % 64 // 4
    return storage[start : start + rows * cols].reshape(rows, cols)


@fast_kernel
def aligned(rows: int, cols: int) -> Array:
    """A matrix of zeros that begins on a cache line."""
    zeros = unset(rows, cols)
    clear(zeros, 0, zeros.size)
    return zeros


@bare_kernel
def clear(A: Array, start: int, stop: int) -> None:
    for at in range(u64(start), u64(stop)):
        A.flat[at] = 0


@bare_kernel
def multiply(A: Array, B: Array, out: Array, rows: int, inner: int, end: int, factor: Any) -> None:
    """out = factor · A[:rows, :inner] B[:inner, :end], where `end` is a multiple of LANES."""
    strips = -(-end // (WIDEST * LANES))
    for strip in range(strips):  # a strip of B stays in the cache
        j, stop = part_range(strip, strips, end, LANES)
        vectors = (stop - j) // LANES
        for i in range(0, rows, ROWS):
            if vectors == 1:
                _one(A, B, out, i, j, inner, factor)
            elif vectors == 2:
                _two(A, B, out, i, j, inner, factor)
            elif vectors == 3:
                _three(A, B, out, i, j, inner, factor)
            elif vectors == 4:
                _four(A, B, out, i, j, inner, factor)
            else:
                _five(A, B, out, i, j, inner, factor)


@bare_kernel
def multiply_lower(A: Array, B: Array, out: Array, first: int, last: int, factor: Any) -> None:
    """The tiles of factor · AB that meet its lower triangle, in the rows first : last."""
    for i in range(first, last, LANES):
        multiply(A[i:], B, out[i:], min(LANES, last - i), len(B), i + LANES, factor)


@bare_kernel
def rows_of_triangle(part: int, parts: int, n: int) -> tuple[int, int]:
    """A part's rows of a lower triangle, so that all have about as many cells."""
    tiles = -(-n // LANES)
    first = int(tiles * np.sqrt(part / parts) + 0.5) * LANES
    return first, min(int(tiles * np.sqrt((part + 1) / parts) + 0.5) * LANES, n)


@fast_kernel
def product(A: Array, B: Array, rows: int, inner: int) -> Array:
    """A[:rows, :inner] B[:inner], with as many rows as A."""
    out = unset(len(A), B.shape[1])
    multiply(A, B, out, rows, inner, B.shape[1], f32(1))
    clear(out, -(-rows // ROWS) * ROWS * B.shape[1], out.size)
    return out


@bare_kernel
def dot(a: Array, b: Array, start: int, stop: int) -> Any:
    total = splat(f32(0))
    for at in range(start, stop, LANES):
        total = total + load(a, at) * load(b, at)
    return lane_sum(total)


@bare_kernel
def transpose(V: Array, out: Array, first: int, last: int) -> None:
    """Write the rows first : last of V to those columns of `out`."""
    rank, side = out.shape
    for i in range(first, last, LANES):
        for r in range(0, rank, LANES):
            transpose_tile(V, i * rank + r, out, r * side + i)


@fast_kernel
def padded(V: Array, side: int) -> tuple[Array, Array]:
    """V with `side` rows, and its transpose."""
    tall, wide = aligned(side, V.shape[1]), aligned(V.shape[1], side)
    for at in range(0, V.size, LANES):
        store(tall, at, load(V, at))
    transpose(tall, wide, 0, len(V))
    return tall, wide


@fast_kernel
def gram(V: Array) -> Array:
    """VV', with its sides padded to a multiple of 2·PAD."""
    tall, wide = padded(V, -(-len(V) // (2 * PAD)) * 2 * PAD)
    return product(tall, wide, len(V), V.shape[1])
