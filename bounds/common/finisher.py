"""The finisher: complete enumeration of the points of a small node."""

from functools import cache

import numpy as np

from bounds.common.safe_rounding import UNIT_ROUNDOFF, sum_down, trivial_bound
from bounds.protocol import Context, Evaluation, Exhaustion
from enumerate.table import sign_vectors
from instances.reduction import Pair, Subproblem
from instances.rows import Rows
from instances.structure.feasibility import are_feasible, has_impossible_row, live_rows

LARGEST_CHECKED = 12  # variables; under a certificate, larger nodes are quicker to check by a bound
LARGEST_UNCOMPILED = 16
SUMS_AT_ONCE = 2**14  # under rows: the numbers that a batch of branches holds
MOST_EXACT = 12  # points whose values are worth an exact sum
LOW_BITS = 12  # at most, so that their values stay in the first cache
ROWS_AT_ONCE = 256  # of the table, so that a long list needs little memory


def exhaust(problem: Subproblem, context: Context) -> Evaluation:
    """The node's best feasible points.

    With integer data every partial sum is exact. With real data the bound allows for rounding.
    """
    proof = Exhaustion() if problem.n <= LARGEST_CHECKED else None
    if (rows := live_rows(problem)) is None:
        least, points = best_points(problem, context)
    else:
        least, points = _best_feasible_points(problem, rows, context)
    if not len(points):
        return Evaluation(trivial_bound(problem), proof=proof, empty=True)
    bound = lowered(least + problem.offset, problem)
    return Evaluation(bound, candidates=points, solved="exhaustion", listed=True, proof=proof)


def among(points: np.ndarray, problem: Subproblem, cutoff: float, context: Context) -> Evaluation:
    """The answer for a node in which only these z and their negatives may be below `cutoff`."""
    if len(points) and (rows := live_rows(problem)) is not None:
        points = points[are_feasible(rows, points[:, 1:] * points[:, :1])]
    if not len(points):
        return Evaluation(cutoff)
    points = points * points[:, :1]
    values = problem.evaluate(points[:, 1:])
    bounds = values - _rounding_error(problem, _size(problem))
    open_points = np.flatnonzero(bounds < cutoff)
    if len(open_points) <= MOST_EXACT:  # the incumbent is often within rounding of the cutoff
        i, j = np.nonzero(np.triu(problem.H))
        for k in open_points:
            terms = problem.H[i, j] * points[k, i] * points[k, j]
            if sum_down(problem.offset, *terms.tolist()) >= cutoff:
                bounds[k] = cutoff
    if not len(points := points[bounds < cutoff]):
        return Evaluation(cutoff)
    # If rounding error keeps the node open, the relations common to all points shrink it.
    merges = _common_relations(points) if context.proved_fixing_cutoff() <= cutoff else []
    bound, x = float(bounds.min()), points[:, 1:]
    return Evaluation(bound, None, x, "enclosure", True, merges=merges, revisit=bool(merges))


def _common_relations(points: np.ndarray) -> list[Pair]:
    """The relations that hold at all the points."""
    first, leaders = points[0].tolist(), dict[bytes, int]()
    columns = enumerate((points * points[0]).T)
    ends = [leaders.setdefault(column.tobytes(), j) for j, column in columns]
    return [Pair(i, j, first[i] * first[j]) for j, i in enumerate(ends) if i != j]


