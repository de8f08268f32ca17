"""The exact finisher: all points of a small node, as a table of low bits against high bits."""

from functools import cache

import numpy as np

from bounds.definite import UNIT_ROUNDOFF
from bounds.protocol import Context, Evaluation, Exhaustion
from instances.reduction import Subproblem

LARGEST_CHECKED = 12  # variables; a certificate's checker tries all points up to here
LARGEST_UNCOMPILED = 16
LOW_BITS = 12


def exhaust(problem: Subproblem, context: Context) -> Evaluation:
    """The node's best points. With x = (u, v), f(x) = f_u + f_v + u'Q_uv v.

    With integer data every partial sum is exact. With real data the bound allows for rounding.
    """
    low = min(problem.n, LOW_BITS)
    U, V = _sign_vectors(low), _sign_vectors(problem.n - low)
    Q, c = problem.Q, problem.c
    own_u = Subproblem(problem.H[: low + 1, : low + 1]).evaluate(U)
    own_v = ((V @ Q[low:, low:] / 2 + c[low:]) * V).sum(axis=1)
    fields = V @ Q[low:, :low]
    if problem.n > LARGEST_UNCOMPILED:
        from enumerate.exhaustive_rows import row_minima

        least = row_minima(own_u, fields) + own_v
    else:
        least = (fields @ U.T + own_u).min(axis=1) + own_v

    rows = np.argpartition(least, min(context.wanted, len(least)) - 1)[: context.wanted]
    useful = least[rows] + problem.offset < context.fixing_cutoff()
    rows = rows[useful | (rows == rows[least[rows].argmin()])]
    values = (fields[rows] @ U.T + own_u + own_v[rows, None]).ravel()
    best = np.argpartition(values, min(context.wanted, len(values)) - 1)[: context.wanted]
    points = np.hstack([U[best % len(U)], V[rows[best // len(U)]]])
    return Evaluation(
        _lowered(float(least.min()) + problem.offset, problem),
        candidates=points,
        solved="exhaustion",
        listed=True,
        proof=Exhaustion() if problem.n <= LARGEST_CHECKED else None,
    )


def _lowered(value: float, problem: Subproblem) -> float:
    total = float(np.abs(problem.H).sum()) / 2 + abs(problem.offset)
    doubled = 2 * np.append(problem.H, problem.offset)
    if total < 2**51 and np.array_equal(doubled, np.rint(doubled)):
        return value
    return value - 4 * (problem.n + 3) * UNIT_ROUNDOFF * total


@cache
def _sign_vectors(n: int) -> np.ndarray:
    return 1.0 - 2 * (np.arange(1 << n)[:, None] >> np.arange(n) & 1)
