"""The sphere decoder of Fincke and Pohst, in integers: the points that a factor leaves open."""

import numpy as np

from bnb.certificate.checker.contents import require
from bnb.certificate.checker.leaves.definite import Factored, factored
from bnb.certificate.checker.leaves.points import Points, listed_bound
from bnb.certificate.checker.leaves.products import lagrangian
from bnb.certificate.checker.rows import Node
from enumerate.kernels.jit import kernel

STIFFNESS = 32  # of the slack across the equalities, so that the search soon leaves their violators
STEPS, BATCH = 10**7, 256  # of one call of the kernel, after which Ctrl-C is seen


def bound(node: Node, *parts: np.ndarray) -> int | None:
    """A feasible z costs at least base + g |K'z|², so only an ellipsoid is below the target."""
    *cuts, diagonal, forms, pairs, factors, row_multipliers, order, target = parts
    require(np.array_equal(np.sort(order), range(node.form.size)), "the order is malformed")
    if node.rows is not None and node.rows.is_refuted:
        return None
    rest = lagrangian(node, forms, pairs, factors, row_multipliers)
    factor = factored(rest, (*cuts, diagonal), order, STIFFNESS)
    if not (factor.g and factor.K.diagonal().all()):  # nothing would prune
        return factor.base
    return listed_bound(node, target, lambda limit: _inside(factor, order, limit, node.fixed))


def _inside(factor: Factored, order: np.ndarray, limit: int, fixed: np.ndarray) -> Points:
    """Squares lose their low bits, which only adds points, until the radius is below 2⁶⁰."""
    size, radius = len(order), (limit - factor.base) // factor.g
    shift = max(radius.bit_length() - 59, 0) // 2
    state = np.zeros((4, size + 1), np.int64)
    state[0], state[1, :size], level = 1, factor.K.sum(axis=0), size - 1
    points = np.empty((BATCH, size), np.int8)
    while level < size and radius >= 0:
        level, count = _decode(factor.K, min(shift, 63), radius >> 2 * shift, state, level, points)
        z = points[:count, np.argsort(order)]
        breaks = (z[:, fixed[:, 1]] != fixed[:, 2] * z[:, fixed[:, 0]]).any(axis=1)
        yield (z * z[:, :1])[breaks | (not len(fixed))]


@kernel
def _decode(
    K: np.ndarray, shift: int, radius: int, state: np.ndarray, k: int, points: np.ndarray
) -> tuple[int, int]:
    """Go on at sign k: (the next sign, points written). The last sign is held at +1.

    K is lower triangular, so image[k] = (K'z)ₖ depends on the signs from k on, and total[k] adds up
    their squares. Each sign is tried as it stands and then flipped. No image reaches 2⁶².
    """
    z, image, total, tried, size, count = state[0], state[1], state[2], state[3], len(K), 0
    for _ in range(STEPS):
        if k == size or count == len(points):
            break
        if tried[k] == 2 - (k == size - 1):
            tried[k], k = 0, k + 1
            continue
        change, tried[k] = 2 * z[k] * tried[k], tried[k] + 1
        total[k] = total[k + 1] + min(abs(image[k] - change * K[k, k]) >> shift, 1 << 30) ** 2
        if total[k] > radius:
            continue
        z[k] -= change
        for j in range(np.uint64(k + 1 if change else 0)):
            image[j] -= change * K[k, j]
        if k:
            k -= 1
            continue
        for j in range(size):
            points[count, j] = z[j]
        count += 1
    return k, count
