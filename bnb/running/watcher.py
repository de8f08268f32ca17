"""Following a search, for its history, the gap limit, progress, checkpoints and the certificate."""

import math
import os
import threading
from contextlib import ExitStack
from functools import partial

import numpy as np

from bnb.certificate.checker import contents
from bnb.certificate.writer import CertificateWriter
from bnb.result import Progress, Result, relative_gap
from bnb.running import checkpoint
from bnb.running.run import Run
from instances.atomic import atomic_write, check_writable
from instances.exact import Exact


class Watcher:
    """Its files and its display last as long as `stack`."""

    def __init__(self, run: Run, stack: ExitStack) -> None:
        self.run, settings = run, run.settings
        self.wake = threading.Event()  # brings the next tick forward
        self._value: Exact = math.inf
        self._reported: float | None = None
        self._gap = self._saved_at = 0.0
        self._writer = None if settings.certificate is None else self._begin_certificate(stack)
        self._listeners = [settings.callback] if settings.callback else []
        if settings.progress:
            from bnb.report.progress import progress_display

            self._listeners.insert(0, stack.enter_context(progress_display()))
        if settings.checkpoint is not None:
            stack.callback(self._save)  # also after an error
        if settings.gap:
            for tree, fraction in zip(run.search.trees, run.plan.gap_fractions(), strict=True):
                tree.gap_tolerance = partial(lambda own: own * self._gap, float(fraction))
        run.search.on_change = self._changed
        self._changed()

    def tick(self) -> None:
        """Called in the caller's thread: first, then about ten times a second."""
        self._report()
        settings, waited = self.run.settings, self.run.search.limits.elapsed() - self._saved_at
        if settings.checkpoint is not None and waited >= settings.rarer.checkpoint_interval:
            self._save()

    def finish(self, result: Result) -> None:
        if (writer := self._writer) is not None:
            for node in (search := self.run.search).open_nodes():
                writer.add(node.record or b"")
            writer.finish(result.x, self.run.plan.energy_bound(search.bound), _claim(result))
        self._report()

    def _changed(self) -> None:
        run, search = self.run, self.run.search
        search.stats.record(run.moment())
        if search.value != self._value:
            self._value = search.value
            if gap := run.settings.gap:  # it is relative to the objective
                self._gap = run.plan.gap_tolerance(gap, search.value)
            if self._listeners:
                self.wake.set()

    def _report(self) -> None:
        if not self._listeners:
            return
        progress = self._progress()
        for listener in self._listeners:
            answer = listener(progress)
            if answer is True or answer is np.True_:  # not the count that a `write` returns
                self.run.search.limits.interrupted = True

    def _progress(self) -> Progress:
        run, search = self.run, self.run.search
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

    def _save(self) -> None:
        search, began = self.run.search, self.run.search.limits.elapsed()
        checkpoint.save(self.run.settings.checkpoint or "", self.run, self._writer)
        self._saved_at = search.limits.elapsed()
        with search.lock:
            search.stats.add_time("checkpoints", self._saved_at - began)

    def _begin_certificate(self, stack: ExitStack) -> CertificateWriter:
        run, settings = self.run, self.run.settings
        file = stack.enter_context(atomic_write(settings.certificate or ""))
        writer = CertificateWriter(file, run.plan.canonical)
        if settings.checkpoint is not None:
            check_writable(journal := f"{os.fspath(settings.checkpoint)}.proof")
            resumed = run.proof if isinstance(run.proof, dict) else {}
            writer.attach(stack.enter_context(open(journal, "a+b")), resumed)  # noqa: SIM115
        if isinstance(run.proof, list):
            writer.begin(run.plan.presolved, run.proof)
        run.search.on_close = writer.add
        return writer


def _claim(result: Result) -> int:
    if result.status == "optimal":
        return contents.WITHIN_TOLERANCE if result.tolerance else contents.EXACTLY_OPTIMAL
    return contents.INFEASIBLE if result.status == "infeasible" else contents.BOUND_ONLY
