"""The visit of one node: presolve it, bound it, then prune it or branch."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from bnb.search.branching import checked, on_heaviest_edge
from bnb.search.context import NodeContext, Worker
from bnb.search.node import Node, Outcome
from bounds.proofs import Exhaustion, Refutation
from bounds.protocol import Evaluation, as_evaluation
from instances.constraints.propagation import first_forced
from instances.errors import InputError
from instances.exact import plus
from instances.presolve import dominating_pairs
from instances.reduction import Step
from instances.rows import Rows
from instances.sparse_problem import SparseProblem


def visit(node: Node, worker: Worker) -> Outcome:
    with worker.stats.timing("reduction"):
        node, problem = _presolved(node, worker)
    if problem is None:
        return _closed(node, worker, "infeasible")
    return _Visit(node, problem, worker).run()


def _closed(node: Node, worker: Worker, reason: str) -> Outcome:
    worker.stats.prunes[reason] += 1
    return Outcome([], worker.stats, node.records + worker.records)


def _presolved(node: Node, worker: Worker) -> tuple[Node, SparseProblem | None]:
    """The reduced node and its problem, which is None if the node is infeasible.

    Propagation loses no feasible solution. Persistency may lose ties, so it is off for a list.
    """
    tree, block, strategy, stats = worker.tree, worker.tree.block, worker.strategy, worker.stats
    persistent = strategy.fixing and tree.incumbent.capacity == 1 and block.exact_check is None
    while True:
        before, rows = node.reduction.size, None
        if block.rows is not None:
            steps, refuted = first_forced(rows := block.rows.reduced(node.reduction))
            node = node.merged(*zip(*steps, strict=True)) if steps else node
            if refuted is not None:
                proof = node.block, node.path, Refutation(refuted), 1.0
                return replace(node, record=strategy.recorder and strategy.recorder(*proof)), None
            if steps:
                rows = block.rows.reduced(node.reduction)
                stats.fixed["propagation"] += before - node.reduction.size
        problem = SparseProblem.of(block.graph, node.reduction, rows)
        if not (persistent and (pairs := dominating_pairs(problem, _unconstrained(rows)))):
            return node, problem
        node = strategy.narrowed(node, Step("flips", (), pairs), worker.records)
        stats.fixed["persistency"] += problem.n + 1 - node.reduction.size


def _unconstrained(rows: Rows | None) -> np.ndarray | None:
    """For each spin, whether it occurs only in redundant rows."""
    if rows is None:
        return None
    free, live = np.ones(rows.size, bool), rows.is_live[rows.row]
    free[rows.first[live]] = free[rows.second[live]] = False
    return free


class _Visit:
    def __init__(self, node: Node, problem: SparseProblem, worker: Worker) -> None:
        self.node, self.problem, self.worker = node, problem, worker  # the node before the call
        self.tree, self.strategy, self.stats = worker.tree, worker.strategy, worker.stats
        self.context, self.records = NodeContext(node, problem, worker), worker.records

    def run(self) -> Outcome:
        context, stats = self.context, self.stats
        context.should_stop()  # yields to the heuristics, since the oracle may never poll
        with stats.timing("bound"):
            evaluation = self._offer_candidates(self._evaluate())
            self._check_bound(evaluation)
            node = context.evaluated(self.node, evaluation)
        if evaluation.method:
            stats.methods[str(evaluation.method)] += 1
        if evaluation.halves and not context.accepts_children:
            evaluation = replace(evaluation, halves=None)
        if self.worker.may_keep_subtree:
            self._count_subtree(evaluation, node.depth)
        if evaluation.X is not None and node.bound < self.tree.cutoff() and not evaluation.halves:
            context.suggest_relaxation(evaluation.X)
        return self._prune_or_branch(node, evaluation)

    def _evaluate(self) -> Evaluation:
        problem = self.problem
        if problem.n == 0:
            x = np.empty((1, 0))
            return Evaluation(problem.offset, None, x, "all fixed", listed=True, proof=Exhaustion())
        if not problem.is_small and self.worker.should_stop():  # presolving it has used up the time
            return Evaluation(-math.inf)
        return as_evaluation(self.strategy.oracle(problem, self.context), problem)

    def _offer_candidates(self, evaluation: Evaluation) -> Evaluation:
        """The node is solved only if the incumbent has examined and accepted the candidates."""
        points = evaluation.candidates
        if not len(points):
            return replace(evaluation, solved=None) if evaluation.solved else evaluation
        if self.tree.incumbent.offer(self.context.expanded(points)):
            return evaluation
        return replace(evaluation, solved=None, empty=np.shape(points)[1] == 0)

    def _check_bound(self, evaluation: Evaluation) -> None:
        """Compare the bound with one solution in the node, which catches most faulty oracles."""
        if evaluation.bound == -math.inf and not evaluation.empty:
            return
        problem, tree = self.problem, self.tree
        z = problem.reduction.project(tree.incumbent.point)
        value = float(problem.evaluate(z[1:]))
        slack = 1e-9 * tree.graph.total / problem.unit + float(tree.tolerances.margin)
        if not evaluation.empty and evaluation.bound <= value + slack:
            return
        if tree.block.is_feasible(problem.reduction.expand(z)):
            bound = evaluation.bound
            what = "claim of infeasibility" if evaluation.empty else f"bound {bound:.12g}"
            reason = f"a point of that subproblem has the value {value:.12g}"
            raise InputError(f"the oracle's {what} is invalid: {reason}")

    def _prune_or_branch(self, node: Node, evaluation: Evaluation) -> Outcome:
        problem, tree, strategy, stats = self.problem, self.tree, self.strategy, self.stats
        error = tree.tolerances.rounding_error(problem, tree.incumbent.value)
        if reason := self._reason_to_prune(node, evaluation, error):
            return _closed(node, self.worker, reason)
        # Only rounding error keeps such a node open.
        marginal = error and (evaluation.solved or plus(node.bound, error) >= tree.incumbent.cutoff)
        if marginal and tree.precision_budget <= 0:
            return replace(_closed(node, self.worker, "precision"), undecided=node.bound)
        if evaluation.halves:  # never with a certificate
            with stats.timing("branching"):
                return Outcome(list(self._open_leaves(lambda: node, evaluation)), stats)
        proof, record = evaluation.merges_proof, strategy.recorder
        may_fix = strategy.fixing and (record is None or proof is not None)
        forced = [checked(pair, problem.n) for pair in evaluation.merges] if may_fix else []
        stats.fixed["oracle"] += len(forced)
        if forced and record:
            self.records.append(record(node.block, node.path_after(forced), proof, problem.unit))
        if evaluation.revisit or node.bound >= tree.cutoff() or self._is_postponed(evaluation):
            return Outcome([node.merged(forced)], stats, self.records)
        branching = strategy.branching
        with stats.timing("branching"):
            pair = on_heaviest_edge(problem) if marginal else branching(problem, evaluation)
            children = node.children(checked(pair, problem.n), forced)
        return Outcome(children, stats, self.records, precision_branchings=bool(marginal))

    def _is_postponed(self, evaluation: Evaluation) -> bool:
        """Whether a stop leaves the node whole.

        A checkpoint keeps no work within a node, so one that outlasts each run would never end. It
        is split if the oracle says where, or if the oracle has been stopped on it before.
        """
        is_repeated = self.node.counted and evaluation.bound > -math.inf
        return self.worker.should_stop() and evaluation.branch is None and not is_repeated

    def _reason_to_prune(self, node: Node, evaluation: Evaluation, error: float) -> str | None:
        if node.bound == math.inf:
            return "infeasible"
        is_cut_off = node.bound >= self.tree.incumbent.cutoff
        if evaluation.solved:
            has_all = evaluation.listed or self.tree.incumbent.capacity == 1
            is_trusted = has_all and not error and self.strategy.recorder is None
            if is_cut_off or not self.problem.n or is_trusted:
                return evaluation.solved
        return "bound" if is_cut_off else None

    def _count_subtree(self, evaluation: Evaluation, depth: int) -> None:
        """Add the nodes that the oracle has evaluated itself to the statistics."""
        match evaluation.beneath:
            case (int(nodes), int(levels)) if nodes >= levels >= 0:
                pass
            case other:
                raise InputError(f"an oracle's beneath must be (nodes, levels), not {other!r:.80}")
        children, stats = [child for child in _children(evaluation) if child], self.stats
        stats.nodes += nodes + len(children)
        stats.max_depth = max(stats.max_depth, depth + levels)
        for method in stats.methods:
            stats.methods[method] += nodes + len(children)
        if nodes:
            stats.prunes["bound"] += nodes // 2  # its leaves, less one that is counted on pruning
        for child in children:
            self._count_subtree(child, depth + 1)

    def _open_leaves(self, parent: Callable[[], Node], evaluation: Evaluation) -> Iterator[Node]:
        """The open leaves of the oracle's subtree. Nodes are made only on the way to them."""

        @cache
        def children() -> list[Node]:
            node = parent()
            return node.children(checked(evaluation.branch, node.reduction.size - 1), [])

        def evaluated(k: int, half: Evaluation) -> Node:
            """Without a bound or an estimate that is NaN or infinite."""
            bound = float(half.bound) if math.isfinite(half.bound) else -math.inf
            estimate = half.estimate if math.isfinite(half.estimate or 0) else None
            return self.context.evaluated(
                children()[k], Evaluation(bound, estimate, state=half.state)
            )

        for k, half in enumerate(_children(evaluation)):
            if half is None:
                yield children()[k]
            elif self.context.pruning_value() <= half.bound < math.inf:
                self.stats.prunes["bound"] += 1
            elif half.branch is None:  # also if it is within the gap limit
                yield evaluated(k, half)
            else:
                yield from self._open_leaves(partial(evaluated, k, half), half)


def _children(evaluation: Evaluation) -> Any:
    match halves := evaluation.halves or (None, None):
        case (Evaluation() | None, Evaluation() | None):
            return halves
    raise InputError(f"an oracle's halves must be two Evaluations or None, not {halves!r:.80}")
