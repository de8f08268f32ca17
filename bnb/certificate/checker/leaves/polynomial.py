"""Bounds by substitution: defined variables are put in their places, and the rest is searched.

A term is a set of literals, and counts where all of them hold. Literal 2v says z[v] = 1 and
2v + 1 the opposite, so literal 0 always holds; each term has it.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from bnb.certificate.checker.contents import columns, require
from bnb.certificate.checker.leaves.clauses import require_weight
from bnb.certificate.checker.rows import Node

MOST_TRIED, LOW_BITS, MOST_PRODUCTS = 30, 15, 5_000_000
ABOVE_ALL = 2**52  # Σ |weights| stays below, so that float64 adds them exactly in any order
IS_SUBSET = np.array([[p | m == p for m in range(16)] for p in range(16)], float)

Terms = dict[frozenset[int], int]
Entries = list[tuple[int, int, int]]  # Σ w · z[i] · z[j] over (i, j, w)
ONE = frozenset([0])


def bound(node: Node, definitions: np.ndarray, claim: np.ndarray, grid: np.ndarray) -> int | None:
    """With weights rounded down to the grid, and no constant, each point must reach the goal."""
    fits = len(claim) == 2 and len(grid) == 1 and abs(int(claim[1])) <= ABOVE_ALL
    require(fits and (unit := node.in_quanta(grid)[0]) > 0, "a substitution is malformed")
    (enumerates, goal), (energy, rows) = claim.tolist(), _substituted(node, definitions)
    if enumerates:
        energy, *rows = map(_without_negations, [energy, *rows])
    else:  # a negative term with one literal l gains |w| · (l + not l − 1)
        losses = [(t, w) for t, w in energy.items() if w < 0 and len(t) == 2]
        gains = [(u, -w) for t, w in losses for u in (t, ONE | {max(t) ^ 1})]
        energy = _sum([*energy.items(), *gains, *((ONE, w) for _, w in losses)])
    constant, terms = energy.pop(ONE, 0), {term: w // unit for term, w in energy.items()}
    require(sum(map(abs, terms.values())) < ABOVE_ALL, "the grid is too fine")
    if enumerates:
        _require_values(terms, rows, goal)
    elif (needed := goal - sum(min(w, 0) for w in terms.values())) > 0:
        # A linear row is broken where each of its terms is at its greatest.
        linear = [row for row in rows if max(map(len, row)) <= 2]
        hard = [ONE | {max(t) ^ (w < 0) for t, w in row.items() if t != ONE} for row in linear]
        clauses = {t: w for t, w in terms.items() if w > 0} | dict.fromkeys(hard, needed)
        require_weight(_sum(clauses.items()), needed)
    return None if goal == ABOVE_ALL else constant + unit * goal


def _substituted(node: Node, definitions: np.ndarray) -> tuple[Terms, list[Terms]]:
    """Over the node's signs: its form at feasible points, and rows that are not positive there.

    Each sign v of the block has a polynomial z[v], which equals it at those points.
    """
    form, rows, index, signs = node.origin
    literals = (2 * index + (signs < 0)).tolist()
    numbers = range(len(rows or ()))
    left = {r: (rows.entries(r), int(rows.lower[r]), int(rows.upper[r])) for r in numbers}
    z, lowest, ranges = [_sum([(ONE | {k}, 2), (ONE, -1)]) for k in literals], set(), []

    def expanded(entries: Entries) -> Terms:
        """Multiples of z² − 1, which is zero, let the bits of a squared integer cancel."""
        squares = [(i, w // 4) for i, j, w in entries if i in lowest and j == i + 1]
        entries = entries + [entry for v, w in squares for entry in ((v, v, w), (0, 0, -w))]
        require(sum(len(z[i]) * len(z[j]) for i, j, _ in entries) < MOST_PRODUCTS, "too many terms")
        factors = ((s, a * w, z[j]) for i, j, w in entries for s, a in z[i].items())
        return _sum((s | t, a * b) for s, a, other in factors for t, b in other.items())

    for r, v, bits in columns(definitions, 3).tolist():
        fault = f"row {r} does not define variable {v}"
        require(r in left and 0 < v <= len(z) - max(bits, 1) and 0 <= bits < 64, fault)
        entries, lower, upper = left.pop(r)
        if bits:  # z[v] less any multiple of (row − side) is still z[v]
            row = expanded([*entries, (0, 0, -lower)])
            a = sum(w for i, j, w in entries if (i, j) == (0, v))
            require(lower == upper and a and all(w % a == 0 for w in row.values()), fault)
            z[v], top = _sum([*z[v].items(), *((t, -w // a) for t, w in row.items())]), 2**bits - 1
            lowest |= {v} if bits > 1 else set()
            ranges.append(([(0, v + place, 1 << place) for place in range(bits)], -top, top))
        else:  # Σ literals − z[v] ≤ k − 1 and Σ literals − k · z[v] ≥ 0 make z[v] their AND
            own = [(0, j, 1 if w > 0 else -1) for _, j, w in entries[:-1]]
            (second, least, _), k = left.pop(r + 1, ([], 0, 0)), len(own)
            fits = (entries, second) == ([*own, (0, v, -1)], [*own, (0, v, -k)])
            require(fits and upper <= k - 1 and least >= 0, fault)
            z[v] = _sum([(ONE | {literals[j] ^ (w < 0) for _, j, w in own}, 2), (ONE, -1)])
    sides = [
        expanded([(i, j, sign * w) for i, j, w in [*entries, (0, 0, -side)]])
        for entries, lower, upper in [*left.values(), *ranges]
        for sign, side in ((-4, lower), (4, upper))
    ]
    edges = list(zip(form.cols.tolist(), form.rows.tolist(), form.weights, strict=True))
    energy = expanded([*edges, (0, 0, -form.merged(index, signs, node.form.size).split()[0])])
    return energy, [row for row in sides if sum(w for t, w in row.items() if w > 0 or t == ONE) > 0]


def _sum(terms: Iterable[tuple[frozenset[int], int]]) -> Terms:
    sums: Terms = defaultdict(int)
    for term, w in terms:
        sums[term] += w
    return {term: w for term, w in sums.items() if w and term.isdisjoint(k ^ 1 for k in term)}


def _without_negations(terms: Terms) -> Terms:
    """Each of them is 1 less its opposite."""
    for k in {k for term in terms for k in term if k & 1}:
        require(len(terms) < MOST_PRODUCTS, "too many terms")
        others = [(t - {k} | {k ^ 1}, -w) for t, w in terms.items() if k in t]
        terms = _sum([*((t - {k}, w) for t, w in terms.items()), *others])
    return terms


def _require_values(terms: Terms, rows: list[Terms], goal: int) -> None:
    """Try all points. A value is the sum of the weights of the point's subsets."""
    literals, arrays = sorted(ONE.union(*terms, *(term for row in rows for term in row)))[1:], []
    require(len(literals) <= MOST_TRIED, f"{len(literals)} variables are too many to try")
    bit, bits = {0: 0} | {k: 1 << p for p, k in enumerate(literals)}, min(len(literals), LOW_BITS)
    for own in [terms, *rows]:  # rounding a row down only admits more points
        shift = 0 if own is terms else max(0, sum(map(abs, own.values())).bit_length() - 51)
        masks = np.array([sum(bit[k] for k in term) for term in own], np.int64)
        arrays.append((masks, np.array([w >> shift for w in own.values()], float)))
    for high in range(1 << len(literals) - bits):
        is_open = np.ones(1 << bits, bool)
        for k, (masks, weights) in enumerate(arrays):
            table = np.bincount(masks % 2**bits, weights * (masks >> bits & ~high == 0), 2**bits)
            for size in (2 ** min(4, bits - done) for done in range(0, bits, 4)):
                table = IS_SUBSET[:size, :size] @ table.reshape(-1, size).T
            if not (is_open := is_open & (table.ravel() < (1 if k else goal))).any():
                break
        require(not is_open.any(), "a point lies below the target")
