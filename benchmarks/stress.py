"""An attempt to break "optimal": awkward small problems against exact brute force.

Each case draws its data, oracle, settings and task from its own seed. Every 100th is a mid-size
instance instead, whose optimum must survive a permutation of the variables and switched signs.

python -m benchmarks.stress --count 20000 --jobs 2
"""

import argparse
import math
import multiprocessing
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import bnb

MID_SIZE_EVERY = 100
PATIENCE = 120  # seconds; a search that hangs shows as a fault
SURELY_EXACT = 2**47  # a total of whole multiples of 1/100 below which "optimal" must be exact
Faults = Iterator[str]


def _integers(rng: Generator, n: int, largest: int = 9) -> np.ndarray:
    return rng.integers(-largest, largest + 1, (n, n)).astype(object)


def _powers(rng: Generator, shape: Any, low: int, high: int) -> np.ndarray:
    return np.vectorize(lambda k: Fraction(10) ** int(k), [object])(rng.integers(low, high, shape))


def _low_rank(rng: Generator, n: int) -> np.ndarray:
    rank = rng.integers(1, 3)
    V = rng.standard_normal((n, rank)) if rng.random() < 0.3 else rng.integers(-30, 31, (n, rank))
    return V @ V.T * rng.choice([-1, 1, 1])


def _penalty(rng: Generator, n: int) -> np.ndarray:
    """A small objective plus a large multiple of (a'x − b)² over {0, 1}."""
    a, b = rng.integers(0, 3, n), rng.integers(0, n + 1)
    square = 2 * np.outer(a, a) - np.diag(a * a + 2 * b * a)
    return _integers(rng, n) + square.astype(object) * 10 ** int(rng.integers(3, 13))


def _circulant(rng: Generator, n: int) -> np.ndarray:
    offsets = np.subtract.outer(np.arange(n), np.arange(n)) % n
    return rng.integers(0, 2, n)[np.minimum(offsets, n - offsets)]


def _multipartite(rng: Generator, n: int) -> np.ndarray:
    part = np.arange(n) % rng.integers(1, n + 1)
    return (part[:, None] != part) * rng.choice([1, 1, -1, math.pi])


def _noise(rng: Generator, n: int) -> np.ndarray:
    return rng.standard_normal((n, n)) * 10.0 ** rng.integers(-12, -5)


# The upper triangle holds the couplings, and the diagonal the linear terms.
FAMILIES: dict[str, Callable[[Generator, int], np.ndarray]] = {
    "integer": _integers,
    "signs": lambda rng, n: _integers(rng, n, 1),
    "sparse": lambda rng, n: _integers(rng, n) * (rng.random((n, n)) < 0.3),
    "decimal": lambda rng, n: _integers(rng, n, 99) * Fraction(1, 100),
    "real": lambda rng, n: rng.standard_normal((n, n)) * 10.0 ** rng.integers(-9, 13),
    "sparse real": lambda rng, n: rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.3),
    "scaled": lambda rng, n: _integers(rng, n) * _powers(rng, 1, -9, 13),
    "mixed": lambda rng, n: _integers(rng, n) * _powers(rng, (n, n), -9, 13),
    "mixed integer": lambda rng, n: _integers(rng, n) * _powers(rng, (n, n), 0, 13),
    "near ties": lambda rng, n: _integers(rng, n, 1) * 10**12 + _integers(rng, n, 1),
    "real near ties": lambda rng, n: _circulant(rng, n) + _noise(rng, n),
    "low rank": _low_rank,
    "penalty": _penalty,
    "circulant": _circulant,
    "multipartite": _multipartite,
}
WELL_BOUNDED = ("integer", "signs", "sparse", "decimal", "real", "sparse real", "scaled")


def unreliable(problem: bnb.Subproblem, context: bnb.Context) -> Any:
    """An oracle that fails at half of the nodes."""
    return [math.nan, math.inf][context.seed % 2] if context.seed % 4 < 2 else SDP(problem, context)


