"""The cuts (b'z)² ≥ 1 that a relaxation holds.

A cut is a row of literals ±(v + 1), ascending in v and padded with zeros, and b is their sum. A
row has an odd number of literals, so b'z is odd for every sign vector z: that is the whole reason
why a cut is valid. Merging variables renames literals and cancels them in pairs, which keeps it so.
"""

import numpy as np

from enumerate.kernels.jit import inline_kernel, kernel

WIDTH = 16  # of a row, which is then four words; the largest support is 13
WORDS, ONES = WIDTH // 4, np.uint64(0x0001_0001_0001_0001)


@kernel
def shapes(cuts: np.ndarray) -> np.ndarray:
    """Of each cut: WIDTH times its support, plus the count of its negative literals."""
    words, found = cuts.view(np.uint64), np.empty(len(cuts), np.uint8)
    top, rest = np.uint64(15), ONES * np.uint64(0x7FFF)
    for c in range(len(cuts)):
        counts = np.uint64(0)  # in four fields, which the last product adds up
        for k in range(WORDS):
            nonzero = ((words[c, k] & rest) + rest) >> top & ONES
            counts += nonzero * np.uint64(WIDTH) + (words[c, k] >> top & ONES)
        found[c] = counts * ONES >> np.uint64(48)
    return found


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
    """The cuts with γ > 0 and the `new` ones with γ = 0, by shape, which keeps loops predictable.

    A single literal says nothing, and is dropped.
    """
    old_shapes, new_shapes = shapes(cuts), shapes(new)
    places = np.zeros(WIDTH * WIDTH, np.int64)
    for c in range(len(cuts)):
        old_shapes[c] *= gamma[c] > 0
        places[old_shapes[c]] += 1
    for shape in new_shapes:
        places[shape] += 1
    room = count = 0
    for shape in range(len(places) - 1, -1, -1):  # what is dropped comes last
        if shape == 3 * WIDTH - 1:
            count = room
        places[shape], room = room, room + places[shape]
    kept, kept_gamma = np.empty((room, WIDTH), np.int16), np.zeros(room, np.float32)
    into, old, fresh = kept.view(np.int64), cuts.view(np.int64), new.view(np.int64)
    for c in range(len(cuts)):
        kept_gamma[places[old_shapes[c]]] = gamma[c]
        _append(into, places, old_shapes[c], old, c)
    for c in range(len(new)):
        _append(into, places, new_shapes[c], fresh, c)
    return kept[:count], kept_gamma[:count]


@inline_kernel
def _append(kept: np.ndarray, places: np.ndarray, shape: int, cuts: np.ndarray, c: int) -> None:
    at = np.uint64(places[shape])
    places[shape] += 1
    for k in range(WORDS):
        kept[at, k] = cuts[c, k]


@kernel
def weighted_sum(cuts: np.ndarray, weights: np.ndarray, n: int) -> np.ndarray:
    """Σ weights[k] bₖbₖ', in float64."""
    total, shape = np.zeros((n, n)), shapes(cuts)
    for c in range(len(cuts)):
        for p in range(shape[c] // WIDTH):
            row, weight = np.uint32(abs(cuts[c, p]) - 1), weights[c] * np.sign(cuts[c, p])
            for q in range(p):
                total[row, np.uint32(abs(cuts[c, q]) - 1)] += weight * np.sign(cuts[c, q])
            total[row, row] += weights[c] / 2
    for i in range(n):
        for j in range(i + 1):
            total[i, j] = total[j, i] = total[i, j] + total[j, i]
    return total
