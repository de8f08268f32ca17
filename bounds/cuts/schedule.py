"""The parameters of a node's cutting-plane rounds, and the decisions that depend on them.

Each set was tuned as a whole, on a mix of dense, sparse and QUBO families. Amounts of the objective
are in units of `scale`, the mean norm of a row. rounds.py and plunge/batch.py call the same
functions, the one from Python and the other from a kernel. They use these terms:

- The estimate is the value of the augmented Lagrangian. It is no bound.
- The target is the cutoff, less the gap that ellipsoid enumeration is expected to close.
- The barrier loss is what a proof is expected to lose of the estimate because of the barrier.
- The surplus is estimate − barrier loss − target.
- Polishing is a descent without new cuts and at a lower penalty, which makes γ more accurate.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from bounds.common.tailing_off import tails_off
from enumerate.sphere_decoder import COMPLETE, OVER_BUDGET

LARGEST_SIZE = 5  # hundreds of variables; from here on the parameters stay as they are
DENSE_DEGREE, SPARSITY_POWER = 30, 0.7  # the barrier would distort X more on sparser graphs
FULL_SPREAD = 0.2  # below it X nears rank one, and the barrier loss falls in proportion
LEAST_ROUNDING_INTERVAL = 4
LEAST_ROUNDS, RANK_INTERVAL, PROOF_ATTEMPTS = 3, 6, 4
POLISHING_SHARE = 0.55  # of the surplus, which polishing spends on a stronger barrier
MOST_MU_GROWTH = 4.0  # in polishing
NEEDED_SURPLUS, MU_DECAY = 0.18, 0.85  # with a surplus under this share of the loss, μ decays
LEAST_MU_SHARE = 0.35  # a descent with momentum converges too slowly under a weaker barrier
GAP_GROWTH = 0.16  # after a complete enumeration, as a share of `Schedule.gap_step`

register_jitable(tails_off)


class Schedule(NamedTuple):
    mu: float = 0.0  # the weight of the barrier
    epsilon: float = 0.0  # its regularisation
    loss_share: float = 0.0  # of the barrier's value, which a proof gives up from the start
    penalty: float = 0.0  # of the augmented Lagrangian
    cold_steps: float = 0.0  # of the descent, before the first round without a warm start
    steps: float = 0.0  # of the descent, in a round
    trials: float = 0.0  # of the separation, per vertex
    new_cuts: float = 0.0  # per vertex and round
    rank_threshold: float = 0.0  # an eigenvalue of V'V above this counts towards the rank
    rounding_interval: float = 0.0  # rounds between two hyperplane roundings
    look_ahead: float = 0.0  # rounds; if the recent gains would not prune in so many, it branches
    cold_look_ahead: float = 0.0  # the same without a warm start
    cold_rounds: float = 0.0  # the fewest rounds without a warm start
    polishing_steps: float = 0.0
    polishing_penalty: float = 0.0
    safe_surplus: float = 0.0  # with less, the multipliers are polished before a proof is tried
    budget: float = 0.0  # the most steps of one enumeration
    shift: float = 0.0  # of the slack's diagonal: the first that is tried for an enumeration
    enumeration_gap: float = 0.0  # the gap that enumeration is first expected to close
    gap_step: float = 0.0  # by which that falls after an enumeration went over its budget
    branching_gap: float = 0.0  # in a plunge, a node with a larger gap branches after two rounds
    momentum: float = 0.0  # of the descent; with 0, that is L-BFGS


# The values for a dense node of 100 variables, and the powers of n by which they grow. Light rounds
# suit an unconstrained node that enumeration may close, because that tolerates an inexact slack.
# fmt: off
THOROUGH = (
    Schedule(
        mu=0.019, epsilon=0.14, loss_share=1.0, penalty=0.4, cold_steps=25, steps=10, trials=12,
        new_cuts=5, rank_threshold=0.03, look_ahead=2.6, cold_look_ahead=4.6, cold_rounds=11,
        polishing_steps=27, polishing_penalty=0.35, safe_surplus=0.5, budget=80_000, shift=0.09,
        enumeration_gap=0.43, gap_step=0.095,
    ),
    Schedule(
        cold_steps=0.4, steps=0.4, look_ahead=1, cold_look_ahead=1, polishing_steps=0.4,
        safe_surplus=1, budget=2.8, shift=0.6, enumeration_gap=0.8, gap_step=1,
    ),
)
LIGHT = (
    Schedule(
        mu=0.24, epsilon=0.215, loss_share=0.47, penalty=0.22, cold_steps=8, steps=3.2, trials=3.8,
        new_cuts=2.2, rank_threshold=0.06, rounding_interval=8, look_ahead=0.65, cold_look_ahead=1,
        cold_rounds=13, polishing_steps=8, polishing_penalty=0.23, safe_surplus=1.7, budget=180_000,
        shift=0.19, enumeration_gap=0.57, gap_step=0.16, branching_gap=1.3, momentum=0.52,
    ),
    Schedule(
        mu=-0.1, epsilon=-0.4, loss_share=0.45, penalty=0.06, cold_steps=0.5, steps=0.4, trials=1.2,
        new_cuts=1.3, rank_threshold=-0.4, rounding_interval=-0.5, look_ahead=0.35, cold_rounds=0.6,
        cold_look_ahead=1, polishing_steps=0.45, polishing_penalty=-0.2, safe_surplus=0.7,
        budget=2.4, shift=0.5, enumeration_gap=0.8, gap_step=0.45, momentum=0.1,
    ),
)
# fmt: on


class PlungePlan(NamedTuple):
    """What all nodes of a plunge share."""

    schedule: Schedule
    max_support: int
    level_gain: float  # about what one more level of the tree adds to the estimate
    most_nodes: float  # of a subtree that is worth a plunge
    nbytes: int = 0  # spares the search a walk through the schedule, for each node's memory

    @property
    def reporting_gap(self) -> float:
        """A node with a larger gap is too large for a plunge, and proves a bound of its own."""
        return self.level_gain * (math.log2(self.most_nodes) - 1)

    def nodes_under_child(self, gap: float) -> float:
        """A guess at a child's subtree, for a node whose estimate is so far below the cutoff."""
        return float(2 ** min(gap / self.level_gain, 60)) / 2