SDP = bnb.Sdp()
# Each with the most variables that keep a case quick when its bound prunes nothing.
ORACLES: list[tuple[Any, int]] = [
    (bnb.Cuts(), 15),
    (bnb.Cuts(finish_size=5), 13),
    (bnb.Cuts(finish_size=0), 12),
    (bnb.Cuts(finish_size=0, max_support=3), 10),
    (bnb.Elimination(finish_size=0), 15),
    (SDP, 8),
    (unreliable, 7),
    (bnb.Eigenvalue(), 8),
    (bnb.Distance(), 8),
    (bnb.Spectral(), 8),
    (bnb.Sequence(), 9),
    (bnb.Sequence(budget=3), 8),
    (bnb.Ellipsoid(), 12),
    (bnb.Ellipsoid(budget=3), 8),
]


@dataclass
class Truth:
    """A problem with its exact data. Costs are objectives, negated for a maximisation."""

    kind: str
    sense: str
    A: np.ndarray  # upper triangular, of Fractions
    offset: int

    @classmethod
    def drawn(cls, rng: Generator, family: str, n: int) -> "Truth":
        kind = str(rng.choice(["spin", "binary", "cut"]))
        linear = kind == "binary" or (kind == "spin" and rng.random() < 0.7)
        A = np.triu(FAMILIES[family](rng, n), 0 if linear else 1).astype(object)
        A = np.vectorize(Fraction, [object])(A)
        if kind == "cut":
            return cls(kind, "max", A, 0)
        return cls(kind, str(rng.choice(["min", "max"])), A, int(rng.choice([0, -7, 10**6])))

    @cached_property
    def problem(self) -> bnb.Problem:
        A = self.A.astype(float)
        if self.kind == "cut":
            return bnb.Problem.from_maxcut(A)
        if self.kind == "binary":
            return bnb.Problem.from_qubo(A, offset=self.offset, sense=self.sense)
        return bnb.Problem.from_ising(
            np.diag(A), np.triu(A, 1), offset=self.offset, sense=self.sense
        )

    @property
    def sign(self) -> int:
        return 1 if self.sense == "min" else -1

    @cached_property
    def denominator(self) -> int:
        return math.lcm(*(entry.denominator for entry in self.A.flat))

    @cached_property
    def scaled_costs(self) -> np.ndarray:
        """Each point's cost times `denominator`, in Python integers; bit k is x[k] > 0."""
        A = np.vectorize(int, [object])(self.A * self.denominator)
        low = 0 if self.kind == "binary" else -1
        values = np.array([self.offset * self.denominator], object)
        for j in range(len(A)):
            field = np.array([A[j, j]], object)
            for i in range(j):
                field = np.concatenate([field + low * A[i, j], field + A[i, j]])
            values = np.concatenate([values + low * field, values + field])
        return self.sign * ((A.sum() - values) // 2 if self.kind == "cut" else values)

    def costs(self) -> list[Fraction]:
        """In order. A cut stands once, with its first vertex on the side +1."""
        scaled = self.scaled_costs[1::2] if self.kind == "cut" else self.scaled_costs
        return [Fraction(cost, self.denominator) for cost in sorted(scaled)]

    def cost(self, x: np.ndarray) -> Fraction:
        return Fraction(self.scaled_costs[(x > 0) @ (1 << np.arange(len(x)))], self.denominator)

    @cached_property
    def least(self) -> Fraction:
        return Fraction(self.scaled_costs.min(), self.denominator)

    def best_beyond(self, excess: float) -> np.ndarray:
        """The best point that is more than `excess` from the optimum; any, if there is none."""
        costs = self.scaled_costs
        worse = np.flatnonzero(costs - costs.min() > Fraction(excess) * self.denominator)
        bits = min(worse, key=costs.__getitem__, default=0) >> np.arange(len(self.A)) & 1
        return bits if self.kind == "binary" else 2 * bits - 1

    def bound_faults(self, bound: float) -> Faults:
        if not self.sign * bound <= float(self.least):
            yield f"the bound {bound!r} passes the optimum {float(self.sign * self.least)!r}"

    def result_faults(self, result: bnb.Result, must_prove: bool = True) -> Faults:
        yield from self.bound_faults(result.bound)
        total, cost = np.abs(self.A).sum(), self.cost(result.x)
        exact = 100 % self.denominator == 0 and total * self.denominator < SURELY_EXACT
        if result.tolerance > (0 if exact else 1.000001e-9 * total):
            yield f"the tolerance {result.tolerance} is too wide"
        if abs(self.sign * result.objective - float(cost)) > result.tolerance / 1000 + (
            math.ulp(result.objective) if result.tolerance else 0
        ):
            yield f"the objective {result.objective!r} is not that of x"
        if result.status == "optimal" and cost - self.least > result.tolerance:
            yield f"'optimal' is {float(cost - self.least)} from the optimum"
        if must_prove and result.status != "optimal":
            yield f"the status is {result.status}"

    def list_faults(self, listed: bnb.Solutions) -> Faults:
        yield from self.result_faults(listed.result)
        if len({one.x.tobytes() for one in listed}) < len(listed):
            yield "the list has repeats"


def solving(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    yield from truth.result_faults(bnb.solve(truth.problem, **settings))


def overtaking(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    """From the runner-up, one wrong prune on the way to the optimum loses it."""
    runner_up = truth.best_beyond(bnb.solve(truth.problem, time_limit=0).tolerance)
    settings = settings | {"heuristics": False, "start": runner_up}
    yield from truth.result_faults(bnb.solve(truth.problem, **settings))


def stopping(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    gap, nodes = float(rng.choice([0, 1e-6, 0.05, 0.5])), int(rng.choice([0, 1, 2, 5, 1000]))
    result = bnb.solve(truth.problem, gap=gap, node_limit=nodes, **settings)
    yield from truth.result_faults(result, must_prove=False)
    if result.statistics.nodes > nodes or (result.status == "gap_limit" and result.gap > gap):
        yield f"{result.status} after {result.statistics.nodes} nodes, at the gap {result.gap}"


def bounding(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    yield from truth.bound_faults(bnb.root_bound(truth.problem, settings["bound"]).value)


def listing_ties(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    cap = int(rng.choice([1, 3, 40]))
    listed = bnb.all_optima(truth.problem, max_solutions=cap, **settings)
    yield from truth.list_faults(listed)
    # Rounding may put a point at the very edge of the tolerance on either side of it.
    tolerance, edge = Fraction(listed.result.tolerance), Fraction(1, 1000)
    excesses = [truth.cost(one.x) - truth.least for one in listed]
    sure = sum(cost - truth.least <= tolerance * (1 - edge) for cost in truth.costs())
    if listed.complete and sum(excess <= tolerance * (1 - edge) for excess in excesses) < sure:
        yield f"a complete list of {len(listed)} misses one of {sure} optima"
    if max(excesses) > tolerance * (1 + edge if listed.complete else 2):
        yield "a listed solution is no optimum"
    if not tolerance and (len(listed), listed.complete) != (min(sure, cap), sure <= cap):
        yield f"{len(listed)} of {sure} optima are listed under a cap of {cap}"


def listing_best(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    k = int(rng.choice([1, 2, 5, 12]))
    listed = bnb.best_solutions(truth.problem, k, **settings)
    yield from truth.list_faults(listed)
    found, best = sorted(truth.cost(one.x) for one in listed), truth.costs()[:k]
    if len(found) != len(best) or max(np.subtract(found, best)) > listed.result.tolerance:
        yield f"the list is not that of the {k} best"


def certifying(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    if not getattr(settings["bound"], "gives_proofs", False):
        settings = settings | {"bound": SDP if truth.problem.n <= 8 else "cuts"}
    with tempfile.TemporaryDirectory() as folder:
        file, nodes = Path(folder) / "certificate", None if rng.random() < 0.7 else 3
        result = bnb.solve(truth.problem, certificate=file, node_limit=nodes, **settings)
        verdict = bnb.verify(truth.problem, file)
    yield from truth.result_faults(result, must_prove=nodes is None)
    if not verdict or verdict.optimal != (result.status == "optimal"):
        yield f"the certificate of a run that ended as {result.status} gives {verdict}"
    # A verdict's bound may be attained, so it is rounded as objectives are.
    elif truth.sign * (verdict.bound - truth.problem.evaluate(truth.best_beyond(-1))) > 0:
        yield f"the certified bound {verdict.bound!r} passes the optimum"


TASKS = [*[solving, overtaking] * 2, stopping, bounding, listing_ties, listing_best, certifying]


def drawn_settings(rng: Generator) -> dict[str, Any]:
    return {
        "heuristics": bool(rng.random() < 0.2),
        "presolve": bool(rng.random() < 0.5),
        "threads": int(rng.choice([1, 1, 2, 3])),
        "seed": int(rng.integers(1000)),
        "time_limit": PATIENCE,
        "options": bnb.Options(branching=str(rng.choice(["pair", "variable"]))),
    }


def invariance(rng: Generator, family: str) -> Faults:
    """Solve an Ising model, and two disguises of it, each with other settings."""
    n = int(rng.integers(40, 71) if family in WELL_BOUNDED else rng.integers(24, 31))
    A = np.triu(FAMILIES[family](rng, n).astype(float), rng.integers(2))
    h, J = np.diag(A), np.triu(A, 1)
    results = []
    for _ in range(3):
        problem = bnb.Problem.from_ising(h, J)
        results.append(bnb.solve(problem, **drawn_settings(rng)))
        order, signs = rng.permutation(n), rng.choice([-1, 1], n)
        h, J = (h * signs)[order], (J * np.outer(signs, signs))[np.ix_(order, order)]
    values = [result.objective for result in results]
    if any(result.status != "optimal" or result.bound > min(values) for result in results):
        yield f"a proof is missing, or a bound passes one of the values {values}"
    if max(values) - min(values) > results[0].tolerance:
        yield f"the optimum changes with the disguise: {values}"


def run_case(seed: int) -> tuple[str, list[str]]:
    """The case's task, and a line for each fault that it shows."""
    rng = np.random.default_rng(seed)
    family = str(rng.choice(list(FAMILIES)))
    if seed % MID_SIZE_EVERY == MID_SIZE_EVERY - 1:
        name, about, faults = "invariance", family, invariance(rng, family)
    else:
        (oracle, most), task = ORACLES[rng.integers(len(ORACLES))], TASKS[rng.integers(len(TASKS))]
        truth = Truth.drawn(rng, family, int(rng.integers(1, most + 1, 2).max()))
        settings = drawn_settings(rng) | {"bound": oracle}
        name, about = task.__name__, f"{family}, {truth.problem}, {oracle}"
        faults = task(truth, rng, settings)
    try:
        found = list(faults)
    except Exception as error:
        found = [repr(error)]
    return name, [f"seed {seed}, {name} ({about}): {fault}" for fault in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000, help="the number of cases")
    parser.add_argument("--seed", type=int, default=0, help="that of the first case")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    given = parser.parse_args()
    began, tasks, failures = time.perf_counter(), Counter[str](), 0
    with multiprocessing.get_context("spawn").Pool(given.jobs) as pool:
        seeds = range(given.seed, given.seed + given.count)
        for name, faults in pool.imap_unordered(run_case, seeds, chunksize=20):
            tasks[name] += 1
            failures += bool(faults)
            for fault in faults:
                print(fault, flush=True)
    print(", ".join(f"{name} {count:,}" for name, count in tasks.most_common()))
    print(f"{failures} of {given.count:,} cases failed, in {time.perf_counter() - began:.0f} s")
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
