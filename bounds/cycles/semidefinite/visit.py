"""One call's work on a node in the second stage, and its proof from any flows and diagonal.

Each cycle's literals have a length of at least 1 at every point. So the energy is at least
Σ slopes·zᵢzⱼ − Σ flow·(size − 2), where the slopes are the weights plus the flows of "equal" less
those of "opposite". For their matrix A and any d, Σ slopes·zᵢzⱼ = ½ z'(A − Diag d)z + ½ Σ d, and a
Cholesky factorisation shows that the first term is not negative.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bounds.blas import serial_blas
from bounds.common.hyperplane import round_by_hyperplane
from bounds.common.odd_cycles.pool import Pool
from bounds.common.odd_cycles.rounds import History, rounds_in_a_visit
from bounds.common.safe_rounding import UNIT_ROUNDOFF, add_down, trivial_bound
from bounds.cycles.semidefinite.descent import MOST_PENALTY, Descent, Iterate
from bounds.cycles.semidefinite.lifting import Lifting
from bounds.proofs import PackingProof
from bounds.protocol import Context, Evaluation
from instances.graph import SpinGraph
from instances.sparse_problem import SparseProblem

LEAST_SHIFT, MOST_SHIFT = 1e-9, 1e6
SHIFT_FACTOR = 1.6  # between the shifts that are tried
MOST_FLOPS = 2e11  # of a factorisation: some seconds
FLOPS_PER_PAIR = 2e4  # of a factorisation, for each round between two proofs
PAIR_SECONDS = 1.2e-5  # of a round
FIRST_SPACING = 10  # rounds; no later proof waits for more rounds than went before it
LEAST_PENALTY = 0.03
# A lower penalty gives a more accurate dual, but slower progress. It falls while the proof loses
# more than several rounds gain, and more than a share of the gap.
LOSS_PER_GAIN, LOSS_SHARE = 5, 0.3
WORK_PER_PAIR = 3  # in the time that the first stage takes for an edge


class Dual(NamedTuple):
    """In the units of the lifting."""

    lifting: Lifting
    pool: Pool
    slopes: np.ndarray
    diagonal: np.ndarray
    constant: float

    @classmethod
    def of(cls, lifting: Lifting, pool: Pool, diagonal: np.ndarray) -> "Dual":
        """The flows go on a grid on which their sums are exact; a slope then rounds once."""
        flows = np.nan_to_num(pool.flows).clip(0, 1e30)
        grid = math.frexp(1 + float(flows @ pool.sizes))[1] - 52
        pool = pool._replace(flows=np.ldexp(np.floor(np.ldexp(flows, -grid)), grid))
        loads = pool.loads(2 * len(lifting.pairs.rows))
        slopes = lifting.pairs.weights + (loads[::2] - loads[1::2])
        rounding = 2 * UNIT_ROUNDOFF * float(np.abs(slopes).sum()) + 1e-290
        constant = add_down(-pool.flows @ (pool.sizes - 2), -rounding)
        return cls(lifting, pool, slopes, diagonal, constant)

    @property
    def estimate(self) -> float:
        """The bound if the diagonal needed no shift."""
        return self.constant + float(self.diagonal.sum()) / 2

    def bound(self, shift: float, margin: float) -> float:
        """The bound, given that z'Sz ≥ −margin for S = A + Diag(shift − diagonal) as rounded."""
        return add_down(self.constant, -margin / 2, *((self.diagonal - shift) / 2).tolist())

    def prove(self, guess: float, should_stop: Callable[[], bool]) -> tuple[float, float]:
        """(bound, shift) for a small shift near `guess` that makes S definite; −∞ on a stop."""
        bound, shift, passed, failed = -math.inf, guess, math.inf, 0.0
        while passed > 1.01 * SHIFT_FACTOR * failed and LEAST_SHIFT <= shift <= MOST_SHIFT:
            if should_stop():
                break
            with serial_blas:  # scipy's was loaded after the run began
                margin = self.lifting.fronts.margin(self.slopes, shift - self.diagonal, should_stop)
            if margin is None:
                failed, shift = shift, shift * SHIFT_FACTOR
            else:
                bound, passed, shift = self.bound(shift, margin), shift, shift / SHIFT_FACTOR
        return bound, passed if passed < math.inf else guess

    def proof(self, shift: float) -> PackingProof:
        cycles = self.pool.proof(self.lifting.literals, self.lifting.exponent)
        diagonal = np.ldexp(self.diagonal - shift, self.lifting.exponent - 1)
        return PackingProof(cycles, diagonal=diagonal)


class SdpState(NamedTuple):
    iterate: Iterate
    history: History = History()  # of the estimates
    shift: float = 0.01


def lifted(graph: SpinGraph, context: Context) -> SdpState | None:
    """The state that starts this stage, or None where its proof would be too large."""
    lifting = Lifting.of(graph)
    if lifting.fronts.flops > MOST_FLOPS or lifting.fronts.bytes > context.memory:
        return None
    return SdpState(Iterate.first(lifting, np.random.default_rng(context.seed)))


def bound_lifted(problem: SparseProblem, state: SdpState, context: Context) -> Evaluation:
    graph, rng = problem.graph, np.random.default_rng(context.seed)
    descent = Descent(state.iterate, rng, context)
    lifting, history, shift = state.iterate.lifting, state.history.at(context), state.shift
    unit, pairs = math.ldexp(1, lifting.exponent), len(descent.t)
    spacing = math.ceil(lifting.fronts.flops / (FLOPS_PER_PAIR * pairs))
    spacing = min(spacing, max(FIRST_SPACING, state.iterate.rounds))
    rounds = rounds_in_a_visit(state.iterate.rounds, WORK_PER_PAIR * pairs, context)
    bound, proof, stalled = trivial_bound(problem), None, False
    for _ in range(math.ceil(rounds / spacing)):
        if stalled or context.should_stop():
            break
        for _ in range(spacing):
            descent.advance()
            context.spend(PAIR_SECONDS * pairs)
        pool = descent.iterate.pool._replace(flows=descent.flows)
        dual = Dual.of(lifting, pool, descent.diagonal)
        proved, shift = dual.prove(shift, context.should_stop)
        if (value := add_down(problem.offset, unit * proved)) > bound:
            bound, proof = value, dual.proof(shift) if context.needs_proof else None
        estimate = problem.offset + unit * dual.estimate
        gain, loss = estimate - max(history.bounds, default=-math.inf), estimate - value
        gap = context.cutoff() - value if context.cutoff() < math.inf else 0.0
        is_tight = math.isfinite(loss) and loss <= max(LOSS_PER_GAIN * gain, LOSS_SHARE * gap)
        penalty = descent.iterate.penalty * (1.1 if is_tight else 0.85)
        penalty = min(max(penalty, LEAST_PENALTY), MOST_PENALTY)
        descent.iterate = descent.iterate._replace(penalty=penalty)
        history = history.after(estimate)
        must_branch = context.depth > 0 and estimate < context.cutoff()
        is_final = must_branch or loss < gap / 2 or penalty <= LEAST_PENALTY
        is_final = is_final or bound >= context.cutoff()
        stalled = is_final and history.has_stalled(bound, graph.total, context)

    V = descent.iterate.V
    normals = V.T @ (V @ rng.standard_normal((V.shape[1], 8), np.float32))  # near its main axes
    return Evaluation(
        bound,
        candidates=round_by_hyperplane(V, normals).T,
        revisit=context.searching and not stalled,
        state=None if stalled else SdpState(descent.iterate, history, shift),
        proof=proof,
        details={"cycles": int(np.count_nonzero(descent.flows)), "rounds": len(history.bounds)},
    )
