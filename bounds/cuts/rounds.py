"""The cutting-plane rounds at one node: separation, descent, and attempts at a proof.

schedule.py defines the terms and makes the decisions. This file serves every node, and
plunge/batch.py takes the same steps in one kernel for the most common kind.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bounds.common.finisher import among
from bounds.common.safe_rounding import DualBound, sum_down
from bounds.cuts import schedule as rules
from bounds.cuts.constrained.equalities import has_only_equalities
from bounds.cuts.constrained.relaxation import EqualityRelaxation, RowRelaxation
from bounds.cuts.relaxation import Relaxation, WarmStart
from bounds.cuts.schedule import PlungePlan, Schedule
from bounds.protocol import Context, Evaluation
from enumerate.sphere_decoder import COMPLETE, INDEFINITE, OVER_BUDGET
from instances.reduction import Subproblem
from instances.structure.feasibility import live_rows

MOST_ROUNDS = 100
LATTICE_DEGREE = 6.5  # light rounds find too few of the cuts that a lattice needs

# A node that stays open needs a bound of its own only to report progress, or to fix variables.
REPORTING_GAP = 2.5  # nearer the cutoff, its subtree will soon be closed anyway
REPORTING_LAG = 6  # of the inherited bound behind the estimate; less is allowed at larger nodes
TWICE_POLISHED = 330  # variables; with more, one polishing loses two or three levels of the tree
FIXING_SPREAD = 0.5  # below it X is near enough to rank one for dual fixing to succeed
FIRST_SHIFT, BISECTIONS = 1e-3, 2  # the shift per row at which the search for a bound begins

LARGE = 600  # such a node proves its bound now and then, so that a stop need not wait for a proof
CONVERGED = 2e-6  # the gain of a round, per row, below which the estimate has converged
HALVINGS = 12  # of μ, when the strongest possible bound is wanted

# Under large penalties the whole gap is tiny beside the rows, even before any cut. Other problems
# start at 0.05 to 0.2 per row. Such a node needs a far weaker barrier and a finer proof.
ILL_CONDITIONED_GAP, ILL_CONDITIONED_SPREAD = 0.004, 0.15
FLOAT32_GAP = 2e-5  # per row: at a root with a smaller gap, the estimate is mere rounding noise
CLOSE_ENOUGH = 0.3  # of the gap: a proof that loses no more has resolved the node


class State(NamedTuple):
    """What a node passes to its children, or to its own next visit."""

    start: WarmStart
    estimates: tuple[float, ...] = ()  # of the rounds so far, when the same node comes again
    ill_conditioned: bool | None = None  # None until it is decided
    bound: float = -math.inf  # the last that was proved on the way here; it never prunes
    plan: PlungePlan | None = None  # set where the children can take the fast path

    @staticmethod
    def of(context: Context) -> "State | None":
        """The parent's state, unless another oracle left it."""
        return context.state if isinstance(context.state, State) else None


def learned(context: Context, schedule: Schedule) -> np.ndarray:
    """The tree's enumeration gap and its damping, in an array so that kernels can adapt them."""
    return context.learned().setdefault("cuts", np.array([schedule.enumeration_gap, 1]))


