"""The `knapsack` oracle: a node as max p'x + Σ qᵢⱼxᵢxⱼ over 0/1 x with w'x ≤ capacity."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bounds.common.method import Method
from bounds.common.safe_rounding import UNIT_ROUNDOFF, add_down, sum_down
from bounds.common.scaling import Scaled
from bounds.protocol import Context, Evaluation
from instances.reduction import Pair, Step, Subproblem
from instances.rows import Rows
from instances.structure.feasibility import live_rows, rows_of
from instances.structure.knapsacks import Knapsacks, signs_of

PROFIT_BITS = 44  # of Σ |H| in units, which keeps every sum of profits exact
HUGE_PROFIT = 2.0 ** (PROFIT_BITS + 4)  # more than the absolute profit of any set of items
STEPS = 300  # of the subgradient method
STEP_WORK = 1e7  # steps times n², between two polls of `should_stop`
SEARCH_WORK = 4_000_000  # items looked at in one visit's depth-first search
SECONDS_PER_CELL, SECONDS_PER_ITEM = 1e-8, 5e-8  # in a subgradient step, and at a node of that
MOST_IGNORED = 3  # rows that the bound leaves out
MOST_NEGATIVE = 0.01  # the share of the pairs' profits that may be negative; planes ignore those
MOST_CHOICES = 27  # the logarithm of the number of packings, for a search that few sets make short


class KnapsackRow(NamedTuple):
    """One side of a linear row. Item j is packed where z[j + 1] = signs[j]."""

    signs: np.ndarray
    weights: np.ndarray  # none negative
    capacity: float
    most_slack: float  # the most capacity that the row's other side lets stay unused
    side: tuple[int, int] = (-1, 1)  # the row's number, and 1 for its upper side or else −1


def tightest_row(rows: Rows) -> KnapsackRow | None:
    """Among the longest knapsacks, the one whose capacity is the least share of its weights."""
    knapsacks = Knapsacks.of(rows)
    if not knapsacks.lengths.any():
        return None
    shares = knapsacks.capacity / np.maximum(rows.max_activity[knapsacks.row], 1)
    shares[2 * knapsacks.lengths <= knapsacks.lengths.max()] = np.inf
    best = np.lexsort([knapsacks.sign, knapsacks.row, shares])[0]
    row, own = knapsacks.row[best], knapsacks.entries(best)
    capacity, items = float(knapsacks.capacity[best]), knapsacks.literals[own] >> 1
    signs, weights = np.ones(rows.size, np.int64), np.zeros(rows.size)
    signs[items], weights[items] = signs_of(knapsacks.literals[own]), knapsacks.weights[own]
    other_side = rows.lower[row] if knapsacks.sign[best] > 0 else -rows.upper[row]
    least_weight = float(np.ceil((other_side + rows.max_activity[row]) / 2))
    side = int(row), int(knapsacks.sign[best])
    return KnapsackRow(signs[1:], weights[1:], capacity, capacity - least_weight, side)


class QuadraticKnapsack:
    """The objective is at least `constant` − unit · profit. All profits are integers."""

    def __init__(self, problem: Subproblem, row: KnapsackRow) -> None:
        total, signs = float(np.abs(problem.H).sum()), np.append(1, row.signs)
        scaled = Scaled.of(problem.H * np.outer(signs, signs), total, PROFIT_BITS)
        H, self.unit = scaled.integers.astype(float), math.ldexp(1, scaled.exponent)
        self.pairs = -4 * H[1:, 1:]
        self.profits = 2 * (H[1:, 1:].sum(axis=1) - H[0, 1:])
        unpacked = H[1:, 1:].sum() / 2 - H[0].sum()
        self.constant = add_down(problem.offset, unpacked * self.unit, -scaled.error / 2)

    def objective_bound(self, profit: float) -> float:
        """A lower bound on the objective, from an upper bound on the profit."""
        return add_down(self.constant, -profit * self.unit)

    def target(self, cutoff: float) -> float:
        """A profit whose `objective_bound` reaches the cutoff."""
        error = 8 * UNIT_ROUNDOFF * (abs(self.constant) + abs(cutoff)) if cutoff > -math.inf else 0
        return min(max((self.constant - cutoff - error) / self.unit, -HUGE_PROFIT), HUGE_PROFIT)


@dataclass(frozen=True)
class Knapsack(Method):
    """Quadknap's bound for one knapsack or cardinality row, searched depth first inside a kernel.

    It suits profits on pairs under a budget, and choosing a few out of many. Other rows only
    decide which points count.
    """

    finish_size = 8

    most_variables: ClassVar[int] = 1500
    gives_proofs: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True

    def cost(self, problem: Subproblem, context: Context) -> float:
        rows = live_rows(problem)
        if rows is None or not context.searching or (row := tightest_row(rows)) is None:
            return math.inf
        if rows.is_live.sum() > 1 + MOST_IGNORED or not row.weights.all():
            return math.inf
        n, pairs = problem.n, QuadraticKnapsack(problem, row).pairs
        packed = min(max(row.capacity / row.weights.mean(), 0), n / 2)
        choices = math.lgamma(n + 1) - math.lgamma(packed + 1) - math.lgamma(n - packed + 1)
        is_supermodular = -pairs.clip(max=0).sum() <= MOST_NEGATIVE * pairs.sum()
        is_budget = is_supermodular and row.most_slack >= row.weights.max()
        is_suited = is_budget or choices <= MOST_CHOICES
        return SECONDS_PER_CELL * STEPS * n**2 if is_suited else math.inf

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        from bounds.knapsack import planes  # loads numba
        from bounds.knapsack.depth_first import search

        n, rows = problem.n, rows_of(problem)
        unlimited = KnapsackRow(np.ones(n, np.int64), np.ones(n), float(n), math.inf)
        row = tightest_row(rows) or unlimited
        model, may_fix = QuadraticKnapsack(problem, row), context.proved_fixing_cutoff() < math.inf
        cutoff = max(context.cutoff(), context.proved_fixing_cutoff() if may_fix else -math.inf)
        tables, step_size = planes.prepare(model.pairs, row.weights, row.most_slack), 1.0
        root, target, most = planes.new_node(n), model.target(cutoff), int(STEP_WORK / n**2) + 2
        for done in range(0, STEPS, most):
            items, count = (model.profits, row.capacity), min(most, STEPS - done)
            bound, step_size = planes.improve_split(tables, items, root, target, step_size, count)
            if bound <= target or context.should_stop():
                break

        def proof(least: float) -> Step | None:
            if not (context.needs_proof and least < math.inf):
                return None
            skew = (tables.shares - model.pairs / 2)[np.tril_indices(n, -1)] * model.unit
            target = -sum_down(problem.offset, -least)
            return Step("planes", (row.side, np.nan_to_num(skew.astype(np.float32)), target))

        def answer(profit: float, **fields: Any) -> Evaluation:
            least = model.objective_bound(max(profit, -HUGE_PROFIT))
            return Evaluation(least, proof=proof(least), empty=profit <= -HUGE_PROFIT, **fields)

        if bound <= target or not context.searching:
            return answer(bound)

        data = row.signs, rows.weights, rows.layout
        work = 0 if context.should_stop() else SEARCH_WORK
        proved, best, item, nodes, depth = search(tables, root, target, work, data, False)
        context.spend(SECONDS_PER_CELL * STEPS * n**2 + SECONDS_PER_ITEM * nodes * n)
        packed, values = best[planes.VALUE, :n], root[planes.VALUE, :n]
        found = [] if planes.FREE in packed else [row.signs * (2 * packed - 1)]
        for x in found:
            context.suggest(x)
        is_solved = found and proved < math.inf
        if may_fix and is_solved and model.objective_bound(proved) < context.cutoff():
            # Only rounding error keeps the node open: fix the values that all near ties share.
            near = max(target, model.target(context.proved_fixing_cutoff()))
            ended, shared, *_ = search(tables, root.copy(), near, work, data, True)
            if ended < math.inf:
                values = shared[planes.VALUE, :n]
        fixed = np.flatnonzero(values != planes.FREE).tolist() if may_fix else []
        return answer(
            min(proved, max(planes.upper_bound(tables, root), target)),
            candidates=found,
            branch=Pair(0, item + 1, int(row.signs[item])),
            merges=[Pair(0, j + 1, int(row.signs[j] * (2 * values[j] - 1))) for j in fixed],
            merges_proof=proof(context.proved_fixing_cutoff()),
            revisit=bool(fixed),
            beneath=(nodes, depth),
        )
