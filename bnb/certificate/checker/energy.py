"""The checker's own translation of an objective into integer weights on pairs of signs."""

import math
from fractions import Fraction

import numpy as np

from bnb.certificate.checker.forms import LinearForms, Quadratic, runs
from instances.model import Model
from instances.terms import Terms

# What the data mean is stated here a second time, so that the solver cannot change it.
DENOMINATORS = [half * 10**k for k in range(10) for half in (1, 2)]  # of short decimals
LONGEST_NUMERATOR = 2e15
FINEST_BINARY = 2**20  # multiples of its inverse are exact data too
RESIDUE_ERROR, ROUNDING_ERROR = Fraction(1, 2**50), Fraction(1, 2**52)

# The checker counts in a tiny unit, the quantum. Each weight is a multiple of 2^FINE_BITS quanta,
# which leaves room to count the far smaller parts of a proof in whole quanta.
FINE_BITS = 192
ONE = -1  # in place of a variable: the constant 1


class Variables:
    """Each variable as a linear form in the signs z, whose anchor z₀ is 1.

    x = lower + step · Σ 2ᵖ bitₚ, with bit = (1 + z) / 2 and as many bits as the range needs. That
    gives each value of the range once; values beyond it are the business of `constraints.py`.
    """

    def __init__(self, model: Model) -> None:
        n, low = len(model.terms.linear), 0 if model.terms.kind == "binary" else -1
        ranges = model.domains or (np.full(n, low), np.full(n, 1), np.full(n, 1 - low))
        self.lower, self.upper, step = (np.asarray(part, np.int64) for part in ranges)
        self.spans = (self.upper - self.lower) // step
        widths = np.array([max(span, 0).bit_length() for span in self.spans.tolist()], np.int64)
        owners, places = runs(widths)
        self.size, worths = len(owners) + 1, step[owners] << places
        self.doubled = LinearForms.summed(  # 2x, and last of all the constant 2
            n + 1,
            self.size,
            np.concatenate([np.arange(n + 1), owners, owners]),
            np.concatenate([np.zeros(n + 1 + len(owners), np.int64), np.arange(1, self.size)]),
            np.concatenate([2 * self.lower, [2], worths, worths]),
        )
        self.sizes = np.append(np.maximum(abs(self.lower), abs(self.upper)), 1).astype(object)

    def quadrupled(
        self, first: np.ndarray, second: np.ndarray, factors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """(k, i, j, w): 4 · factors[k] · x[first[k]] · x[second[k]] is Σ w zᵢzⱼ over its k."""
        count = len(self.sizes)
        return self.doubled.products(first % count, second % count, factors)

    def least(self, first: np.ndarray, second: np.ndarray, factors: np.ndarray) -> int:
        """A lower bound on Σ factors[k] · x[first[k]] · x[second[k]] within the ranges.

        A product is least at a corner of its two ranges. A square is least at an end of its
        range, or at zero if that lies between the ends of a range of more than two values.
        """
        ends = [np.append(side, 1).astype(object) for side in (self.lower, self.upper)]
        least = np.min([factors * a[first] * b[second] for a in ends for b in ends], axis=0)
        for k in np.flatnonzero((first == second) & (first != ONE) & (factors > 0)).tolist():
            low, high = (side[first[k]] for side in ends)
            has_zero = low < 0 < high and self.spans[first[k]] > 1
            least[k] = 0 if has_zero else factors[k] * min(low**2, high**2)
        return sum(least)


class Energy:
    """objective = direction · quantum · form(z) + constant, give or take `error`.

    The form is to be minimised. `error` is zero unless a coefficient has over some 30 digits.
    """

    def __init__(self, model: Model) -> None:
        terms, self.variables = model.terms, Variables(model)
        numbers, errors, slots = _coefficients(terms, each_alone=model.domains is not None)
        denominator = math.lcm(*{number.denominator for number in numbers})
        whole = [number.numerator * (denominator // number.denominator) for number in numbers]
        weights = np.array(whole, object)[slots]
        first = np.append(terms.rows, np.full(len(terms.linear), ONE)).astype(np.int64)
        second = np.append(terms.cols, np.arange(len(terms.linear))).astype(np.int64)
        _, i, j, quarters = self.variables.quadrupled(first, second, weights)
        constant, form = Quadratic.summed(self.variables.size, i, j, quarters).split()
        self.direction, divisor, sign = 1 if model.sense == "min" else -1, 4 * denominator, 1
        if terms.kind == "cut":  # [xᵢ ≠ xⱼ] = (1 − xᵢxⱼ) / 2
            constant, divisor, sign = 4 * sum(weights) - constant, 2 * divisor, -1
        self.form = form._replace(weights=form.weights * (sign * self.direction << FINE_BITS))
        self.quantum = Fraction(1, divisor << FINE_BITS)
        self.offset = model.offset
        self.constant = Fraction(constant, divisor) + self.offset

        sizes = self.variables.sizes[first] * self.variables.sizes[second]
        self.magnitude = Fraction(sum(np.abs(weights) * sizes), denominator)  # Σ |terms|
        self.error = ROUNDING_ERROR * self.magnitude if terms.rounded else Fraction(0)
        if errors.any():
            self.error += Fraction(float(errors[slots] @ sizes.astype(float))) * 2
        modest = DENOMINATORS[-1] % denominator == 0 or FINEST_BINARY % denominator == 0
        self.denominator, self.is_exact = denominator, modest and not self.error
        least = math.gcd(*whole) if self.is_exact else min(filter(None, map(abs, whole)), default=0)
        self.scale = Fraction(least, denominator)  # of the data: a smaller objective is near zero

        self.least = self.form.least()  # no solution has a lower energy
        if terms.kind == "binary":
            total = self.variables.least(first, second, self.direction * weights)
            least = int(self.energy(self.direction * Fraction(total, denominator) + self.offset))
            self.least = max(self.least, self.form.rounded_up(least))

    def objective(self, energy: int | Fraction) -> Fraction:
        return self.direction * self.quantum * energy + self.constant

    def energy(self, objective: Fraction) -> Fraction:
        return self.direction * (objective - self.constant) / self.quantum


def _coefficients(terms: Terms, each_alone: bool) -> tuple[list[Fraction], np.ndarray, np.ndarray]:
    """The different coefficients, the most by which each is wrong, and each term's among them.

    A float with a residue means their sum. The others mean short decimals if all of them can,
    and else their binary values; beside integer variables, each float that can does.
    """
    floats = np.append(terms.values, terms.linear)
    keys = floats if terms.residues is None else floats + 1j * terms.residues
    keys, slots = np.unique(keys, return_inverse=True)
    floats, residues = keys.real, keys.imag
    below = np.where((floats == np.rint(floats)) | (residues != 0), 1, 0)
    for denominator in DENOMINATORS[1:]:
        left = np.flatnonzero(below == 0)
        above = np.rint(floats[left] * denominator)
        fits = (np.abs(above) < LONGEST_NUMERATOR) & (above / denominator == floats[left])
        below[left[fits]] = denominator
    if not (each_alone or below.all()):
        below[:] = 0
    numbers = [
        Fraction(round(value * denominator), denominator) if denominator > 1 else Fraction(value)
        for value, denominator in zip(floats.tolist(), below.tolist(), strict=True)
    ]
    for k in np.flatnonzero(residues).tolist():
        numbers[k] += Fraction(residues[k])
    whole = (floats == np.rint(floats)) & (residues == np.rint(residues)) & (abs(residues) < 2**53)
    errors = float(RESIDUE_ERROR) * np.abs(residues) + math.ulp(0.0)
    return numbers, np.where(whole | (residues == 0), 0.0, errors), slots