def best_points(problem: Subproblem, context: Context) -> tuple[float, np.ndarray]:
    """A table of low bits against high bits: with x = (u, v), f(x) = f_u + f_v + u'Q_uv v."""
    n, H = problem.n, problem.H
    low = min(n // 2 + (n > LARGEST_UNCOMPILED), LOW_BITS)
    U, V = _sign_vectors(low), _sign_vectors(n - low)
    own_u = (H[1 : low + 1, 1 : low + 1] / 2 @ U.T + H[1 : low + 1, :1]) * U.T
    own_v = (H[low + 1 :, low + 1 :] / 2 @ V.T + H[low + 1 :, :1]) * V.T
    own_u, own_v, fields = own_u.sum(axis=0), own_v.sum(axis=0), V @ H[low + 1 :, 1 : low + 1]
    if n > LARGEST_UNCOMPILED:
        from enumerate.exhaustive_rows import row_minima

        least = row_minima(own_u, fields) + own_v
    else:
        table = U @ fields.T
        least = np.add(table, own_u[:, None], out=table).min(axis=0) + own_v
    rows = least.argsort()[: context.wanted]
    if context.wanted <= 2:  # as below, in far fewer steps
        table = (fields[rows] @ U.T + own_u + own_v[rows, None]).ravel()
        cells = table.argpartition(min(1, len(table) - 1))[: context.wanted]
        return float(least[rows[0]]), np.hstack([U[cells % len(U)], V[rows[cells >> low]]])

    rows = rows[: max(1, np.searchsorted(least[rows] + problem.offset, context.fixing_cutoff()))]
    values, codes, limit = np.zeros(0), np.zeros(0, np.int64), np.inf
    for some in np.split(rows, range(ROWS_AT_ONCE, len(rows), ROWS_AT_ONCE)):
        table = (fields[some] @ U.T + own_u + own_v[some, None]).ravel()
        cells = np.flatnonzero(table < limit)
        values = np.append(values, table[cells])
        codes = np.append(codes, some[cells >> low] << low | cells & len(U) - 1)
        best = np.argpartition(values, min(context.wanted, len(values)) - 1)[: context.wanted]
        values, codes = values[best], codes[best]
        limit = values.max() if len(values) == context.wanted else np.inf
    return float(least.min()), sign_vectors(problem.n, codes)


def _best_feasible_points(
    problem: Subproblem, rows: Rows, context: Context
) -> tuple[float, np.ndarray]:
    """The minimiser and the next best below the cutoff, by a depth-first search in batches.

    A branch ends once a row cannot be met, or the objective cannot beat the points kept.
    """
    H, size, live, own = problem.H, problem.n + 1, rows.is_live, rows.is_live[rows.row]
    W = np.zeros((size, size, count := live.sum() + 1))  # the objective, and then the live rows
    W[rows.second[own], rows.first[own], live.cumsum()[rows.row[own]]] = rows.weights[own]
    W[:, :, 0], most = np.tril(H), 1 + SUMS_AT_ONCE // (count + size)
    later = np.abs(W).sum(axis=1)[:, 1:]
    later = later.sum(axis=0) - later.cumsum(axis=0)  # what the signs after each can add to a row
    lower, upper = rows.lower[live] - later, rows.upper[live] + later
    # Rounding must not cost a list a point just below the cutoff.
    cutoff = -lowered(problem.offset - context.fixing_cutoff(), problem)
    points, values, limit = np.empty((0, size)), np.empty(0), np.inf
    stack = [] if has_impossible_row(rows) else [(np.ones((1, 1)), np.zeros((1, count)))]
    while stack:
        z, sums = stack.pop()
        if (d := z.shape[1]) == size:
            points, values = np.vstack([points, z]), np.append(values, sums[:, 0])
            best = np.argsort(values, kind="stable")[: context.wanted]
            points, values, is_full = points[best], values[best], len(best) == context.wanted
            limit = max(values[0], min(cutoff, values[-1] if is_full else np.inf))
            continue
        step, rest = z @ W[d, :d], H[d + 1 :]
        z = np.column_stack([np.vstack([z, z]), np.repeat([1, -1], len(z))])
        sums = np.vstack([sums + step, sums - step])
        gains = np.abs(rest[:, : d + 1] @ z.T).sum(axis=0) + np.abs(rest[:, d + 1 :]).sum() / 2
        can_hold = ((lower[d] <= sums[:, 1:]) & (sums[:, 1:] <= upper[d])).all(axis=1)
        kept = np.flatnonzero(can_hold & ((least := sums[:, 0] - gains) < limit))
        kept = kept[np.argsort(least[kept])]
        batches = (kept[k : k + most] for k in reversed(range(0, len(kept), most)))
        stack += [(z[batch], sums[batch]) for batch in batches]
    return float(values.min(initial=np.inf)), points[:, 1:]


def lowered(value: float, problem: Subproblem) -> float:
    """A computed value of the objective, less its rounding error unless the sums are exact."""
    total, doubled = _size(problem), 2 * problem.H
    if total < 2**51 and problem.offset % 0.5 == 0 and (doubled == np.rint(doubled)).all():
        return value
    return value - _rounding_error(problem, total)


def _rounding_error(problem: Subproblem, size: float) -> float:
    """The most by which a value is wrong, if its terms have this total size."""
    return 4 * (problem.n + 3) * UNIT_ROUNDOFF * size


def _size(problem: Subproblem) -> float:
    return float(np.abs(problem.H).sum()) / 2 + abs(problem.offset)


@cache
def _sign_vectors(n: int) -> np.ndarray:
    return np.asfortranarray(sign_vectors(n), float)
