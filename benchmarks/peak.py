"""The share of the processor's peak that the descent and the separation of `cuts` reach.

    python -m benchmarks.peak

The peak is the rate of a large float32 product in BLAS, on one thread. Ours are mostly in 16-bit
integers, whose products can be up to twice as quick, so a share may pass 100%. Only the descent's
two matrix products count as work, and only one scan for each literal of a trial.
"""

import timeit

import numpy as np
from threadpoolctl import threadpool_limits

import bnb
from bounds.cuts.rounds import Rounds
from enumerate.kernels.parallel import NO_HELPERS

ROUNDS, SUPPORT = 20, 5
SCAN = 4  # operations for each entry: subtract, magnitude, mask and maximum


class Searching(bnb.Context):
    searching = True


def seconds(work: object) -> float:
    return min(timeit.repeat(work, number=10, repeat=10)) / 10


def rates(n: int) -> tuple[float, float]:
    """Operations in a second, at a root whose cuts have settled."""
    upper = np.triu(np.random.default_rng(n).choice([-1.0, 1.0], (n, n)), 1)
    rounds = Rounds(bnb.Subproblem(upper + upper.T), Searching(), SUPPORT, NO_HELPERS)
    for _ in range(ROUNDS):
        rounds.advance()
    relaxation, steps = rounds.relaxation, round(rounds.schedule.steps)
    descent = seconds(lambda: relaxation.descend(steps, rounds.mu))
    separation = seconds(lambda: relaxation.separate(SUPPORT))
    scans = rounds.schedule.trials * n * SUPPORT
    return 3 * n * n * relaxation.V.shape[1] * steps / descent, SCAN * n * scans / separation


def main() -> None:
    with threadpool_limits(1):
        A = np.ones((1024, 1024), np.float32)
        peak = 2 * len(A) ** 3 / seconds(lambda: A @ A)
        print(f"peak: {peak / 1e9:.0f} GFLOP/s\n{'n':>5}{'descent':>10}{'separation':>12}")
        for n in (100, 150, 200, 500):
            descent, separation = rates(n)
            print(f"{n:>5}{descent / peak:>10.0%}{separation / peak:>12.0%}")


if __name__ == "__main__":
    main()
