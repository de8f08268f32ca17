"""The share of a search that holds Python's lock, and a replay of its tree on more cores.

    python -m benchmarks.cores FILE...

All time outside the kernels counts as holding the lock. The share is given for the search, from its
root to its last node, and for the whole call, with presolve and the first heuristics.

The speed-ups are SIMULATED, from a tree that is recorded node by node on one thread. The replay
knows the lock and the shape of the tree. It knows nothing of helpers within a node, memory
bandwidth, clock rates or the cost of handing the lock over.
"""

import argparse
import heapq
import itertools
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any, ClassVar
from unittest.mock import patch

import numpy as np
from numba.core.dispatcher import Dispatcher

import bnb
from benchmarks.targets import report_and_exit
from bnb.running import driver
from bnb.running.driver import supervise
from bnb.search.context import FEW_NODES
from bounds.cuts.bounding import plunge_size
from bounds.cuts.plunge import control
from enumerate.kernels.forking import PACKAGES

CORES = (2, 16, 64)
MOST_LOCKED = 0.03


@dataclass
class Visit:
    free: float = 0.0  # seconds in kernels
    locked: float = 0.0
    in_plunge: bool = False
    guess: float = 0.0  # in a plunge: at the nodes of its subtree
    children: list["Visit"] = field(default_factory=list)


class Stopwatch:
    """Charges the time that passes to the visit that is under way."""

    def __init__(self) -> None:
        self.visits, self.since = [Visit()], time.perf_counter()
        self.guess = 0.0

    def lap(self) -> float:
        began, self.since = self.since, time.perf_counter()
        return self.since - began

    def begin(self, in_plunge: bool) -> None:
        self.visits[-1].locked += self.lap()
        self.visits.append(Visit(in_plunge=in_plunge, guess=self.guess))

    def timed(self, kernel: Dispatcher) -> Callable[..., Any]:
        is_node = kernel.py_func.__name__ == "child_problem"  # each node of a plunge begins with it

        def call(*arguments: Any) -> Any:
            if is_node:
                self.begin(in_plunge=True)
            self.visits[-1].locked += self.lap()
            answer = kernel(*arguments)
            self.visits[-1].free += self.lap()
            return answer

        return call

    @contextmanager
    def on_all_kernels(self) -> Iterator[None]:
        """They must be compiled already."""
        modules = [one for name, one in sys.modules.items() if name.partition(".")[0] in PACKAGES]
        with ExitStack() as stack:
            for module, (name, value) in (
                (m, item) for m in modules for item in [*vars(m).items()]
            ):
                if isinstance(value, Dispatcher):
                    stack.enter_context(patch.object(module, name, self.timed(value)))
            self.lap()
            yield
            self.visits[-1].locked += self.lap()


class Recorder:
    """`cuts`, which also links the visits into a tree. It hands back halves over `most` nodes."""

    estimates_are_values = True
    gives_halves: ClassVar[bool] = True

    def __init__(self, watch: Stopwatch, most: float) -> None:
        self.watch, self.most, self.owners = watch, most, dict[int, tuple[Any, Visit]]()

    def __call__(self, problem: bnb.Subproblem, context: bnb.Context) -> bnb.Evaluation:
        visits, may_branch = self.watch.visits, context.may_branch

        def asked(nodes: float) -> bool:
            self.watch.guess = nodes
            return nodes <= self.most and may_branch(nodes)

        vars(context)["may_branch"] = asked
        self.watch.begin(in_plunge=False)
        first, evaluation = len(visits) - 1, bnb.Cuts()(problem, context)
        _, parent = self.owners.get(id(context.state), (None, visits[0]))
        self.link(parent, evaluation, iter(visits[first:]))
        return evaluation

    def link(self, parent: Visit, evaluation: bnb.Evaluation, visits: Iterator[Visit]) -> None:
        parent.children.append(visit := next(visits))
        if evaluation.state is not None:
            self.owners[id(evaluation.state)] = evaluation.state, visit
        for half in filter(None, evaluation.halves or ()):
            self.link(visit, half, visits)


