"""What long runs cost: memory, checkpoints, a cluster, and the delay of a stop.

python -m benchmarks.long_runs DATA/rudy150/g05_150.5 [--parts memory stopping …]
"""

import argparse
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import bnb
from benchmarks.targets import AtLeast, Target, report_and_exit
from bnb.running import cluster
from bnb.running.process import SOON_SECONDS

MEMORY_MB = 500
CHECKPOINT_INTERVAL = 5.0  # twelve times as often as by default
MOST_CHECKPOINT_SHARE = 0.03
LEAST_SPEEDUP = 1.6
MOST_OVERRUN, MOST_SIGNAL_DELAY = 0.5, 1.0
STOP_AFTER = (0.1, 0.7, 2.0, 4.0)
STOPPED_PROBLEMS = [("graph", 150), ("graph-pm1", 300), ("graph", 500), ("torus2d", 484)]


def proved(result: bnb.Result) -> bnb.Result:
    if result.status != "optimal":
        sys.exit(f"the search ended without a proof:\n{result}")
    return result


def memory(path: Path) -> Iterator[Target]:
    """The peak resident memory of the whole command."""
    options = ["--memory-limit", f"{MEMORY_MB}MB", "--threads", "2", "--json", "--quiet"]
    command = [sys.executable, "-m", "bnb", "solve", str(path), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        result = json.load(process.stdout)
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print("{status} {objective}, {nodes} nodes, {seconds:.1f} s".format(**result))
    yield "peak memory, MB", peak / 1e6, MEMORY_MB
    yield "the optimum is proved within that limit", result["status"] == "optimal"


def checkpoints(path: Path) -> Iterator[Target]:
    """The time spent saving, as if no worker could go on meanwhile."""
    options, sizes = bnb.Options(checkpoint_interval=CHECKPOINT_INTERVAL), []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "checkpoint"

        def weigh(_: bnb.Progress) -> None:
            sizes.append(file.stat().st_size if file.exists() else 0)

        result = bnb.solve(bnb.read(path), checkpoint=file, options=options, callback=weigh)
        largest = max(*sizes, file.stat().st_size)
    saving, seconds = result.statistics.phase_seconds["checkpoints"], result.statistics.seconds
    print(f"objective {proved(result).objective}, {seconds:.1f} s, {largest / 1e3:.0f} kB at most")
    name = f"share of the time for a save every {CHECKPOINT_INTERVAL:g} s"
    yield name, saving / seconds, MOST_CHECKPOINT_SHARE


@contextmanager
def local_cluster(workers: int, problem: bnb.Problem) -> Iterator[Any]:
    """A client, with the scheduler in this process and the workers' kernels loaded."""
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, silence_logs=logging.ERROR, **loopback
        ) as machines,
        Client(machines) as client,
    ):
        bnb.solve(problem, node_limit=5)
        client.run(lambda: bnb.solve(problem, node_limit=5, threads=1).status)
        yield client


def workers(path: Path) -> Iterator[Target]:
    problem, seconds, objectives = bnb.read(path), [], set()
    for count in (1, 2):
        with local_cluster(count, problem) as client:
            began = time.perf_counter()
            result = proved(bnb.solve(problem, scheduler=client))
            seconds.append(time.perf_counter() - began)
        objectives.add(result.objective)
        busy = sum(result.statistics.phase_seconds.values()) / (count * seconds[-1])
        print(f"{count}: {result.statistics.nodes} nodes, {seconds[-1]:.1f} s, {busy:.0%} busy")
    yield AtLeast("two workers against one", seconds[0] / seconds[1], LEAST_SPEEDUP)
    yield "both prove the same optimum", len(objectives) == 1


def coordinator(path: Path) -> Iterator[Target]:
    """Processor time of coordinator and scheduler together, beyond what an idle cluster takes."""
    problem, task_seconds = bnb.read(path), cluster.TASK_SECONDS
    with (
        local_cluster(2, problem) as client,
        mock.patch.object(cluster, "TASK_SECONDS", cluster.SPLIT_SECONDS),
        mock.patch.object(client, "submit", wraps=client.submit) as submit,
    ):
        idle = processor_use(lambda: time.sleep(5))
        busy = processor_use(lambda: bnb.solve(problem, scheduler=client, time_limit=20))
        cost = (busy[0] - idle[0] * busy[1] / idle[1]) / submit.call_count
    print(f"{submit.call_count} tasks, {1000 * cost:.1f} ms each")
    print(f"with tasks of {task_seconds:g} s that feeds {task_seconds / cost:.0f} worker threads")
    return iter(())  # a figure with no target


def processor_use(action: Callable[[], object]) -> tuple[float, float]:
    """Processor seconds and wall seconds."""
    processor, wall = time.process_time(), time.perf_counter()
    action()
    return time.process_time() - processor, time.perf_counter() - wall


def stopping(_: Path) -> Iterator[Target]:
    """The worst delay over several moments, on generated problems, with the kernels loaded."""
    overruns, delays = [], []
    for family, n in STOPPED_PROBLEMS:
        problem = bnb.generate(family, n)
        bnb.solve(problem, node_limit=2)
        overruns.append(max(overrun(problem, seconds) for seconds in STOP_AFTER))
        delays.append(max(signal_delay(problem, seconds) for seconds in STOP_AFTER))
        print(f"{family:<10}{n:>4}: time limit {overruns[-1]:.3f} s, Ctrl-C {delays[-1]:.3f} s")
    yield "overrun of a time limit, s", max(overruns), MOST_OVERRUN
    yield "delay after Ctrl-C, s", max(delays), MOST_SIGNAL_DELAY


def overrun(problem: bnb.Problem, seconds: float) -> float:
    began = time.perf_counter()
    bnb.solve(problem, time_limit=seconds)
    return time.perf_counter() - began - seconds


def signal_delay(problem: bnb.Problem, seconds: float) -> float:
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    began = time.perf_counter()
    timer.start()
    bnb.solve(problem)
    timer.cancel()
    delay = time.perf_counter() - began - seconds
    time.sleep(SOON_SECONDS)  # or else the next signal would stop the whole program
    return delay


# Memory goes first: a child's peak is never reported as less than its parent's size.
PARTS: dict[str, Callable[[Path], Iterator[Target]]] = {
    part.__name__: part for part in (memory, checkpoints, workers, coordinator, stopping)
}


def targets(instance: Path, parts: list[str]) -> Iterator[Target]:
    for name in filter(parts.__contains__, PARTS):
        print(f"== {name}")
        yield from PARTS[name](instance)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    given = parser.parse_args()
    report_and_exit(targets(given.instance, given.parts))


if __name__ == "__main__":
    main()
