"""What happens to the low-rank factor V between descents, and the scaling of the cost matrix."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from bounds.cuts.products import PAD, aligned, dot, multiply, padded
from enumerate.kernels.jit import fast_kernel
from enumerate.kernels.simd import LANES, load, splat, store

f32 = np.float32
LEAST_WEIGHT = 0.05  # added to every row's weight, so that an empty row has one
NOISE, SPARE_COLUMNS = 0.007, 8


def as_kernel_input(H: np.ndarray) -> np.ndarray:
    """Read-only float64 in rows, so that one compiled version serves every caller."""
    H = np.ascontiguousarray(H, np.float64).view()
    H.flags.writeable = False
    return H


@intrinsic
def read_only(_: Any, H: Any) -> Any:
    """`as_kernel_input` for a caller that is a kernel."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        context.nrt.incref(builder, H, args[0])
        return args[0]

    return H.copy(readonly=True)(H), build


@fast_kernel
def normalised(H: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any, Any]:
    """C = H / unit with rows of mean norm 1, their weights, the unit, and a mean degree.

    A row's weight is about its norm. The degree is (mean 1-norm / mean 2-norm)² of the rows, which
    is the usual one for a regular graph with weights of equal size.
    """
    n, bits, top = len(H), H.view(np.int64), 0
    for i in range(n):
        for j in range(i):  # floats order as their bits do, and integers vectorise
            top = max(top, bits[i, j] & (2**63 - 1))
    largest = max(np.int64(top).view(np.float64), 1e-300)
    C, weight, mean_norm, total = np.empty((n, n), f32), np.empty(n, f32), f32(0), f32(0)
    for i in range(n):
        squares = f32(0)
        for j in range(n):
            C[i, j] = entry = f32(H[i, j] / largest)
            squares, total = squares + entry * entry, total + abs(entry)
        weight[i] = np.sqrt(squares)
        mean_norm += weight[i] / f32(n)
    if not mean_norm:
        largest, mean_norm = 1.0, f32(1)
    for i in range(n):
        weight[i] = weight[i] / mean_norm + f32(LEAST_WEIGHT)
        for j in range(n):
            C[i, j] /= mean_norm
    return C, weight, largest * mean_norm, (total / mean_norm / n) ** 2


@fast_kernel
def merged(V: np.ndarray, index: np.ndarray, sign: np.ndarray, size: int) -> np.ndarray:
    """V after z[v] = sign[v] · y[index[v]]: a merged row is the unit sum of its members."""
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
def perturbed(V: np.ndarray, rank: int, noise: np.ndarray, seed: int) -> np.ndarray:
    """V with `rank` columns, and a little noise, because the descent keeps a zero column zero."""
    n, start = len(V), seed % (len(noise) - len(V) * rank)
    V = _projected(V, rank) if rank < V.shape[1] else V
    out = np.empty((n, rank), f32)
    for i in range(n):
        for j in range(0, rank, LANES):
            own = load(V, i * V.shape[1] + j) if j < V.shape[1] else splat(f32(0))
            store(out, i * rank + j, own + splat(f32(NOISE)) * load(noise, start + i * rank + j))
    return out


@fast_kernel
def _projected(V: np.ndarray, rank: int) -> np.ndarray:
    """V in fewer dimensions, by Gram–Schmidt on the longest row that is left."""
    (n, width), pivot = V.shape, 0
    rest, axis, out = V.copy(), np.empty(width, f32), np.empty((n, rank), f32)
    longest = dot(V, V, 0, width)
    for k in range(rank):
        for j in range(width):
            axis[j] = rest[pivot, j] / np.sqrt(longest)
        longest = f32(1e-12)
        for i in range(n):
            along = left = f32(0)
            for j in range(width):
                along += rest[i, j] * axis[j]
            for j in range(width):
                rest[i, j] -= along * axis[j]
                left += rest[i, j] ** 2
            out[i, k] = along
            if left > longest:
                longest, pivot = left, i
    return out


@fast_kernel
def fitting_rank(V: np.ndarray, threshold: float) -> int:
    """The numerical rank plus spare columns: too few stall the proof, and too many cost time."""
    wanted = min(eigenvalues_above(V, threshold) + SPARE_COLUMNS, len(V), V.shape[1] + PAD)
    return -(-wanted // PAD) * PAD


@fast_kernel
def eigenvalues_above(V: np.ndarray, level: float) -> int:
    """How many V'V has. By Sylvester's law, as many as V'V − level · I has positive pivots."""
    (n, rank), count = V.shape, 0
    (tall, wide), A = padded(V, LANES), aligned(rank, rank)
    multiply(wide, tall, A, rank, n, rank, f32(1))
    for k in range(rank):
        pivot = A[k, k] - f32(level)
        count += pivot > 0
        for i in range(k + 1, rank):
            factor = splat(A[k, i] / pivot)
            for j in range(i // LANES * LANES, rank, LANES):
                store(A, i * rank + j, load(A, i * rank + j) - factor * load(A, k * rank + j))
    return count
