"""Subsets with a given sum modulo 2⁶⁴, by meeting in the middle with little memory.

After Schroeppel and Shamir: each half's sums are made from two quarters, one residue class at a
time, so the time is about 2^(n/2) and the memory about 2^(n/4).
"""

from collections.abc import Iterator

import numpy as np

from enumerate.kernels.jit import kernel

CLASS_BITS = 3  # a class holds 2³ of a quarter's sums, which keeps the inner loops busy
SPARE_BITS = 3  # the table has room for 2³ times the average class of a half
MOST_MATCHES = 2**15  # of one batch
BATCH_WORK = 2**21  # sums between two batches: some milliseconds


def subsets_with_sum(keys: np.ndarray, target: np.uint64) -> Iterator[tuple[np.ndarray, bool]]:
    """Batches (subsets as rows of 0 and 1, whether none was left out), over uint64 `keys`.

    If every batch is complete, each subset with that sum has come exactly once. A batch is cut
    short where very many subsets share their low bits.
    """
    quarters = np.array_split(keys, 4)  # the first is the longest
    subsets = [np.arange(1 << len(q))[:, None] >> np.arange(len(q)) & 1 for q in quarters]
    a, b, c, d = (bits.astype(np.uint64) @ q for bits, q in zip(subsets, quarters, strict=True))
    classes = 1 << max(len(quarters[3]) - CLASS_BITS, 0)
    left, right = _by_class(b, classes), _by_class(np.uint64(0) - d, classes)
    table_bits = (len(a) * len(b) // classes).bit_length() + SPARE_BITS - 1
    heads, found = np.empty(1 << table_bits, np.int32), np.empty((MOST_MATCHES, 4), np.int64)
    table, done = np.empty((len(heads), 4), np.int64), 0
    hashed = heads, table, 64 - table_bits
    ends = a.view(np.int64), (target - c).view(np.int64)
    while done < classes:
        done, count, is_complete = _meet(ends, (left, right), done, hashed, found)
        yield np.hstack([bits[found[:count, k]] for k, bits in enumerate(subsets)]), is_complete


def _by_class(sums: np.ndarray, classes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(where each class starts, the sums in order of class, their subsets)."""
    low = sums.view(np.int64) & classes - 1
    order = np.argsort(low, kind="stable")
    return np.searchsorted(low[order], np.arange(classes + 1)), sums.view(np.int64)[order], order


@kernel
def _meet(
    outer: tuple, inner: tuple, low: int, hashed: tuple, found: np.ndarray
) -> tuple[int, int, bool]:
    """Matches a + b = c + d, class by class from `low`: (next class, matches, none left out)."""
    (a, c), (heads, table, shift) = outer, hashed
    (b_starts, b, b_subsets), (d_starts, d, d_subsets) = inner
    classes, mask = len(b_starts) - 1, len(heads) - 1
    count, work, is_complete = 0, 0, True
    while low < classes and work < BATCH_WORK and 8 * count < len(found):
        for slot in range(len(heads)):
            heads[slot] = -1
        size = 0
        for i in range(len(a)):
            part = (low - a[i]) & classes - 1
            if size + b_starts[part + 1] - b_starts[part] > len(table):
                is_complete = False
                break
            for j in range(b_starts[part], b_starts[part + 1]):
                key = a[i] + b[j]
                slot = key >> shift & mask
                table[size, 0], table[size, 1], table[size, 2] = key, heads[slot], i
                table[size, 3], heads[slot], size = b_subsets[j], size, size + 1
        work += size + len(a)
        for i in range(len(c) if size else 0):
            part = (low - c[i]) & classes - 1
            work += d_starts[part + 1] - d_starts[part]
            for j in range(d_starts[part], d_starts[part + 1]):
                key = c[i] + d[j]
                entry = np.int64(heads[key >> shift & mask])
                while entry >= 0:
                    if table[entry, 0] == key:
                        if count == len(found):
                            return low + 1, count, False
                        found[count, 0], found[count, 1] = table[entry, 2], table[entry, 3]
                        found[count, 2], found[count, 3], count = i, d_subsets[j], count + 1
                    entry, work = table[entry, 1], work + 1
            if work > 64 * BATCH_WORK:
                return low + 1, count, False
        low += 1
    return low, count, is_complete
