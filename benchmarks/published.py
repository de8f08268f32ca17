"""Every instance in a data folder's optima.csv against its published value.

python -m benchmarks.published FOLDER [--time-limit S] [--only PATTERN ...] [--threads N]

A finished search must give the published value, and an unfinished one must have it between its
objective and its bound. For an SDPA file the value is that of the SDP. The exit status is 1 if
any row disagrees.
"""

import argparse
import csv
import sys
from collections import Counter
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import bnb
from instances.problem import model_of, with_sense

SDP_TOLERANCE = 2e-6  # relative; SDPLIB gives seven digits
AGREEING = ("solved", "enclosed", "improved", "sdp agrees")


class Outcome(NamedTuple):
    verdict: str
    objective: float | None = None
    bound: float | None = None
    nodes: int = 0
    seconds: float = 0.0


def load(folder: Path, row: dict[str, str]) -> bnb.Problem:
    """The problem as a user gets it: the format is named only where detection refuses."""
    try:
        problem = bnb.read(folder / row["path"])
    except bnb.InputError:
        problem = bnb.read(folder / row["path"], row["format"])
    if row["format"] == "qbsolv":  # the only format here that states no sense
        problem = with_sense(problem, row["sense"])
    found = str(model_of(problem).source).partition(":")[0], str(problem.n), problem.sense
    if found != (row["format"], row["n"], row["sense"]):
        raise bnb.InputError(f"read with the format, size and sense {found}")
    return problem


def judge(result: bnb.Result, value: float, proven: bool) -> str:
    """A value that is only the best known may be beaten, but no bound may exclude it."""
    sign = 1 if result.problem.sense == "max" else -1
    if result.problem.evaluate(result.x) != result.objective:
        return "WRONG objective"
    if sign * (value - result.bound) > result.tolerance:
        return "WRONG bound"
    if sign * (result.objective - value) > result.tolerance:
        return "WRONG objective" if proven else "improved"
    if result.status != "optimal":
        return "enclosed"
    return "solved" if abs(result.objective - value) <= result.tolerance else "WRONG optimum"


def check(folder: Path, row: dict[str, str], time_limit: float, threads: int | None) -> Outcome:
    value = float(row["optimum"])
    try:
        problem = load(folder, row)
        if row["format"] == "sdpa":
            root = bnb.root_bound(problem, "sdp")
            close = abs(root.value - value) <= SDP_TOLERANCE * abs(value)
            return Outcome(
                "sdp agrees" if close else "WRONG sdp", None, root.value, 0, root.seconds
            )
        result = bnb.solve(problem, time_limit=time_limit, threads=threads)
    except bnb.InputError as error:
        return Outcome(f"REFUSED: {error}")
    if result.status == "interrupted":
        raise KeyboardInterrupt
    verdict, statistics = judge(result, value, row["proven"] == "yes"), result.statistics
    return Outcome(verdict, result.objective, result.bound, statistics.nodes, statistics.seconds)


def line(*cells: object) -> str:
    shown = ["-" if c is None else f"{c:.10g}" if isinstance(c, float) else c for c in cells]
    return "{:40} {:7} {:>11} {:>11} {:>12} {:>7} {:>8}  {}".format(*shown)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, help="the folder that holds optima.csv")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each search")
    parser.add_argument("--threads", type=int, help="by default, one for each core")
    parser.add_argument("--only", nargs="+", default=["*"], help="parts of paths; * is a wildcard")
    given = parser.parse_args()
    if not (table := given.data / "optima.csv").is_file():
        parser.error(f"{table} is not a file")
    with open(table, newline="") as file:
        rows = list(csv.DictReader(file))
    rows = [row for row in rows if any(fnmatchcase(row["path"], f"*{p}*") for p in given.only)]
    if not rows:
        parser.error("no path matches --only")

    bnb.solve(bnb.generate("graph", 60), threads=1)  # loads the kernels outside any row's limit
    print(line("path", "format", "published", "objective", "bound", "nodes", "seconds", "verdict"))
    verdicts: Counter[str] = Counter()
    for row in rows:
        verdict, *figures, seconds = check(given.data, row, given.time_limit, given.threads)
        verdicts[verdict.partition(":")[0]] += 1
        about = row["path"], row["format"], row["optimum"]
        print(line(*about, *figures, f"{seconds:.2f}", verdict), flush=True)
    print(f"{len(rows)} rows:", ", ".join(f"{count} {name}" for name, count in verdicts.items()))
    return int(any(verdict not in AGREEING for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
