"""Algorithm 2: the sequence of bounds bᵢ = v(Ds) + ½ ξᵣ₊₁ dist²(yⁱ, S*), and Lemma 4."""

import math
from dataclasses import dataclass

import numpy as np

from bounds.common.safe_rounding import add_down
from bounds.paper.base import BudgetedOracle, Values, stop_reason
from bounds.paper.pruning import by_sequence, try_to_prune
from bounds.paper.spectrum import Spectrum, sdp_spectrum
from bounds.protocol import Context, Evaluation
from enumerate.enumeration import Effort
from instances.reduction import Subproblem

TINY = 12  # variables; up to here, reaching Lemma 4 is as quick as branching
TIE = 1e-6  # of the step between values: a bᵢ this near a value equals it but for margins


@dataclass(frozen=True)
class Sequence(BudgetedOracle):
    """Algorithm 2. It stops at the cutoff, or when Lemma 4 shows that its best point is optimal.

    `budget` is the most steps, of 10 to 20 ns, spent at a node. A point takes about 200, besides
    the search for the cells that start the order. Without a budget, a search lists points only
    where that is likely to prune.
    """

    def _evaluate(self, problem: Subproblem, context: Context, effort: Effort) -> Evaluation:
        if self.budget is None and context.searching and problem.n > TINY:
            return try_to_prune(problem, context, by_sequence, largest=0.12)
        relaxed, spectrum = sdp_spectrum(problem, context)
        if spectrum:
            found = sequence_bound(problem, spectrum, context, effort, relaxed.bound)
        elif problem.n:
            details = _record(problem.n, [], stop_reason(relaxed.bound, context))
            found = Evaluation(relaxed.bound, details=details)
        else:
            details = _record(0, [(only := np.empty((1, 0), np.int8), [0.0], [])], "lemma 4")
            found = Evaluation(problem.offset, candidates=only, solved="lemma 4", details=details)
        return relaxed.evaluation(found)


def sequence_bound(
    problem: Subproblem, spectrum: Spectrum, context: Context, effort: Effort, known: float
) -> Evaluation:
    """Run Algorithm 2 on any spectrum. No bᵢ is reported below `known`, a bound proved already.

    Every point from yⁱ on has a value of at least bᵢ. So min(bᵢ, the best value up to yⁱ) is a
    bound, and once bᵢ reaches that best value it is the minimum (Lemma 4).
    """
    from enumerate.closest import closest_point  # loads numba
    from enumerate.order import batches_by_distance

    space, height = spectrum.space(spectrum.rank), spectrum.heights[spectrum.rank]
    values = Values.of(problem)
    # No value lies within a step below the best one. A search uses that, as its cutoff does.
    margin = values.error + (1 - TIE if context.searching else TIE) * values.step
    first = closest_point(space, effort=effort)
    least = spectrum.gain(height, np.array(first.lower_bound))
    bound = max(known, add_down(problem.offset, spectrum.base, float(least)))
    best, best_point, certified = math.inf, first.point, False
    parts: list[tuple] = []

    for batch in batches_by_distance(space, first, effort) if first.exact else ():
        gains = spectrum.gain(height, batch.squared_distances - batch.error)
        beyond = np.nextafter(spectrum.base + gains, -np.inf)  # bᵢ without the offset
        bounds = np.nextafter(problem.offset + beyond, -np.inf).clip(bound)
        own = values.at(batch.points)
        bests = np.minimum.accumulate(own.clip(max=best))
        # A bᵢ within the error of the best value may not be a bound, and certifies as much as
        # the values can tell.
        lemma = beyond >= bests - margin
        stops = lemma | (bounds >= context.cutoff())
        taken = int(stops.argmax()) + 1 if stops.any() else len(stops)
        certified = bool(lemma[taken - 1])
        if bests[taken - 1] < best:
            best, best_point = float(bests[taken - 1]), batch.points[own[:taken].argmin()]
        sequence = bounds[: taken - certified]
        parts.append((batch.points[:taken], batch.squared_distances[:taken], sequence))
        bound = float(sequence.max(initial=bound))
        if stops.any():
            break

    # With no point left to come, the best one is the minimum whatever bᵢ is.
    solved = None
    if certified or sum(len(part[0]) for part in parts) == 1 << problem.n:
        bound, solved = max(bound, values.bound(best)), "lemma 4"
    details = spectrum.details | _record(problem.n, parts, solved or stop_reason(bound, context))
    return Evaluation(bound, candidates=[best_point], solved=solved, details=details)


def _record(n: int, parts: list[tuple], reason: str) -> dict[str, object]:
    """The details, from the arrays of each batch."""
    joined = map(np.concatenate, zip((np.empty((0, n), np.int8), [], []), *parts, strict=True))
    names = "points", "squared_distances", "sequence"
    return dict(zip(names, joined, strict=True), stop_reason=reason)
