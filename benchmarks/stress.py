"""An attempt to break "optimal": awkward small problems against exact brute force.

Each case draws its data, constraints, oracle, settings and task from its own seed. Every 10th is
a structured model of 25 to 80 variables instead, as many are integer programs for `lp`, and every
100th is an awkward mid-size instance, whose optimum must survive a permutation and switched signs.

python -m benchmarks.stress --count 20000 --jobs 2
"""

import argparse
import logging
import math
import multiprocessing
import sys
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.random import Generator

import bnb
from benchmarks.awkward import FAMILIES, WELL_BOUNDED
from benchmarks.brute_force import Faults, Truth
from benchmarks.forgeries import certificate_faults
from benchmarks.integer_programs import KINDS, IntegerProgram, program_faults
from benchmarks.stress_models import model_faults
from benchmarks.structured import structured_case
from bounds.catalogue import AUTOMATIC, as_oracle
from bounds.common.method import without_finisher
from instances.presolve import roof_duality

STRUCTURED_EVERY, MID_SIZE_EVERY = 10, 100
MANY_VERTICES = roof_duality.FEWEST_VERTICES  # two cases in three get roof duality at any size
PATIENCE = 120  # seconds; a search that hangs shows as a fault


def unreliable(problem: bnb.Subproblem, context: bnb.Context) -> Any:
    """An oracle that fails at half of the nodes."""
    return [math.nan, math.inf][context.seed % 2] if context.seed % 4 < 2 else SDP(problem, context)


SDP = bnb.Sdp()
SLOW_TO_BRANCH = dict.fromkeys(["cycles", "matching", "patches"], 7)
# Each with the most variables that keep a case quick when its bound prunes nothing.
ORACLES: list[tuple[Any, int]] = [
    (bnb.Auto(), 15),
    (without_finisher(bnb.Auto()), 12),
    *(
        (without_finisher(as_oracle(name)), SLOW_TO_BRANCH.get(name, 11))
        for name in chain(*AUTOMATIC)
        if name not in ("cuts", "ellipsoid", "polynomial")  # stress_models reaches the last
    ),
    (bnb.Cuts(), 15),
    (bnb.Cuts(finish_size=5), 13),
    (bnb.Cuts(finish_size=0), 12),
    (bnb.Cuts(finish_size=0, max_support=3), 10),
    (bnb.Elimination(finish_size=0), 15),
    (bnb.Patches(effort=4), 9),
    (bnb.Lp(), 15),
    (SDP, 8),
    (unreliable, 7),
    (bnb.Eigenvalue(), 8),
    (bnb.Distance(), 8),
    (bnb.Spectral(), 12),
    (bnb.Sequence(), 15),
    (bnb.Sequence(budget=3), 8),
    (bnb.Ellipsoid(), 12),
    (bnb.Ellipsoid(budget=3), 8),
]


def solving(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    yield from truth.result_faults(bnb.solve(truth.problem, **settings))


def overtaking(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    """From the runner-up, one wrong prune on the way to the optimum loses it."""
    settings = settings | {"heuristics": False, "start": truth.runner_up()}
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
    if any(truth.cost(one.x) != truth.least for one in listed):
        yield "a listed solution is no optimum"
    if len(listed) != min(truth.optima, cap):
        yield f"{len(listed)} of {truth.optima} optima are listed under a cap of {cap}"
    status = listed.result.status  # `list_faults` judges whether float64 may give up here
    if listed.complete != (truth.optima <= cap and status != "precision_limit"):
        yield f"complete is {listed.complete}, as {status} with {truth.optima} optima of {cap}"


def listing_best(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    k = int(rng.choice([1, 2, 5, 12]))
    listed = bnb.best_solutions(truth.problem, k, **settings)
    yield from truth.list_faults(listed)
    if [truth.cost(one.x) for one in listed] != truth.costs(k):
        yield f"the list is not that of the {k} best"


def certified(truth: Truth, rng: Generator, settings: dict[str, Any]) -> Faults:
    """Every case ends with this. Some runs stop, and some of those go on from a checkpoint."""
    if not getattr(settings["bound"], "gives_proofs", False):
        settings = settings | {"bound": SDP if truth.problem.n <= 8 else "cuts"}
    with tempfile.TemporaryDirectory() as folder:
        file, limits = (
            Path(folder) / "certificate",
            [[None], [None], [3], [1, None]][rng.integers(4)],
        )
        settings = settings | {"checkpoint": Path(folder) / "saved"} if limits[1:] else settings
        for nodes in limits:
            result = bnb.solve(truth.problem, certificate=file, node_limit=nodes, **settings)
            yield from truth.result_faults(result, must_prove=nodes is None)
            yield from certificate_faults(truth.problem, result, file, rng, float(truth.least))


TASKS = [*[solving, overtaking] * 2, stopping, bounding, listing_ties, listing_best]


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
    elif seed % STRUCTURED_EVERY == STRUCTURED_EVERY - 1:
        name, (about, faults) = "structured", structured_case(rng, drawn_settings(rng))
    elif seed % STRUCTURED_EVERY == 0:
        name, about, faults = (
            "model",
            "helpers, logic and degrees",
            model_faults(seed // STRUCTURED_EVERY),
        )
    elif seed % STRUCTURED_EVERY == STRUCTURED_EVERY - 2:
        kind, goal = str(rng.choice(KINDS)), str(rng.choice(["solve", "solve", "list", "certify"]))
        name, about = "integer program", f"{kind}, {goal}"
        faults = program_faults(IntegerProgram.drawn(kind, rng), goal, drawn_settings(rng))
    else:
        (oracle, most), task = ORACLES[rng.integers(len(ORACLES))], TASKS[rng.integers(len(TASKS))]
        truth = Truth.drawn(rng, family, int(rng.integers(1, most + 1, 2).max()))
        settings = drawn_settings(rng) | {"bound": oracle}
        name, about = task.__name__, f"{family}, {truth.problem}, {oracle}"
        faults = chain(task(truth, rng, settings), certified(truth, rng, settings))
    try:
        with patch.object(roof_duality, "FEWEST_VERTICES", 0 if seed % 3 else MANY_VERTICES):
            found = list(faults)
    except Exception as error:
        found = [repr(error)]
    return name, [f"seed {seed}, {name} ({about}): {fault}" for fault in found]


def prepare() -> None:
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)  # an overflow is a fault


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000, help="the number of cases")
    parser.add_argument("--seed", type=int, default=0, help="that of the first case")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    given = parser.parse_args()
    began, tasks, failures = time.perf_counter(), Counter[str](), 0
    # Unlike a Pool, this raises if a process crashes.
    with ProcessPoolExecutor(given.jobs, multiprocessing.get_context("spawn"), prepare) as pool:
        seeds = range(given.seed, given.seed + given.count)
        for name, faults in pool.map(run_case, seeds, chunksize=20):
            tasks[name] += 1
            failures += bool(faults)
            for fault in faults:
                print(fault, flush=True)
    print(", ".join(f"{name} {count:,}" for name, count in tasks.most_common()))
    print(f"{failures} of {given.count:,} cases failed, in {time.perf_counter() - began:.0f} s")
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
