"""The LP of a node: solve it, prove its bound, and add the rows that its solution violates."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bounds.common.linearisation.matrix import EPSILON
from bounds.common.linearisation.program import matrix_of
from bounds.common.tailing_off import tails_off
from bounds.lp.domain import dual_bound, fix_by_reduced_costs, propagate
from bounds.lp.separation import Separation, Structure
from bounds.lp.simplex import Simplex, Status
from bounds.proofs import LinearProof
from bounds.protocol import Context
from instances.exact import float_above, float_below
from instances.sparse_problem import SparseProblem

WORK_SECONDS, POLL_SECONDS = 2e-8, 2e-4  # for a unit of the simplex method's work, and for the rest
UNREACHED = 1e300  # the bound of an empty child
MOST_SOLVES = 300  # of one node
FEW_MISSING = 10  # while more rows of the model are violated, cuts wait
ROOT_AGE, NODE_AGE = 3, 10  # solves without a multiplier, after which a row may leave the LP
CUT_LOOK_AHEAD, TANGENT_LOOK_AHEAD = 100, 20  # see `tails_off`


class Goal:
    """Cutoffs and bounds in the units of a program, which may be that of an ancestor."""

    def __init__(self, lp: Simplex, problem: SparseProblem, context: Context) -> None:
        program, self._lp, self._reported = lp.program, lp, lp.work
        self.context, self.proving = context, context.needs_proof
        self.given = (math.nan, math.nan)  # the two cutoffs, in the node's units
        self._ratio, self._shift = Fraction(program.unit) / Fraction(problem.unit), Fraction(0)
        if program.reduction is not problem.reduction and not problem.block.sums_exactly:
            errors = Fraction(program.error) + Fraction(problem.error)
            self._shift = (program.shift - problem.shift - errors) / Fraction(problem.unit)
        self._is_same = self._ratio == 1 and not self._shift
        self.should_stop()

    def should_stop(self) -> bool:
        """Also reports the work, and reads the cutoffs anew."""
        self.context.spend(WORK_SECONDS * (self._lp.work - self._reported) + POLL_SECONDS)
        self._reported = self._lp.work
        is_over = self.context.should_stop()
        given = self.context.cutoff(), self.context.proved_fixing_cutoff()
        if given != self.given:
            self.given = given
            self.cutoff, self.fixing_cutoff = map(self._as_cutoff, given)
        return is_over

    def _as_cutoff(self, value: float) -> float:
        if self._is_same or math.isinf(value):
            return value
        return float_above((Fraction(value) - self._shift) / self._ratio)

    def as_bound(self, value: float) -> float:
        """The node's bound. Fixing may have discarded any point from the fixing cutoff on."""
        if not self._is_same and math.isfinite(value):
            value = float_below(self._shift + self._ratio * Fraction(value))
        return min(value, self.given[1], UNREACHED)


