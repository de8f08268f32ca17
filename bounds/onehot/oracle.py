"""The `onehot` oracle."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bounds.common.method import Method
from bounds.common.trivial import trivial_bound
from bounds.onehot.rounds import COLD, bound_node, round_seconds
from bounds.proofs import Refutation
from bounds.protocol import Context, Evaluation
from instances.errors import check_integer
from instances.reduction import Subproblem
from instances.sparse_problem import as_sparse
from instances.structure.cliques import Cliques
from instances.structure.feasibility import rows_of
from instances.structure.knapsacks import Knapsacks

BYTES_PER_ENTRY = 250  # some thirty matrices live at once
LEAST_NEIGHBOURS = 5  # other members of a typical variable's groups


@dataclass(frozen=True, kw_only=True)
class OneHot(Method):
    """The doubly non-negative bound, for models with one-hot groups.

    In a search, a node of at most `finish_size` variables is solved by trying its feasible points.
    """

    finish_size: int = 20

    most_variables: ClassVar[int] = 2000
    gives_proofs: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True
    _fewest_variables: ClassVar[int] = 2
    _finishes_alone: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_integer("finish_size", self.finish_size, 0, 26)

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        node = as_sparse(problem)
        knapsacks = Knapsacks.of(rows := rows_of(node))
        if len(violated := knapsacks.row[knapsacks.capacity < 0]):
            return Evaluation(trivial_bound(node), proof=Refutation(int(violated[0])), empty=True)
        with np.errstate(all="ignore"):  # steps may overflow; the proof checks its own numbers
            return bound_node(node, rows, context)

    def cost(self, problem: Subproblem, context: Context) -> float:
        node = as_sparse(problem)
        fits = node.n <= self.most_variables and BYTES_PER_ENTRY * node.n**2 <= context.memory
        if node.rows is None or not fits or not (cliques := Cliques.of(node.rows)).groups:
            return math.inf
        first, second = cliques.hot[node.graph.rows], cliques.hot[node.graph.cols]
        is_quadratic = ((first > 0) & ~cliques.conflicts[first, second]).any()
        return COLD.fewest_rounds * round_seconds(node.n) if is_quadratic else math.inf

    def _is_favoured(self, problem: Subproblem) -> bool:
        """On small groups, `cuts` mostly measures quicker."""
        neighbours = np.zeros(problem.n + 1)
        for group in Cliques.of(rows_of(problem)).groups:
            neighbours[group >> 1] += len(group) - 1
        return bool(np.median(neighbours[1:]) >= LEAST_NEIGHBOURS)
