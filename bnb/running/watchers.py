"""The watchers of a search: history, gap limit, progress, checkpoints and the certificate."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bnb.certificate.checker import contents
from bnb.certificate.writer import CertificateWriter
from bnb.result import Progress, Result, relative_gap
from bnb.running import checkpoint
from bnb.running.run import Run
from bnb.search.node import Node
from bnb.search.plugins import Watcher
from instances.atomic import atomic_write, check_writable
from instances.exact import Exact


@contextmanager
def watching(run: Run) -> Iterator[list[Watcher]]:
    settings, plan, watchers = run.settings, run.plan, run.search.watchers
    with ExitStack() as stack:
        watchers.append(History(run))
        if settings.gap:
            watchers.append(GapLimit(run))
        certifier = None
        if settings.certificate is not None:
            file = stack.enter_context(atomic_write(settings.certificate))
            writer = CertificateWriter(file, plan.canonical)
            resumed = run.proof if isinstance(run.proof, dict) else {}
            if settings.checkpoint is not None:
                check_writable(journal := f"{os.fspath(settings.checkpoint)}.proof")
                writer.attach(stack.enter_context(open(journal, "a+b")), resumed)
            if isinstance(run.proof, list):
                writer.begin(plan.presolved, run.proof)
            watchers.append(certifier := Certifier(run, writer))
        if settings.progress:
            from bnb.report.progress import progress_display

            watchers.append(ProgressReporter(run, stack.enter_context(progress_display())))
        if settings.callback:
            watchers.append(ProgressReporter(run, settings.callback))
        if settings.checkpoint is not None:
            watchers.append(saver := CheckpointSaver(run, certifier.saved if certifier else None))
            stack.callback(saver.save)  # also after an error
        for watcher in watchers:
            watcher.changed()
        yield watchers


@dataclass
class History(Watcher):
    _run: Run

    def changed(self) -> None:
        self._run.search.stats.record(self._run.moment())


class GapLimit(Watcher):
    """The gap is relative to the objective, so each block's allowance follows the incumbent."""

    def __init__(self, run: Run) -> None:
        self._run, self._fractions = run, run.plan.gap_fractions()
        self._value: Exact = math.inf

    def changed(self) -> None:
        search, plan = self._run.search, self._run.plan
        if search.value != self._value:
            self._value = search.value
            whole = plan.gap_tolerance(self._run.settings.gap, search.value)
            search.gap_tolerances = whole * self._fractions


class ProgressReporter(Watcher):
    """Calls a function with the progress, at intervals and for each new incumbent."""

    def __init__(self, run: Run, listener: Callable[[Progress], object]) -> None:
        self._run, self._listener = run, listener
        self._value: Exact = math.inf
        self._reported: float | None = None

    def changed(self) -> None:
        if (search := self._run.search).value != self._value:
            self._value = search.value
            search.wake.set()

    def tick(self) -> None:
        answer = self._listener(self._progress())
        if answer is True or answer is np.True_:  # not the count that a `write` returns
            self._run.search.limits.interrupted = True

    def finished(self, result: Result) -> None:
        self.tick()

    def _progress(self) -> Progress:
        run, search = self._run, self._run.search
        with search.lock:
            seconds, nodes, objective, bound = run.moment()
            points, open_nodes, ahead = run.points(), search.open_count, search.nodes_ahead()
            done = min(max(1 - search.open_weight, 0.0), 1.0) if open_nodes else 1.0
        left = None if open_nodes else 0.0
        if ahead and nodes:
            done, left = nodes / (nodes + ahead), seconds * ahead / nodes
        improved, self._reported = objective != self._reported, objective
        restore = (lambda: None) if points is None else partial(run.plan.point, points)
        figures = objective, bound, relative_gap(objective, bound)
        return Progress(seconds, nodes, open_nodes, *figures, done, improved, restore, left)


class CheckpointSaver(Watcher):
    def __init__(self, run: Run, proof: checkpoint.Journal | None) -> None:
        self._run, self._proof, self._saved_at = run, proof, 0.0

    def tick(self) -> None:
        waited = self._run.search.limits.elapsed() - self._saved_at
        if waited >= self._run.settings.rarer.checkpoint_interval:
            self.save()

    def save(self) -> None:
        run, search = self._run, self._run.search
        began = search.limits.elapsed()
        path, seconds = run.settings.checkpoint or "", run.moment().seconds
        checkpoint.save(path, run.plan, search, seconds, self._proof)
        self._saved_at = search.limits.elapsed()
        with search.lock:
            search.stats.add_time("checkpoints", self._saved_at - began)


@dataclass
class Certifier(Watcher):
    _run: Run
    _writer: CertificateWriter

    def closed(self, record: bytes) -> None:
        self._writer.add(record)

    def saved(self, nodes: list[Node]) -> dict[str, Any]:
        for node in nodes:
            self._writer.add(node.record or b"")
        return self._writer.saved()

    def finished(self, result: Result) -> None:
        self.saved((search := self._run.search).open_nodes())
        self._writer.finish(result.x, self._run.plan.energy_bound(search.bound), _claim(result))


def _claim(result: Result) -> int:
    if result.status == "optimal":
        return contents.WITHIN_TOLERANCE if result.tolerance else contents.EXACTLY_OPTIMAL
    return contents.INFEASIBLE if result.status == "infeasible" else contents.BOUND_ONLY
