"""Models as tools write them, and polynomials, with the default settings on two threads.

    python -m benchmarks.models TOOLS POLYNOMIALS [--only PATTERN] [--cpu]

TOOLS is a folder of LP files, whose best values SCIP finds in a minute.
POLYNOMIALS is a folder with optima.csv.
Times include reading. With --cpu they are the CPU time of one thread, for a busy machine.
"""

import argparse
import re
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import bnb
from benchmarks import scip
from benchmarks.listed import Instance, instances_in
from benchmarks.targets import Target, report_and_exit

PROOF_SECONDS = {"max2sat": 3, "autocorr": 30, "labs": 30, "max3sat": 300}
TOOL_SECONDS = OPTIMUM_SECONDS = 5
LARGEST = {"labs": 59, "max3sat": 70}  # variables of those that must be proved

Timed = Callable[[Callable[[], bnb.Problem], float], tuple[bnb.Result, float]]


def timed(on_cpu: bool, load: Callable[[], bnb.Problem], limit: float) -> tuple[bnb.Result, float]:
    clock = time.process_time if on_cpu else time.perf_counter
    began = clock()
    result = bnb.solve(load(), time_limit=limit, threads=1 if on_cpu else 2)
    return result, clock() - began


def labs(length: int) -> bnb.Problem:
    """The sum of the squared autocorrelations of a sequence of spins."""
    lags = range(1, length)
    pairs = ((k, i, j) for k in lags for i in range(length - k) for j in range(length - k))
    terms = Counter((i, i + k, j, j + k) for k, i, j in pairs)
    return bnb.Problem.from_polynomial(terms, vartype="spin")


def value_by_scip(file: Path) -> float | None:
    """SCIP cannot read Gurobi's names with brackets, so it gets them with parentheses."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, file.name).write_text(re.sub(r"(?<=\w)\[(\S*?)\]", r"(\1)", file.read_text()))
        return scip.solve(Instance(Path(folder), file.name, "lp", "", "", "", True), 60).objective


def tools(files: list[Path], run: Timed) -> Iterator[Target]:
    seconds = {}
    for file in files:
        run(partial(bnb.read, file), TOOL_SECONDS)  # loads the kernels
        result, seconds[file.stem] = run(partial(bnb.read, file), 4 * TOOL_SECONDS)
        twin = file.with_stem(file.stem.removesuffix("_linearised"))  # which SCIP can finish
        value = value_by_scip(twin if twin.exists() else file)
        is_same = value is not None and abs(result.objective - value) <= 1e-5 * max(1, abs(value))
        yield (
            f"{file.name} is proved at {result.objective}, and SCIP has {value}",
            (result.status == "optimal" and is_same),
        )
        yield f"{file.name}, seconds", seconds[file.stem], TOOL_SECONDS
    for name, own in seconds.items():
        if (stem := name.removesuffix("_linearised")) != name and stem in seconds:
            yield f"{name} against its quadratic twin, seconds", own, 2 * seconds[stem] + 0.2


def polynomials(instances: list[Instance], run: Timed) -> Iterator[Target]:
    unproved = []
    for one in instances:
        limit, loads = PROOF_SECONDS[one.family], {one.name: one.load}
        if one.family == "max3sat":
            run(one.load, 0.5)  # loads the kernels
            found = run(one.load, OPTIMUM_SECONDS)[0].objective
            yield f"{one.name} has {found} after {OPTIMUM_SECONDS} s", found == float(one.optimum)
        if one.format == "qs" or int(one.n) > LARGEST.get(one.family, 10**9):
            continue
        if one.family == "labs":
            loads[f"{one.name} as a polynomial"] = partial(labs, (int(one.n) + 1) // 2)
        for name, load in loads.items():
            run(load, 0.5)
            result, seconds = run(load, 2 * limit)
            if one.family == "autocorr" and result.status == "time_limit":
                unproved.append(name)
                continue
            yield f"{name} is proved at {one.optimum}", one.judge_result(result) == "solved"
            yield f"{name}, seconds", seconds, limit
    yield f"autocorr instances that are not proved {unproved}", len(unproved), 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tools", type=Path)
    parser.add_argument("polynomials", type=Path)
    parser.add_argument("--only", default="", help="a regular expression for the paths")
    parser.add_argument("--cpu", action="store_true")
    given = parser.parse_args()
    run = partial(timed, given.cpu)
    files = [file for file in sorted(given.tools.glob("*.lp")) if re.search(given.only, str(file))]
    listed = instances_in(given.polynomials, given.only)
    report_and_exit(
        target for part in (tools(files, run), polynomials(listed, run)) for target in part
    )


if __name__ == "__main__":
    main()
