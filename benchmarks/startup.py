"""What a user waits for, as whole processes: first answers, compiling, later runs and the import.

The kernels are compiled into temporary folders, so the installation's own cache plays no part.
The first file is a dense problem of about 100 variables. With --warmup, all kernels are compiled
too, and then no file may need another.

python -m benchmarks.startup DATA/biqmac/mac/rudy/g05_100.4
python -m benchmarks.startup DATA/biqmac/mac/rudy/g05_100.4 DATA/practice/* --warmup
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from benchmarks.targets import Target, report_and_exit

MOST_FIRST = 10.0  # seconds
MOST_COMPILING = 22.0
MOST_WARM = 1.5
MOST_IMPORTING = 0.5
SHORT_LIMIT = "3"  # seconds: ample for the search, and far too short for compiling
REPEATS = 5
DENSE = ("graph", "graph-weighted", "qubo", "sk", "sk-pm1")
SOLVE = "-m", "bnb", "solve"


def timed(cache: Path, *arguments: str) -> tuple[float, subprocess.CompletedProcess[str]]:
    # Python's own bytecode is kept too, as it is after `pip install`.
    caches = {"NUMBA_CACHE_DIR": str(cache), "PYTHONPYCACHEPREFIX": str(cache / "bytecode")}
    began = time.perf_counter()
    ended = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | caches | {"PYTHONDONTWRITEBYTECODE": ""},
        capture_output=True,
        text=True,
    )
    if ended.returncode:
        sys.exit(ended.stderr)
    return time.perf_counter() - began, ended


def median_seconds(cache: Path, *arguments: str) -> float:
    return statistics.median(timed(cache, *arguments)[0] for _ in range(REPEATS))


def kernels(cache: Path) -> set[Path]:
    return set(cache.rglob("*.nbc"))


def empty(cache: Path) -> None:
    for file in [*kernels(cache), *cache.rglob("lost-time")]:
        file.unlink()


def first_answers(cache: Path) -> Iterator[Target]:
    timed(cache, "-c", "import numba, bnb.api, bounds.cuts.bounding")  # pip makes the bytecode
    timed(cache, "-m", "bnb", "generate", "qubo", "12", "-o", small := str(cache / "small.bnb"))
    tiny = median_seconds(cache, *SOLVE, small)
    yield f"12 variables take {tiny:.2f} s, and compile nothing", not kernels(cache)
    yield "the README's first command, s", timed(cache, *SOLVE, "example:maxcut")[0], MOST_FIRST
    for family in DENSE:
        empty(cache)
        timed(cache, "-m", "bnb", "generate", family, "55", "--seed", "2027", "-o", small)
        yield f"a first {family} of 55 variables, s", timed(cache, *SOLVE, small)[0], MOST_FIRST


def compiling(instance: Path, cache: Path) -> Iterator[Target]:
    empty(cache)
    solve = *SOLVE, str(instance), "--json"
    cold, first = timed(cache, *solve, "--time-limit", SHORT_LIMIT)
    warm = median_seconds(cache, *solve)
    proved = json.loads(first.stdout)["status"] == "optimal"
    yield "compiling: the first run less a later one, s", cold - warm, MOST_COMPILING
    yield "a later run, s", warm, MOST_WARM
    yield "bnb --help, s", median_seconds(cache, "-m", "bnb", "--help"), MOST_IMPORTING
    yield "import bnb, s", median_seconds(cache, "-c", "import bnb"), MOST_IMPORTING
    yield "the first run says that it compiles", "compiling" in first.stderr
    yield f"the first run is proved within a time limit of {SHORT_LIMIT} s", proved


def warming_up(files: list[Path], cache: Path) -> Iterator[Target]:
    empty(cache)
    seconds, compiled = timed(cache, "-m", "bnb", "warmup")[0], kernels(cache)
    for file in files:
        timed(cache, *SOLVE, str(file), "--time-limit", SHORT_LIMIT)
    late = sorted(file.name.rsplit(".", 4)[0] for file in kernels(cache) - compiled)
    yield f"bnb warmup takes {seconds:.0f} s, and later runs compile {late or 'nothing'}", not late


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--warmup", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder)
        whole = warming_up(given.files, cache) if given.warmup else ()
        report_and_exit(chain(first_answers(cache), compiling(given.files[0], cache), whole))


if __name__ == "__main__":
    main()
