"""Small float32 matrix products, on sides that are padded with zeros to multiples of PAD."""

from typing import Any

import numpy as np

from enumerate.kernels.jit import bare_kernel, fast_kernel
from enumerate.kernels.narrow import as_floats, plus_product
from enumerate.kernels.simd import LANES, lane_sum, load, splat, store, transpose_tile

f32 = np.float32
PAD = 16
# numba would compile a callee anew for each Python literal that it is given.
WHOLE: Any = np.False_
LOWER: Any = np.True_
START: Any = np.int64(0)


@fast_kernel
def aligned(rows: int, cols: int) -> np.ndarray:
    """Zeros that begin on a cache line, so that no vector straddles two."""
    room = np.zeros(rows * cols + 16, f32)
    start = -np.int64(room.ctypes.data) % 64 // 4
    return room[start : start + rows * cols].reshape(rows, cols)


@bare_kernel
def multiply(
    A: np.ndarray, B: np.ndarray, out: np.ndarray, rows: int, inner: int, lower: bool, factor: Any
) -> None:
    """out = factor · A[:rows, :inner] B[:inner], or just the tiles that meet its lower triangle.

    A and B hold floats, or pairs of 16-bit integers.
    """
    width, zero, scale = B.shape[1], splat(B.dtype.type(0)), splat(factor)
    for i in range(0, rows, 4):
        end = min(width, (i + 3) // LANES * LANES + LANES) if lower else width
        for j in range(0, end - LANES, 2 * LANES):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
            for k in range(inner):
                left, right = load(B, k * width + j), load(B, k * width + j + LANES)
                s0, s1 = splat(A[i, k]), splat(A[i + 1, k])
                s2, s3 = splat(A[i + 2, k]), splat(A[i + 3, k])
                a0, b0 = plus_product(a0, s0, left), plus_product(b0, s0, right)
                a1, b1 = plus_product(a1, s1, left), plus_product(b1, s1, right)
                a2, b2 = plus_product(a2, s2, left), plus_product(b2, s2, right)
                a3, b3 = plus_product(a3, s3, left), plus_product(b3, s3, right)
            for row, (a, b) in enumerate(((a0, b0), (a1, b1), (a2, b2), (a3, b3))):
                store(out, (i + row) * width + j, as_floats(a) * scale)
                store(out, (i + row) * width + j + LANES, as_floats(b) * scale)
        if end // LANES % 2:
            a0 = a1 = a2 = a3 = zero
            for k in range(inner):
                last = load(B, k * width + end - LANES)
                a0 = plus_product(a0, splat(A[i, k]), last)
                a1 = plus_product(a1, splat(A[i + 1, k]), last)
                a2 = plus_product(a2, splat(A[i + 2, k]), last)
                a3 = plus_product(a3, splat(A[i + 3, k]), last)
            for row, a in enumerate((a0, a1, a2, a3)):
                store(out, (i + row) * width + end - LANES, as_floats(a) * scale)


@bare_kernel
def dot(a: np.ndarray, b: np.ndarray, start: int, stop: int) -> Any:
    total = splat(f32(0))
    for at in range(start, stop, LANES):
        total = total + load(a, at) * load(b, at)
    return lane_sum(total)


@bare_kernel
def transpose(V: np.ndarray, out: np.ndarray) -> None:
    for i in range(0, len(V), LANES):
        for r in range(0, V.shape[1], LANES):
            transpose_tile(V, out, i, r)


@fast_kernel
def padded(V: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
    """V with `side` rows, and its transpose."""
    tall, wide = aligned(side, V.shape[1]), aligned(V.shape[1], side)
    for at in range(0, V.size, LANES):
        store(tall, at, load(V, at))
    transpose(tall, wide)
    return tall, wide


@fast_kernel
def gram(V: np.ndarray) -> np.ndarray:
    """VV', with its sides padded to a multiple of 2·PAD."""
    side = -(-len(V) // (2 * PAD)) * 2 * PAD
    (tall, wide), X = padded(V, side), aligned(side, side)
    multiply(tall, wide, X, len(V), V.shape[1], WHOLE, f32(1))
    return X
