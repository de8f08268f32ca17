"""When a bound prunes: the meaning of "optimal" for one block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from instances.exact import Exact
from instances.graph import SpinGraph
from instances.sparse_problem import SparseProblem

MOST_PARTS = 2**20  # of a typical weight; a finer unit could be fitted to any data
NOISE = 1e-13  # relative, in one weight
FIRST_SAMPLE = 64  # weights, on which data without a unit fail at once
# Oracles of users seldom allow for rounding, so a bound must clear the next value by this fraction
# of the total weight: far above an eigensolver's error, and far below a useful step.
RELATIVE_MARGIN = 1e-11
ROUNDING = 1e-13  # of a node's total weight: differences that float64 cannot resolve
RELATIVE_TOLERANCE = 1e-9
NEAR_ZERO = 1e-3  # of the smallest coefficient: a smaller objective narrows the tolerance no more
FAR = Fraction(10**300)  # a larger objective might not fit a float
SAMPLE = 2048  # weights, from which the scale of the costs is estimated


class Granularity(NamedTuple):
    """Any two energies differ by a multiple of `step`, give or take `noise`."""

    step: float
    noise: float
    unit: float


def granularity_of(graph: SpinGraph, most_noise: float) -> Granularity | None:
    """With w = unit · k + e for whole k, E(z) is within Σ |e| of unit times the energy of k.

    The unit is only a guess. The result is valid for any unit, because the noise is measured.
    """
    sizes, small = np.abs(graph.weights), most_noise / 2
    if not (unit := _common_unit(sizes[:FIRST_SAMPLE], small) and _common_unit(sizes, small)):
        return None
    whole = replace(graph, weights=np.rint(graph.weights / unit), residues=None)
    if not whole.sums_exactly:
        return None
    errors = float(np.abs(graph.weights - unit * whole.weights).sum())
    noise = 2 * (errors * (1 + 1e-6) + 2.0**-52 * graph.total + graph.residue_error)
    step = unit * whole.step()
    return Granularity(step, noise, unit) if noise <= min(most_noise, step / 8) else None


def _common_unit(sizes: np.ndarray, negligible: float) -> float | None:
    """An approximate greatest common divisor: a typical size, divided until all others fit."""
    if not len(sizes := sizes[sizes > negligible]):
        return None
    typical, parts = float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]), 1
    while True:
        ratios = sizes / typical * parts
        misses = np.abs(ratios - np.rint(ratios)) > NOISE * ratios + negligible / typical * parts
        if not misses.any():
            counts = np.rint(ratios)
            return float(np.median(sizes[counts > 0] / counts[counts > 0]))
        miss = float(ratios[misses.argmax()])
        finer = Fraction(miss).limit_denominator(MOST_PARTS // parts).denominator
        if finer == 1:
            return None
        parts *= finer


@dataclass(frozen=True)
class Tolerances:
    """Either energies are multiples of `step` apart, or `tolerance` counts as no difference.

    Pruning uses half of the tolerance. The other half allows for the oracles' rounding. Values
    are floats in a block that `sums_exactly`, and fractions in any other.
    """

    step: Exact
    tolerance: float
    margin: Exact
    zeros: Sequence[Fraction] = ()  # where the objective vanishes: with its offset, and without
    smallest_coefficient: float = 0.0
    cost_scale: float = 0.0  # see `estimate_cost_scale`
    granularity: Granularity | None = None  # of data that are multiples of a unit but for noise

    @classmethod
    def of(
        cls,
        graph: SpinGraph,
        zeros: Sequence[Fraction] = (),
        smallest_coefficient: float = 0.0,
        visible: float = math.inf,
        granular: bool = False,
    ) -> "Tolerances":
        if graph.sums_exactly:
            step = graph.step()
            return cls(step, 0.0, min(step / 4, RELATIVE_MARGIN * max(graph.total, step)))
        if graph.is_half_integral:
            return cls(Fraction(1), 0.0, Fraction(1, 4))
        cost_scale = estimate_cost_scale(graph, visible)
        tolerance = min(ROUNDING * graph.total, RELATIVE_TOLERANCE * cost_scale)
        granularity = granularity_of(graph, tolerance / 2) if granular else None
        tolerance = max(tolerance, math.ulp(0.0))
        return cls(0.0, tolerance, 0.0, zeros, smallest_coefficient, cost_scale, granularity)

    def tolerance_at(self, value: Exact) -> Fraction:
        """Capped relative to the objective, so that large terms that cancel do not widen it."""
        if not self.zeros or not self.tolerance:
            return Fraction(self.tolerance)
        nearest = min(FAR, *(abs(Fraction(value) - zero) for zero in self.zeros))
        size = max(float(nearest), NEAR_ZERO * self.smallest_coefficient)
        return Fraction(min(self.tolerance, max(RELATIVE_TOLERANCE * size, math.ulp(0.0))))

    def to_beat(self, value: Exact) -> Exact:
        """The cutoff that keeps every solution better than `value`."""
        if self.step:
            return self.to_keep(value - self.step)
        negligible = self.tolerance_at(value) / 2
        if (near := self.granularity) is not None and near.noise <= negligible:
            # A point that is better by more than the noise is better by a step, less the noise.
            margin = min(near.step / 4, RELATIVE_MARGIN / ROUNDING * self.tolerance)
            return value - max(negligible, Fraction(near.step - near.noise - margin))
        return value - negligible

    def to_tie(self, value: Exact) -> Exact:
        """The cutoff that keeps every solution as good as `value`."""
        return self.to_keep(value) if self.step else value + self.tolerance_at(value)

    def to_keep(self, value: Exact) -> Exact:
        """The cutoff just above `value`, at which a solution of that value is not pruned."""
        if isinstance(value, float):
            return max(value + float(self.margin), math.nextafter(value, math.inf))
        return value + (self.margin or self.tolerance_at(value) / 20)

    def dual_bound(self, bound: Exact, best: Exact) -> Exact:
        """A block's bound, rounded up to a step, from its open nodes' `bound` and its `best`."""
        if best == math.inf:
            return bound
        if not self.step:
            return best - self.tolerance_at(best) / 2 if bound >= self.to_beat(best) else bound
        if bound >= self.to_beat(best):
            return best
        bound = bound if isinstance(best, float) else Fraction(bound)
        level = best - self.step * math.ceil((best - bound) / self.step)
        return level + self.step if bound >= self.to_keep(level) else level

    def rounding_error(self, problem: SparseProblem, best: Exact) -> float:
        """A bound on the rounding error of this node's values, or zero if it is negligible."""
        if problem.block.sums_exactly:
            return 0.0
        if self.step and not problem.error and problem.unit == 1 and problem.graph.sums_exactly:
            return 0.0
        error = ROUNDING * problem.total + problem.summation_error
        negligible = self.tolerance if best == math.inf else self.tolerance_at(best)
        return 0.0 if error <= 1.01 * negligible else error


def estimate_cost_scale(graph: SpinGraph, visible: float) -> float:
    """About what the total weight would be without penalties and huge terms.

    Costs that were added to a penalty still show in the gaps between the weights. A gap in the last
    digits is taken for rounding, as between 0.1 + 0.2 and 0.3, unless it is `visible`.
    """
    count = len(graph.weights)
    sample = np.r_[:SAMPLE, : count : count // SAMPLE + 1] if count > SAMPLE else np.arange(count)
    weights, residues = graph.part(sample)
    pairs = np.sign(weights) * (weights if residues is None else weights + 1j * residues)
    sizes = np.sort(np.concatenate([pairs, [0]]))  # complex numbers sort as such pairs do
    steps, last_digits = sizes[1:] - sizes[:-1], 8 * np.spacing(sizes.real[1:])
    gaps = steps.real + steps.imag
    gaps = np.sort(
        gaps[gaps > np.minimum(np.maximum(visible, 2.0**-45 * last_digits), last_digits)]
    )
    return float(gaps[len(gaps) // 4]) * count if len(gaps) else graph.total
