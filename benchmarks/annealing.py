"""Our best point against that of dwave-samplers' simulated annealing, at equal CPU time.

python -m benchmarks.annealing [FILE ...] [--seed S] [--seconds 1 10] [--jobs 2]

We solve with default settings on one thread, so our time includes the bounds. The rival gets the
whole time for each of several splits into reads and sweeps, and its best result counts. FILE adds
instances to the generated ones, such as those of the G set. Install dwave-samplers first.
"""

import argparse
import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import bnb
from benchmarks.lattices import pegasus, spin_glass
from benchmarks.targets import AtLeast, report_and_exit

READS = (1, 6, 36)
LEAST_SHARE = 0.9  # of the instances, on which we are at least as good
GENERATED: dict[str, Callable[..., bnb.Problem]] = {
    "10-regular 300": partial(bnb.generate, "regular", 300, degree=10),
    "5-regular 500": partial(bnb.generate, "regular", 500, degree=5),
    "8-regular 1000": partial(bnb.generate, "regular", 1000, degree=8),
    "3-regular 2000": partial(bnb.generate, "regular", 2000, degree=3),
    "dense 500": partial(bnb.generate, "graph", 500),
    "dense 1000": partial(bnb.generate, "sk-pm1", 1000),
    "Pegasus 12": lambda seed: spin_glass(pegasus(12), False, seed),
}


def instance(name: str, seed: int) -> bnb.Problem:
    return GENERATED[name](seed=seed) if name in GENERATED else bnb.read(name)


def ours(problem: bnb.Problem, budgets: list[float], seed: int) -> list[float]:
    """The best objective that one run has reported within each budget."""
    reports: list[tuple[float, float]] = []

    def is_over(progress: bnb.Progress) -> bool:
        if progress.objective is not None:
            reports.append((time.process_time() - began, progress.objective))
        return time.process_time() - began > max(budgets)

    began = time.process_time()
    result = bnb.solve(problem, threads=1, seed=seed, callback=is_over)
    reports.append((time.process_time() - began, result.objective))
    worst = float("inf" if problem.sense == "min" else "-inf")
    return [[worst, *(value for at, value in reports if at <= most)][-1] for most in budgets]


def rival(problem: bnb.Problem, budgets: list[float], seed: int) -> list[float]:
    """Its time for converting the model is free. The sweeps follow from a timed trial."""
    from dwave.samplers import SimulatedAnnealingSampler

    model, sign = problem.to_dimod(), 1 if problem.sense == "min" else -1

    def run(reads: int, sweeps: int) -> tuple[float, float]:
        """The CPU seconds of the sweeps alone, and the best objective."""
        began, ends = time.process_time(), list[float]()
        found = SimulatedAnnealingSampler().sample(
            model,
            num_reads=reads,
            num_sweeps=sweeps,
            seed=seed,
            interrupt_function=lambda: ends.append(time.process_time()),
        )
        return (ends[-1] - ends[0] if reads > 1 else ends[0] - began), sign * found.first.energy

    sweeps = 1 + 10**8 // (30 * problem.n + 2 * model.num_interactions)
    rate = 2 * sweeps / run(3, sweeps)[0]
    best = min if sign > 0 else max
    return [best(run(k, 1 + int(rate * most / k))[1] for k in READS) for most in budgets]


def compared(name: str, budgets: list[float], seed: int) -> list[bool]:
    problem = instance(name, seed)
    ours(problem, [1.0], seed + 1)  # loads the kernels
    pairs = list(zip(ours(problem, budgets, seed), rival(problem, budgets, seed), strict=True))
    print(f"{name[-20:]:<20}", *(f"{a:10.8g} :{b:10.8g}" for a, b in pairs), flush=True)
    return [a <= b if problem.sense == "min" else a >= b for a, b in pairs]


def targets(names: list[str], budgets: list[float], seed: int, jobs: int) -> Iterator[AtLeast]:
    print(f"{'ours : the rival':<20}", *(f"{most:>20g} s" for most in budgets))
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        wins = list(pool.map(partial(compared, budgets=budgets, seed=seed), names))
    for most, column in zip(budgets, zip(*wins, strict=True), strict=True):
        yield AtLeast(f"share not lost at {most:g} s", sum(column) / len(column), LEAST_SHARE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, nargs="+", default=[1.0, 10.0])
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    given = parser.parse_args()
    report_and_exit(targets([*GENERATED, *given.files], given.seconds, given.seed, given.jobs))


if __name__ == "__main__":
    main()
