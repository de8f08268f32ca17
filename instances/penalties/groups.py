"""Finding one-hot and cardinality groups, which show as cliques of like couplings."""

import itertools
from collections.abc import Iterator

import numpy as np

from instances.budget import Budget
from instances.penalties.penalty import Penalty, WeightHints

FAMILIES = 4  # of groups, each with its own weight
LEVELS = 3  # the weightiest couplings that are tried as a family's
LEAST_SHARE = 0.04  # of all positive couplings, for such a level
CLIQUES_PER_BIT, MEMBERSHIPS_PER_BIT = 4, 50  # a cover that needs more is not made of groups
LEAST_COVERED = 0.8  # of a level's pairs, which its groups must hold
LEAST_HELD = 0.5  # of the bits, which the groups must hold
MOST_RESIDUAL = 0.3  # what a bit's own cost may add to its linear term, in its groups' weights


def extract_groups(
    Q: np.ndarray, c: np.ndarray, hints: WeightHints, budget: Budget
) -> list[Penalty]:
    """Subtract from Q and c the cliques that are equalities. Only those lower the linear terms."""
    left, families = Q.copy(), list[list[Penalty]]()
    while len(families) < FAMILIES and (family := _next_family(left, hints, budget)):
        families.append(family)
    groups = _equalities(families, c, hints, budget) if families else []
    for group in groups:
        _subtract(Q, group)
        c[group.members] += group.weight * (2 * group.b - 1)
    return groups


