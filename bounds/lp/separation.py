"""Runs the separators on a solution of the LP, and keeps each cut's derivation for certificates."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from bounds.common.linearisation.matrix import EPSILON, Matrix, activities, selected
from bounds.common.linearisation.program import Program, matrix_of
from bounds.lp.separators import convex, covers, products, rounding
from bounds.lp.simplex import Simplex
from bounds.proofs import Derivation, Inequality, Ranges
from instances.rows import Rows
from instances.structure.cliques import Cliques

LEAST_EFFICACY = 1e-4
MOST_COSINE, FEW_CUTS = 0.9, 8  # between two cuts of one round, if there are more than a few
MOST_CUTS, FEW_ENTRIES, DENSITY = 100, 2000, 0.3  # a round adds so many, and this share of entries
MOST_TRIES, MOST_ENTRIES = 200, 10**6  # that a separator turns into cuts, and that it reads
MOST_SIGNS, MOST_GROUPS = 3000, 1000  # of a conflict graph, and of a program that splits groups
CUT_COEFFICIENT, TANGENT_COEFFICIENT = 2.0**12, 2.0**24  # the largest, after rounding

Cuts = Iterator[Inequality]


class Structure:
    """What the separators read from a program and the node's rows, found once."""

    def __init__(self, program: Program, rows: Rows | None) -> None:
        self.program, self.rows, self.convex = program, rows, convex.convex_forms(program)
        self.lazy = [row for row in program.rows if row.lower != row.upper]
        self.lazy_matrix = matrix_of(self.lazy)
        self.lazy_norms = _norms(self.lazy_matrix)
        starts, columns, values, lower, upper = program.matrix
        owners = np.repeat(np.arange(count := len(lower)), np.diff(starts))
        self.is_linear = np.bincount(owners, columns >= program.size, count) == 0
        integers = np.bincount(owners, np.isin(columns, program.owners[program.places > 0]), count)
        self.integer_rows = selected(program.matrix, self.is_linear & (integers > 0))
        self.knapsacks = np.unique(owners[np.abs(values) > 1]).tolist()
        is_group = (np.bincount(owners, values != 1, len(lower)) == 0) & (lower == 1) & (upper == 1)
        is_group &= is_group.sum() <= min(MOST_GROUPS, 10 * MOST_ENTRIES / max(program.width, 1))
        groups = sparse.csr_array((values, columns, starts), (len(lower), program.width))[is_group]
        # The one-hot groups that share several columns with another, as in set partitioning.
        self.groups = groups[(groups @ groups.T > 1).sum(axis=1) > 1].astype(bool).toarray()

        # How many sides gain by a column that is too small, or too large. Tangents hold the convex.
        gains = np.repeat(program.cost[:, None] != 0, 2, axis=1).astype(int)
        for side, is_above in ((lower, values > 0), (upper, values < 0)):
            np.add.at(gains, (columns, is_above.astype(int)), np.isfinite(side)[owners])
        for form in self.convex:
            gains[form.products, slice(None) if form.row is None else (form.weights < 0) * 1] -= 1
        self.wanted = gains[program.size :] > 0
        self.wanted[program.factors[:, 0] == program.factors[:, 1], 0] = True


