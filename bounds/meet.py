"""The `meet` oracle: all points that obey the linear equalities, by meeting in the middle."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bounds.common.finisher import LARGEST_CHECKED, lowered
from bounds.common.method import Method
from bounds.common.safe_rounding import trivial_bound
from bounds.proofs import Exhaustion, Trivial
from bounds.protocol import Context, Evaluation
from instances.reduction import Pair, Subproblem
from instances.rows import Rows
from instances.sparse_problem import SparseProblem, as_sparse
from instances.structure.feasibility import are_feasible, equality_forms, is_equality

LARGEST = 72  # variables: some minutes
MOST_POINTS = 2**22  # expected; a node with more is split
SECONDS_PER_SUM, SECONDS_PER_POINT, SECONDS_PER_CALL = 1.5e-8, 1e-6, 1e-3


@dataclass(frozen=True)
class Meet(Method):
    """Solves a node whose equalities leave few points, such as a market split, in about 2^(n/2).

    A random sum of the equalities modulo 2⁶⁴ holds wherever they all do, so the subsets with that
    sum include every feasible point. Each is then checked against all rows.
    """

    finish_size = LARGEST_CHECKED

    gives_proofs: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        problem = as_sparse(problem)
        trivial = trivial_bound(problem)
        points, values = np.empty((0, problem.n)), np.empty(0)
        if problem.rows is None or self.cost(problem, context) == math.inf:
            return Evaluation(trivial, branch=Pair(0, 1), proof=Trivial())
        from enumerate.meeting import subsets_with_sum  # loads numba

        for subsets, is_complete in subsets_with_sum(*_hashed(problem.rows, context.seed)):
            found = 2.0 * subsets - 1
            found = found[are_feasible(problem.rows, found)]
            points, values = np.vstack([points, found]), np.append(values, problem.evaluate(found))
            best = np.argsort(values, kind="stable")[: context.wanted]
            points, values = points[best], values[best]
            if len(points) == context.wanted and _is_constant(problem):
                break
            if not is_complete or context.should_stop():
                return Evaluation(trivial, candidates=points, branch=Pair(0, 1), proof=Trivial())
        if not len(points):
            return Evaluation(trivial, proof=Exhaustion(), empty=True)
        bound = lowered(float(values[0]), problem)
        proof = Trivial() if _is_constant(problem) else Exhaustion()
        return Evaluation(bound, candidates=points, solved="meeting", listed=True, proof=proof)

    def cost(self, problem: Subproblem, context: Context) -> float:
        problem = as_sparse(problem)
        if problem.rows is None or problem.n > LARGEST or not is_equality(problem.rows).any():
            return math.inf
        count = 2.0**problem.n * _feasible_share(equality_forms(problem.rows)[:, 1:])
        has_others = (problem.rows.is_live & ~is_equality(problem.rows)).any()
        ends_early = _is_constant(problem) and not has_others
        if count > MOST_POINTS and not ends_early:
            return math.inf
        work = SECONDS_PER_SUM * 2 ** (problem.n / 2 + 1) + SECONDS_PER_POINT * count
        share = context.wanted / max(count, context.wanted) if ends_early else 1
        return SECONDS_PER_CALL + share * work


def _feasible_share(A: np.ndarray) -> float:
    """Roughly the share of all sign vectors x with Ax = b: the peak of a normal density."""
    deviations = np.linalg.svd(A, compute_uv=False) * math.sqrt(math.pi / 2)
    return math.exp(-float(np.log(np.maximum(deviations, 1)).sum()))


def _is_constant(problem: SparseProblem) -> bool:
    return not len(problem.graph.weights)


def _hashed(rows: Rows, seed: int) -> tuple[np.ndarray, np.uint64]:
    """The weights and the target of one subset-sum problem that the equalities imply.

    With x = 2y − 1, Ax = b asks for Ay = (b + A1) / 2. If that is no integer, no x is feasible.
    """
    forms = equality_forms(rows).astype(np.int64)
    A, sides = forms[:, 1:], (forms[:, 1:].sum(axis=1) - forms[:, 0]) // 2
    rng = np.random.default_rng(seed)
    factors = rng.integers(2**64, size=len(A), dtype=np.uint64) | np.uint64(1)
    combined = factors @ np.column_stack([A, sides]).astype(np.uint64)
    return combined[:-1], combined[-1]
