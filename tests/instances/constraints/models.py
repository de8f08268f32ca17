"""Random constrained models, with their truth in plain Fractions."""

import itertools
import math
from fractions import Fraction

import numpy as np

from instances.constraints.table import ONE, Constraints, Domains, Penalties
from instances.model import Model
from instances.terms import Terms

RANGES = [(0, 1, 1), (0, 1, 1), (-1, 1, 2), (-2, 3, 1), (0, 2, 1), (2, 2, 1), (0, 0, 1), (3, 6, 1)]
NUMBERS = {
    "whole": lambda rng: int(rng.integers(-4, 5)),
    "decimal": lambda rng: int(rng.integers(-40, 41)) / 10,
    "fraction": lambda rng: Fraction(int(rng.integers(-6, 7)), int(rng.integers(1, 8))),
    "huge": lambda rng: int(rng.integers(-2, 3)) * 10**25 + int(rng.integers(-2, 3)),
    "real": lambda rng: float(rng.normal()),
}


def exact(number):
    return Fraction(repr(number)) if isinstance(number, float) else Fraction(number)


def activity(terms, x):
    x = [*map(int, x), 1]
    return sum(exact(value) * x[i] * x[j] for i, j, value in terms)


def excess(row, x):
    _, terms, lower, upper = row
    value = activity(terms, x)
    under = 0 if lower == -math.inf else exact(lower) - value
    return max(under, 0 if upper == math.inf else value - exact(upper), 0)


class Case:
    """A model, and `values`: the objective at each of its feasible points."""

    def __init__(self, seed, kind, numbers="whole", n=4, rows=2, soft=0):
        rng = np.random.default_rng(seed)
        picks = rng.integers(len(RANGES), size=n) if kind == "mixed" else [2 * (kind == "spin")] * n
        ranges = [RANGES[k] for k in picks]
        self.points = list(itertools.product(*(range(a, b + 1, s) for a, b, s in ranges)))
        self.rows = [self._row(rng, r, n, numbers) for r in range(rows)]
        soft_rows = [self._row(rng, f"soft {r}", n, numbers) for r in range(soft)]
        weights, powers = [Fraction(3, 2)] * soft, rng.integers(1, 3, soft).tolist()
        i, j = rng.integers(n, size=(2, 2 * n))
        values, linear = rng.integers(-30, 31, 2 * n) / 10, rng.integers(-30, 31, n) / 10
        objective = [*zip(i, j, values.tolist(), strict=True)]
        objective += [(ONE, k, value) for k, value in enumerate(linear.tolist())]
        self.model = Model(
            Terms("binary", i, j, values, linear),
            range(n),
            constraints=Constraints.of(self.rows),
            domains=Domains.between(*np.array(ranges).T),
            penalties=Penalties(Constraints.of(soft_rows), weights, powers) if soft else None,
        )
        self.values = {
            x: activity(objective, x)
            + sum(w * excess(r, x) ** p for r, w, p in zip(soft_rows, weights, powers, strict=True))
            for x in self.points
            if all(excess(row, x) <= (1e-13 if numbers == "real" else 0) for row in self.rows)
        }

    def _row(self, rng, name, n, numbers):
        firsts = rng.integers(ONE, n if rng.random() < 0.3 else 0, size=rng.integers(n + 2))
        terms = [(int(i), int(rng.integers(n)), NUMBERS[numbers](rng)) for i in firsts]
        a, b = sorted(
            activity(terms, self.points[k]) for k in rng.integers(len(self.points), size=2)
        )
        if rng.random() < 0.15:
            a += Fraction(1, 2)
        a, b = (float(a), float(b)) if numbers in ("real", "decimal") else (a, b)
        return name, terms, *[(a, a), (a, b), (-math.inf, b), (a, math.inf)][rng.integers(4)]
