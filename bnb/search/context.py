"""The `Context` that an oracle gets at a node of the search."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bnb.search.branching import on_pair
from bnb.search.node import Node
from bnb.search.plugins import Strategy
from bnb.search.tree import Tree
from bnb.statistics import SearchStatistics
from bounds.protocol import Context, Evaluation
from instances.errors import InputError
from instances.exact import Exact, float_above
from instances.reduction import Reduction
from instances.sparse_problem import SparseProblem

# In a small block without constraints, the first solution is nearly always optimal, and rounding
# costs more than a node's SDP. So only the root and one node in so many are rounded there.
SMALL_BLOCK, ROUNDING_INTERVAL = 100, 8
FEW_NODES = 4  # a subtree this small is not worth handing to an idle worker


class Worker(NamedTuple):
    """What the engine grants to the visit of one node."""

    tree: Tree
    strategy: Strategy
    stats: SearchStatistics  # of this visit alone
    records: list[bytes]  # the proofs of its fixings
    should_stop: Callable[[], bool]
    threads: Callable[[], int]  # its own, and those of the workers that are idle now
    may_keep_subtree: bool  # not under a node limit, where a visit is one node


class NodeContext(Context):
    """Also translates between the block's energies and the values of the node's problem."""

    def __init__(self, node: Node, problem: SparseProblem, worker: Worker) -> None:
        tree, strategy = worker.tree, worker.strategy
        self.state, self.seed, self.depth = node.state, node.seed, node.depth
        self.inherited = None if node.state is None else node.inherited
        self.searching, self.needs_proof = True, strategy.recorder is not None
        self.wanted = tree.incumbent.capacity
        self.memory, self.threads = strategy.memory, worker.threads()
        self._problem, self._tree, self._worker = problem, tree, worker
        self.accepts_children = (
            worker.may_keep_subtree
            and strategy.abilities.gives_halves
            and strategy.branching is on_pair
            and not self.needs_proof
            and self.wanted == 1
            and not tree.tolerances.rounding_error(problem, tree.incumbent.value)
        )

    def cutoff(self) -> float:
        return self._as_value(self._tree.cutoff())

    def fixing_cutoff(self) -> float:
        return math.inf if self.needs_proof else self.proved_fixing_cutoff()

    def proved_fixing_cutoff(self) -> float:
        return self.pruning_value() if self._worker.strategy.fixing else math.inf

    def should_stop(self) -> bool:
        """The oracle's yield point. The search's own code asks the `Worker`, which only answers."""
        if (heuristics := self._tree.heuristics) and (job := heuristics.poll(idle=False)):
            with self._worker.stats.timing("heuristics"):
                job(self._worker.should_stop)
        return self._worker.should_stop()

    def may_branch(self, nodes: float) -> bool:
        is_allowed = self.accepts_children and not self.should_stop()
        return is_allowed and (nodes <= FEW_NODES or self._worker.threads() == 1)

    def suggest(self, x: np.ndarray) -> None:
        if (heuristics := self._tree.heuristics) and not self._worker.should_stop():
            with self._worker.stats.timing("heuristics"):
                self._tree.incumbent.offer(z := self.expanded([x]))  # polishing may leave it
                heuristics.polish(z[0], self._rng)

    def spend(self, seconds: float) -> None:
        if heuristics := self._tree.heuristics:
            heuristics.count_work(seconds)

    def learned(self) -> dict[str, Any]:
        return self._tree.learned

    def suggest_relaxation(self, X: np.ndarray) -> None:
        is_easy = self._tree.block.rows is None and self._tree.graph.size <= SMALL_BLOCK
        is_due = not (is_easy and self.depth and self.seed % ROUNDING_INTERVAL)
        if is_due and (heuristics := self._tree.heuristics) and not self._worker.should_stop():
            with self._worker.stats.timing("heuristics"):
                heuristics.round(X, self._problem.reduction, self._rng)

    def pruning_value(self) -> float:
        """The cutoff without the gap tolerance."""
        return self._as_value(self._tree.incumbent.cutoff)

    def evaluated(self, node: Node, evaluation: Evaluation) -> Node:
        """The visited node, or one beneath it, with the bound and state from its evaluation."""
        bound, record, recorder = node.bound, node.record, self._worker.strategy.recorder
        proved = math.inf if evaluation.empty else self._as_energy(evaluation.bound)
        if proved > bound and (evaluation.proof is not None or recorder is None):
            bound = proved
            if recorder is not None:
                record = recorder(node.block, node.path, evaluation.proof, self._problem.unit)
        return replace(
            node,
            bound=bound,
            record=record,
            estimate=bound if evaluation.estimate is None else self._as_energy(evaluation.estimate),
            seed=hash((node.seed, 2)) % 2**32,
            counted=True,
            state=evaluation.state,
            inherited=Reduction.identity(node.reduction.size),
        )

    def expanded(self, points: np.ndarray | Sequence[np.ndarray]) -> np.ndarray:
        """An oracle's points as spins for the whole block."""
        n = self._problem.n
        shapes = [points.shape[1:]] if isinstance(points, np.ndarray) else map(np.shape, points)
        if any(shape != (n,) for shape in shapes) or (np.abs(x := np.asarray(points)) != 1).any():
            raise InputError(f"an oracle's point must hold {n} values of ±1")
        y = np.hstack([np.ones((len(x), 1), np.int8), x.astype(np.int8)])
        return self._problem.reduction.expand(y)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def _as_energy(self, bound: float) -> Exact:
        """What a bound on the node's problem proves for the block."""
        problem = self._problem
        if problem.block.sums_exactly or math.isinf(bound):
            return bound
        return problem.shift + Fraction(problem.unit) * Fraction(bound) - Fraction(problem.error)

    def _as_value(self, energy: Exact) -> float:
        """The least bound on the node's problem that proves `energy`."""
        problem = self._problem
        if problem.block.sums_exactly or energy == math.inf:
            return float(energy)
        shifted = Fraction(energy) - problem.shift + Fraction(problem.error)
        far = Fraction(4 * problem.total / problem.unit + 1)  # beyond all values, yet no overflow
        return float_above(min(max(shifted / Fraction(problem.unit), -far), far))
