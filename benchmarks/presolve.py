"""Time and memory of `solve` on large sparse graphs that presolve solves.

python -m benchmarks.presolve [--data FOLDER]
"""

import argparse
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

import bnb
from benchmarks.targets import report_and_exit

SIZES = (10_000, 30_000, 100_000)
LARGEST_SECONDS = 10
MOST_GROWTH = 2  # "about linear": the cost of a vertex at most doubles over the sizes
G48_SECONDS, G48_CUT = 2, 6000


def series_parallel(size: int) -> tuple[bnb.Problem, int]:
    """A random graph whose every new vertex joins both ends of an edge, and its maximum cut.

    The maximum comes from dynamic programming: best[e] is the most that edge e and all that was
    built on it can give, when its ends are together and when they are apart.
    """
    rng = np.random.default_rng(size)
    edges, bases = [(0, 1)], rng.integers(2 * np.arange(size - 2) + 1).tolist()
    for v, base in enumerate(bases, 2):
        edges += [(end, v) for end in edges[base]]
    weights = rng.integers(1, 100, len(edges)) * rng.choice([-1, 1], len(edges))
    best = [[0, weight] for weight in weights.tolist()]
    for k in reversed(range(size - 2)):
        a, b = best[2 * k + 1 : 2 * k + 3]
        for apart in (0, 1):
            best[bases[k]][apart] += max(a[0] + b[apart], a[1] + b[1 - apart])
    table = np.column_stack([rng.permutation(size)[edges], weights])
    return bnb.Problem.from_edges(table.tolist()), max(best[0])


def measure(name: str, problem: bnb.Problem, optimum: int) -> tuple[float, float]:
    """(seconds, peak megabytes), from two runs, because tracing memory is slow."""
    start = time.perf_counter()
    result = bnb.solve(problem)
    seconds = time.perf_counter() - start
    if result.status != "optimal" or result.objective != optimum:
        sys.exit(f"{name}: {result.status} with {result.objective}, but the optimum is {optimum}")
    tracemalloc.start()
    bnb.solve(problem)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"{name:<24}{seconds:8.2f} s{megabytes:8.1f} MB", flush=True)
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that holds gset/G48")
    data = parser.parse_args().data
    bnb.solve(series_parallel(SIZES[1])[0])  # loading kernels is no part of the growth
    costs = np.array([measure(f"series-parallel {n}", *series_parallel(n)) for n in SIZES])
    growth = costs[-1] / costs[0] * SIZES[0] / SIZES[-1]
    targets = [
        (f"seconds for {SIZES[-1]} vertices", costs[-1, 0], LARGEST_SECONDS),
        ("growth of the time per vertex", growth[0], MOST_GROWTH),
        ("growth of the memory per vertex", growth[1], MOST_GROWTH),
    ]
    if data:
        seconds, _ = measure("G48", bnb.read(data / "gset" / "G48"), G48_CUT)
        targets.append(("seconds for G48", seconds, G48_SECONDS))
    report_and_exit(targets)


if __name__ == "__main__":
    main()
