"""Limits and Ctrl-C hold for the whole call, also where translating or listing is most of the work.

python -m benchmarks.limits [--cpu SECONDS] [CASE or FILE ...]

Each case runs under a time limit, or with --cpu until it is interrupted after so much work. A case
is chosen by a part of its name.
"""

import argparse
import math
import multiprocessing
import os
import resource
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

import bnb
from benchmarks.images import as_problem, noisy_image
from benchmarks.stretches import watched
from benchmarks.targets import Target, report_and_exit
from instances.constraints.table import Domains, Penalties
from instances.problem import model_of, problem_of

LIMIT, LATE = 1.0, 2.0  # seconds


def qubo(n: int, data: str = "integer") -> bnb.Problem:
    rng = np.random.default_rng(0)
    scale = {"integer": 1, "decimal": 100, "zero": np.inf}.get(data)
    Q = rng.standard_normal((n, n)) if scale is None else rng.integers(-99, 100, (n, n)) / scale
    return bnb.Problem.from_qubo(Q)


def sparse_qubo(n: int) -> bnb.Problem:
    rng = np.random.default_rng(0)
    ends = tuple(rng.integers(n, size=(2, 5 * n)))
    return bnb.Problem.from_qubo(sparse.coo_array((rng.integers(-9, 10, 5 * n), ends), (n, n)))


def with_rows(n: int, count: int, length: int, slack: float = 0) -> bnb.Problem:
    """Random rows that a planted point meets. Without `slack` they are equalities."""
    rng = np.random.default_rng(1)
    ends = np.arange(count).repeat(length), rng.integers(n, size=count * length)
    A = sparse.csr_array((rng.integers(1, 10, count * length), ends), (count, n))
    b = A @ rng.integers(2, size=n)
    return sparse_qubo(n).subject_to(bnb.LinearConstraint(A, -np.inf if slack else b, b + slack))


