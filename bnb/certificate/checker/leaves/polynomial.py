"""Bounds by substitution: defined variables are put in their places, and the rest is searched.

A term is a set of literals, and counts where all of them hold. Literal 2v says z[v] = 1 and
2v + 1 the opposite, so literal 0 always holds; each term has it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from bnb.certificate.checker.contents import columns, require
from bnb.certificate.checker.rows import Node
from enumerate.kernels.jit import bare_kernel, kernel

MOST_TRIED, LOW_BITS, MOST_PRODUCTS = 30, 15, 5_000_000
ABOVE_ALL = 2**52  # Σ |weights| stays below, so that float64 adds them exactly in any order
IS_SUBSET = np.array([[p | m == p for m in range(16)] for p in range(16)], float)
TRUE, OPEN, FALSE = 0, 1, 2
WORD = 60  # terms in one integer of a set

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
        _require_weight(_sum(clauses.items()), needed)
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


def _require_weight(clauses: Terms, goal: int) -> None:
    """Show depth first that the terms that hold weigh enough everywhere. No weight is negative.

    Each implied literal has a set of terms, `because`: it is true unless one of those holds. So the
    set of literal 1, which is never true, has a term that holds. Its least weight can be taken from
    all of them, and from what is needed.
    """
    width, m = max([2, *map(len, clauses)]), len(clauses)
    lines = np.array([[0] * (width - len(t)) + sorted(t) for t in clauses], int).reshape(m, width)
    signs = np.union1d(lines >> 1, 0)
    terms = (2 * np.searchsorted(signs, lines >> 1) + lines % 2)[:, 1:].astype(np.uint32)
    order = np.argsort(terms, axis=None)
    starts = np.searchsorted(terms.ravel()[order], range((size := 2 * len(signs)) + 1))
    weights = np.array([min(w, goal) for w in clauses.values()], np.int64)
    formula = terms, (order // (width - 1)).astype(np.uint32), starts, weights
    state = np.zeros((size, m // WORD + 1), np.int64), weights.copy(), np.empty(size, np.uint32)
    waiting = [np.array([TRUE, FALSE, *[OPEN] * (size - 2)], np.uint32)]
    while waiting:
        if literal := _branching(formula, state, value := waiting.pop(), goal):
            require(literal > 0, "a point lies below the target")
            for side in (literal, literal + 1):
                waiting.append(child := value.copy())
                child[side], child[side ^ 1] = TRUE, FALSE


@kernel
def _branching(formula: Any, state: Any, fixed: np.ndarray, needed: int) -> int:
    """0 if the terms weigh enough wherever those literals hold; else one to branch on, or −1."""
    (terms, _, _, weights), (because, left, _), probe = formula, state, len(fixed)
    because[:], score, units = 0, np.zeros(probe, np.int64), []
    for t in range(len(terms)):
        length = seen = last = 0
        for k in range(terms.shape[1]):
            own = fixed[terms[t, k]]
            length, seen, last = length + own, seen | own, last | terms[t, k] * own
        needed, left[t] = max(needed - weights[t] * (not seen), 0), weights[t] * (seen == OPEN)
        for k in range(terms.shape[1]):
            score[terms[t, k]] += (seen == OPEN) * fixed[terms[t, k]] * (1 + (length == 2))
        if length == OPEN:
            units.append((t, last))
    while needed:
        value, has_failed = fixed.copy(), False
        for t, last in units:
            if left[t] and value[last] == OPEN and not has_failed:
                because[last ^ 1], because[last ^ 1, t // WORD] = 0, 1 << t % WORD
                has_failed = _fails(formula, state, value, last ^ 1)
        while not has_failed:
            probe -= 2
            if not probe:
                merits = 1024 * score[::2] * score[1::2] + score[::2] + score[1::2]
                return 2 * int(merits.argmax()) or -1
            if value[probe] == OPEN and score[probe] and score[probe + 1]:
                literal = probe + (score[probe] > score[probe + 1])
                because[literal] = 0  # it is assumed
                if _fails(formula, state, value.copy(), literal):
                    for word in range(because.shape[1]):
                        because[literal ^ 1, word] = because[1, word]
                    has_failed = _fails(formula, state, value, literal ^ 1)
        core, least = [], needed
        for word, bits in enumerate(because[1]):
            while bits:
                core.append(WORD * word + int(math.log2(bits & -bits)))
                bits, least = bits & bits - 1, min(least, left[core[-1]])
        for t in core:
            left[t] -= least
        needed -= least
    return 0


@bare_kernel
def _fails(formula: Any, state: Any, value: np.ndarray, literal: int) -> bool:
    """Make the literal true, and then false each that alone keeps a term from holding."""
    (terms, occurs, starts, _), (because, left, queue) = formula, state
    value[literal], value[literal ^ 1], queue[0], done, length = TRUE, FALSE, literal, 0, 1
    while done < length:
        u, done = queue[done], done + 1
        for t in occurs[starts[u] : starts[u + 1]]:
            total, last = 0 if left[t] else FALSE, 0
            for k in range(terms.shape[1] if left[t] else 0):
                total, last = total + value[terms[t, k]], last | terms[t, k] * value[terms[t, k]]
            if total <= OPEN:
                because[last ^ 1], because[last ^ 1, t // WORD] = 0, 1 << t % WORD
                for k in range(terms.shape[1]):
                    for word in range(because.shape[1] if terms[t, k] != last else 0):
                        because[last ^ 1, word] |= because[terms[t, k], word]
                if not last:
                    return True
                value[last], value[last ^ 1] = FALSE, TRUE
                queue[length], length = last ^ 1, length + 1
    return False
