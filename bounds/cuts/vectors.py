"""What is done to a relaxation between descents, in kernels so that other threads can go on."""

from typing import Any

import numpy as np

from bounds.cuts.products import WHOLE, aligned, dot, multiply, padded
from enumerate.kernels.jit import fast_kernel
from enumerate.kernels.simd import LANES, load, splat, store

f32 = np.float32
LIGHTEST_ROW = 0.05  # added to every row's weight, so that an empty row has one


def as_kernels_take(H: np.ndarray) -> np.ndarray:
    """Read-only float64 in rows, so that one compiled version serves every caller."""
    H = np.ascontiguousarray(H, np.float64).view()
    H.flags.writeable = False
    return H


@fast_kernel
def normalised(H: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any, Any]:
    """C = H / unit with rows of mean norm 1, their weights, the unit, and a mean degree.

    That is the degree of a graph whose weights are all alike.
    """
    n, bits, top = len(H), H.view(np.int64), 0
    for i in range(n):
        for j in range(i):  # floats order as their bits do, and integers vectorise
            top = max(top, bits[i, j] & (2**63 - 1))
    largest = max(np.int64(top).view(np.float64), 1e-300)
    C, weight, typical, total = np.empty((n, n), f32), np.empty(n, f32), f32(0), f32(0)
    for i in range(n):
        squares = f32(0)
        for j in range(n):
            C[i, j] = entry = f32(H[i, j] / largest)
            squares, total = squares + entry * entry, total + abs(entry)
        weight[i] = np.sqrt(squares)
        typical += weight[i] / f32(n)
    if not typical:
        largest, typical = 1.0, f32(1)
    for i in range(n):
        weight[i] = weight[i] / typical + f32(LIGHTEST_ROW)
        for j in range(n):
            C[i, j] /= typical
    return C, weight, largest * typical, (total / typical / n) ** 2


@fast_kernel
def merged(V: np.ndarray, index: np.ndarray, sign: np.ndarray, size: int) -> np.ndarray:
    """V after z[v] = sign[v] · y[index[v]]: a merged row lies between its members."""
    rank = V.shape[1]
    out = np.zeros((size, rank), f32)
    for v in range(len(V)):
        for j in range(0, rank, LANES):  # unequal shares, so that opposite rows leave something
            at, own = index[v] * rank + j, load(V, v * rank + j) * splat(f32(sign[v]))
            store(out, at, load(out, at) * splat(f32(1.001)) + own)
    for start in range(0, out.size, rank):
        scale = splat(f32(1) / np.sqrt(dot(out, out, start, start + rank)))
        for at in range(start, start + rank, LANES):
            store(out, at, load(out, at) * scale)
    return out


@fast_kernel
def shaken(V: np.ndarray, noise: np.ndarray, start: int, size: float) -> np.ndarray:
    out = np.empty(V.shape, f32)
    for at in range(0, V.size, LANES):
        store(out, at, load(V, at) + splat(f32(size)) * load(noise, start + at))
    return out


@fast_kernel
def eigenvalues_above(V: np.ndarray, level: float) -> int:
    """Of V'V. By Sylvester's law they are as many as the positive pivots of V'V − level · I."""
    (n, rank), count = V.shape, 0
    (tall, wide), A = padded(V, -(-n // LANES) * LANES), aligned(rank, rank)
    multiply(wide, tall, A, rank, n, WHOLE, f32(1))
    for k in range(rank):
        pivot = A[k, k] - f32(level)
        count += pivot > 0
        for i in range(k + 1, rank):
            factor = splat(A[k, i] / pivot)
            for j in range(i // LANES * LANES, rank, LANES):
                store(A, i * rank + j, load(A, i * rank + j) - factor * load(A, k * rank + j))
    return count
