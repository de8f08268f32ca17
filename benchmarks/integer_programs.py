"""Small integer programs on which every kind of cut of `lp` arises, against brute force."""

import itertools
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import bnb
from benchmarks.brute_force import Faults
from benchmarks.forgeries import certificate_faults
from instances.modelling.builder import Builder
from instances.problem import problem_of

KINDS = ("knapsacks", "packing", "big M", "convex", "products")


class IntegerProgram(NamedTuple):
    """Minimise z'Cz over z = (1, x) with integers 0 ≤ x ≤ `largest`, and lower ≤ z'Az ≤ upper."""

    largest: np.ndarray
    C: np.ndarray
    rows: list[tuple[np.ndarray, float, float]]

    @classmethod
    def drawn(cls, kind: str, rng: Generator) -> "IntegerProgram":
        n = 14 if kind in ("knapsacks", "packing") else 7 if kind == "big M" else 5
        largest = np.ones(n, int) if n == 14 else rng.integers(2, 9, n)
        largest[: 3 * (kind == "big M")] = 1
        z = np.append(1, rng.integers(0, largest + 1))  # most rows hold at this point

        def function(linear: Any, quadratic: Any = 0) -> np.ndarray:
            A = np.zeros((n + 1, n + 1))
            A[0, 1:], A[1:, 1:] = linear, quadratic
            return A

        def pairs(density: float) -> np.ndarray:
            return np.triu(rng.integers(-9, 10, (n, n)) * (rng.random((n, n)) < density))

        def convex() -> np.ndarray:
            B = rng.integers(-3, 4, (rng.integers(2, 7), n))
            return function(
                -2 * B.T @ B @ rng.integers(0, largest + 1) + rng.integers(-9, 10, n), B.T @ B
            )

        def row(A: np.ndarray, may_be_equal: bool = False) -> tuple[np.ndarray, float, float]:
            level = z @ A @ z + rng.integers(-1, 3)
            return A, level if may_be_equal and rng.random() < 0.3 else -np.inf, level

        C = function(-rng.integers(5, 30, n), pairs(0.6 if kind == "products" else 0.15))
        rows = [row(function(rng.integers(-5, 30, n) * (rng.random(n) < 0.8)), True)]
        if kind == "knapsacks":
            rows += [row(function(rng.integers(1, 10 ** rng.integers(1, 12), n))) for _ in range(2)]
            rows += [row(function(rng.random(n) * 1.1)), row(function(0, pairs(0.2)))]
        elif kind == "packing":
            sets = [np.isin(range(n), rng.choice(n, rng.integers(2, 4))) for _ in range(22)]
            rows = [(function(members), -np.inf, 1) for members in sets]
        elif kind == "big M":
            for switch in rng.integers(0, 3, 6):
                a = rng.integers(-3, 4, n) * (np.arange(n) > 2)
                a[switch] = rng.choice([-1, 1]) * 10 ** rng.integers(1, 11)
                rows.append((function(a), -np.inf, max(a[switch], 0) + rng.integers(-1, 6)))
        elif kind == "convex":
            C, rows = convex() if rng.random() < 0.5 else C, [*rows, row(convex())]
        else:
            rows.append(row(function(rng.integers(-9, 10, n), pairs(0.4)), True))
        return cls(largest, C * rng.choice([1, 1, np.pi, 1e-7 * np.e]), rows)

    def problem(self) -> bnb.Problem:
        builder = Builder("min")
        for k, largest in enumerate(self.largest.tolist()):
            builder.variable(k + 1, "integer", 0, largest)

        def terms(A: np.ndarray) -> dict[tuple[int, ...], float]:
            return {(i, j)[not i :]: A[i, j].item() for i, j in np.argwhere(A).tolist()}

        builder.objective(terms(self.C))
        for A, lower, upper in self.rows:
            builder.row(terms(A), float(lower), float(upper))
        return problem_of(builder.model())

    def values(self) -> np.ndarray:
        """Those of all feasible points, in ascending order."""
        z = np.array(list(itertools.product([1.0], *map(range, self.largest + 1))))
        for A, lower, upper in self.rows:
            sums = (z @ A * z).sum(axis=1)
            z = z[(lower - 1e-12 <= sums) & (sums <= upper + 1e-12)]
        return np.sort((z @ self.C * z).sum(axis=1))


def program_faults(program: IntegerProgram, task: str, settings: dict[str, Any]) -> Faults:
    """Those of `lp` without heuristics, where the task is "solve", "list" or "certify"."""
    problem, values = program.problem(), program.values()[: 3 if task == "list" else 1]
    settings = settings | {"bound": "lp", "heuristics": False}
    listed = bnb.best_solutions(problem, 3, **settings) if task == "list" else None
    with tempfile.TemporaryDirectory() as folder:
        file, rng = Path(folder) / "certificate", np.random.default_rng(0)
        result = bnb.solve(problem, certificate=file, **settings)
        least = values[0] + 1e-11 * abs(values[0]) + 1e-17 if len(values) else np.inf
        yield from certificate_faults(problem, result, file, rng, least)
    if task != "certify":
        result = bnb.solve(problem, **settings) if listed is None else listed.result
    found = [one.objective for one in listed or [result] * (result.x is not None)]
    if result.status != ("optimal" if len(values) else "infeasible"):
        yield f"the status is {result.status}, and the best values are {values}"
    elif len(found) != len(values) or not np.allclose(found, values, 1e-11, 1e-17):
        yield f"the values {found} are called optimal, but the best are {values}"
