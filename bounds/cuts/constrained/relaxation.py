"""One node's relaxation under constraints: with the equalities alone, or inequalities too."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bounds.cuts.constrained.equalities import Equalities
from bounds.cuts.constrained.inequalities import Inequalities, RowMultipliers
from bounds.cuts.dual import Dual
from bounds.cuts.products import aligned
from bounds.cuts.relaxation import Relaxation, WarmStart
from bounds.proofs import ConstrainedProof, DualProof, Products
from instances.reduction import Pair, Reduction, Subproblem
from instances.rows import Rows

RANGE_SHIFT = 10.0  # of the slack on the range of A', in row norms: so that fixing loses little
f32 = np.float32
PENALTY = 8.0  # σ, the penalty on |BV|²
DIFFICULTY = 2.0  # the multipliers of long inequalities converge slowly
DAMPING = 0.1  # of the step that takes BV to the multipliers


class RowDual(Dual):
    """The Dual of a node's Lagrangian, whose slack need only be definite where Az = 0."""

    equalities: Equalities
    scale: float
    complete: Callable[[DualProof], ConstrainedProof] | None = None

    def _proof(self) -> ConstrainedProof | None:
        return self.complete(super()._proof()) if self.complete else None

    def _matrix(self) -> tuple[np.ndarray, float]:
        if not len(self.equalities.B):
            return super()._matrix()
        return self.equalities.restricted(self.slack.S, RANGE_SHIFT * self.scale)


def constrained_proof(
    system: Inequalities, duals: RowMultipliers, dual: DualProof
) -> ConstrainedProof:
    """The proof for the node itself, from that for its Lagrangian.

    A conflict's term is y(z₀ + p)(z₀ + q). A 3-cycle's is y((b'z)² − 1) / 2: a cut if y > 0, and
    else the product of its two sides. The checker's matrix keeps the diagonal of these terms.
    """
    rows, literals, y = system.rows, duals.triples, duals.of_triples
    diagonal = dual.diagonal - (system.forms * system.cofactors(duals)).sum(axis=0)
    binding = np.flatnonzero(duals.of_rows)
    signed = duals.of_rows[binding]
    diagonal[0] += signed @ np.where(signed > 0, rows.lower[binding], rows.upper[binding])
    cycle = literals[:, 0] > 1
    diagonal[0] += y[cycle & (y < 0)].sum() / 2 - y[~cycle].sum()
    diagonal -= np.bincount(np.abs(literals[cycle]).ravel() - 1, y[cycle].repeat(3) / 2, rows.size)

    as_cuts = cycle & (y > 0)
    cuts = np.pad(literals[as_cuts], [(0, 0), (0, dual.cuts.shape[1] - 3)]).astype(np.int16)
    multipliers = np.concatenate([dual.multipliers, y[as_cuts] / 2])

    def side_forms(sides: np.ndarray, levels: np.ndarray) -> np.ndarray:
        return np.column_stack([sides >> 1, 1 - 2 * (sides & 1), levels])

    def whole_sides(sides: np.ndarray) -> np.ndarray:
        levels = np.where(sides & 1, rows.upper[sides >> 1], rows.lower[sides >> 1])
        return side_forms(sides, levels)

    witnesses = system.triples.witnesses[cycle & (y < 0)].T
    steps = np.abs(rows.weights[rows.starts[witnesses >> 1]])
    lifted, negated, vertex = np.nonzero(duals.of_literals)
    ranged = duals.of_ranges > 0
    cycle_sides = map(side_forms, witnesses, steps * (2 * (witnesses & 1) - 1))
    factors = whole_sides(duals.lifted[lifted]), _literal_forms((1 - 2 * negated) * (vertex + 1))
    kinds = [
        (*map(_literal_forms, literals[~cycle, 1:].T), y[~cycle]),
        (*cycle_sides, -y[cycle & (y < 0)] / 2 / steps.prod(axis=0)),
        (*factors, duals.of_literals[lifted, negated, vertex]),
        (*(whole_sides(duals.lifted[ranged] + k) for k in (0, 1)), duals.of_ranges[ranged]),
    ]
    left, right, amounts = map(np.concatenate, zip(*kinds, strict=True))
    both = np.vstack([left[amounts != 0], right[amounts != 0]]).astype(np.int64)
    forms, places = np.unique(both, axis=0, return_inverse=True)
    dual = DualProof(np.vstack([dual.cuts, cuts]), multipliers, diagonal)
    products = Products(forms, places.reshape(2, -1).T, amounts[amounts != 0])
    return ConstrainedProof(dual, products, duals.of_rows)


def _literal_forms(literals: np.ndarray) -> np.ndarray:
    """z₀ + literal."""
    return np.column_stack([-np.abs(literals), np.sign(literals), -np.sign(literals)])


class RowStart(NamedTuple):
    """What constraints add to a warm start."""

    equalities: np.ndarray  # their numbers
    M: np.ndarray  # their multipliers: the cost has A'M + M'A added
    duals: RowMultipliers | None

    def reduced(self, reduction: Reduction) -> "RowStart":
        M = np.zeros((reduction.size, len(self.M)))
        np.add.at(M, reduction.index, (self.M * reduction.sign).T)
        return RowStart(self.equalities, M.T, self.duals and self.duals.reduced(reduction))