def schedule_for(n: int, degree: float, difficulty: float, light: bool) -> Schedule:
    """The parameters for a node. `difficulty` is a factor on the steps of a round, and on μ."""
    values, powers = LIGHT if light else THOROUGH
    size = min(max(1.0, n / 100), LARGEST_SIZE)
    scaled = Schedule(
        *(value * float(size) ** power for value, power in zip(values, powers, strict=True))
    )
    density = min(1, degree / DENSE_DEGREE) ** SPARSITY_POWER
    return scaled._replace(mu=scaled.mu * density * difficulty, steps=scaled.steps * difficulty)


@register_jitable
def is_rank_due(number: int, depth: int) -> bool:
    """Whether this round adapts the rank. The depth counts, as few nodes last six rounds."""
    return (number + 3 * depth) % RANK_INTERVAL == 0


@register_jitable
def loss_factor(schedule: Schedule, spread: float, scale: float) -> float:
    """The barrier loss for each unit of the barrier's value."""
    return scale * schedule.loss_share * min(1, spread / FULL_SPREAD)


@register_jitable
def is_proof_due(schedule: Schedule, surplus: float, scale: float, is_polished: bool) -> bool:
    return surplus > (0 if is_polished else schedule.safe_surplus * scale)


@register_jitable
def trial_shifts(schedule: Schedule, surplus: float, scale: float) -> tuple[float, ...]:
    """The shifts to try for an enumeration. The dual estimate's `surplus` can be spent freely."""
    free, step = max(0.99 * surplus, 0.0), schedule.shift * scale
    return free + step, free + 2 * step, free + 4 * step, free + 8 * step


@register_jitable
def adapt_enumeration_gap(gap: np.ndarray, outcome: int, schedule: Schedule) -> None:
    """The gap that enumeration closes differs between problems, so each tree learns its own."""
    if outcome == COMPLETE:
        gap[0] += GAP_GROWTH * schedule.gap_step
    elif outcome == OVER_BUDGET:
        gap[0] = max(gap[0] - schedule.gap_step, 0.0)


@register_jitable
def after_failed_proof(
    mu: float, attempt: int, outcome: int, surplus: float, barrier_loss: float
) -> tuple[float, bool]:
    """μ for the next rounds, and whether to polish and try the proof again first."""
    is_last = attempt == PROOF_ATTEMPTS
    if surplus < NEEDED_SURPLUS * barrier_loss or is_last:
        mu *= MU_DECAY
    return mu, outcome != OVER_BUDGET and surplus > 0 and not is_last


@register_jitable
def polishing_mu(schedule: Schedule, mu: float, value: float, rank: int) -> float:
    """The weight at which the barrier has about this value, if that is a higher one."""
    return min(max(mu, value / (schedule.epsilon * rank)), MOST_MU_GROWTH * mu)


@register_jitable
def is_exhausted(schedule: Schedule, mu: float) -> bool:
    """Whether failed proofs have lowered μ so far that branching is the better way."""
    return schedule.momentum > 0 and mu < LEAST_MU_SHARE * schedule.mu


@register_jitable
def is_stalled(estimate: float, two_rounds_ago: float, look_ahead: float, target: float) -> bool:
    return tails_off((estimate - two_rounds_ago) / 2, target - estimate, look_ahead)
