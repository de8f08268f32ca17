"""What certificates cost: a plain run, a certified one, and verifying.

    python -m benchmarks.certificates DATA
    python -m benchmarks.certificates DATA --match 'k-cluster|salesman' --sample 4
    python -m benchmarks.certificates DATA/sparse --whole --match 'mittelmann|gset_torus'
    python -m benchmarks.certificates DATA/qplib-discrete --whole

The first form takes a sample of each family of docs/performance.md. With --whole it takes every
instance in the folder's optima.csv. An instance that a plain run does not prove within the time
limit is left out, and the certified run gets as long as its target allows, twice over.
"""

import argparse
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from re import search
from typing import Any, NamedTuple

import numpy as np

import bnb
from benchmarks.lattices import grid, spin_glass
from benchmarks.listed import instances_in
from benchmarks.penalty_models import MODELS
from benchmarks.targets import Target, report_and_exit
from instances.problem import as_problem

SLOWER, GRACE = 3, 2.0  # a certified run may take so many times as long, and so many seconds more
VERIFYING = 5  # times the certified run

# The folder beneath DATA, and the paths in its optima.csv.
FAMILIES = {
    "dense graphs": ("", r"rudy/(g05|pm1d|pw09|w05)_100"),
    "graphs of 150": ("", r"rudy150/(pm1s|pw01|w01)"),
    "dense QUBOs": ("", r"biqmac/biq/(be/be250|beasley/bqp250)"),
    "Ising chains": ("", r"biqmac/mac/ising/(ising|t3g7)"),
    "k-cluster": ("constrained", "^kcluster"),
    "QPLIB": ("constrained", r"^qplib/QPLIB"),
    "quadratic knapsack": ("constrained", "^qkp"),
    "quadratic assignment": ("constrained", "^qap"),
    "market split": ("constrained", "^marketsplit"),
    "independent set": ("constrained", "^indset"),
    "maximum diversity": ("constrained", "^mdp"),
    "single-row layout": ("constrained", "^srflp"),
    "bisection": ("constrained", "^bisection"),
    "portfolio": ("constrained", "^portfolio"),
    "format samples": ("constrained", "^formats"),
    "everyday models": ("practice", "^[^/]*$"),
    "Mittelmann's QUBOs": ("sparse", "^mittelmann/(?!QPLIB_5922)"),
    "G set tori": ("sparse", "^gset_torus"),
    "ea2d": ("sparse", "^ea2d"),
    "3D tori": ("sparse", r"^dimacs_torus/.*3-8"),
    "Chimera": ("sparse", "^chimera"),
    "Pegasus": ("sparse", "^pegasus"),
    "image segmentation": ("sparse", "^imgseg"),
    "frequency assignment": ("sparse", "^mannino"),
}
PENALTIES = {"salesman": 100, "knapsack": 1, "portfolio": 0.3, "assignment": 100}
PENALTIES |= {"colouring": 5, "bisection": 2, "cluster": 25}  # each just sufficient

Case = tuple[str, str, Callable[[], Any]]  # the family, the name, and what loads the problem


class Row(NamedTuple):
    name: str
    plain: float
    certified: float
    verifying: float
    leaves: int
    megabytes: float
    fault: str


def sampled(data: Path, count: int) -> Iterator[Case]:
    """Evenly spaced within each family."""
    for family, (folder, pattern) in FAMILIES.items():
        found = instances_in(data / folder, pattern)
        for k in np.unique((np.arange(count) + 0.5) * len(found) // count).astype(int):
            yield family, found[k].path, found[k].load
    for seed in range(count):
        for name, penalty in PENALTIES.items():
            make = partial(_penalised, name, penalty * 100**seed, seed)
            yield f"penalised {name}", f"penalised {name} {seed}", make
        yield "planar grids", f"grid 60 x 60, {seed}", partial(spin_glass, grid(60, 60), True, seed)


def _penalised(name: str, penalty: float, seed: int) -> Any:
    return MODELS[name](np.random.default_rng(seed)).penalised(penalty, seed)


def measured(name: str, problem: Any, given: argparse.Namespace, file: Path) -> Row | None:
    """None if the plain run gives no proof."""
    clock = time.process_time if given.cpu else time.perf_counter

    def solved(seconds: float, **more: Any) -> tuple[bnb.Result, float]:
        """Once more if that was quick, since the first time it may have loaded kernels."""
        times: list[float] = []
        while len(times) < 2 and sum(times) < GRACE + 1:
            stop = partial(lambda began, _: clock() - began > seconds, began := clock())
            result = bnb.solve(problem, threads=given.threads, callback=stop, **more)
            times.append(clock() - began)
        return result, min(times)

    plain, seconds = solved(given.time_limit)
    if plain.status not in ("optimal", "infeasible"):
        return None
    result, certified = solved(2 * (SLOWER * seconds + GRACE), certificate=file)
    began = clock()
    verdict = bnb.verify(problem, file, threads=given.threads)
    verifying, fault = clock() - began, ""
    if not verdict:
        fault = f"REJECTED: {verdict.reason}"
    elif result.status != plain.status:
        fault = "not proved"
    elif verdict.infeasible != (plain.x is None) or not (verdict.optimal or verdict.infeasible):
        fault = "the verdict is no proof"
    elif abs((verdict.objective or 0) - (plain.objective or 0)) > 2 * plain.tolerance:
        fault = f"WRONG: {verdict.objective} is not {plain.objective}"
    size = file.stat().st_size / 1e6
    return Row(name, seconds, certified, verifying, verdict.leaves, size, fault)


def targets(given: argparse.Namespace, file: Path) -> Iterator[Target]:
    cases = (
        [(one.family, one.path, one.load) for one in instances_in(given.data)]
        if given.whole
        else sampled(given.data, given.sample)
    )
    print(f"{'':<52}{'plain':>9}{'certified':>10}{'verifying':>10}{'leaves':>9}{'MB':>9}")
    rows, line = list[Row](), "{:<52}{:9.2f}{:10.2f}{:10.2f}{:9d}{:9.2f} {}"
    for family, name, load in cases:
        if search(given.match, family) or search(given.match, name):
            row = measured(name, as_problem(load()), given, file)
            print(f"{name:<52} left out" if row is None else line.format(*row).rstrip(), flush=True)
            rows += [] if row is None else [row]
    print(line.format(f"all {len(rows)}", *(sum(row[k] for row in rows) for k in range(1, 6)), ""))
    for what, misses in {
        "is certified and verified": [row for row in rows if row.fault],
        f"is certified in {SLOWER} times the plain run and {GRACE:g} s": [
            row for row in rows if row.certified > SLOWER * row.plain + GRACE
        ],
        f"is verified in {VERIFYING} times the certified run": [
            row for row in rows if row.verifying > VERIFYING * row.certified
        ],
    }.items():
        names = ", ".join(row.name for row in misses)
        yield f"every instance {what}" + f", but for {names}" * bool(misses), not misses


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("data", type=Path, help="the folder of public instances")
    add("--whole", action="store_true", help="take all that the folder's optima.csv lists")
    add("--match", default="", help="a regular expression for the family and the path")
    add("--sample", type=int, default=2, help="instances of each family")
    add("--time-limit", type=float, default=60, help="seconds for a plain run")
    add("--threads", type=int, default=2)
    add("--cpu", action="store_true", help="count this process's CPU time; for one thread")
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        report_and_exit(targets(parser.parse_args(), Path(folder) / "certificate"))


if __name__ == "__main__":
    main()
