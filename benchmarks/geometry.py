"""The speed of `enumerate` and of the `ellipsoid` oracle, against their targets.

Run `python -m benchmarks.geometry`. Each figure is the worst over a few seeded inputs, on one
thread and with the kernels compiled. The exit status is 1 if a target is missed.
"""

import math
import time
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.targets import AtLeast, Target, report_and_exit
from bounds import Ellipsoid
from bounds.protocol import Context
from enumerate import AffineSpace, by_distance, cells, closest_point
from instances import Subproblem

SEEDS = range(5)
POINTS = 300_000


def random_space(n: int, rank: int, seed: int) -> AffineSpace:
    rng = np.random.default_rng(seed)
    return AffineSpace(rng.normal(0, 0.5, n), rng.standard_normal((n, rank)))


def dense_problem(n: int, seed: int) -> Subproblem:
    upper = np.triu(np.random.default_rng(seed).integers(-100, 101, (n + 1, n + 1)), 1)
    return Subproblem((upper + upper.T).astype(float))


def seconds(work: Callable[[], bool]) -> float:
    """The time of `work`, which says whether its result is right."""
    start = time.perf_counter()
    if not work():
        raise AssertionError("wrong or unfinished result")
    return time.perf_counter() - start


def cells_a_second(seed: int) -> float:
    space, count = random_space(30, 3, seed), sum(math.comb(30, k) for k in range(4))
    return count / seconds(lambda: sum(1 for _ in cells(space)) == count)


def distance_milliseconds(seed: int) -> float:
    space = random_space(60, 4, seed)
    return 1000 * seconds(lambda: closest_point(space).exact)


def points_a_second(seed: int) -> float:
    order = islice(by_distance(random_space(30, 3, seed)), POINTS)
    return POINTS / seconds(lambda: sum(1 for _ in order) == POINTS)


def ellipsoid_milliseconds(seed: int) -> float:
    problem = dense_problem(40, seed)
    return 1000 * seconds(lambda: Ellipsoid()(problem, Context()).solved is not None)


def figures(measure: Callable[[int], float]) -> list[float]:
    measure(0)  # compiles
    with threadpool_limits(1):
        return [measure(seed) for seed in SEEDS]


def targets() -> Iterator[Target]:
    name = "listing, n = 30, r = 3, cells a second"
    yield AtLeast(name, min(figures(cells_a_second)), 2000)
    yield "exact distance, n = 60, r = 4, ms", max(figures(distance_milliseconds)), 2000
    name = "Algorithm 1, n = 30, r = 3, points a second"
    yield AtLeast(name, min(figures(points_a_second)), 200_000)
    yield "`ellipsoid`, dense n = 40, with its SDP, ms", max(figures(ellipsoid_milliseconds)), 50


if __name__ == "__main__":
    report_and_exit(targets())
