"""An objective's coefficients exactly as the user gave them."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np

Kind = Literal["spin", "binary", "cut"]

# The "modest scales" under which coefficients may become integers, smallest first.
SCALES = sorted({10**k for k in range(10)} | {2**k for k in range(21)})


@dataclass(frozen=True, eq=False)
class Terms:
    """Σₖ values[k] · p(x[rows[k]], x[cols[k]]) + linear'x, over len(linear) variables.

    For "spin" (x = ±1) and "binary" (x = 0 or 1), p(a, b) = ab. For "cut" (x = ±1), p(a, b)
    is 1 where a ≠ b, and `linear` is zero. Pairs may repeat, in either order, and lie on the
    diagonal. They are never added up here, because 0.1 + 0.2 is no longer a decimal.
    """

    kind: Kind
    rows: np.ndarray  # int64, from 0
    cols: np.ndarray
    values: np.ndarray  # float64
    linear: np.ndarray  # float64
    rounded: bool = False  # some coefficient did not fit a float64, so none counts as exact
    residues: np.ndarray | None = None  # `exact.residue` of each of `coefficients`, if any has one

    @property
    def n(self) -> int:
        return len(self.linear)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """`values`, then `linear`."""
        return np.concatenate([self.values, self.linear])

    @cached_property
    def magnitude(self) -> float:
        """The sum of the absolute coefficients."""
        with np.errstate(over="ignore"):
            return float(np.abs(self.values).sum() + np.abs(self.linear).sum())

    @cached_property
    def scale(self) -> int | None:
        """The least modest s such that each coefficient is the float nearest to integer / s."""
        if self.rounded:
            return None
        distinct = np.unique(np.abs(self.coefficients))
        largest = float(distinct.max(initial=0))
        for scale in SCALES:
            if scale > 1 and largest * scale >= 2**53:
                break
            if all(np.array_equal(np.rint(v * scale) / scale, v) for v in (distinct[:8], distinct)):
                return scale
        return None

    def value(self, x: np.ndarray) -> Fraction:
        """The sum at x: exact under `scale`, and correctly rounded without one."""
        a, b = x[self.rows], x[self.cols]
        factors = np.concatenate([a != b if self.kind == "cut" else a * b, x])
        if self.scale is None:
            return Fraction(math.fsum((self.coefficients * factors).tolist()))
        whole = np.rint(self.coefficients * self.scale) * factors
        total = int(whole.sum()) if np.abs(whole).sum() < 2**53 else sum(map(int, whole.tolist()))
        return Fraction(total, self.scale)
