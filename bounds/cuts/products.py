"""Small matrix products in float32 or int16, on sides padded with zeros to multiples of PAD."""

from typing import Any

import numpy as np
from numpy import ndarray as Array

from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.parallel import part_range
from enumerate.kernels.simd import LANES, lane_sum, load, splat, store, transpose_tile
from enumerate.kernels.tiles import ROWS, WIDEST, as_integers, set_tile

f32, i32, u64 = np.float32, np.int32, np.uint64
PAD = 16
ROWS_OF_A_PART = 48  # with fewer, the threads spend more on exchanging data than they save
# 1.0 in the factors of a 16-bit product. Its sums fit an int32 up to an inner size of 1,000.
LEFT_UNIT, RIGHT_UNIT, PRODUCT_SCALE = f32(2**14), f32(2**12), f32(2**-26)


@fast_kernel
def unset(rows: int, cols: int) -> Array:
    """An uninitialised matrix that begins on a cache line, so that no vector straddles two."""
    storage = np.empty(rows * cols + 2 * PAD, f32)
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
        for i in range(0, rows, ROWS):
            set_tile(A, B, out, (i, j, (stop - j) // LANES, inner), factor)


@bare_kernel
def multiply_lower(A: Array, B: Array, out: Array, first: int, last: int, factor: Any) -> None:
    """The tiles of factor · AB that meet its lower triangle, in the rows first : last."""
    for i in range(first, last, LANES):
        multiply(A[i:], B, out[i:], min(LANES, last - i), len(B), i + LANES, factor)


@bare_kernel
def quantise(A: Array, out: Array, row: int, width: int, unit: Any) -> None:
    """Round a row of A to int16, and pair its halves in `out`, which is int32 and may view A.

    Such factors `multiply` quicker, with half the inner size. A right one is one long row.
    """
    scale, lift = splat(unit), splat(f32(2**16 + 0.5))  # so that truncation rounds, modulo 2¹⁶
    for at in range(row * width, row * width + width // 2, LANES):
        low = as_integers(load(A, at) * scale + lift) & splat(i32(2**16 - 1))
        high = as_integers(load(A, at + width // 2) * scale + lift)
        store(out, at, high * splat(i32(2**16)) | low)


@bare_kernel
def quantise_factors(V: Array, VT: Array, left: Array, right: Array) -> None:
    """Those of VV', for rows of length 1."""
    for i in range(len(V)):
        quantise(V, left, i, len(VT), LEFT_UNIT)
    quantise(VT, right, 0, VT.size, RIGHT_UNIT)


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
def padded(V: Array, multiple: int) -> tuple[Array, Array]:
    """V with a `multiple` of rows, and its transpose."""
    side = -(-len(V) // multiple) * multiple
    tall, wide = aligned(side, V.shape[1]), aligned(V.shape[1], side)
    for at in range(0, V.size, LANES):
        store(tall, at, load(V, at))
    transpose(tall, wide, 0, len(V))
    return tall, wide


@fast_kernel
def gram(V: Array) -> Array:
    """VV', with its sides padded to a multiple of PAD."""
    tall, wide = padded(V, PAD)
    return product(tall, wide, len(V), V.shape[1])