class Relaxation:
    """One thread's LP. After a solve, x is its solution and `proof` backs the bound."""

    goal: Goal  # of the call that uses it

    def __init__(self, structure: Structure) -> None:
        self.structure, self.program = structure, structure.program
        self.lp = Simplex(self.program)
        self.x, self.is_optimal = self.program.box[0], False
        self.proof: LinearProof | None = None

    def fractional(self) -> np.ndarray:
        variables = self.x[: self.program.size]
        return (np.abs(variables - np.rint(variables)) > EPSILON).nonzero()[0]

    def tighten(self, box: np.ndarray, separators: Sequence[str] = (), rounds: int = 0) -> float:
        """A proved bound on the box, which is narrowed on the way. Infinite if it is empty.

        The LP is solved again while it lacks rows, and after each of so many rounds of cuts.
        """
        lp, goal, bound, proof = self.lp, self.goal, -math.inf, None
        bounds: list[float] = []
        before_cuts: list[float] = []
        if not self._narrow(box):
            self.proof = LinearProof(self.program, [], np.empty(0), False)
            return math.inf
        while len(bounds) < MOST_SOLVES:
            if (value := self._solve(box)) > bound:
                bound, proof = value, self.proof
            bounds.append(bound)
            if goal.should_stop() or bound >= goal.cutoff or not self.is_optimal:
                break
            separation = Separation(self.structure, lp, self.x, box, goal.proving)
            rows, is_fractional = separation.missing_rows(), len(self.fractional()) > 0
            if not (is_fractional and self._stalls(bounds, 1, TANGENT_LOOK_AHEAD)):
                rows += separation.tangents()
            if is_fractional and len(rows) <= FEW_MISSING and len(before_cuts) < rounds:
                before_cuts.append(bound)
                if self._stalls(before_cuts, 3, CUT_LOOK_AHEAD):
                    rounds = 0
                else:
                    rows += separation.cuts(separators, goal.should_stop)
            if not rows:
                break
            age, fewest = (ROOT_AGE, 1) if rounds > 2 else (NODE_AGE, 10 + len(lp.rows) // 8)
            lp.drop_idle(age, fewest)
            lp.add(rows)
        self.proof = proof
        return bound

    def probe(self, box: np.ndarray, pivots: float) -> float:
        """A guess at the box's bound, but one that is proved if it reaches the cutoff."""
        lp, program, goal = self.lp, self.program, self.goal
        if not self._narrow(box):
            return math.inf
        status = lp.solve(box, goal.cutoff, pivots, goal.should_stop)
        if status == Status.kInfeasible and self._refutation(box) is not None:
            return math.inf
        if (value := lp.value()) < goal.cutoff and status != Status.kObjectiveBound:
            return value
        return dual_bound(lp.matrix, lp.solution()[1], program.cost, program.constant, box)[0]

    def narrowed_by(self, proof: LinearProof, box: np.ndarray) -> np.ndarray:
        """The part of the box that this one proof leaves below the fixing cutoff."""
        program, A, box = self.program, matrix_of(list(proof.rows)), box.copy()
        bound, reduced = dual_bound(A, proof.multipliers, program.cost, program.constant, box)
        fix_by_reduced_costs(box, reduced, max(self.goal.fixing_cutoff - bound, 0.0))
        return box

    def _narrow(self, box: np.ndarray) -> bool:
        """Propagate, as far as a checker would follow. False if the box holds no point."""
        A = self.structure.integer_rows if self.goal.proving else self.program.matrix
        return propagate(A, self.program.factors, box)

    def _solve(self, box: np.ndarray) -> float:
        """One LP. If HiGHS stops for a reason that its multipliers do not prove, it tries again."""
        lp, program, goal = self.lp, self.program, self.goal
        for cutoff in (goal.cutoff, math.inf):
            status = lp.solve(box, cutoff, math.inf, goal.should_stop)
            self.is_optimal = status == Status.kOptimal
            if status == Status.kInfeasible and (ray := self._refutation(box)) is not None:
                return self._proved(math.inf, ray)
            x, y = lp.solution()
            bound, reduced = dual_bound(lp.matrix, y, program.cost, program.constant, box)
            if bound >= goal.cutoff or self.is_optimal or status == Status.kIterationLimit:
                break
            if status != Status.kObjectiveBound:
                lp.reset()
        lp.ages = (lp.ages + 1) * (y == 0)
        if bound < goal.fixing_cutoff < math.inf and not goal.proving:
            fix_by_reduced_costs(box, reduced, goal.fixing_cutoff - bound)
        self.x = np.minimum(np.maximum(x, box[0]), box[1])
        return self._proved(bound, y)

    def _refutation(self, box: np.ndarray) -> np.ndarray | None:
        """The dual ray, if it bounds the objective 0 by a positive number."""
        y = self.lp.ray()
        return y if dual_bound(self.lp.matrix, y, 0 * box[0], 0.0, box)[0] > 0 else None

    def _proved(self, bound: float, y: np.ndarray) -> float:
        if self.goal.proving:
            rows = [self.lp.rows[r] for r in y.nonzero()[0]]
            self.proof = LinearProof(self.program, rows, y[y != 0], bound == math.inf)
        return bound

    def _stalls(self, bounds: list[float], rounds: int, look_ahead: float) -> bool:
        """Tailing off. While the cutoff is far, what was gained so far stands in for the gap."""
        if len(bounds) <= rounds:
            return False
        gap = min(self.goal.cutoff - bounds[-1], 3 * (bounds[-1] - bounds[0]))
        gain = bounds[-1] - bounds[-1 - rounds]
        return tails_off(gain, gap + 1e-12 * abs(bounds[-1]), look_ahead)