class Rounds:
    """Drives one node's relaxation."""

    def __init__(
        self, problem: Subproblem, context: Context, max_support: int, tasks: np.ndarray
    ) -> None:
        state, inherited = State.of(context), context.inherited
        start = state.start.reduced(inherited) if state and inherited else None
        if (rows := live_rows(problem)) is None:
            self.relaxation = Relaxation(problem, start, context.seed)
        else:  # equalities alone need none of the kernels for inequalities, which compile slowly
            kind = EqualityRelaxation if has_only_equalities(rows) else RowRelaxation
            self.relaxation = kind(problem, rows, start, context.seed, context.needs_proof)
        self.relaxation.tasks = tasks
        self.problem, self.context, self.max_support = problem, context, max_support
        self.estimates: list[float] = list(state.estimates) if state else []
        self.cold = start is None or context.depth == 0
        self.ill_conditioned = state.ill_conditioned if state and start else None
        self.inherited_bound = state.bound if state and start else -math.inf
        may_enumerate = context.searching and problem.n <= LARGE
        self.choose_schedule(enumerates=may_enumerate and not self.ill_conditioned)
        self.learned = learned(context, self.schedule)
        self.relaxation.damping = self.learned[1:]
        if start is None:
            self.descend(self.relaxation, self.schedule.cold_steps, 0)

    def choose_schedule(self, enumerates: bool) -> None:
        relaxation, n = self.relaxation, self.problem.n
        light = enumerates and type(relaxation) is Relaxation and relaxation.degree > LATTICE_DEGREE
        self.schedule = rules.schedule_for(n, relaxation.degree, relaxation.difficulty, light)
        self.enumerates, self.mu, relaxation.schedule = enumerates, self.schedule.mu, self.schedule

    @property
    def target(self) -> float:
        """The estimate from which a proof is worth a try."""
        gap = float(self.learned[0]) * self.relaxation.scale if self.enumerates else 0.0
        return self.context.cutoff() - gap

    def advance(self) -> None:
        """One round."""
        relaxation, context, number = self.relaxation, self.context, len(self.estimates) + 1
        adapting = number == 1 and not self.cold  # a child first adapts to its branching
        if not adapting and not context.should_stop():
            relaxation.separate(self.max_support)
        relaxation.perturb(adapt_rank=rules.is_rank_due(number, context.depth))
        self.descend(relaxation, self.schedule.steps, self.mu)
        if number % max(int(self.schedule.rounding_interval), rules.LEAST_ROUNDING_INTERVAL) == 0:
            context.suggest(relaxation.rounded())

    def descend(
        self, relaxation: Relaxation, steps: float, mu: float, polishing: bool = False
    ) -> None:
        steps, schedule = round(steps), self.schedule
        relaxation.penalty = schedule.polishing_penalty if polishing else schedule.penalty
        # Steps between two looks at the clock. Beyond n = 2,000, the matrices leave the cache.
        most = max(4, int(2e8 / relaxation.n**2 * min(1, 2000 / relaxation.n)))
        for done in range(0, steps, most):
            if not self.context.should_stop():
                relaxation.descend(count := min(most, steps - done), mu)
                self.context.spend(count * relaxation.step_seconds)

    def polish(self, relaxation: Relaxation, barrier_value: float) -> None:
        schedule, rank = self.schedule, relaxation.V.shape[1]
        mu = rules.polishing_mu(schedule, self.mu, barrier_value / relaxation.scale, rank)
        self.descend(relaxation, schedule.polishing_steps, mu, polishing=True)

    def try_to_close(self) -> Evaluation | None:
        """Turn an estimate above the target into a proof, polishing between the attempts."""
        relaxation, context = self.relaxation, self.context
        attempt, again = 0, True
        while again and relaxation.estimate > (target := self.target) and not context.should_stop():
            attempt, outcome, loss = attempt + 1, INDEFINITE, relaxation.barrier_loss
            surplus = relaxation.estimate - loss - target
            is_polished = attempt > 1 or relaxation.spread < relaxation.rank_one_spread
            if rules.is_proof_due(self.schedule, surplus, relaxation.scale, is_polished):
                outcome, evaluation = self._prove_cutoff(context.cutoff())
                if evaluation:
                    return evaluation
            self.mu, again = rules.after_failed_proof(self.mu, attempt, outcome, surplus, loss)
            if again:
                self.polish(relaxation, rules.POLISHING_SHARE * surplus)
        return None

    def _prove_cutoff(self, cutoff: float) -> tuple[int, Evaluation | None]:
        dual, schedule = self.relaxation.dual(), self.schedule
        if not self.enumerates:
            proved = dual.bound_above(cutoff)
            return INDEFINITE, proved and Evaluation(proved.bound, proof=proved.proof)
        shifts = rules.trial_shifts(schedule, dual.estimate - cutoff, self.relaxation.scale)
        steps = int(schedule.budget)
        # A root's slack is inexact and its enumeration short, so the largest shift mostly decides.
        outcome, points = dual.enumerate(cutoff, shifts[-1:] if self.cold else shifts, steps)
        if self.cold and outcome == OVER_BUDGET:
            second = dual.enumerate(cutoff, shifts[:-1], steps)
            outcome, points = second if second[0] == COMPLETE else (outcome, points)
        rules.adapt_enumeration_gap(self.learned, outcome, schedule)
        if outcome != COMPLETE:
            return outcome, None
        answer = among(points, self.problem, cutoff, self.context)
        if not self.context.needs_proof:
            return outcome, answer
        target, beyond = (-sum_down(self.problem.offset, -x) for x in (answer.bound, cutoff))
        proof = dual.enclosure(target)
        return outcome, replace(answer, proof=proof, merges_proof=proof._replace(target=beyond))

    def bound_open_node(self) -> DualBound | None:
        """The bound of a node that stays open, if it is worth its cost.

        It polishes a copy of the relaxation, so that the children inherit the unpolished one.
        """
        relaxation = copy.copy(self.relaxation)
        gap, loss = self.context.cutoff() - relaxation.estimate, relaxation.barrier_loss
        size = min(max(1, self.problem.n / 100), 2)
        lag = 0 if self.cold else (relaxation.estimate - loss - self.inherited_bound) * size
        is_far = gap > REPORTING_GAP * relaxation.scale + (0 if self.cold else loss)
        if is_far or lag > REPORTING_LAG * relaxation.scale:
            self.polish(relaxation, gap / 10)
            if self.enumerates and self.problem.n > TWICE_POLISHED:
                self.descend(relaxation, self.schedule.polishing_steps, self.mu / 2, polishing=True)
        elif not (self.cold or relaxation.spread < FIXING_SPREAD or self.context.should_stop()):
            return None
        return self.prove(relaxation)

    def prove(self, relaxation: Relaxation, bisections: int = BISECTIONS) -> DualBound | None:
        def give_up() -> bool:
            return relaxation.problem.n > LARGE and self.context.should_stop()

        guess = FIRST_SHIFT * relaxation.scale * relaxation.n
        return None if give_up() else relaxation.dual().best_bound(guess, bisections, give_up)

    def converge(self) -> Iterator[DualBound | None]:
        """Rounds until the estimate converges, with a proof now and then in case of a stop."""
        relaxation, estimates = self.relaxation, self.estimates
        size = relaxation.scale * relaxation.n
        while len(estimates) < 2 * MOST_ROUNDS and not self.context.should_stop():
            self.advance()
            estimates.append(relaxation.estimate)
            if len(estimates) > 10 and not estimates[-1] - estimates[-11] > 10 * CONVERGED * size:
                break
            if len(estimates).bit_count() == 1:
                yield self.bound_open_node()

    def reduce_barrier(self) -> Iterator[DualBound | None]:
        """Halve μ again and again, with a proof each time."""
        for halvings in range(HALVINGS):
            for _ in range(3):
                self.descend(self.relaxation, self.schedule.polishing_steps, self.mu / 2**halvings)
            yield self.prove(self.relaxation, 4 * BISECTIONS)
            if self.context.should_stop():
                break

    def is_ill_conditioned(self) -> bool:
        """This is decided at a node without a warm start, and its descendants inherit it."""
        if self.ill_conditioned is not None:
            return self.ill_conditioned
        gap = self._per_row(self.context.cutoff() - max(self.estimates[:2]))  # the first may dip
        return gap < ILL_CONDITIONED_GAP and self.relaxation.spread > ILL_CONDITIONED_SPREAD

    def resolves(self, proved: DualBound | None) -> bool:
        """Whether the proof prunes, or loses little of the gap."""
        cutoff, estimate = self.context.cutoff(), self.relaxation.estimate
        needed = min(cutoff, estimate - CLOSE_ENOUGH * (cutoff - estimate))
        if self.cold and self._per_row(cutoff - estimate) < FLOAT32_GAP:
            needed = cutoff
        return proved is not None and proved.bound >= needed

    def is_stalled(self) -> bool:
        schedule, estimates = self.schedule, self.estimates
        if rules.is_exhausted(schedule, self.mu):
            return True
        if len(estimates) < (schedule.cold_rounds if self.cold else rules.LEAST_ROUNDS):
            return False
        ahead = schedule.cold_look_ahead if self.cold else schedule.look_ahead
        return rules.is_stalled(estimates[-1], estimates[-3], ahead, self.target)

    def _per_row(self, gap: float) -> float:
        return gap / (self.relaxation.scale * self.relaxation.n)