def with_balanced_rows(n: int, count: int, length: int) -> bnb.Problem:
    """Each row asks for half of its bits, so that propagation fixes none."""
    rng = np.random.default_rng(1)
    columns = length * rng.integers(n // length, size=(count, length)) + np.arange(length)
    ends = np.arange(count).repeat(length), columns.ravel()
    A = sparse.csr_array((np.ones(count * length), ends), (count, n))
    return sparse_qubo(n).subject_to(bnb.LinearConstraint(A, length // 2, length // 2))


def with_soft_rows(n: int, count: int, length: int, power: int, slack: float = 1) -> bnb.Problem:
    model = model_of(with_rows(n, count, length, slack))
    soft = Penalties(model.constraints, [Fraction(3)] * count, [power] * count)
    return problem_of(replace(model, constraints=None, penalties=soft))


def with_quadratic_rows(n: int, count: int, length: int) -> bnb.Problem:
    rng = np.random.default_rng(1)
    pairs = (map(tuple, own) for own in rng.integers(n, size=(count, length, 2)).tolist())
    rows = [bnb.QuadraticConstraint(dict.fromkeys(own, 1), upper=length // 3) for own in pairs]
    return sparse_qubo(n).subject_to(*rows)


def with_groups(count: int, width: int) -> bnb.Problem:
    A = sparse.kron(sparse.eye_array(count), np.ones((1, width)))
    return sparse_qubo(count * width).subject_to(bnb.LinearConstraint(A, 1, 1))


def integers(objective: Callable[[int], bnb.Problem], n: int, upper: int) -> bnb.Problem:
    domains = Domains.between(np.zeros(n), np.full(n, upper))
    return problem_of(replace(model_of(objective(n)), domains=domains))


def independent_set(n: int, density: float) -> bnb.Problem:
    edges = np.triu(np.random.default_rng(0).random((n, n)) < density, 1)
    return bnb.Problem.from_qubo(2 * edges - np.eye(n))


def assignment_penalties(n: int) -> bnb.Problem:
    ones, eye = np.ones((n, n)), np.eye(n)
    costs = np.random.default_rng(0).integers(10, size=(n * n, n * n))
    squares = np.kron(ones, eye) + np.kron(eye, ones) - 4 * np.eye(n * n)
    return bnb.Problem.from_qubo(costs + 100 * n * squares, offset=200 * n * n)


class Case(NamedTuple):
    make: Callable[[], bnb.Problem]
    solutions: int = 1
    gigabytes: float = 1.5  # the memory limit


CASES = {
    "real QUBO of 4,000": Case(partial(qubo, 4000, "real")),
    "integer QUBO of 4,000": Case(partial(qubo, 4000)),
    "decimal QUBO of 4,000": Case(partial(qubo, 4000, "decimal")),
    "real QUBO of 2,000": Case(partial(qubo, 2000, "real")),
    "image of 1,000 × 1,000": Case(lambda: as_problem(noisy_image("real", 1000, 0, 0.02))),
    "list of 1,000 from 500": Case(partial(qubo, 500, "real"), 1000),
    "list of 200,000 from 30": Case(partial(qubo, 30, "real"), 200_000),
    "list of 200,000 from 22": Case(partial(qubo, 22), 200_000),
    "list of 200,000 ties": Case(partial(qubo, 60, "zero"), 200_000),
    "5,000 soft rows": Case(partial(with_soft_rows, 1000, 5000, 6, 1)),
    "5,000 soft rows, squared": Case(partial(with_soft_rows, 1000, 5000, 6, 2)),
    "50,000 soft rows": Case(partial(with_soft_rows, 1000, 50_000, 6, 1)),
    "100 long soft equalities, squared": Case(partial(with_soft_rows, 1000, 100, 500, 2, 0)),
    "200 integers to 2^31, dense": Case(partial(integers, qubo, 200, 2**31)),
    "60 integers to 2^31, dense": Case(partial(integers, qubo, 60, 2**31)),
    "400 integers to 1,000, dense": Case(partial(integers, qubo, 400, 1000)),
    "500 integers to 2^31, sparse": Case(partial(integers, sparse_qubo, 500, 2**31)),
    "2,000 equalities on 4,000": Case(partial(with_balanced_rows, 4000, 2000, 10)),
    "100,000 equalities on 2,000": Case(
        partial(with_balanced_rows, 2000, 100_000, 4), gigabytes=0.5
    ),
    "100,000 inequalities on 2,000": Case(partial(with_rows, 2000, 100_000, 6, 2), gigabytes=0.5),
    "1,000 long inequalities on 2,000": Case(partial(with_rows, 2000, 1000, 1000, 50)),
    "20,000 quadratic rows on 1,000": Case(partial(with_quadratic_rows, 1000, 20_000, 9)),
    "4 one-hot groups of 1,000": Case(partial(with_groups, 4, 1000)),
    "100 one-hot groups of 200": Case(partial(with_groups, 100, 200)),
    "independent set of 1,450": Case(partial(independent_set, 1450, 0.5)),
    "independent set of 550": Case(partial(independent_set, 550, 0.5)),
    "assignment penalties on 1,444": Case(partial(assignment_penalties, 38)),
}


def measure(name: str, cpu: float) -> list[Target]:
    """The figures of one call, which should have a process of its own."""
    case = CASES.get(name) or Case(partial(bnb.read, name))
    bnb.solve(qubo(70), node_limit=1)  # loads kernels
    problem, options = case.make(), bnb.Options(memory_limit=case.gigabytes * 1e9)
    solve = bnb.solve if case.solutions == 1 else partial(bnb.best_solutions, k=case.solutions)
    limit, began = LIMIT if cpu == math.inf else None, time.perf_counter()
    with watched(cpu) as watch:
        try:
            solve(problem, time_limit=limit, threads=1, options=options)
        except bnb.InputError as error:
            name += f" (refused: {error})"
    seconds, (longest, wall, place) = time.perf_counter() - began, watch.longest
    return [(f"{name}: seconds", seconds, LIMIT + LATE)] * (limit is not None) + [
        (f"{name}: GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, case.gigabytes),
        (f"  longest stretch, {wall:.2f} s, in {place}: CPU seconds", longest, LATE),
    ]


def targets(chosen: list[str], cpu: float) -> Iterator[Target]:
    files = list(filter(os.path.isfile, chosen))
    names = [name for name in CASES if not chosen or any(part in name for part in chosen)]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name in names + files:
            yield from pool.apply(measure, (name, cpu))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chosen", nargs="*")
    parser.add_argument("--cpu", type=float, default=math.inf)
    report_and_exit(targets(**vars(parser.parse_args())))
