"""One run, from a problem and its settings to a result."""

import logging
import math
import os
import threading
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from bnb.certificate.writer import CertificateWriter, encode_leaf, write_certificate
from bnb.options import Settings
from bnb.result import Progress, Result, relative_gap
from bnb.running import checkpoint
from bnb.running.executor import Executor, Threads, available_cores, supervise
from bnb.running.plan import Plan
from bnb.running.process import serial_blas, signals_interrupt
from bnb.search.branching import RULES
from bnb.search.engine import Search
from bnb.search.incumbent import Incumbent
from bnb.search.limits import Limits
from bnb.search.node import Node
from bnb.search.statistics import Moment, Statistics
from bnb.search.tree import Tree
from bnb.search.visit import Rules
from instances.canonical import Canonical
from instances.problem import Problem, model_of


class Run:
    """Plans the search, lets an executor carry it out, and keeps the user informed meanwhile."""

    plan: Plan
    search: Search

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self._starts = (
            [] if settings.start is None else [model_of(problem).point(settings.start, "start")]
        )
        self._wake = threading.Event()
        self._watchers = [settings.callback] if settings.callback else []
        self._earlier_seconds = self._saved_at = 0.0
        self._seen_energy = self._told_objective = math.nan

    def execute(self) -> Result:
        settings = self.settings
        with ExitStack() as stack:
            executor = self._executor(stack)
            self.limits = Limits(
                math.inf if settings.time_limit is None else settings.time_limit,
                math.inf if settings.node_limit is None else settings.node_limit,
                settings.options.memory_limit,
            )
            stack.enter_context(signals_interrupt(self.limits))
            stack.enter_context(serial_blas)
            self._prepare()
            writer = self._open_certificate(stack)
            if settings.progress:
                from bnb.report.progress import progress_display

                self._watchers.insert(0, stack.enter_context(progress_display()))
            stack.callback(self._save)
            self._tick()
            supervise(self.search, executor, self._tick, self._wake)
            result = self._result(self.search.conclude())
            self._tick()
            if writer is not None:
                self._finish_certificate(writer, result)
        return result

    def _executor(self, stack: ExitStack) -> Executor:
        if self.settings.scheduler is None:
            return Threads(self.settings.threads or available_cores())
        from bnb.running.cluster import connected

        return stack.enter_context(connected(self.settings.scheduler))

    def _prepare(self) -> None:
        """Set up the plan and the search, from a checkpoint if there is one."""
        canonical = Canonical.of(self.problem)
        if saved := self._resume(canonical):
            self.plan, statistics, nodes = saved.plan, saved.statistics, saved.nodes
            trees = self._trees()
            for tree, point in zip(trees, saved.points, strict=True):
                tree.incumbent.offer(point[None])
        else:
            statistics = Statistics()
            with statistics._timing("presolve"):
                self.plan = self._new_plan(canonical)
            statistics.fixed["presolve"] = self.plan.removed
            trees = self._trees()
            nodes = [self._root(tree, block) for block, tree in enumerate(trees)]
        if not self.limits.should_stop():  # an unfinished presolve leaves larger blocks
            self.plan.check_sizes()
        self._shares = self.plan.shares()
        self.search = Search(trees, nodes, self._rules(), self.limits, statistics)
        self.search.on_change = self._changed
        self._find_first_points()
        self._changed()

    def _resume(self, canonical: Canonical) -> checkpoint.Saved | None:
        path = self.settings.checkpoint
        if path is None or not os.path.exists(path):
            return None
        saved = checkpoint.load(path, canonical)
        self._earlier_seconds, visited = saved.statistics.seconds, saved.statistics.nodes
        logging.getLogger("bnb").info(
            "resuming from %s: %d nodes visited, %d open", path, visited, len(saved.nodes)
        )
        if saved.nodes and not visited:  # presolve may have been cut short: keep only the point
            self._starts.append(saved.plan.point(saved.points))
            return None
        return saved

    def _new_plan(self, canonical: Canonical) -> Plan:
        settings = self.settings
        if settings.presolve and settings.certificate is None and settings.listing is None:
            return Plan.reduced(canonical, self.limits.should_stop)
        return Plan.whole(canonical)

    def _trees(self) -> list[Tree]:
        capacity, ties_only = self.settings.listing or 1, self.settings.ties_only
        blocks = zip(self.plan.presolved.blocks, self.plan.resolutions(), strict=True)
        return [Tree(Incumbent(*block, capacity, ties_only)) for block in blocks]

    def _root(self, tree: Tree, block: int) -> Node:
        root = tree.root(block, hash((int(self.settings.seed), block)) % 2**32)
        certified = self.settings.certificate is not None
        return replace(root, record=encode_leaf((), None)) if certified else root

    def _rules(self) -> Rules:
        settings, branching = self.settings, self.settings.options.branching
        certified = settings.certificate is not None
        return Rules(
            oracle=settings.oracle,
            branching=RULES[branching] if isinstance(branching, str) else branching,
            heuristics=settings.heuristics,
            fixing=settings.presolve and not certified,
            certified=certified,
        )

    def _find_first_points(self) -> None:
        trees = self.search.trees
        for start in self._starts:
            for tree, guesses in zip(trees, self.plan.guesses(start), strict=True):
                tree.incumbent.offer(guesses)
        if self.settings.heuristics:
            with self.search.statistics._timing("heuristics"):
                for tree in trees:
                    tree.heuristics.open(self.settings.seed, self.limits.should_stop)

    def _changed(self) -> None:
        """Follow a change of the incumbents or bounds. Workers call this, under the lock."""
        search, plan = self.search, self.plan
        moment = self._moment()
        search.statistics._record(moment)
        if (energy := plan.energy(search.values)) == self._seen_energy:
            return
        self._seen_energy = energy
        if self.settings.gap:
            search.allowances = plan.allowance(self.settings.gap, moment.objective) * self._shares
        if self._watchers:
            self._wake.set()

    def _moment(self) -> Moment:
        search, seconds = self.search, self._earlier_seconds + self.limits.elapsed()
        objective, bound = self.plan.objective(search.values), self.plan.bound(search.bounds)
        return Moment(seconds, search.statistics.nodes, objective, bound)

    def _tick(self) -> None:
        """In the caller's thread: tell the watchers, and save a checkpoint when one is due."""
        if self._watchers:
            progress = self._progress()
            for watcher in self._watchers:
                answer = watcher(progress)
                if answer is True or answer is np.True_:  # not the count that a `write` returns
                    self.limits.interrupted = True
        if self.limits.elapsed() - self._saved_at >= self.settings.options.checkpoint_interval:
            self._save()

    def _progress(self) -> Progress:
        with self.search.lock:
            seconds, nodes, objective, bound = self._moment()
            points = [tree.incumbent.point for tree in self.search.trees]
            open_nodes, done = self.search.open_count, 1 - self.search.open_share
        improved, self._told_objective = objective != self._told_objective, objective
        return Progress(
            seconds,
            nodes,
            open_nodes,
            objective,
            bound,
            relative_gap(objective, bound),
            min(max(done, 0.0), 1.0) if open_nodes else 1.0,
            improved,
            partial(self.plan.point, points),
        )

    def _save(self) -> None:
        if self.settings.checkpoint is not None:
            began = self.limits.elapsed()
            checkpoint.save(
                self.settings.checkpoint, self.plan, self.search, self._moment().seconds
            )
            self._saved_at = self.limits.elapsed()
            with self.search.lock:
                self.search.statistics._charge("checkpoints", self._saved_at - began)

    def _open_certificate(self, stack: ExitStack) -> CertificateWriter | None:
        if (path := self.settings.certificate) is None:
            return None
        plan = self.plan
        writer = stack.enter_context(
            write_certificate(path, plan.canonical, plan.presolved.members)
        )
        self.search.on_record = writer.add
        return writer

    def _finish_certificate(self, writer: CertificateWriter, result: Result) -> None:
        for node in self.search.open_nodes():
            writer.add(node.record or b"")
        bound = self.plan.energy_bound(self.search.bounds)
        writer.finish(result.x, bound, result.status == "optimal")

    def _result(self, status: str) -> Result:
        problem, search, canonical = self.problem, self.search, self.plan.canonical
        points = [self.plan.point([tree.incumbent.point for tree in search.trees])]
        # Presolve may have kept the blocks from following a start.
        points += [canonical.point(canonical.signs(start)) for start in self._starts]
        x = (min if problem.sense == "min" else max)(points, key=problem.evaluate)
        statistics, moment = search.statistics, self._moment()
        statistics.seconds, statistics.fixed = moment.seconds, +statistics.fixed
        objective = problem.evaluate(x)
        statistics.history.append(moment._replace(objective=objective))
        tolerance = canonical.distance(canonical.tolerance)
        return Result(problem, x, objective, status, moment.bound, tolerance, statistics)