class Separation:
    """One solution x of the LP. Its methods yield cuts that hold at feasible points of `box`."""

    def __init__(
        self, structure: Structure, lp: Simplex, x: np.ndarray, box: np.ndarray, proving: bool
    ) -> None:
        self.structure, self.program, self.lp = structure, structure.program, lp
        self.x, self.box = x, box
        self._assumed = Ranges(box[:, : self.program.size].copy()) if proving else None

    def missing_rows(self) -> list[Inequality]:
        """The most violated inequalities of the model, and of its products."""
        structure, most = self.structure, 200 + len(self.x) // 2
        sums = activities(A := structure.lazy_matrix, self.x)
        depths = np.maximum(A.lower - sums, sums - A.upper) / structure.lazy_norms
        rows = [structure.lazy[k] for k in _largest(depths, most, 10 * EPSILON)]
        return [*rows, *self.envelopes(most)] if len(self.program.factors) else rows

    def cuts(self, separators: Sequence[str], should_stop: Callable[[], bool]) -> list[Inequality]:
        """The deepest cuts that are not nearly parallel. Sparse ones are preferred."""
        cuts = [cut for name in separators if not should_stop() for cut in getattr(self, name)()]
        if len(cuts) <= FEW_CUTS:
            return cuts
        A, most = matrix_of(cuts), MOST_CUTS + self.program.size // 20
        lengths, norms = np.diff(A.starts), _norms(A)
        depths = (A.lower - activities(A, self.x)) / norms
        order = np.array(_largest(depths / (1 + lengths / 100) ** 0.5, 4 * most, 0), int)
        rows = self._sparse(A, A.values / np.repeat(norms, lengths))[order]
        is_kept = np.ones(len(order), bool)
        for k, is_parallel in enumerate((rows @ rows.T > MOST_COSINE).toarray()):
            if is_kept[k]:
                is_kept[k + 1 :] &= ~is_parallel[k + 1 :]
        chosen = order[is_kept][:most]
        fits = np.cumsum(lengths[chosen]) <= FEW_ENTRIES + DENSITY * len(self.program.matrix.values)
        return [cuts[k] for k in chosen[fits].tolist()]

    def envelopes(self, most: int) -> Cuts:
        given = self.program.factors, self.structure.wanted, self.x, self.box
        violations, columns, values, lower, forms = products.violated_envelopes(*given)
        for k in _largest(violations, most, 0):
            used, (f, g) = values[k] != 0, forms[k].tolist()
            secant = "squares", (), [-1, columns[k, 0]], [1, g + 0.5, 1]
            steps = secant if f < 0 else ("products", (), [1, f, g])
            yield self._cut(columns[k][used], values[k][used], lower[k], *steps)

    def tangents(self) -> Cuts:
        x, box = self.x, self.box
        for form in self.structure.convex:
            c, b, error, t = form.tangent(x, box)
            *cut, scale, depth = rounding.integer_cut(c, b, error, x, box, TANGENT_COEFFICIENT)
            if depth > EPSILON and b - c @ x > 1e-7 * abs(b):
                premises = [] if form.row is None else [form.row]
                integers = [2 * len(c) + form.is_upper if premises else -1, *form.variables]
                reals = np.concatenate([[scale], t, form.L.ravel()])
                yield self._cut(*cut, "squares", premises, integers, reals)

    def rlt(self) -> Cuts:
        """Only a row with a product that differs from that of its factors can give a cut."""
        program, A, x, box = self.program, self.program.matrix, self.x, self.box
        wrong = program.factors[np.abs(x[program.size :] - x[program.factors].prod(1)) > EPSILON]
        ends = wrong.ravel(), wrong[:, ::-1].ravel()
        partners = sparse.csr_array((np.ones(wrong.size), ends), (len(x), len(x)))
        r, j = (self._sparse(A, np.abs(A.values)) @ partners).nonzero()
        is_tried = self.structure.is_linear[r] & (np.minimum(*np.abs(box - x))[j] > EPSILON)
        is_tried &= np.cumsum(np.diff(A.starts)[r] * is_tried) < MOST_ENTRIES
        forms = 2 * np.column_stack([r, j])[is_tried, None]
        cases = (forms + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])).reshape(-1, 2)
        violations = products.rlt_violations(A, cases, program.pairs, x, box)
        for f, g in cases[_largest(violations, 4 * MOST_TRIES, 1e-3)].tolist():
            c, terms = np.zeros(len(x)), np.empty((len(x), 3), np.int64)
            _, lower, count = products.times_bound(A, f, g, program.pairs, x, box, c, terms)
            integers = np.append([1, 2 * len(x) + f % 2, g], terms[:count])
            columns, row = c.nonzero()[0].astype(np.int32), program.rows[f >> 1]
            yield self._cut(columns, c[columns], lower, "products", [row], integers)

    def covers(self) -> Cuts:
        for r in self.structure.knapsacks:
            row = self.program.rows[r]
            for is_upper in [False] * math.isfinite(row.lower) + [True] * math.isfinite(row.upper):
                cut = covers.knapsack_cut(self.program.matrix, r, is_upper, self.x, self.box)
                if len(cut[0]):
                    yield self._cut(*cut, "knapsack", [row], [2 * len(self.x) + is_upper])

    def cliques(self) -> Cuts:
        program, rows = self.program, self.structure.rows
        if rows is None or rows.size > MOST_SIGNS:
            return
        spans = (self.box[1] - self.box[0])[: program.size]
        bits = np.flatnonzero((np.diff(program.starts) == 1) & (spans == 1))
        truths = np.full((rows.size, 2), -1.0)
        truths[program.starts[bits]] = np.column_stack([self.x[bits], 1 - self.x[bits]])
        for clique in covers.violated_cliques(Cliques.of(rows).conflicts, truths.ravel()):
            vertices, negated = np.divmod(clique, 2)
            columns = program.owners[vertices].astype(np.int32)
            steps = "clique", (), 2 * columns + negated
            yield self._cut(columns, 2.0 * negated - 1, negated.sum() - 1, *steps)

    def gomory(self) -> Cuts:
        basic, sums = self.lp.basic_variables(), activities(self.lp.matrix, self.x)
        values = np.where((basic >= 0) & (basic < self.program.size), self.x[basic.clip(0)], 0)
        for r in _largest(abs(values - np.rint(values)), MOST_TRIES // 2, rounding.LEAST_FRACTION):
            yield from self._rounded(self.lp.tableau_multipliers(r), sums)

    def odd_cycles(self) -> Cuts:
        """Half the sum of a cycle of rows cuts if its side is odd and its slacks total below 1.

        A row joins the two columns off their bounds that have odd coefficients. In two copies of
        that graph, which odd rows cross, a shortest odd cycle is a path between a column's copies.
        """
        A, x, sums = self.lp.matrix, self.x, activities(self.lp.matrix, self.x)
        sides = np.where(A.upper - sums < sums - A.lower, A.upper, A.lower)
        odd, is_inner = self._sparse(A, A.values % 2), np.abs(self.box - x).min(axis=0) > EPSILON
        is_odd = (sides + odd @ (np.rint(x) * ~is_inner)) % 2 == 1
        r, j = (odd * is_inner * (odd @ is_inner == 2)[:, None]).tocsr().nonzero()
        copy, size = np.array([[0], [1]]), len(x) + len(sums)
        ends = 2 * (len(x) + r) + copy, 2 * j + (copy ^ (is_odd[r] & (np.arange(len(r)) % 2)))
        lengths = np.tile(np.abs(sums - sides)[r] / 2 + EPSILON, 2)
        graph = sparse.csr_array((lengths, np.array(ends, "i4").reshape(2, -1)), (2 * size,) * 2)
        for source in _largest(np.bincount(j), MOST_TRIES // 2, 1):
            before = sparse.csgraph.dijkstra(graph, False, 2 * source, True, limit=1)[1]
            y, node = np.zeros(size), 2 * source + 1
            while (node := before[node]) >= 0:
                y[node // 2] += 0.5
            yield from self._rounded(y[len(x) :], sums)

    def _rounded(self, y: np.ndarray, sums: np.ndarray) -> Cuts:
        lp, x, box = self.lp, self.x, self.box
        c, b, error, terms = rounding.gomory_cut(lp.matrix, y, sums, x, box)
        columns, *cut, scale, depth = rounding.integer_cut(c, b, error, x, box, CUT_COEFFICIENT)
        if depth > LEAST_EFFICACY and len(columns) <= 100 + self.program.size // 5:
            of_rows = terms[:, 1] >= 2 * len(x)
            rows, sides = np.divmod(terms[of_rows, 1] - 2 * len(x), 2)
            terms[of_rows, 1] = 2 * (len(x) + np.arange(len(rows))) + sides
            premises = [lp.rows[r] for r in rows.tolist()]
            yield self._cut(columns, *cut, "rounding", premises, terms, [scale])

    def _sparse(self, A: Matrix, values: np.ndarray) -> sparse.csr_array:
        shape = len(A.lower), len(self.x)
        return sparse.csr_array((values, A.columns, A.starts), shape, copy=True)

    def _cut(self, columns: Any, values: Any, lower: Any, *steps: Any) -> Inequality:
        derivation = None if self._assumed is None else Derivation(self._assumed, *steps)
        return Inequality(columns, values, float(lower), math.inf, derivation)


def _norms(A: Matrix) -> np.ndarray:
    owners = np.repeat(np.arange(len(A.lower)), np.diff(A.starts))
    return np.sqrt(np.maximum(np.bincount(owners, A.values**2, len(A.lower)), 1))


def _largest(keys: np.ndarray, most: int, floor: float) -> list[int]:
    """The places of the largest keys above the floor, in descending order."""
    found = (keys > floor).nonzero()[0]
    return found[np.argsort(-keys[found], kind="stable")[:most]].tolist()
