"""Finding one-hot and cardinality groups, which show as cliques of heavy couplings."""

from collections.abc import Iterator

import numpy as np

from instances.penalties.penalty import Penalty

LEVELS = 3  # the commonest couplings that are tried as the least of a group's
MOST_EDGES = 200_000
LEAST_PAID = 0.25  # of a group's weight, which must show in its members' linear terms


def cliques(adjacent: np.ndarray) -> list[np.ndarray]:
    """Maximal cliques that cover every edge, found greedily."""
    packed = np.packbits(adjacent, axis=1, bitorder="little")
    neighbours = [int.from_bytes(row.tobytes(), "little") for row in packed]
    uncovered, found = list(neighbours), []
    for v in range(len(neighbours)):
        while uncovered[v]:
            members, pick = [v], uncovered[v].bit_length() - 1
            common = neighbours[v]
            while True:
                members.append(pick)
                if not (common := common & neighbours[pick]):
                    break
                pick = max(_bits(common), key=lambda u: (neighbours[u] & common).bit_count())
            mask = sum(1 << u for u in members)
            for u in members:
                uncovered[u] &= ~mask
            found.append(np.sort(members))
    return found


def _bits(mask: int, most: int = 12) -> Iterator[int]:
    for _ in range(most):
        if mask:
            yield (top := mask.bit_length() - 1)
            mask ^= 1 << top


def find_groups(Q: np.ndarray, c: np.ndarray, x: np.ndarray, grid: float) -> list[Penalty]:
    """The groups that explain most of Q. `x` is a good point, which suggests their sides."""
    best: list[Penalty] = []
    for level in _levels(Q):
        heavy = level * (1 - 1e-9) <= Q
        if heavy.sum() <= 2 * MOST_EDGES:
            groups = _paid_for([_group(Q, x, members, grid) for members in cliques(heavy)], c)
            if _are_credible(groups, heavy, x) and _explained(groups) > _explained(best):
                best = groups
    return best


def _levels(Q: np.ndarray) -> list[float]:
    """Couplings that are common and large, and the one just above the widest gap."""
    if not len(positive := Q[Q > 0]):
        return []
    values, counts = np.unique(positive.astype(np.float64).view(np.int64) >> 16, return_counts=True)
    values = (values << 16).view(np.float64)  # to eleven digits, so that rounding splits no level
    weights = np.where(counts >= len(Q) // 2, values * counts, 0)
    levels = [values[k] for k in np.argsort(-weights)[:LEVELS] if weights[k] > weights.max() / 1e3]
    ratios = np.log(values[1:]) - np.log(values[:-1])
    ratios[
        : np.searchsorted(values, values[-1] / 100) - 1 if values[0] < values[-1] / 100 else 0
    ] = 0
    if len(ratios) and ratios.max() > np.log(1.5):
        levels.append(values[ratios.argmax() + 1])
    return sorted(set(levels), reverse=True)


def _group(Q: np.ndarray, x: np.ndarray, members: np.ndarray, grid: float) -> Penalty:
    couplings = np.sort(Q[np.ix_(members, members)], axis=None)[len(members) :]
    weight = float(couplings[len(couplings) // 2]) / 2
    weight = np.rint(weight / grid) * grid if grid else weight
    return Penalty(members, np.ones(len(members)), max(1, int(x[members].sum())), weight)


def _paid_for(groups: list[Penalty], c: np.ndarray) -> list[Penalty]:
    """The cliques that are equalities: only those lower their members' linear terms."""
    groups = _with_true_sides([group for group in groups if group.weight > 0], c)
    rebates = np.array([group.weight * (2 * group.b - 1) for group in groups])
    if not groups or _fits(groups, c):
        return groups
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, eye_array, hstack

    # The cheapest cover of the linear terms by rebates; large cliques cover most for their price.
    sizes, scale = [len(group.members) for group in groups], rebates.max()
    owners = np.repeat(np.arange(len(groups)), sizes)
    members = np.concatenate([group.members for group in groups])
    cover = coo_array((np.ones(len(owners)), (members, owners)), (len(c), len(groups)))
    limits = [(0, rebate / scale) for rebate in rebates] + [(0, None)] * len(c)
    prices = np.ones(len(groups) + len(c))
    paid = linprog(prices, -hstack([cover, eye_array(len(c))]), c / scale, bounds=limits).x
    kept = (
        np.zeros(len(groups), bool)
        if paid is None
        else paid[: len(groups)] * scale > LEAST_PAID * rebates
    )
    return [group for group, keep in zip(groups, kept, strict=True) if keep]


def _with_true_sides(groups: list[Penalty], c: np.ndarray) -> list[Penalty]:
    """A weak penalty lets the point overfill a group, so sides of one go first if they fit."""
    ones = [group._replace(b=1) for group in groups]
    return groups if _fits(groups, c, 0.2) and not _fits(ones, c, 0.2) else ones


def _fits(groups: list[Penalty], c: np.ndarray, room: float = 0.5) -> bool:
    rebates = np.zeros(len(c))
    for group in groups:
        rebates[group.members] += group.weight * (2 * group.b - 1)
    ratios = -c[rebates > 0] / rebates[rebates > 0]
    return len(ratios) > 0 and bool(np.quantile(np.abs(ratios - 1), 0.75) < room)


def _are_credible(groups: list[Penalty], heavy: np.ndarray, x: np.ndarray) -> bool:
    """Conflicts alone form cliques too, but a good point does not fill them all."""
    sizes = np.array([len(group.members) for group in groups])
    if sizes.max(initial=0) < 3 and len(groups) < 4:
        return False
    if all(x[group.members].sum() == group.b for group in groups):
        return (
            len(np.unique(np.concatenate([g.members for g in groups])))
            >= heavy.any(axis=1).sum() * 0.9
        )
    pairs = sizes @ (sizes - 1)
    return bool(sizes.mean() >= 3 and 0.9 * heavy.sum() <= pairs <= 1.1 * heavy.sum())


def _explained(groups: list[Penalty]) -> float:
    return sum(group.weight * len(group.members) ** 2 for group in groups)
