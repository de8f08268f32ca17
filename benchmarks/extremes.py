"""The ends of the range: small problems that defeat bounds, a graph too large to prove, a refusal.

python -m benchmarks.extremes [--data FOLDER]
"""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bnb
from benchmarks.targets import Target, report_and_exit

SMALL, SMALL_SECONDS = 32, 10
G1_SECONDS, G1_BEST_KNOWN = 30, 11624


def small_problems() -> Iterator[tuple[str, bnb.Problem]]:
    rng, n = np.random.default_rng(0), SMALL
    for rows, largest in [(1, 10**6), (2, 10**4), (4, 50), (8, 10)]:
        A = rng.integers(largest, size=(rows, n))
        b = A.sum(axis=1) // 2
        yield f"market split, {rows} rows", bnb.Problem.from_qubo(A.T @ A - 2 * np.diag(b @ A))
    a = rng.random(n + 1)
    yield "partition of reals", bnb.Problem(np.outer(a[1:], a[1:]), a[0] * a[1:])
    wide = rng.standard_normal((n, n)) * 10.0 ** rng.integers(-9, 12, (n, n))
    yield "weights from 1e-9 to 1e12", bnb.Problem(wide, wide[0])
    ties = 1 + 1e-6 * rng.standard_normal((n, n))
    yield "near ties", bnb.Problem(ties, ties[0] / 2)
    penalty = 10**6 * (np.ones((n, n)) - n * np.eye(n))
    yield "cardinality penalty", bnb.Problem.from_qubo(penalty + rng.integers(-9, 10, (n, n)))
    lines = np.kron(np.eye(4), np.ones((8, 8))) + np.kron(np.ones((4, 4)), np.eye(8))
    assignment = 10**5 * (lines - 4 * np.eye(n)) + rng.integers(10, size=(n, n))
    yield "assignment penalty", bnb.Problem.from_qubo(assignment)


def timed(problem: bnb.Problem, time_limit: float) -> tuple[bnb.Result, float]:
    began = time.perf_counter()
    return bnb.solve(problem, time_limit=time_limit), time.perf_counter() - began


def small_target(name: str, problem: bnb.Problem) -> Target:
    result, seconds = timed(problem, 3 * SMALL_SECONDS)
    return f"seconds for {name} ({result.statistics.nodes} nodes)", seconds, SMALL_SECONDS


def refusal_target() -> Target:
    problem, began = bnb.generate("torus3d", 8000), time.perf_counter()
    try:
        bnb.solve(problem, "cuts", time_limit=5)
    except ValueError:
        return "seconds for cuts to refuse 8,000 spins", time.perf_counter() - began, 1
    sys.exit("8,000 spins were not refused")


def g1_targets(problem: bnb.Problem) -> Iterator[Target]:
    result, seconds = timed(problem, G1_SECONDS)
    yield "G1: seconds", seconds, G1_SECONDS + 0.5
    yield "G1: per cent below the best known", 100 * (1 - result.objective / G1_BEST_KNOWN), 0.2
    yield "G1: bound, against the SDP's", result.bound, bnb.root_bound(problem, "sdp").value


def targets(data: Path | None) -> Iterator[Target]:
    for name, problem in small_problems():
        yield small_target(name, problem)
    yield refusal_target()
    if data:
        yield small_target("ms_04_050_001", bnb.read(data / "qoblib" / "ms_04_050_001.qs"))
        yield from g1_targets(bnb.read(data / "gset" / "G1"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that holds gset/ and qoblib/")
    data = parser.parse_args().data
    bnb.solve(bnb.generate("graph", 60, density=0.5))  # loads the kernels
    report_and_exit(targets(data))


if __name__ == "__main__":
    main()
