"""The result of a search that has ended, and how far "optimal" can be trusted."""

import logging
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bnb.limits import Limits
from bnb.presolving.notices import penalty_notices
from bnb.result import Result, Solution, Solutions
from bnb.running.run import Run, SolutionRequest
from bnb.search.tree import Tree
from bnb.statistics import Moment, SearchStatistics
from instances.constraints.rounding import judged_all
from instances.energies import energy_of
from instances.errors import brief
from instances.exact import Exact, plus
from instances.model import Model, rounded_termwise_bound
from instances.problem import Problem, model_of

LARGEST_ERROR = 1e-6  # of the objective; beyond it the status is "precision_limit"


def result_of(run: Run) -> Result:
    problem, status = run.plan.canonical.problem, run.search.conclude()
    model, notices = model_of(problem), list(run.notices)
    x, objective = _best_point(run, model)
    tolerance = _tolerance(run, objective)
    if status == "optimal" and objective is None:
        status = "infeasible" if run.search.bound == math.inf else "precision_limit"
    elif status == "optimal" and _is_undecided(run, objective or 0.0, tolerance):
        status = "precision_limit"
    if status == "precision_limit":
        notices.append(_advice(model, tolerance))
        logging.getLogger("bnb").warning(notices[-1])
    if x is not None and run.structure is not None:
        notices += penalty_notices(run.plan.canonical, run.structure, x, status == "optimal")
    notices += feasibility_notices(model, x, status)
    last = run.moment()._replace(objective=objective)
    if objective is not None and model.feasibility_tolerance:  # a start may use all of it
        last = last._replace(bound=(min if model.sense == "min" else max)(last.bound, objective))
    stats, slack = run.search.stats.final(last), model.feasibility_tolerance
    return Result(problem, x, objective, status, last.bound, tolerance, stats, slack, (*notices,))


