"""Whole calls on small problems, with building them, against another installed version.

The two versions take turns on the same unseen problems, with default settings. The other runs this
file as a script. The exit status is 1 if a target is missed.

python -m benchmarks.small_calls --baseline /path/to/python
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import bnb

SIZES, CALLS, ROUNDS, LEAST_GAIN = (10, 15, 20), 40, 3, 5
CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}
Family = tuple[Callable[[np.random.Generator, int], Any], Callable[[Any], Any]]
FAMILIES: dict[str, Family] = {
    "QUBO, integers": (lambda rng, n: rng.integers(-99, 100, (n, n)), bnb.Problem.from_qubo),
    "QUBO, reals": (lambda rng, n: rng.normal(size=(n, n)), bnb.Problem.from_qubo),
    "QUBO, a dict": (
        lambda rng, n: {(i, j): int(rng.integers(-9, 10)) for i in range(n) for j in range(i, n)},
        bnb.Problem.from_qubo,
    ),
    "Ising, reals": (
        lambda rng, n: (rng.normal(size=n), np.triu(rng.normal(size=(n, n)), 1)),
        lambda parts: bnb.Problem.from_ising(*parts),
    ),
    "Max-Cut": (lambda rng, n: np.triu(rng.integers(0, 2, (n, n)), 1), bnb.Problem.from_maxcut),
}


def timed(family: str, n: int, seed: int, clock: str) -> tuple[list[float], list[float]]:
    """The seconds and the objective of each call."""
    (draw, build), rng = FAMILIES[family], np.random.default_rng([2027, n, seed])
    seconds, objectives = [], []
    for data in [draw(rng, n) for _ in range(CALLS)]:
        began = CLOCKS[clock]()
        objectives.append(bnb.solve(build(data)).objective)
        seconds.append(CLOCKS[clock]() - began)
    return seconds, objectives


def measure(other: Any, clock: str) -> Iterator[Any]:
    from benchmarks.targets import AtLeast

    gains, agree = [], True
    for family in FAMILIES:
        for n in SIZES:
            ours, theirs = [], []
            for seed in range(ROUNDS):
                print(json.dumps([family, n, seed, clock]), file=other.stdin, flush=True)
                old, new = json.loads(other.stdout.readline()), timed(family, n, seed, clock)
                ours, theirs, agree = ours + new[0], theirs + old[0], agree and old[1] == new[1]
            now, before = (1000 * statistics.median(one) for one in (ours, theirs))
            gains.append(before / now)
            print(f"{family:15} n = {n}: {now:.2f} ms against {before:.2f}, {gains[-1]:.1f} times")
    yield "the objectives agree", agree
    yield AtLeast(
        "times as fast, as a geometric mean", statistics.geometric_mean(gains), LEAST_GAIN
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", metavar="PYTHON", help="without it, serve as the baseline")
    parser.add_argument("--clock", choices=CLOCKS, default="wall")
    given = parser.parse_args()
    if given.baseline is None:
        for request in sys.stdin:
            print(json.dumps(timed(*json.loads(request))), flush=True)
        return
    from benchmarks.targets import report_and_exit

    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([given.baseline, __file__], **pipes) as other:
        report_and_exit(measure(other, given.clock))


if __name__ == "__main__":
    main()
