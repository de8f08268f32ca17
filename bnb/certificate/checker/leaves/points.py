"""Exact minima over lists of points, and the list of all points that may meet the equalities."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from bnb.certificate.checker.contents import require
from bnb.certificate.checker.forms import runs
from bnb.certificate.checker.rows import Node

MOST_TRIED, MOST_MET = 20, 80  # signs of a node without equalities, and of one with some
LONGEST_CLASS = 2**26  # sums, so that no small file can demand all memory
CLASS_BITS = 15  # a class of so many bits stays in the cache
AT_ONCE = 2**22  # points times terms

Points = Iterable[np.ndarray]  # batches of int8, with a point z in each line


def least_among(node: Node, batches: Points) -> Iterator[int]:
    """For each batch with a point that meets the rows, the least value of such a point.

    The weights are cut into limbs so short that int64 adds them up exactly.
    """
    form, rows, limbs = node.form, node.rows, list[np.ndarray]()
    bits, terms = 62 - len(form.rows).bit_length(), len(form.rows) + len(rows.row if rows else ())
    for batch in batches:
        for z in np.array_split(batch, 1 + len(batch) * terms // AT_ONCE):
            if rows is not None:
                z = z[rows.hold_at(z)]
            if not len(z):
                continue
            if not limbs:
                divisor = math.gcd(*form.weights) or 1
                rest = form.weights // divisor
                while abs(rest).max(initial=0) >> bits:
                    limbs.append(rest & (1 << bits) - 1)
                    rest = rest >> bits
                limbs = [limb.astype(np.int64) for limb in (*limbs, rest)]
            products = z[:, form.rows] * z[:, form.cols]
            sums = ((products @ limb).astype(object) << k * bits for k, limb in enumerate(limbs))
            yield divisor * min(sum(sums, np.zeros(len(z), object)))


def listed_bound(
    node: Node, target: np.ndarray, points_up_to: Callable[[int], Points]
) -> int | None:
    """The target, or the value of a feasible point that rounding has left just below it.

    `points_up_to(limit)` must list every feasible z, or −z, whose value is at most the limit.
    Values differ by multiples of a step, so the target rises to one of them, and the limit is the
    one before. That spares the search all ties. A bound above all values leaves no point.
    """
    require(len(target) == 1, "a target is malformed")
    step, total = node.form.step(), node.form.total()
    bound = node.form.rounded_up(node.in_quanta(target)[0])
    too_low = bound - step - (total >> 30)
    for value in least_among(node, points_up_to(bound - step)):
        require(value >= too_low, "a point lies below the target")
        bound = min(bound, value)
    return None if bound > total else int(bound)


def exhaustion_bound(node: Node) -> int | None:
    """The minimum over the subsets of signs at −1 that meet one sum of the linear equalities.

    With z = 1 − 2y, the row a'z = b says that a'y = (Σ a − b) / 2. Every feasible point meets any
    integer combination of these modulo 2⁶⁴, so the factors only decide how few others do.
    """
    size, rows, most = node.form.size, node.rows, MOST_TRIED
    keys = np.zeros(max(size, 1), np.uint64)  # the side takes the place of z₀
    if rows is not None and size <= MOST_MET and len(A := rows.equalities):
        A = np.column_stack([A.sum(axis=1) // 2, A[:, 1:]])
        A //= np.gcd.reduce(A, axis=1, keepdims=True)
        factors = np.random.default_rng(0).integers(2**63, size=len(A), dtype=np.uint64)
        keys, most = (2 * factors + 1) @ A.astype(np.uint64), MOST_MET
    require(size - 1 <= most, f"{size - 1} variables are too many to try")
    return min(least_among(node, _with_sum(keys.view(np.int64))), default=None)


def _with_sum(keys: np.ndarray) -> Points:
    """The z with z₀ = 1 whose keys at the signs −1 add up to keys[0], by meeting in the middle.

    As Schroeppel and Shamir do, each half's sums are made from two quarters, for one value of their
    low bits at a time. Equal sums agree in those bits, so no match is missed.
    """
    quarters = np.array_split(keys[1:], 4)
    bits = [np.arange(1 << len(part))[:, None] >> np.arange(len(part)) & 1 for part in quarters]
    a, b, c, d = (subsets @ part for subsets, part in zip(bits, quarters, strict=True))
    signs = [(1 - 2 * subsets).astype(np.int8) for subsets in bits]
    classes = min(max(len(c) * len(d) >> CLASS_BITS, 1), len(d))
    halves = zip(_sums(a, b, classes), _sums(keys[:1] - c, -d, classes), strict=True)
    for (left, i, j), (right, k, m) in halves:
        if np.diff(np.sort(np.concatenate([left, right]))).all():  # no two sums agree
            continue
        order = np.argsort(right)
        first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
        require((matches := (last - first).sum()) <= LONGEST_CLASS, "too many sums agree")
        for some in np.array_split(np.arange(len(left)), 1 + (matches >> CLASS_BITS)):
            owners, places = runs(last[some] - first[some], first[some])
            here, there = some[owners], order[places]
            chosen = i[here], j[here], k[there], m[there]
            parts = (part[lines] for part, lines in zip(signs, chosen, strict=True))
            yield np.hstack([np.ones((len(here), 1), np.int8), *parts])


def _sums(a: np.ndarray, b: np.ndarray, classes: int) -> Iterator[tuple[np.ndarray, ...]]:
    """For each remainder modulo a power of two: the sums a[i] + b[j], and i and j."""
    by_class = np.argsort(b % classes)
    starts = np.searchsorted(b[by_class] % classes, np.arange(classes + 1))
    for remainder in range(classes):
        needed = (remainder - a) % classes
        require((lengths := np.diff(starts)[needed]).sum() <= LONGEST_CLASS, "too many sums agree")
        i, places = runs(lengths, starts[needed])
        j = by_class[places]
        yield a[i] + b[j], i, j
