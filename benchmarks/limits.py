"""A time limit covers the whole call, also where translating or listing is most of the work.

python -m benchmarks.limits
"""

import multiprocessing
import resource
import time
from collections.abc import Iterator

import numpy as np

import bnb
from benchmarks.targets import Target, report_and_exit

LIMIT = 1.0  # seconds
CASES = [  # data, variables, solutions
    ("real", 4000, 1),
    ("integer", 4000, 1),
    ("decimal", 4000, 1),
    ("real", 2000, 1),
    ("real", 500, 1000),
    ("real", 30, 200_000),
    ("integer", 22, 200_000),
    ("zero", 60, 200_000),
]


def measure(data: str, n: int, solutions: int) -> tuple[float, float]:
    """(seconds, peak gigabytes) of one call, in a process of its own."""
    rng = np.random.default_rng(0)
    bnb.solve(bnb.Problem.from_qubo(rng.standard_normal((70, 70))), node_limit=1)  # loads kernels
    scale = {"integer": 1, "decimal": 100, "zero": np.inf}.get(data)
    Q = rng.standard_normal((n, n)) if scale is None else rng.integers(-99, 100, (n, n)) / scale
    problem = bnb.Problem.from_qubo(Q)
    began = time.perf_counter()
    if solutions == 1:
        bnb.solve(problem, time_limit=LIMIT)
    else:
        bnb.best_solutions(problem, solutions, time_limit=LIMIT)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def targets() -> Iterator[Target]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for data, n, solutions in CASES:
            seconds, gigabytes = pool.apply(measure, (data, n, solutions))
            name = f"{data} QUBO, n = {n:,}, {solutions:,} wanted"
            yield f"{name}: seconds", seconds, 3
            yield f"{name}: GB", gigabytes, 1.5


if __name__ == "__main__":
    report_and_exit(targets())
