"""The bounds that add weighted distances dⱼ²: Theorems 1 and 2, and equations (3), (4) and (6)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from bounds.common.safe_rounding import add_down, trivial_bound
from bounds.paper.base import BudgetedOracle
from bounds.paper.pruning import by_distances, try_to_prune
from bounds.paper.spectrum import Spectrum, sdp_spectrum
from bounds.protocol import Context, Evaluation
from enumerate.enumeration import Effort
from enumerate.table import every_distance, table_steps
from instances.reduction import Subproblem

EQUAL_EIGENVALUES = 1e-9  # a weight below this share of their sum is not worth a search
TERM_STEPS = 30_000  # the fixed cost of a search for one dⱼ
BRANCHING_VECTORS = 3  # the eigenvectors that stand in for the X of an SDP


def distance_bound(
    spectrum: Spectrum, offset: float, context: Context, effort: Effort, every_term: bool
) -> Evaluation:
    """offset + base + Σ ½ (ξⱼ₊₁ − ξⱼ) dⱼ², with the term j = r or with all that the effort allows.

    Each dⱼ is a proved lower bound, zero at worst. As the spaces are nested, dⱼ ≥ dⱼ₊₁.
    """
    n, weights = len(spectrum.origin), spectrum.weights
    squares, exact, points = np.zeros(n), [], []

    def bound() -> float:
        return add_down(offset, spectrum.base, spectrum.gain(weights, squares).sum())

    if every_term and table_steps(n) <= effort.left:
        if table := every_distance(spectrum.origin, spectrum.vectors, effort):
            squares, exact, points = table[0], list(range(n)), list(table[1])
    else:
        for j in range(spectrum.rank, n if every_term else spectrum.rank + 1):
            if bound() >= context.cutoff() or not effort.grant():
                break
            if weights[j] <= EQUAL_EIGENVALUES * spectrum.heights[-1]:
                continue
            from enumerate.closest import closest_point  # loads numba

            # A dⱼ² of `enough` reaches the cutoff. The terms before j count only while unsearched.
            weight = weights[j] if exact else spectrum.heights[j]
            enough = 1.001 * (context.cutoff() - bound()) / weight + 2 * spectrum.error
            closest = closest_point(spectrum.space(j), enough=enough, effort=effort)
            effort.spend(TERM_STEPS)
            squares[: j + 1] = np.maximum(squares[: j + 1], closest.lower_bound)
            points.append(closest.point)
            if not closest.exact:
                break
            exact.append(j)
    details = {**spectrum.details, "squared_distances": squares, "exact_terms": tuple(exact)}
    return Evaluation(bound(), candidates=points, details=details)


@dataclass(frozen=True)
class Distance(BudgetedOracle):
    """Equation (6), v(Ds) + ½ ξᵣ₊₁ dᵣ², which is equation (4) when c = 0.

    `budget` is the most steps, of 10 to 20 ns, spent on dᵣ at a node. Without one, a search
    spends them only where they are likely to prune.
    """

    _every_term: ClassVar[bool] = False
    _largest_gap: ClassVar[float] = 0.05  # measured; see `try_to_prune`

    def _evaluate(self, problem: Subproblem, context: Context, effort: Effort) -> Evaluation:
        if self.budget is None and context.searching:
            test = partial(by_distances, every_term=self._every_term)
            return try_to_prune(problem, context, test, self._largest_gap)
        relaxed, spectrum = sdp_spectrum(problem, context)
        if not spectrum:
            return relaxed.evaluation()
        found = distance_bound(spectrum, problem.offset, context, effort, self._every_term)
        return relaxed.evaluation(found)


@dataclass(frozen=True)
class Spectral(Distance):
    """Theorem 2, v(Ds) + ½ Σ (ξⱼ₊₁ − ξⱼ) dⱼ², which is equation (3) when c = 0.

    `budget` is the most steps, of 10 to 20 ns, spent on the dⱼ at a node. It takes n 2ⁿ / 8 to get
    all of them at once. With less they are found from j = r upwards, while the budget lasts.
    """

    _every_term: ClassVar[bool] = True
    _largest_gap: ClassVar[float] = 1.0


@dataclass(frozen=True)
class Eigenvalue(BudgetedOracle):
    """Theorem 1, ½ ξ₁ n + ½ Σ (ξⱼ₊₁ − ξⱼ) dⱼ² for the spectrum of Q, with no SDP.

    The theorem has no linear term, so if c ≠ 0 it is applied to [[0, c'], [c, Q]], with one more
    variable. `budget` is as for `Spectral`.
    """

    def _evaluate(self, problem: Subproblem, context: Context, effort: Effort) -> Evaluation:
        if not problem.H.any():
            return Evaluation(problem.offset)
        anchored = int(problem.c.any())
        form = Subproblem(np.pad(problem.H, (anchored, 0)))
        if context.should_stop() or not (spectrum := Spectrum.of(form, np.zeros(form.n))):
            return Evaluation(trivial_bound(problem))
        found = distance_bound(spectrum, problem.offset, context, effort, every_term=True)
        points = [z[1:] * z[0] if anchored else z for z in found.candidates]
        V = np.pad(spectrum.vectors[:, :BRANCHING_VECTORS], ((1 - anchored, 0), (0, 0)))
        V /= np.linalg.norm(V, axis=1, keepdims=True).clip(1e-150)
        np.fill_diagonal(cosines := V @ V.T, 1)
        return replace(found, candidates=points, X=cosines)
