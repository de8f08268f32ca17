"""The work on one node: reduce, bound, then prune or branch."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np

from bnb.certificate.writer import encode_leaf
from bnb.search.branching import BranchingRule
from bnb.search.heuristics import rounded
from bnb.search.node import Node
from bnb.search.statistics import Statistics
from bnb.search.tree import Tree
from bounds.protocol import Context, Evaluation, Exhaustion, Oracle, as_evaluation
from instances.errors import InputError
from instances.presolve import dominating_pairs
from instances.reduction import Pair, Reduction, Subproblem
from instances.sparse_problem import SparseProblem

# No bound can prune a node that holds a listed point, but it can come so close that an oracle
# keeps trying. There the oracle sees a cutoff that is higher by this share of a row's norm.
OUT_OF_REACH = 0.1


@dataclass(frozen=True)
class Rules:
    """How nodes are treated. Workers on other machines get a copy."""

    oracle: Oracle
    branching: BranchingRule
    heuristics: bool
    fixing: bool  # without branching: by persistency, and as the oracle proves
    certified: bool


@dataclass
class Outcome:
    """What became of a node."""

    successors: list[Node]  # none, the node itself with more known, or nodes beneath it
    tally: Statistics = field(default_factory=Statistics)
    record: bytes | None = None  # the proof that closed it


def visit(node: Node, tree: Tree, rules: Rules, should_stop: Callable[[], bool]) -> Outcome:
    tally = Statistics(nodes=int(not node.counted), max_depth=node.depth)
    with tally._timing("reduction"):
        node, problem = _reduce(node, tree, rules, tally)
    context = NodeContext(node, tree, rules, should_stop, tally)
    with tally._timing("bound"):
        evaluation = _evaluate(problem, context, rules)
        node = _learn(node, problem, evaluation, tree, rules)
    if rules.heuristics and evaluation.X is not None and node.bound < tree.cutoff():
        context.suggest(rounded(evaluation.X, context.rng))

    if reason := _reason_to_close(node, evaluation, tree, rules):
        tally.prunes[reason] += 1
        return Outcome([], tally, node.record)
    forced = [_checked(pair, problem) for pair in evaluation.merges] if rules.fixing else []
    tally.fixed["oracle"] += len(forced)
    if evaluation.revisit or should_stop() or node.bound >= tree.cutoff():
        return Outcome([node.merged(forced)], tally)
    with tally._timing("branching"):
        pair = _checked(rules.branching(problem, evaluation), problem)
        return Outcome(node.children(pair, forced), tally)


class NodeContext(Context):
    """The oracle's narrow window on the search."""

    def __init__(
        self,
        node: Node,
        tree: Tree,
        rules: Rules,
        should_stop: Callable[[], bool],
        tally: Statistics,
    ) -> None:
        self.state, self.seed, self.depth = node.state, node.seed, node.depth
        self.inherited = None if node.state is None else node.inherited
        self.searching, self.needs_proof = True, rules.certified
        self.wanted = tree.incumbent.capacity
        self.rng = np.random.default_rng(node.seed)
        self._node, self._tree, self._rules = node, tree, rules
        self._should_stop, self._tally = should_stop, tally
        self._lift = self._lift_needed()

    def cutoff(self) -> float:
        return self._tree.cutoff() + self._lift

    def fixing_cutoff(self) -> float:
        return self._tree.incumbent.cutoff if self._rules.fixing else math.inf

    def should_stop(self) -> bool:
        return self._should_stop()

    def suggest(self, x: np.ndarray) -> None:
        if self._rules.heuristics:
            with self._tally._timing("heuristics"):
                self._tree.heuristics.polish(_expanded(self._node, [x])[0], self.rng)
            self._lift = self._lift_needed()

    def _lift_needed(self) -> float:
        graph = self._tree.graph
        if not self._tree.incumbent.wants_a_point_of(self._node.reduction):
            return 0.0
        return OUT_OF_REACH * math.sqrt(2 * (graph.weights @ graph.weights) / graph.size)


def _reduce(node: Node, tree: Tree, rules: Rules, tally: Statistics) -> tuple[Node, Subproblem]:
    """The node's subproblem, after persistency. That may drop ties, so a list does without."""
    problem = SparseProblem.of(tree.graph, node.reduction)
    while rules.fixing and tree.incumbent.capacity == 1 and (pairs := dominating_pairs(problem)):
        node, before = node.merged(pairs), problem.n
        problem = SparseProblem.of(tree.graph, node.reduction)
        tally.fixed["persistency"] += before - problem.n
    return node, problem


def _evaluate(problem: Subproblem, context: Context, rules: Rules) -> Evaluation:
    if problem.n == 0:
        only = np.empty((1, 0))
        return Evaluation(problem.offset, None, only, "all fixed", listed=True, proof=Exhaustion())
    return as_evaluation(rules.oracle(problem, context), problem)


def _learn(
    node: Node, problem: Subproblem, evaluation: Evaluation, tree: Tree, rules: Rules
) -> Node:
    """Pass the oracle's points to the incumbent, and return the node with its new bound."""
    if len(evaluation.candidates):
        tree.incumbent.offer(_expanded(node, evaluation.candidates))
    witness = float(problem.evaluate(node.reduction.project(tree.incumbent.point)[1:]))
    if evaluation.bound > witness + 1e-9 * tree.graph.total + tree.resolution.margin:
        raise InputError(
            f"the oracle's bound {evaluation.bound:.12g} is invalid: "
            f"a point of that subproblem has the value {witness:.12g}"
        )
    bound, record = node.bound, node.record
    if evaluation.bound > bound and (evaluation.proof is not None or not rules.certified):
        bound = evaluation.bound
        record = encode_leaf(node.path, evaluation.proof) if rules.certified else None
    return replace(
        node,
        bound=bound,
        record=record,
        estimate=bound if evaluation.estimate is None else evaluation.estimate,
        seed=hash((node.seed, 2)) % 2**32,
        counted=True,
        state=evaluation.state,
        inherited=Reduction.identity(node.reduction.size),
    )


def _reason_to_close(node: Node, evaluation: Evaluation, tree: Tree, rules: Rules) -> str | None:
    pruned = node.bound >= tree.incumbent.cutoff
    if evaluation.solved and len(evaluation.candidates):
        has_all = evaluation.listed or tree.incumbent.capacity == 1
        if pruned or (has_all and not rules.certified):
            return evaluation.solved
    return "bound" if pruned else None


def _expanded(node: Node, points: np.ndarray | Sequence[np.ndarray]) -> np.ndarray:
    n = node.reduction.size - 1
    if any(np.shape(p) != (n,) for p in points) or not (np.abs(x := np.asarray(points)) == 1).all():
        raise InputError(f"an oracle's point must hold {n} values of ±1")
    return node.reduction.expand(np.hstack([np.ones((len(x), 1), np.int8), x.astype(np.int8)]))


def _checked(pair: Pair, problem: Subproblem) -> Pair:
    whole = isinstance(pair, tuple) and all(isinstance(part, Integral) for part in pair)
    if whole and len(pair) in (2, 3):
        i, j, sign = Pair(*map(int, pair))
        if 0 <= min(i, j) < max(i, j) <= problem.n and sign in (-1, 1):
            return Pair(min(i, j), max(i, j), sign)
    raise InputError(f"expected a Pair of two indices from 0 to {problem.n} and ±1, not {pair!r}")
