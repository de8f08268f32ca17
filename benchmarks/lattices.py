"""Generated lattices with shuffled vertices: planar grids, tori and Pegasus.

python -m benchmarks.lattices [--bound NAME] [CASE ...]

Each case runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

import bnb
from benchmarks.targets import Target, report_and_exit

LATE = 1.5  # seconds past a time limit
PEGASUS_SHIFTS = np.repeat([[2, 10, 6], [6, 2, 10]], 4, axis=1)


def grid(*shape: int, periodic: bool = False) -> np.ndarray:
    """The edges of a square or cubic lattice, as pairs of vertices."""
    sites, pairs = np.arange(np.prod(shape)).reshape(shape), []
    for axis, side in enumerate(shape):
        ends = np.stack([sites, np.roll(sites, -1, axis)], axis=-1)
        pairs.append(ends.take(range(side if periodic else side - 1), axis).reshape(-1, 2))
    return np.concatenate(pairs)


def pegasus(size: int) -> np.ndarray:
    """The edges of D-Wave's Pegasus graph.

    A qubit is a segment of length 12 on one of 12 · size lines, upright or level. It is coupled to
    those that it crosses, to the next on its line, and to its twin on the neighbouring line.
    """
    qubits = np.arange(2 * 12 * size * (size - 1)).reshape(2, 12 * size, size - 1)
    x, y = np.divmod(np.arange((12 * size) ** 2), 12 * size)
    up, along = (y - PEGASUS_SHIFTS[0, x % 12]) // 12, (x - PEGASUS_SHIFTS[1, y % 12]) // 12
    meet = (np.minimum(up, along) >= 0) & (np.maximum(up, along) < size - 1)
    crossings = np.column_stack([qubits[0, x[meet], up[meet]], qubits[1, y[meet], along[meet]]])
    in_line = np.column_stack([qubits[..., :-1].ravel(), qubits[..., 1:].ravel()])
    twins = np.column_stack([qubits[:, ::2].ravel(), qubits[:, 1::2].ravel()])
    pairs = np.concatenate([crossings, in_line, twins])
    return pairs[np.isin(pairs, crossings).all(axis=1)]  # the rim's qubits cross none


def spin_glass(pairs: np.ndarray, gaussian: bool, seed: int = 0) -> bnb.Problem:
    """Gaussian or ±1 couplings on these edges, with the vertices in a random order."""
    rng, (used, ends) = np.random.default_rng(seed), np.unique(pairs, return_inverse=True)
    ends = np.sort(rng.permutation(len(used))[ends.reshape(-1, 2)])
    couplings = rng.standard_normal(len(ends))
    J = coo_array((couplings if gaussian else np.sign(couplings), ends.T), (len(used),) * 2)
    return bnb.Problem((J + J.T).tocsr())


class Case(NamedTuple):
    edges: Callable[[], np.ndarray]
    gaussian: bool
    seconds: float
    gigabytes: float
    must_prove: bool


CASES = {
    "planar-300": Case(partial(grid, 300, 300), True, 10, 4, True),
    "planar-1000": Case(partial(grid, 1000, 1000), True, 180, 4, True),
    "torus-100": Case(partial(grid, 100, 100, periodic=True), True, 30, 2, True),
    "pegasus-16": Case(partial(pegasus, 16), False, 30, 2, False),
    "torus-47x47x46": Case(partial(grid, 47, 47, 46, periodic=True), True, 30, 2, False),
}


def measure(name: str, bound: str) -> list[Target]:
    case = CASES[name]
    problem = spin_glass(case.edges(), case.gaussian)
    bnb.solve(problem, bound=bound, time_limit=min(5, case.seconds))  # compiles the kernels
    began = time.perf_counter()
    result = bnb.solve(problem, bound=bound, time_limit=case.seconds)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{name}: {result.status}, {result.objective:.10g}, gap {result.gap:.3%}", flush=True)
    targets = [
        (f"{name}: seconds", seconds, case.seconds + LATE * (not case.must_prove)),
        (f"{name}: gigabytes", peak / (1e9 if sys.platform == "darwin" else 1e6), case.gigabytes),
    ]
    if case.must_prove:
        targets.append((f"{name}: left unproved", result.status != "optimal", 0))
    return targets


def targets(names: list[str], bound: str) -> Iterator[Target]:
    for name in names:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            yield from process.submit(measure, name, bound).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--bound", default="auto")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    report_and_exit(targets(arguments.cases or list(CASES), arguments.bound))


if __name__ == "__main__":
    main()