def recorded(problem: bnb.Problem, most: float = math.inf) -> list[Visit]:
    """The first stands for all that comes before and after the tree."""
    with (watch := Stopwatch()).on_all_kernels(), patch.object(control, "BATCH_SHARE", 0):
        bnb.solve(problem, Recorder(watch, most), threads=1)
    return watch.visits


def locked_and_all(problem: bnb.Problem) -> np.ndarray:
    """These seconds with default settings on one thread: of the search, and of the whole call."""
    watch = Stopwatch()

    def marked(*arguments: Any) -> None:
        watch.begin(in_plunge=False)
        supervise(*arguments)
        watch.begin(in_plunge=False)

    with watch.on_all_kernels(), patch.object(driver, "supervise", marked):
        bnb.solve(problem, threads=1)
    seconds = np.array([(visit.locked, visit.locked + visit.free) for visit in watch.visits])
    return np.array([seconds[1:-1].sum(axis=0), seconds.sum(axis=0)])


def replayed(visits: list[Visit], cores: int, by_search: float, batch: float) -> float:
    """The seconds on so many cores. A plunge hands its larger halves to idle workers.

    A node that a plunge hands back holds the lock for `by_search` seconds. Within a plunge,
    one node in a `batch` returns to Python, but every node does so while a worker is idle.
    """
    queue, idle, lock_free, end = [visits[0]], cores, 0.0, 0.0
    running: list[tuple[float, int, Visit, list[Visit]]] = []  # with the rest of each one's plunge
    order = itertools.count()

    def start(visit: Visit, locked: float, plunge: list[Visit]) -> None:
        nonlocal lock_free
        lock_free = max(lock_free, end) + locked
        heapq.heappush(running, (lock_free + visit.free, next(order), visit, plunge))

    while queue or running:
        while queue and idle:
            visit, idle = queue.pop(0), idle - 1
            start(visit, by_search if visit.in_plunge else visit.locked, [])
        end, _, visit, plunge = heapq.heappop(running)
        plunge += [child for child in reversed(visit.children) if child.in_plunge]
        queue += [child for child in visit.children if not child.in_plunge]
        if plunge and (len(queue) >= idle or plunge[-1].guess <= FEW_NODES):
            start(visit := plunge.pop(), visit.locked / (1 if idle else batch), plunge)
        else:
            queue, idle = queue + plunge, idle + 1
    return end


def _shares(seconds: np.ndarray) -> str:
    return "".join(f"{locked / whole:8.1%}" for locked, whole in seconds)


def _speed_ups(problem: bnb.Problem) -> str:
    visits, apart = recorded(problem), recorded(problem, FEW_NODES)[1:]
    by_search = median(visit.locked for visit in apart if not visit.in_plunge)
    seconds = sum(visit.locked + visit.free for visit in visits)
    batch = int(control.BATCH_SHARE * plunge_size(problem.n))
    times = [replayed(visits, cores, by_search, batch) for cores in CORES]
    for visit in visits:  # what the shape of the tree allows
        visit.free, visit.locked = visit.free + visit.locked, 0.0
    times.append(replayed(visits, CORES[-1], 0.0, batch))
    return "".join(f"{seconds / one:7.1f}" for one in times)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument(
        "--replay", action="store_true", help=f"simulate {CORES} cores, and the most without a lock"
    )
    args, total = parser.parse_args(), np.zeros((2, 2))
    print(f"{'':<16}{'nodes':>7}{'seconds':>9}{'search':>8}{'call':>8}")
    for file in args.files:
        problem = bnb.read(file)
        nodes = bnb.solve(problem, threads=1).statistics.nodes  # loads the kernels
        total += (seconds := locked_and_all(problem))
        line = f"{file.name:<16}{nodes:>7}{seconds[1, 1]:9.2f}{_shares(seconds)}"
        print(line + (_speed_ups(problem) if args.replay else ""), flush=True)
    print(f"{'all':<23}{total[1, 1]:9.2f}{_shares(total)}")
    report_and_exit([("the lock's share of all searches", total[0, 0] / total[0, 1], MOST_LOCKED)])


if __name__ == "__main__":
    main()
