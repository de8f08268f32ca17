"""The cuts (b'z)² ≥ 1 that a relaxation holds.

A cut is a row of literals ±(v + 1), ascending in v and padded with zeros, and b is their sum. A
row has an odd number of literals, so b'z is odd for every sign vector z: that is the whole reason
why a cut is valid. Merging variables renames literals and cancels them in pairs, which keeps it so.
"""

import numpy as np

from enumerate.kernels.jit import kernel

WIDTH = 13  # the largest support


@kernel
def supports(cuts: np.ndarray) -> np.ndarray:
    sizes = np.zeros(len(cuts), np.int64)
    for c in range(len(cuts)):
        for p in range(WIDTH):
            sizes[c] += cuts[c, p] != 0
    return sizes


@kernel
def rename(cuts: np.ndarray, index: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """The cuts after z[v] = sign[v] · y[index[v]]."""
    renamed = np.zeros(cuts.shape, np.int16)
    for c in range(len(cuts)):
        size = 0
        for p in range(WIDTH):
            old = cuts[c, p]
            if old == 0:
                break
            v = abs(old) - 1
            literal = (index[v] + 1) * sign[v] * (1 if old > 0 else -1)
            at = size
            while at > 0 and abs(renamed[c, at - 1]) > abs(literal):
                at -= 1
            if at > 0 and renamed[c, at - 1] == -literal:
                size -= 1
                for q in range(at - 1, size):
                    renamed[c, q] = renamed[c, q + 1]
                renamed[c, size] = 0
            else:
                for q in range(size, at, -1):
                    renamed[c, q] = renamed[c, q - 1]
                renamed[c, at] = literal
                size += 1
    return renamed


@kernel
def regroup(cuts: np.ndarray, gamma: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cuts with γ > 0 and the `new` ones with γ = 0, by support, which keeps loops predictable.

    A single literal says nothing, and is dropped.
    """
    old_sizes, new_sizes = supports(cuts), supports(new)
    room = len(new)
    for weight in gamma:
        room += weight > 0
    kept = np.empty((room, WIDTH), np.int16)
    kept_gamma, count = np.zeros(len(kept), np.float32), 0
    for size in range(3, WIDTH + 1, 2):
        for c in range(len(cuts)):
            if old_sizes[c] == size and gamma[c] > 0:
                for p in range(WIDTH):
                    kept[count, p] = cuts[c, p]
                kept_gamma[count] = gamma[c]
                count += 1
        for c in range(len(new)):
            if new_sizes[c] == size:
                for p in range(WIDTH):
                    kept[count, p] = new[c, p]
                count += 1
    return kept[:count], kept_gamma[:count]


@kernel
def weighted_sum(cuts: np.ndarray, weights: np.ndarray, n: int) -> np.ndarray:
    """Σ weights[k] bₖbₖ', in float64."""
    total, sizes = np.zeros((n, n)), supports(cuts)
    for c in range(len(cuts)):
        for p in range(sizes[c]):
            row, weight = np.uint32(abs(cuts[c, p]) - 1), weights[c] * np.sign(cuts[c, p])
            for q in range(p):
                total[row, np.uint32(abs(cuts[c, q]) - 1)] += weight * np.sign(cuts[c, q])
            total[row, row] += weights[c] / 2
    for i in range(n):
        for j in range(i + 1):
            total[i, j] = total[j, i] = total[i, j] + total[j, i]
    return total
