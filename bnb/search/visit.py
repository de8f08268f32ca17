"""The work on one node: reduce, bound, then prune or branch."""

import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

import numpy as np

from bnb.search.branching import on_heaviest_edge
from bnb.search.context import NodeContext
from bnb.search.heuristics import rounded
from bnb.search.node import Node
from bnb.search.rules import Outcome, Rules
from bnb.search.shrinking import shrunk
from bnb.search.tally import Tally
from bnb.search.tree import Tree
from bounds.proofs import Exhaustion
from bounds.protocol import Evaluation, as_evaluation
from instances.errors import InputError
from instances.exact import plus
from instances.reduction import Pair, Reduction
from instances.sparse_problem import SparseProblem


def visit(
    node: Node, tree: Tree, rules: Rules, should_stop: Callable[[], bool], threads: int = 1
) -> Outcome:
    tally = Tally(nodes=int(not node.counted), max_depth=node.depth)
    with tally.timing("reduction"):
        node, problem = shrunk(node, tree, rules, tally)
    if problem is None:
        tally.prunes["infeasible"] += 1
        return Outcome([], tally, node.records)
    context = NodeContext(node, problem, tree, rules, should_stop, tally, threads)
    with tally.timing("bound"):
        evaluation = _with_points_offered(_evaluate(problem, context, rules), context, tree)
        _check_bound(evaluation, problem, tree)
        node = _learn(node, evaluation, context, rules, problem.unit)
    if method := evaluation.details.get("method"):
        tally.methods[str(method)] += 1
    if rules.heuristics and evaluation.X is not None and node.bound < tree.cutoff():
        context.suggest(rounded(evaluation.X, context.rng))

    return _decide(node, problem, evaluation, tree, rules, context, tally)


def _decide(
    node: Node,
    problem: SparseProblem,
    evaluation: Evaluation,
    tree: Tree,
    rules: Rules,
    context: NodeContext,
    tally: Tally,
) -> Outcome:
    """Close the node, keep it for later, or branch."""
    doubt, own = tree.resolution.doubt(problem, tree.incumbent.value), node.records
    if reason := _reason_to_close(node, problem, evaluation, tree, rules, doubt):
        tally.prunes[reason] += 1
        return Outcome([], tally, own)
    blurred = doubt and (evaluation.solved or plus(node.bound, doubt) >= tree.incumbent.cutoff)
    if blurred and tree.patience <= 0:
        tally.prunes["precision"] += 1
        return Outcome([], tally, own, undecided=node.bound)
    forced = [_checked(pair, problem) for pair in evaluation.merges] if rules.fixing else []
    tally.fixed["oracle"] += len(forced)
    if evaluation.revisit or context.should_stop() or node.bound >= tree.cutoff():
        return Outcome([node.merged(forced)], tally)
    with tally.timing("branching"):
        pair = on_heaviest_edge(problem) if blurred else rules.branching(problem, evaluation)
        return Outcome(node.children(_checked(pair, problem), forced), tally, doubts=bool(blurred))


def _evaluate(problem: SparseProblem, context: NodeContext, rules: Rules) -> Evaluation:
    if problem.n == 0:
        only = np.empty((1, 0))
        return Evaluation(problem.offset, None, only, "all fixed", listed=True, proof=Exhaustion())
    if not problem.is_small and context.should_stop():  # reducing it has taken the time left
        return Evaluation(-math.inf)
    return as_evaluation(rules.oracle(problem, context), problem)


def _with_points_offered(evaluation: Evaluation, context: NodeContext, tree: Tree) -> Evaluation:
    """Pass the oracle's points to the incumbent. If it turns one down, they solve nothing."""
    points = evaluation.candidates
    if not len(points):
        return replace(evaluation, solved=None) if evaluation.solved else evaluation
    if tree.incumbent.offer(context.expanded(points)):
        return evaluation
    return replace(evaluation, solved=None, empty=np.shape(points)[1] == 0)


def _check_bound(evaluation: Evaluation, problem: SparseProblem, tree: Tree) -> None:
    """Hold the bound against one point of the node, which catches most faulty oracles."""
    if evaluation.bound == -math.inf and not evaluation.empty:
        return
    z = problem.reduction.project(tree.incumbent.point)
    witness = float(problem.evaluate(z[1:]))
    room = 1e-9 * tree.graph.total / problem.unit + float(tree.resolution.margin)
    if not evaluation.empty and evaluation.bound <= witness + room:
        return
    if tree.block.admits(problem.reduction.expand(z)):
        claim = "claim of infeasibility" if evaluation.empty else f"bound {evaluation.bound:.12g}"
        raise InputError(
            f"the oracle's {claim} is invalid: "
            f"a point of that subproblem has the value {witness:.12g}"
        )


def _learn(
    node: Node, evaluation: Evaluation, context: NodeContext, rules: Rules, unit: float
) -> Node:
    """The node with its new bound."""
    bound, record = node.bound, node.record
    proved = math.inf if evaluation.empty else context.as_energy(evaluation.bound)
    if proved > bound and (evaluation.proof is not None or rules.recorder is None):
        bound = proved
        if rules.recorder is not None:
            record = rules.recorder(node.block, node.path, evaluation.proof, unit)
    estimate = bound if evaluation.estimate is None else context.as_energy(evaluation.estimate)
    return replace(
        node,
        bound=bound,
        record=record,
        estimate=estimate,
        seed=hash((node.seed, 2)) % 2**32,
        counted=True,
        state=evaluation.state,
        inherited=Reduction.identity(node.reduction.size),
    )


def _reason_to_close(
    node: Node,
    problem: SparseProblem,
    evaluation: Evaluation,
    tree: Tree,
    rules: Rules,
    doubt: float,
) -> str | None:
    if node.bound == math.inf:
        return "infeasible"
    pruned = node.bound >= tree.incumbent.cutoff
    if evaluation.solved:
        has_all = evaluation.listed or tree.incumbent.capacity == 1
        if pruned or not problem.n or (has_all and not doubt and rules.recorder is None):
            return evaluation.solved
    return "bound" if pruned else None


def _checked(pair: Pair, problem: SparseProblem) -> Pair:
    whole = isinstance(pair, tuple) and all(isinstance(part, Integral) for part in pair)
    if whole and len(pair) in (2, 3):
        i, j, sign = Pair(*map(int, pair))
        if 0 <= min(i, j) < max(i, j) <= problem.n and sign in (-1, 1):
            return Pair(min(i, j), max(i, j), sign)
    raise InputError(f"expected a Pair of two indices from 0 to {problem.n} and ±1, not {pair!r}")