def result_without_search(
    problem: Problem, starts: list[np.ndarray], notices: list[str], limits: Limits
) -> Result:
    """What is known without translating: a start or the solution nearest to zero, and a bound."""
    model = model_of(problem)
    lower, upper, step = model.all_domains
    nearest = (lower + (np.clip(0, lower, upper) - lower) // step * step)[: model.n]
    x = next(filter(model.is_feasible, [*starts, nearest]), None)
    objective = None if x is None else float(model.value(x))
    bound = rounded_termwise_bound(model)
    status = "interrupted" if limits.interrupted else "time_limit"
    statistics = SearchStatistics().final(Moment(limits.elapsed(), 0, objective, bound))
    notice = "the run was stopped while the model was being rewritten in bits, before any search"
    slack = model.feasibility_tolerance
    return Result(problem, x, objective, status, bound, 0.0, statistics, slack, (*notices, notice))


def _best_point(run: Run, model: Model) -> tuple[np.ndarray | None, float | None]:
    """The best of the incumbent and the starts, checked and evaluated on the user's own data."""
    canonical, found = run.plan.canonical, run.points()
    points = [] if found is None else [run.plan.point(found)]
    points += [canonical.point(canonical.signs(start)) for start in run.starts]
    if not points and canonical.rows is not None:
        return None, None
    points = points or [canonical.point(np.ones(canonical.graph.size, np.int8))]  # all are feasible
    values = [model.value(x) for x in points]
    best = values.index(min(values) if model.sense == "min" else max(values))
    if not model.is_feasible(points[best]):
        raise RuntimeError("the solver's point breaks a constraint; please report this fault")
    return points[best], float(values[best])


def _tolerance(run: Run, objective: float | None) -> float:
    """How far "optimal" may be from the optimum, in the user's units."""
    error: Exact = 2 * Fraction(run.plan.error)
    for tree in run.search.trees:
        if tree.incumbent.is_known and not tree.graph.sums_exactly:
            tolerance = tree.tolerances.tolerance_at(tree.incumbent.value)
            error = plus(error, max(tolerance, _undecided_gap(tree)))
    canonical = run.plan.canonical
    return canonical.distance(error) or (0.0 if canonical.is_exact else math.ulp(objective or 0.0))


def _undecided_gap(tree: Tree) -> Fraction:
    """By how much a solution in the nodes that float64 could not decide may be better."""
    incumbent, tolerances = tree.incumbent, tree.tolerances
    if tree.undecided >= incumbent.cutoff or not incumbent.is_known:
        return Fraction(0)
    value, cutoff = incumbent.value, incumbent.cutoff
    top = value if cutoff == math.inf else max(value, cutoff)
    return max(Fraction(top) - Fraction(tree.undecided), Fraction(tolerances.step))


def _is_undecided(run: Run, objective: float, tolerance: float) -> bool:
    canonical = run.plan.canonical
    size = min(abs(objective), abs(objective - float(canonical.model.offset)))
    size = max(size, canonical.distance(canonical.smallest_coefficient))
    if tolerance > max(LARGEST_ERROR * size, math.ulp(objective)):
        return True
    # A constant that a penalty left in the objective must not hide an error in the costs.
    if error := run.plan.error:
        costs = sum(tree.tolerances.cost_scale for tree in run.search.trees)
        if error > LARGEST_ERROR * max(costs, canonical.smallest_coefficient):
            return True
    trees = [tree for tree in run.search.trees if tree.undecided < math.inf]
    return any(_undecided_gap(tree) > LARGEST_ERROR * tree.tolerances.cost_scale for tree in trees)


def _advice(model: Model, tolerance: float) -> str:
    terms = model.terms
    k = int(np.abs(terms.coefficients).argmax())
    count = len(terms.values)
    ends = (terms.rows[k], terms.cols[k]) if k < count else (k - count,)
    own = (brief(model.labels[j]) if j < model.n else "a derived term" for j in map(int, ends))
    names = " and ".join(dict.fromkeys(own))
    return (
        f"float64 cannot rule out a solution that is better by up to {tolerance:.3g}; "
        f"shrink the largest terms, such as {terms.coefficients[k]:.6g} on {names}, "
        "or state penalties as constraints"
    )


def solutions_of(run: Run | None, result: Result, request: SolutionRequest) -> Solutions:
    if run is None:
        known = [] if result.x is None else [Solution(result.problem, result.x, result.objective)]
        return Solutions(known, False, result)
    (tree,) = run.search.trees
    incumbent = tree.incumbent
    complete = result.status in ("optimal", "infeasible") and tree.undecided >= incumbent.cutoff
    complete &= not request.ties_only or incumbent.has_all_ties()
    found, removed = _Ranking(run, request.most), model_of(result.problem).removed
    if removed is not None and removed.level is not None and not request.ties_only:
        sign = 1 if result.problem.sense == "min" else -1  # worse ones may lie beyond the ranges
        complete &= len(found) == request.most and sign * (found[-1].objective - removed.level) <= 0
    return Solutions(found, complete, result)


class _Ranking(Sequence[Solution]):
    """Makes each Solution when it is first asked for, which keeps a long list within the limit."""

    def __init__(self, run: Run, count: int) -> None:
        self._plan = run.plan
        self._ranking = run.search.trees[0].incumbent.ranking()
        self._length = min(count, len(self._ranking) * run.plan.copies)
        self._made: dict[int, Solution] = {}

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        if isinstance(chosen := range(self._length)[index], range):
            return tuple(self[k] for k in chosen)
        if chosen not in self._made:
            self._made[chosen] = self._solution(*divmod(chosen, self._plan.copies))
        return self._made[chosen]

    def _solution(self, rank: int, mirror: int) -> Solution:
        canonical, (key, _, signs) = self._plan.canonical, self._ranking[rank]
        z = self._plan.presolved.restore([np.frombuffer(signs, np.int8)])
        if mirror:
            z[1:] *= -1
        x = canonical.point(z)
        if canonical.is_exact and not self._plan.error:
            return Solution(canonical.problem, x, self._plan.objective(energy_of(-key)))
        return Solution(canonical.problem, x, canonical.problem.evaluate(x))


def feasibility_notices(model: Model, x: np.ndarray | None, status: str) -> list[str]:
    """A tolerance only adds points, so an x that meets each row as written is as good without."""
    if (rows := model.integer_rows) is None:
        return []
    table = rows.given
    if x is not None and model.feasibility_tolerance:
        excesses = rows.excesses(model.completed(x))
        for r in np.flatnonzero(excesses).tolist():
            amount = float(Fraction(excesses[r], rows.denominators[r]))
            excuse = "the rounding of its numbers" if model.tolerance is None else "the tolerance"
            return [
                f"the solution misses the constraint {brief(table.names[r])} by {amount:.2g}, "
                f"which is within {excuse}; feasibility_tolerance=0 takes every number as exact, "
                "and rules this solution out"
            ]
    if status == "infeasible" and model.tolerance is None:
        is_exact = (rows.scales == 0) & ~model.side_errors.any(axis=0)
        for r in table.row[(judged_all(table.values)[0] > 0) & is_exact[table.row]].tolist():
            return [
                f"the decimals of the constraint {brief(table.names[r])} were taken as exact; "
                "if they were rounded, set feasibility_tolerance"
            ]
    return []
