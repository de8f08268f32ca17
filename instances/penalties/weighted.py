"""Finding squared rows, which show as rank-one parts of the couplings."""

import numpy as np

from instances.penalties.penalty import Penalty

MOST_ROWS = 200
LEAST_SUPPORT = 4
PARALLEL = 1 - 1e-10  # the squared cosine of two columns that carry a penalty and nothing else
DOMINANT = 0.85  # of the squared couplings among its members, which a row must explain
MULTIPLES = np.arange(1, 1001)[:, None]
WIDEST = 2**25  # of a row's Σ |a|, so that products within it are exact


def peel_rows(Q: np.ndarray, c: np.ndarray, grid: float) -> list[Penalty]:
    """Subtract rows from Q and c for as long as any is found. Weights are multiples of `grid`."""
    found: list[Penalty] = []
    noise = 1e-13 * np.abs(Q).max()
    while len(found) < MOST_ROWS:
        fresh = _from_parallel_columns(Q, c, grid) or _dominant(Q, c, grid)
        if not fresh:
            break
        found += fresh
        Q[np.abs(Q) <= noise] = 0
    return found


def _from_parallel_columns(Q: np.ndarray, c: np.ndarray, grid: float) -> list[Penalty]:
    """A slack bit has no cost, so its column is its row exactly, however many rows overlap."""
    U = Q / (np.abs(Q).max(axis=1, keepdims=True) + 1e-300)
    rest = np.maximum((U * U).sum(axis=1, keepdims=True) - U * U, 1e-5)
    parallel = (PARALLEL * rest * rest.T <= (U @ U.T) ** 2) & (Q != 0)
    found, done = [], np.zeros(len(Q), bool)
    for s in np.argsort(-parallel.sum(axis=1), kind="stable")[: int(parallel.any(axis=1).sum())]:
        if done[s] or not parallel[s].any():
            continue
        twins = np.flatnonzero(parallel[s])
        done[twins] = True
        t, shape = twins[0], Q[s].copy()
        k = np.abs(np.where(np.arange(len(Q)) == s, 0, Q[t])).argmax()
        if not Q[t, k] or not Q[s, t]:
            continue
        shape[s] = Q[s, t] * Q[s, k] / Q[t, k]
        if (a := _integers(shape, 1e-6)) is not None and a[s] * a[t]:
            weight = Q[s, t] / (2 * a[s] * a[t])
            found += _subtract(Q, c, a, weight, grid, np.append(twins, s), least_share=0)
    return found


def _dominant(Q: np.ndarray, c: np.ndarray, grid: float) -> list[Penalty]:
    """Fit a rank-one matrix to the couplings, from the heaviest on; its diagonal is unknown."""
    i, j = np.unravel_index(np.abs(Q).argmax(), Q.shape)
    if not Q[i, j]:
        return []
    U = Q / abs(Q[i, j])
    v = U[i].copy()
    v[i] = 1
    for _ in range(12):
        v = (v + U @ v / np.maximum(v @ v - v * v, 1e-300)) / 2
    if (a := _integers(v, 0.3)) is None or np.count_nonzero(a) < LEAST_SUPPORT:
        return []
    members = np.flatnonzero(a)
    first, second = (members[ends] for ends in np.triu_indices(len(members), 1))
    ratios = np.sort(Q[first, second] / (2 * a[first] * a[second]))
    return _subtract(Q, c, a, ratios[len(ratios) // 2], grid, members, DOMINANT)


def _integers(v: np.ndarray, room: float) -> np.ndarray | None:
    """The smallest integers of which v is a multiple, each to within `room`."""
    sizes = np.abs(v)
    if not np.isfinite(v).all() or not sizes.any():
        return None
    v = v * np.sign(v.sum() or 1)
    rough = v / np.median(sizes[sizes > sizes.max() / 2])
    units = np.concatenate([sizes.max() / MULTIPLES, sizes[sizes > 0].min() / MULTIPLES])
    for scaled in (rough[None], v / units):
        errors = np.abs(scaled - np.rint(scaled))
        fits = (errors.max(axis=1) <= room) & (errors.sum(axis=1) <= room / 3 * np.count_nonzero(v))
        if fits.any():
            a = np.rint(scaled[fits.argmax()])
            return a if np.abs(a).sum() < WIDEST else None
    return None


def _subtract(
    Q: np.ndarray,
    c: np.ndarray,
    a: np.ndarray,
    weight: float,
    grid: float,
    witnesses: np.ndarray,
    least_share: float,
) -> list[Penalty]:
    """Take the row out if it explains enough. The `witnesses`' linear terms tell its side."""
    weight = float(np.rint(weight / grid) * grid if grid else weight)
    members, witnesses = np.flatnonzero(a), witnesses[a[witnesses] != 0]
    if weight <= 0 or len(members) < LEAST_SUPPORT:
        return []
    cells, own = np.ix_(members, members), a[members]
    square = 2 * np.outer(own, own) - np.diag(2 * own * own)
    before = Q[cells] / weight
    left, whole = np.square(before - square).sum(), np.square(before).sum()
    if whole - left < max(least_share * whole, np.square(square).sum() / 2):
        return []
    b = _side((a[witnesses] - c[witnesses] / (weight * a[witnesses])) / 2)
    if not own[own < 0].sum() <= b <= own[own > 0].sum() or (b == 0 and (own > 0).all()):
        return []
    Q[cells] -= weight * square
    c[members] -= weight * own * (own - 2 * b)
    return [Penalty(members, own, b, weight)]


def _side(guesses: np.ndarray) -> int:
    """Costs disturb each guess. Those of variables without a cost agree exactly."""
    exact = guesses[np.abs(guesses - np.rint(guesses)) < 1e-7]
    sides, counts = np.unique(np.rint(exact), return_counts=True)
    return int(sides[counts.argmax()] if counts.max(initial=0) > 1 else np.rint(np.median(guesses)))