class EqualityRelaxation(Relaxation):
    """The cost is P'HP/2 + σB'B + B'Λ + Λ'B, which equals H/2 at feasible points."""

    def __init__(
        self, node: Subproblem, rows: Rows, start: WarmStart | None, seed: int, certified: bool
    ) -> None:
        self.node, self.certified = node, certified
        self.equalities = equalities = Equalities(rows)
        before, C = start.rows if start else None, node.H / 2
        if before is None or not len(equalities.B):
            N = self._projecting = equalities.cancelling(C)
        else:
            mine, theirs = np.nonzero(equalities.numbers[:, None] == before.equalities)
            N = (equalities.normals @ equalities.A[mine].T) @ before.M[theirs]
            inherited = C + equalities.symmetrised(N)
            np.fill_diagonal(inherited, 0)
            self._projecting = N + equalities.projecting(inherited)
        H = node.H + 2 * equalities.symmetrised(self._projecting)
        offset = node.offset + float(H.trace()) / 2
        np.fill_diagonal(H, 0)
        super().__init__(Subproblem(H, offset), start, seed)
        self.multipliers = (N - self._projecting) / self.scale  # Λ
        self.weight = self.weight + (PENALTY / 2 * (equalities.B**2).sum(axis=0)).astype(f32)

    def descend(self, steps: int, mu: float) -> None:
        if not len(B := self.equalities.B):
            self._descend_on(self.C, steps, mu)
            return
        N = self.multipliers + PENALTY / 2 * B
        half = np.dot(B.T.astype(f32), N.astype(f32))
        self._descend_on(self.C + half + half.T, steps, mu)
        self.estimate += 2 * float(np.vdot(B, N)) * self.scale  # the kernel skips the diagonal
        V = self.V
        gram = (V.T @ V).astype(np.float64) + DAMPING * np.eye(V.shape[1])
        if np.isfinite(gram).all():
            step = V @ np.linalg.solve(gram, (B @ V).T)
            self.multipliers = self.multipliers + PENALTY * step.T

    def warm_start(self) -> WarmStart:
        M = self.equalities.R.T @ (self._projecting + self.scale * self.multipliers)
        rows = RowStart(self.equalities.numbers, M, self._duals())
        return super().warm_start()._replace(rows=rows)

    def branch(self) -> Pair:
        """A pair that X leaves undecided, weighted by its variables' shares of the Lagrangian."""
        X = self.X()
        shares = np.einsum("ij,ij->i", self._lagrangian(self.problem).H, X)
        weight = np.abs(shares) / self.scale + 1e-9
        score = np.outer(weight, weight) * (1.001 - np.minimum(np.abs(X), 1))
        np.fill_diagonal(score, -1)
        i, j = divmod(int(score.argmax()), len(X))
        return Pair(i, j, 1 if X[i, j] >= 0 else -1)

    def dual(self) -> RowDual:
        """Λ only helps to choose the diagonal: the proof finds its own multipliers."""
        X, cuts, multipliers, extra = self._dual_point()
        N, B = self._projecting + self.scale * self.multipliers, self.equalities.B
        own = X[: self.n, : self.n].astype(np.float64)
        shares = (B * (N @ own) + N * (B @ own)).sum(axis=0) / own.diagonal()
        lagrangian = self._lagrangian(self.node)
        dual = RowDual(lagrangian, X, cuts, multipliers, extra - shares, self.weight)
        dual.equalities, dual.scale = self.equalities, self.scale
        dual.complete = ConstrainedProof if self.certified else None
        return dual

    def _duals(self) -> RowMultipliers | None:
        return None

    def _lagrangian(self, problem: Subproblem) -> Subproblem:
        return problem


class RowRelaxation(EqualityRelaxation):
    """Every other row joins the cuts in the augmented Lagrangian."""

    def __init__(
        self, node: Subproblem, rows: Rows, start: WarmStart | None, seed: int, certified: bool
    ) -> None:
        super().__init__(node, rows, start, seed, certified)
        duals = start.rows.duals if start and start.rows else None
        self.inequalities = Inequalities(rows, duals)
        terms = self.inequalities.terms(self.weight, duals, self.scale)
        self.entries, self.products, self.curvature = terms
        if len(self.inequalities.direct):  # a rounded point does not suit their multipliers
            self.rank_one_spread, self.difficulty = 0.0, DIFFICULTY

    def dual(self) -> RowDual:
        dual = super().dual()
        if self.certified:
            dual.complete = partial(constrained_proof, self.inequalities, self._duals())
        return dual

    def _minimise(self, cost: np.ndarray, steps: int, rows: Any = None) -> float:
        entries = self.entries._replace(updated=np.empty_like(self.entries.multipliers))
        products = self.products._replace(updated=np.empty_like(self.products.multipliers))
        (capacity, side), count = products.forms.shape, len(products.widths)
        shapes = (capacity, self.V.shape[1]), (capacity, side), (side, 2 * count), (2 * count, side)
        work = tuple(aligned(*shape) for shape in (*shapes, (side if count else 0, side)))
        value = super()._minimise(cost, steps, (entries, products, work, self.curvature))
        self.entries = entries._replace(multipliers=entries.updated)
        self.products = products._replace(multipliers=products.updated)
        return value

    def _duals(self) -> RowMultipliers:
        return self.inequalities.duals(self.entries, self.products, self.scale)

    def _lagrangian(self, problem: Subproblem) -> Subproblem:
        return self.inequalities.lagrangian(problem, self._duals())
