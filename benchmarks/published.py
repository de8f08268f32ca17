"""Every instance in a data folder's optima.csv against its published value.

    python -m benchmarks.published FOLDER --match '^kcluster' --time-limit 60 --threads 2
    python -m benchmarks.published FOLDER --scip --csv results.csv

A finished search must give the published value or "infeasible", and an unfinished one must have
the value between its objective and its bound. Each point is checked against the constraints. For
an SDPA file the value is that of the SDP. The best time in the folder's published_times.csv, from
another machine, stands beside ours. The exit status is 1 if any of our answers is wrong, or a file
is refused.
"""

import argparse
import csv
import os
import sys
from collections import Counter, defaultdict
from fnmatch import fnmatchcase
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import bnb
from benchmarks import scip
from benchmarks.listed import Answer, Instance, answer_of, best_published, instances_in, shuffled

SDP_TOLERANCE = 2e-6  # relative; SDPLIB gives seven digits
VERDICTS = ("solved", "enclosed", "improved", "REFUSED", "WRONG")
WIDTHS = {"path": -44, "listed": 12, "objective": 12, "bound": 12, "nodes": 7, "seconds": 8}
SCIP_WIDTHS = {"scip_seconds": 12, "scip_verdict": -12}

Record = dict[str, Any]


def ours(instance: Instance, time_limit: float, threads: int | None, seed: int | None) -> Record:
    try:
        problem = instance.load() if seed is None else shuffled(instance.load(), seed)
        if instance.format == "sdpa":
            root, value = bnb.root_bound(problem, "sdp"), float(instance.optimum)
            close = abs(root.value - value) <= SDP_TOLERANCE * abs(value)
            answer = Answer("sdp", None, root.value, 0, root.seconds)
            return answer._asdict() | {"verdict": "solved" if close else "WRONG sdp", "methods": ""}
        result = bnb.solve(problem, time_limit=time_limit, threads=threads)
    except bnb.InputError as error:
        return Answer("refused")._asdict() | {"verdict": f"REFUSED {error}", "methods": ""}
    verdict, methods = instance.judge_result(result), " ".join(result.statistics.methods)
    return answer_of(result)._asdict() | {"verdict": verdict, "methods": methods}


def scips(instance: Instance, time_limit: float) -> Record:
    try:
        answer = scip.solve(instance, time_limit)
        verdict = instance.judge(answer, scip.DIGITS)
    except Exception as error:  # pyscipopt has no class of its own
        answer, verdict = Answer("failed"), f"REFUSED {error}"
    found = answer._asdict() | {"verdict": verdict}
    return {f"scip_{key}": value for key, value in found.items()}


def line(record: Record, widths: dict[str, int]) -> str:
    """A negative width aligns to the left."""
    cells = []
    for key, width in widths.items():
        cell = "-" if record[key] is None else record[key]
        if isinstance(cell, float):
            cell = format(cell, ".2f" if key.endswith("seconds") else ".10g")
        cells.append(f"{cell:{'<' if width < 0 else '>'}{abs(width)}}")
    return " ".join(cells).rstrip()


def summary(family: str, records: list[Record]) -> Record:
    """An unfinished search counts with the time that it was given."""
    verdicts = Counter(record["verdict"].split()[0] for record in records)
    seconds = [record["seconds"] for record in records]
    row = {"family": family, "rows": len(records), **{name: verdicts[name] for name in VERDICTS}}
    row |= {"seconds": sum(seconds), "most_seconds": max(seconds)}
    if "scip_verdict" in records[0]:
        solved = [record for record in records if record["scip_verdict"] == "solved"]
        row["scip_solved"] = len(solved)
        row["scip_seconds"] = sum(record["scip_seconds"] for record in records)
        row["scip_wins"] = sum(
            record["status"] not in ("optimal", "infeasible")
            or record["scip_seconds"] < record["seconds"]
            for record in solved
        )
    return row


def summarise(records: list[Record]) -> None:
    families = defaultdict(list)
    for record in records:
        families[record["family"]].append(record)
    rows = [summary(name, group) for name, group in [*families.items(), ("all", records)]]
    widths = {key: max(len(key), 8) for key in rows[0]} | {"family": -24}
    print("\n" + line({key: key for key in widths}, widths))
    for row in rows:
        print(line(row, widths))


def arguments() -> tuple[argparse.Namespace, list[Instance]]:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("data", type=Path, help="the folder that holds optima.csv")
    add("--match", default="", help="a regular expression for the paths")
    add("--only", nargs="+", default=["*"], help="parts of paths; * is a wildcard")
    add("--time-limit", type=float, default=60, help="seconds for each search")
    add("--threads", type=int, help="by default, one for each core")
    add("--shuffle", type=int, metavar="SEED", help="put the variables in a random order")
    add("--scip", action="store_true", help="run SCIP too, with the same limit; needs pyscipopt")
    add("--csv", type=Path, default=os.devnull, help="write each row here as soon as it is known")
    given = parser.parse_args()
    if not (given.data / "optima.csv").is_file():
        parser.error(f"{given.data} holds no optima.csv")
    if given.scip and not find_spec("pyscipopt"):
        parser.error("--scip needs pyscipopt: pip install pyscipopt")
    chosen = [
        instance
        for instance in instances_in(given.data, given.match)
        if any(fnmatchcase(instance.path, f"*{part}*") for part in given.only)
    ]
    if not chosen:
        parser.error("no path matches")
    return given, chosen


def main() -> int:
    given, chosen = arguments()
    published, records = best_published(given.data), []
    widths = WIDTHS | (SCIP_WIDTHS if given.scip else {}) | ({"published": 9} if published else {})
    widths |= {"verdict": -8, "methods": -1}
    bnb.solve(bnb.generate("graph", 60), threads=1)  # loads the kernels outside any row's limit
    print(line({key: key for key in widths}, widths))
    with open(given.csv, "w", newline="", buffering=1) as file:
        writer = csv.writer(file)
        for instance in chosen:
            record = {"path": instance.path, "family": instance.family, "listed": instance.optimum}
            record |= {"proven": instance.proven}
            record |= ours(instance, given.time_limit, given.threads, given.shuffle)
            if given.scip and record["status"] != "interrupted":
                record |= scips(instance, given.time_limit)
            if "interrupted" in (record["status"], record.get("scip_status")):
                break
            record["published"], record["published_by"] = published.get(instance.name, (None, None))
            writer.writerows([record.values()] if records else [record, record.values()])
            records.append(record)
            print(line(record, widths), flush=True)
    if records:
        summarise(records)
    faults = any(record["verdict"].startswith(("WRONG", "REFUSED")) for record in records)
    return int(faults or len(records) < len(chosen))


if __name__ == "__main__":
    sys.exit(main())