def levels_of(couplings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct positive couplings, rising, and their shares of the sum."""
    positive = couplings[couplings > 0]
    keys, counts = np.unique(positive.view(np.int64) >> 16, return_counts=True)
    values = (keys << 16).view(np.float64)  # to eleven digits, so that rounding splits no level
    return values, values * counts / positive.sum()


def _next_family(Q: np.ndarray, hints: WeightHints, budget: Budget) -> list[Penalty]:
    """Subtract the fewest cliques that cover some level."""
    best, rest, tried = list[Penalty](), Q, list[np.ndarray]()
    for pairs in _candidate_pairs(Q):
        if any(np.array_equal(pairs, earlier) for earlier in tried):
            continue
        tried.append(pairs)
        left, family, least = Q.copy(), list[Penalty](), Q[pairs].min() / 2
        while fresh := _largest_first(left, pairs & (left > least), least, hints, budget):
            family += fresh
        covered = (left[pairs] <= least).mean()
        if family and covered < LEAST_COVERED:  # conflicts may have the level of the groups
            left, family = Q.copy(), _partition(family, len(Q))
            for group in family:
                _subtract(left, group)
        if family and (not best or len(family) < len(best)):
            best, rest = family, left
            if _counts(best, len(Q)).max() <= 2:
                break
    Q[:] = rest
    return best


def _candidate_pairs(Q: np.ndarray) -> Iterator[np.ndarray]:
    """Guesses at the pairs that share a group. Pairs in several have a multiple of the level."""
    values, shares = levels_of(Q)
    for k in np.argsort(-shares)[:LEVELS]:
        if shares[k] > LEAST_SHARE:
            times = np.rint(ratios := Q / values[k])
            multiples = (np.abs(ratios - times) < 1e-9) & (times > 0)
            yield multiples
            if (times[multiples] > 1).any():
                yield multiples & (times == 1)
    # Costs within the groups spread the level out, but a gap may still part it from the rest.
    if len(values):
        gaps = values / np.append(0, values[:-1]).clip(values[-1] / 100)
        if gaps[k := gaps.argmax()] > 1.5:
            yield values[k] <= Q


def _largest_first(
    Q: np.ndarray, pairs: np.ndarray, least: float, hints: WeightHints, budget: Budget
) -> list[Penalty]:
    """Subtract cliques. One that arose by chance has lost some pairs to true ones by its turn."""
    found, held, taken = [], 0, []
    for members in cliques(pairs, budget):
        found.append(members)
        held += len(members)
        if len(found) >= CLIQUES_PER_BIT * len(Q) or held > MEMBERSHIPS_PER_BIT * len(Q):
            return []
    for members in sorted(found, key=len, reverse=True):
        budget.check()
        if len(members) < 3:
            break
        ratios = Q[np.ix_(members, members)][~np.eye(len(members), dtype=bool)] / 2
        if 2 * ratios.min() > least:
            for weight in hints.weights(ratios[ratios < 1.5 * ratios.min()])[:1]:
                taken.append(Penalty(members, np.ones(len(members)), 1, weight))
                _subtract(Q, taken[-1])
    return taken


def _partition(groups: list[Penalty], size: int) -> list[Penalty]:
    """Some of the largest groups that hold each bit once, if they force one another."""
    most = max(len(group.members) for group in groups)
    left, chosen = [group for group in groups if len(group.members) == most], list[Penalty]()
    while left:
        counts = _counts(left, size)
        if not (forced := [group for group in left if counts[group.members].min() == 1]):
            break
        chosen += forced
        taken = _counts(chosen, size)
        left = [group for group in left if not taken[group.members].any()]
    return chosen if chosen and (_counts(chosen, size)[1:] == 1).all() else []


def _subtract(Q: np.ndarray, group: Penalty) -> None:
    Q[np.ix_(group.members, group.members)] -= 2 * group.weight
    Q[group.members, group.members] = 0


def _equalities(
    families: list[list[Penalty]], c: np.ndarray, hints: WeightHints, budget: Budget
) -> list[Penalty]:
    """The families, and their sides, that the constant or else the linear terms bear out."""
    subsets = [
        list(itertools.chain(*chosen))
        for count in range(len(families), 0, -1)
        for chosen in itertools.combinations(families, count)
    ]
    subsets += [own for own in [_partition(families[0], len(c))] if own]
    guesses = subsets + [_with_fitted_sides(groups, c, budget) for groups in subsets]
    guesses = [one for one in guesses if one and np.mean(_counts(one, len(c)) > 0) > LEAST_HELD]
    for groups in guesses:
        if hints.is_constant(sum(group.weight * group.b**2 for group in groups)):
            return groups
    for groups in guesses:
        if _relative_residual(groups, c) < MOST_RESIDUAL:
            return groups
    for groups in subsets:
        counts = _counts(groups, len(c))[1:]  # all 1, or all 2 as in an assignment
        is_regular = len(groups) > 1 and 1 <= counts.min() == counts.max() <= 2
        if is_regular and np.abs(c).max() > groups[0].weight / 2:
            return [group._replace(is_certain=False) for group in groups]
    return []


def _with_fitted_sides(groups: list[Penalty], c: np.ndarray, budget: Budget) -> list[Penalty]:
    """Sides b = Ax for the real x that minimises the squares; others give the same c but no x."""
    budget.check()
    roots = np.sqrt([group.weight for group in groups])
    if len(groups) >= len(c):
        return []
    A = np.zeros((len(c), len(groups)))
    for k, group in enumerate(groups):
        A[group.members, k] = roots[k]
    sides = np.rint(np.linalg.lstsq(A, (A @ roots - c) / 2, rcond=None)[0] / roots)
    pairs = list(zip(groups, sides.tolist(), strict=True))
    if all(0 < b < len(group.members) for group, b in pairs):
        return [group._replace(b=int(b)) for group, b in pairs]
    return []


def _relative_residual(groups: list[Penalty], c: np.ndarray) -> float:
    costs, weights = c.copy(), np.zeros(len(c))
    for group in groups:
        costs[group.members] += group.weight * (2 * group.b - 1)
        weights[group.members] += group.weight
    residuals = np.sort(np.abs(costs[weights > 0]) / weights[weights > 0])
    return float(residuals[3 * len(residuals) // 4])


def _counts(groups: list[Penalty], size: int) -> np.ndarray:
    """For each bit, the number of its groups."""
    return np.bincount(np.concatenate([group.members for group in groups]), minlength=size)


def cliques(adjacent: np.ndarray, budget: Budget) -> Iterator[np.ndarray]:
    """Maximal cliques that cover every edge, found greedily. Sets are the bits of integers."""
    packed = np.packbits(adjacent, axis=1, bitorder="little")
    neighbours = [int.from_bytes(row.tobytes(), "little") for row in packed]
    uncovered = list(neighbours)
    for v in range(len(neighbours)):
        while uncovered[v]:
            budget.check()
            members, common = [v, uncovered[v].bit_length() - 1], neighbours[v]
            while common := common & neighbours[members[-1]]:
                pick = max(_bits(common), key=lambda u: (neighbours[u] & common).bit_count())
                members.append(pick)
            mask = sum(1 << u for u in members)
            for u in members:
                uncovered[u] &= ~mask
            yield np.sort(members)


def _bits(mask: int, most: int = 12) -> Iterator[int]:
    for _ in range(most):
        if mask:
            yield (top := mask.bit_length() - 1)
            mask ^= 1 << top
