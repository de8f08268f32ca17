"""Time and peak memory to read a million edges: `python -m benchmarks.reading [EDGES]`.

Each file is read in a fresh process, so that its peak memory is its own. The exit status is 1 if
a file takes more than 3 s or 500 MB per million edges.
"""

import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from instances.formats import read, write
from instances.generators import generate
from instances.problem import model_of

MILLION = 1_000_000
SECONDS, MEGABYTES = 3, 500


def make_files(folder: Path, edges: int) -> list[Path]:
    n = edges // 5
    graph = generate("graph-weighted", n, density=edges / (n * (n - 1) / 2))
    for name in ("graph.mc", "graph.qubo", "graph.lp", "graph.bnb"):
        write(graph, folder / name)
    (folder / "graph.mc.gz").write_bytes(gzip.compress((folder / "graph.mc").read_bytes(), 1))
    terms = model_of(graph).terms
    reals = np.random.default_rng(0).standard_normal(len(terms.values))
    columns = terms.rows + 1, terms.cols + 1, terms.values.astype(int), reals, np.arange(len(reals))
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    banner = "%%MatrixMarket matrix coordinate integer symmetric"
    for name, header, line in (
        ("graph.col", f"p edge {n} {edges}", "e {0} {1}"),
        ("graph.mtx", f"{banner}\n{n} {n} {edges}", "{1} {0} {2}"),
        ("spins.coo", "# vartype=SPIN", "{0} {1} {2}.000000"),
        ("quoted.csv", '"source","target","weight"', '"v{0}","v{1}",{2}'),
        ("names.csv", "source,target,weight", "v{0},v{1},{2}"),
        ("names.txt", "# vertices with names", "v{0} v{1} {2}"),
        ("networkx.txt", "# with attributes", "v{0}\tv{1}\t{{'weight': {2}}}"),
        ("pandas.csv", ",source,target,weight", "{4},City {0},City {1},{3!r}"),
        ("reals.mc", f"{n} {edges}", "{0} {1} {3!r}"),
        ("commas.csv", "source;target;weight", "{0};{1};{2},25"),
    ):
        (folder / name).write_text("\n".join([header, *(line.format(*row) for row in rows)]))
    return sorted(folder.iterdir())


def measure(path: Path) -> tuple[float, float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    read(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return time.perf_counter() - wall, time.process_time() - cpu, peak / unit


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(edges: int = MILLION) -> int:
    share, missed = max(edges / MILLION, 1), False
    print(f"{'file':12} {'seconds':>8} {'CPU':>6} {'peak MB':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for path in in_new_process(make_files, Path(folder), edges):
            seconds, cpu, peak = in_new_process(measure, path)
            missed |= seconds > SECONDS * share or peak > MEGABYTES * share
            print(f"{path.name:12} {seconds:8.2f} {cpu:6.2f} {peak:8.0f}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
