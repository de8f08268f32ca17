"""Solve the instances of any folder with an optima.csv, check each value, and time peers in turn.

    python -m benchmarks.suite DATA --match 'g05_100' --threads 1 2
    python -m benchmarks.suite DATA --match 'g05_100' --threads 1 --peer 'solver {}'
    python -m benchmarks.suite DATA --match 'g05_100' --threads 1 --baseline RELEASE/bin/python

optima.csv has the columns path, format, n, sense, optimum and proven; only proven rows are run.
Our time is the wall time of `solve` with its kernels loaded, presolve and heuristics included.
"""

import argparse
import csv
import math
import re
import shlex
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from statistics import geometric_mean, median

import bnb
from benchmarks.baseline import Baseline
from benchmarks.listed import Answer, Instance, instances_in, table

LARGE_TREE = 200  # nodes


@dataclass
class Row:
    path: str
    nodes: int = 0
    seconds: dict[str, float] = field(default_factory=dict)  # by contender, ours first

    @property
    def family(self) -> str:
        return re.sub(r"[-._]\d+(\.\D\w*)*$|\d+(?=[a-z]\.\D)", "", Path(self.path).name)


class WrongError(Exception):
    """A run that ended without the listed optimum."""


def time_us(
    instance: Instance, problem: bnb.Problem, threads: int | None, limit: float
) -> tuple[float, int]:
    began = time.perf_counter()
    result = bnb.solve(problem, threads=threads, time_limit=limit)
    seconds = time.perf_counter() - began
    if instance.judge_result(result) != "solved":
        raise WrongError(f"{result.status} at {result.objective}, but {instance.optimum} is listed")
    return seconds, result.statistics.nodes


def time_peer(command: str, pattern: str, instance: Instance) -> float:
    file, optimum = instance.file, float(instance.optimum)
    words = [word.replace("{}", str(file.resolve())) for word in shlex.split(command)]
    began = time.perf_counter()
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - began
    if done.returncode or not (match := re.search(pattern, done.stdout, re.DOTALL)):
        raise WrongError(f"the peer failed: {(done.stderr or done.stdout)[-200:]!r}")
    said = match.groupdict()
    if "value" in said and not math.isclose(float(said["value"]), optimum, rel_tol=1e-9):
        raise WrongError(f"the peer says {said['value']}, where {optimum} is listed")
    return float(said.get("seconds", seconds))


def time_baseline(
    baseline: Baseline, instance: Instance, threads: int | None, limit: float
) -> float:
    status, objective, seconds = baseline.solve(instance.file, threads, limit)
    if instance.judge(Answer(status, objective)) != "solved":
        raise WrongError(f"the baseline ends with {status} at {objective}, after {seconds:.1f} s")
    return seconds


def measure(instance: Instance, args: argparse.Namespace) -> Row:
    problem, row, times = instance.load(), Row(instance.path), defaultdict(list)
    for _ in range(args.repeat):
        for threads in args.threads:
            seconds, nodes = time_us(instance, problem, threads, args.time_limit)
            times[f"{threads or 'all'} thr."].append(seconds)
            row.nodes = row.nodes or nodes
        if args.baseline:
            times["baseline"].append(
                time_baseline(args.baseline, instance, threads, args.time_limit)
            )
        if args.peer:
            times["peer"].append(time_peer(args.peer, args.peer_output, instance))
    row.seconds = {name: median(values) for name, values in times.items()}
    return row


def summarise(rows: list[Row]) -> None:
    """Totals, and each other contender's time over that of the first."""
    groups = defaultdict(list)
    for row in rows:
        groups[row.family].append(row)
    groups[f"{LARGE_TREE}+ nodes"] = [row for row in rows if row.nodes >= LARGE_TREE]
    groups["all"] = rows
    ours, *others = rows[0].seconds
    print(f"\nseconds in all, and geometric means of time / time on {ours}")
    for name, group in groups.items():
        if group:
            totals = (sum(row.seconds[who] for row in group) for who in (ours, *others))
            ratios = (
                geometric_mean(row.seconds[who] / row.seconds[ours] for row in group)
                for who in others
            )
            line = "".join(f"{t:10.2f}" for t in totals) + "".join(f"{r:9.2f}x" for r in ratios)
            print(f"{name:<24}{len(group):>7}{line}")
    slowest = max(rows, key=lambda row: row.seconds[ours])
    print(f"slowest: {slowest.path}, {slowest.seconds[ours]:.2f} s")


def write(rows: list[Row], file: Path) -> None:
    """Our first times stand under "seconds"."""
    _, *others = rows[0].seconds
    with file.open("w", newline="") as lines:
        writer = csv.writer(lines)
        writer.writerow(["path", "nodes", "seconds", *others])
        writer.writerows([row.path, row.nodes, *row.seconds.values()] for row in rows)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("data", type=Path)
    add("--match", default="", help="a regular expression for the paths")
    add("--threads", type=int, nargs="+", default=[None])
    add("--time-limit", type=float, default=600)
    add("--repeat", type=int, default=1, help="take the median of this many turns")
    add("--baseline", type=Baseline, help="another version's python; it gets the last --threads")
    add("--peer", help="a command line, with {} for the instance's file")
    add(
        "--peer-output",
        default="",
        help="a regular expression for its output. The group `value` is checked, and the group "
        "`seconds` stands for the time of the whole process",
    )
    add("--published", type=Path, help="a CSV file of path and wall_seconds to compare with")
    add("--csv", type=Path, help="write the times here")
    return parser.parse_args()


def main() -> None:
    args = arguments()
    published = {row["path"]: row for row in table(args.published)} if args.published else None
    bnb.solve(bnb.generate("graph", 60, density=0.5), threads=1)  # loads the kernels
    rows, failures = [], 0
    for instance in instances_in(args.data, args.match):
        path = instance.path
        if not instance.proven or (published is not None and path not in published):
            continue
        try:
            row = measure(instance, args)
        except (WrongError, ValueError, OSError) as error:
            print(f"FAILED {path}: {error}", flush=True)
            failures += 1
            continue
        if published:
            row.seconds["published"] = float(published[path]["wall_seconds"])
        if not rows:
            print(f"{'seconds':<24}{'nodes':>7}" + "".join(f"{who:>10}" for who in row.seconds))
        rows.append(row)
        times = "".join(f"{seconds:10.2f}" for seconds in row.seconds.values())
        print(f"{Path(path).name:<24}{row.nodes:>7}{times}", flush=True)
    if rows:
        summarise(rows)
        if args.csv:
            write(rows, args.csv)
    print(f"{len(rows)} proved at their listed value, {failures} failed")
    sys.exit(bool(failures) or not rows)


if __name__ == "__main__":
    main()
