"""The `wcsp` oracle."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar, NamedTuple

import numpy as np

from bounds.common.finisher import LARGEST_CHECKED
from bounds.common.method import Method
from bounds.common.safe_rounding import sum_down, trivial_bound
from bounds.proofs import Refutation
from bounds.protocol import Context, Evaluation
from bounds.wcsp.network import network_of
from instances.exact import float_below
from instances.graph import SpinGraph
from instances.reduction import Pair, Step, Subproblem
from instances.rows import Rows
from instances.sparse_problem import SparseProblem, as_sparse
from instances.structure.cliques import Cliques, with_implied_groups
from instances.structure.feasibility import equality_forms, live_rows, rows_of
from instances.structure.incidence import Incidence

WIDTH = 8.0  # of a sample of the tree
SAMPLE_SECONDS, LONGEST_SAMPLE = 2e-9, 0.3  # the first times (n + 100)³, like a semidefinite bound
CAUTION = 3  # samples mostly miss the rare large subtrees
HOPELESS = 300.0  # seconds, beyond which an estimate is given up
SHORT_SEARCH, PIECES = 0.5, 8  # a longer one is split into about so many, for threads to share
PATIENCE = 30  # times what it should take, after which a search is given up and split
BYTES_PER_CELL = 200


class State(NamedTuple):
    rows: Rows  # with the implied groups
    is_directional: bool
    piece: float  # seconds; a node that should take longer is split


@dataclass(frozen=True)
class Wcsp(Method):
    """Searches the labels of one-hot groups depth first, as solvers of weighted CSPs do."""

    finish_size = LARGEST_CHECKED

    most_variables: ClassVar[int] = 1000
    gives_proofs: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True

    def cost(self, problem: Subproblem, context: Context) -> float:
        rows, fits = live_rows(problem), BYTES_PER_CELL * problem.n**2 <= context.memory
        if rows is None or not (fits and context.searching):
            return math.inf
        if rows.is_linear.all() and not (problem.Q.any() and Cliques.of(rows).groups):
            return math.inf
        seconds = min(SAMPLE_SECONDS * (problem.n + 100) ** 3, LONGEST_SAMPLE)
        return CAUTION * _Visit(as_sparse(problem), context).forecast(WIDTH, seconds)[0]

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        rows = rows_of(problem)
        for r in np.flatnonzero(np.maximum(rows.lower, -rows.upper) > rows.max_activity).tolist():
            return Evaluation(trivial_bound(problem), proof=Refutation(r), empty=True)
        return _Visit(as_sparse(problem), context).evaluate()


class _Visit:
    def __init__(self, node: SparseProblem, context: Context) -> None:
        self.node, self.context, rows, none = node, context, rows_of(node), np.zeros(0, int)
        self.state = context.state if isinstance(context.state, State) else None
        if self.state and context.inherited:
            self.rows = self.state.rows.reduced(context.inherited)
        else:
            self.rows = with_implied_groups(rows)
        self.network, self.unit, self.constant, self.error = network_of(node, self.rows)
        self.incidence = Incidence.of(SpinGraph(node.n + 1, none, none, none), self.rows)
        self.ceiling, self.points = 2**62, list[np.ndarray]()

    def forecast(self, width: float, seconds: float) -> tuple[float, bool]:
        """The seconds of a complete search, and whether the directional bound saves half."""
        plain = self._search(width, False, seconds, HOPELESS)
        directional = self._search(width, True, seconds, min(HOPELESS, plain / 2))
        return min(plain, directional), 2 * directional <= plain

    def evaluate(self) -> Evaluation:
        context, node = self.context, self.node
        if self.state:
            _, mode, piece = self.state
            piece = SHORT_SEARCH if context.threads > 1 else piece
            seconds = self._search(WIDTH, mode, LONGEST_SAMPLE, piece)
        else:
            seconds, mode = self.forecast(3 * WIDTH, 3 * LONGEST_SAMPLE)
            piece = min(max(seconds / PIECES, SHORT_SEARCH), 10)
        vertex, sign = (int(part[self.progress.root_label]) for part in self.network[:2])
        answer = Evaluation(self._value(self.progress.root_bound), branch=Pair(0, vertex, sign))
        if seconds <= piece and context.searching:
            self._search(math.inf, mode, PATIENCE * piece, math.inf)
            if self.progress.depth < 0:
                bound, size = self._value(self.ceiling), (self.progress.nodes, self.progress.levels)
                answer = replace(answer, bound=bound, empty=self.ceiling == 2**62, beneath=size)
        (vertices, signs, groups), target = self.network[:3], -sum_down(node.offset, -answer.bound)
        implied = equality_forms(self.rows)[len(equality_forms(rows_of(node))) :]
        parts = vertices * signs, np.bincount(groups), implied, self.passes, target
        proof = Step("network", parts)
        state = State(self.rows, mode, piece)
        return replace(answer, candidates=self.points, state=state, proof=proof)

    def _value(self, cost: int) -> float:
        return float_below(self.constant + cost * self.unit - self.error)

    def _search(self, width: float, is_directional: bool, seconds: float, enough: float) -> float:
        """The seconds of a complete search; infinite past the `seconds`, or once it is `enough`."""
        from bounds.wcsp.propagation import empty_trail  # loads numba
        from bounds.wcsp.search import Progress, advance, start

        context, trail = self.context, empty_trail(self.rows, self.incidence)
        tree, self.progress = start(self.network, trail.z), Progress(self.ceiling)
        self.passes = 1 + is_directional  # a checker needs the bound of the last search
        while True:
            if (cutoff := context.cutoff()) < math.inf:
                wanted = math.ceil((Fraction(cutoff) + self.error - self.constant) / self.unit)
                self.ceiling = min(self.ceiling, max(wanted, 0))
            before, mode = self.progress._replace(ceiling=self.ceiling), (width, is_directional)
            self.progress = now = advance(self.network, self.incidence, trail, tree, before, mode)
            context.spend(now.work - before.work)
            if now.ceiling < self.ceiling:
                self.ceiling, self.points = now.ceiling, [tree.best[1:].copy()]
                context.suggest(self.points[0])
            if now.depth < 0:
                return now.estimate
            if now.work > seconds or now.estimate > enough or context.should_stop():
                return math.inf
