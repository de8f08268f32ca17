"""The `auto` oracle."""

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import Any, ClassVar, NamedTuple

from bounds.auto.trial import FEW_NODES, SHARE, MethodContext, Trial, closes, race
from bounds.catalogue import AUTOMATIC, as_oracle
from bounds.common.method import Method, is_favoured, largest_finished, without_finisher
from bounds.protocol import Abilities, Context, Evaluation, as_evaluation, cost_of
from instances.reduction import Subproblem
from instances.sparse_problem import SparseProblem, as_sparse
from instances.structure.feasibility import live_rows, rows_of

GENERAL, PRECISE = "cuts", "sdp"  # the method for any dense node, and its float64 fallback
LAST_RESORT = "elimination"  # it takes a node of any size, within any memory
SAMPLED = "wcsp"  # an exact method that splits a large node, and can only estimate its work
SETTINGS = {"ellipsoid": {"budget": 10**8}}  # it is of use only where it finishes
SHRINKAGE = 0.85  # once a node has this share of the variables left, the methods are asked again
NEGLIGIBLE = 0.01  # seconds; such a root goes to the general method before others are asked
LEAST_BUDGET = 0.05  # seconds, for a trial
FIRST_ROUNDS = 3  # of the race at the root; later races are a round each
SECOND_RACE = 20  # times the cost of the root: the work after which the leader must race again
RACE_GROWTH = 4  # of a tree's work, until the next race
RETRY_GROWTH = 1.1  # the same after a node that the leader closed, which tells nothing


class Choice(NamedTuple):
    """The method of a node, which its descendants keep for a while, and that method's state."""

    name: str
    cost: float
    size: float  # at which the methods are asked again
    leader: str | None  # of the tree, when the choice was made
    state: Any = None


@dataclass
class Record:
    """What the nodes of a tree share."""

    leader: str | None = None  # the winner of the last race
    work: float = 0.0
    next_race: float = LEAST_BUDGET / SHARE  # in terms of `work`


@dataclass(frozen=True)
class Auto(Method):
    """The default: it tries the methods that apply, and keeps the quickest to close the gap."""

    most_variables: ClassVar[float] = math.inf
    gives_proofs: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True
    gives_halves: ClassVar[bool] = True
    estimates_are_values: ClassVar[bool] = True

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        return _Visit(as_sparse(problem), context, self._uses_finisher).run()


class _Visit:
    def __init__(self, problem: SparseProblem, context: Context, uses_finisher: bool) -> None:
        self.problem, self.context, self.uses_finisher = problem, context, uses_finisher
        self.last = last = context.state if isinstance(context.state, Choice) else None
        self.record: Record = context.learned().setdefault("auto", Record(last and last.leader))

    def run(self) -> Evaluation:
        problem, context = self.problem, self.context
        choice, answer = self._choose()
        if answer is None:
            if not problem.is_small and context.should_stop():  # choosing has used up the time
                return Evaluation(-math.inf)
            answer = self._evaluate(choice)
        if answer.imprecise and not context.should_stop():
            second = self._evaluate(choice := self._choice(PRECISE, choice.cost))
            answer = second if second.bound >= answer.bound else replace(answer, state=None)
        details = {**answer.details, "method": choice.name}
        state, halves = choice._replace(state=answer.state), _with_choice(answer.halves, choice)
        return replace(answer, state=state, details=details, halves=halves, method=choice.name)

    def _choose(self) -> tuple[Choice, Evaluation | None]:
        """The method, and its answer if a race has given one already."""
        problem, context, last, record = self.problem, self.context, self.last, self.record
        is_first, is_due = record.leader is None, record.work >= record.next_race
        general = _oracle(GENERAL, self.uses_finisher)
        most = largest_finished(general, context) if context.needs_proof else general.finish_size
        is_small = problem.n <= most * self.uses_finisher
        if is_small and not (last and last.name in AUTOMATIC.quick):  # the finisher takes it
            return self._choice(GENERAL, 0), None
        if last and problem.n > last.size and last.leader == record.leader and not is_due:
            return last, None
        is_plain, answer = is_first and problem.rows is None and context.wanted == 1, None
        if is_plain and (cost := cost_of(general, problem, context)) < NEGLIGIBLE:
            record.next_race = 2 * LEAST_BUDGET
            answer = self._evaluate(choice := Choice(GENERAL, cost, math.inf, GENERAL))
            if answer.revisit or closes(answer, context):
                record.leader = None if answer.revisit else GENERAL
                return choice, answer

        costs = self._costs(live_rows(problem) is not None)
        exact, quick, strong = ([name for name in names if name in costs] for names in AUTOMATIC)
        surest = min(exact, key=costs.__getitem__, default=LAST_RESORT)
        favoured = (k for k in strong if is_favoured(_oracle(k, self.uses_finisher), problem))
        stays = record.leader in costs and not (is_due and record.leader == SAMPLED)
        favourite = record.leader if stays else None
        favourite = favourite or next(chain(favoured, quick), surest)
        cost, needed = costs.get(favourite, 0), costs.get(surest, math.inf)
        if is_due:
            record.next_race = RACE_GROWTH * record.work
        least = FEW_NODES * min(cost, costs.get("lp", math.inf)) if is_first else cost
        if favourite == surest or needed <= least:
            return self._choice(surest, costs.get(surest, 0)), None
        if is_first:
            record.leader = favourite
            record.next_race = max(record.next_race, RACE_GROWTH * record.work, SECOND_RACE * cost)
        budget = max(LEAST_BUDGET, SHARE * min(cost + record.work, needed))
        entrants = quick + strong if is_due or (problem.rows and needed < math.inf) else quick
        dearest = 2 * budget if is_first else budget  # there, a later round may afford it
        rivals = [name for name in entrants if name != favourite and costs[name] <= dearest]
        if not (context.searching and (is_first or is_due) and (rivals or needed < math.inf)):
            return self._choice(favourite, cost), answer if favourite == GENERAL else None

        trials = {
            name: Trial(_oracle(name, self.uses_finisher), costs[name], problem, self._own(name))
            for name in [favourite, *rivals]
        }
        if is_due or FEW_NODES * cost <= budget:
            trials[favourite].start(math.inf)
        winner = race(trials, favourite, needed, budget, FIRST_ROUNDS if is_first else 1)
        record.work += sum(trial.work for trial in trials.values())
        growth = RETRY_GROWTH if trials[favourite].has_closed else RACE_GROWTH
        record.next_race = max(growth * record.work, record.next_race * is_first)
        if winner is None and surest != SAMPLED:
            return self._choice(surest, needed), None
        record.leader = leader = winner or surest
        choice = self._choice(leader, costs[leader])
        answer = trials[winner].top.answer if winner else self._evaluate(choice)
        best = max((trial.top.answer for trial in trials.values()), key=lambda one: one.bound)
        if best.bound > answer.bound and not closes(answer, context):
            answer = replace(answer, bound=best.bound, proof=best.proof)
        return choice, answer

    def _costs(self, is_constrained: bool) -> dict[str, float]:
        """Those of the methods that apply. Only a node too large for `cuts` may ignore its rows."""
        problem, context, costs = self.problem, self.context, dict[str, float]()
        for name in chain(*AUTOMATIC):
            able = Abilities.of(oracle := _oracle(name, self.uses_finisher))
            if (
                problem.n <= able.most_variables
                and (able.gives_proofs or not context.needs_proof)
                and (able.takes_constraints or not is_constrained)
                and (problem.is_small or not context.should_stop())
                and (cost := cost_of(oracle, problem, self._own(name))) < math.inf
            ):
                costs[name] = cost
        if is_constrained and GENERAL not in costs:
            is_mostly_rows = len(rows_of(problem).weights) > len(problem.graph.weights)
            return costs if is_mostly_rows else self._costs(False)
        return costs

    def _choice(self, name: str, cost: float) -> Choice:
        """The nodes of a quick method cost less than asking the others, or the finisher, would."""
        size = 0 if name in (*AUTOMATIC.quick, SAMPLED) else SHRINKAGE * self.problem.n
        return Choice(name, cost, size, self.record.leader)

    def _evaluate(self, choice: Choice) -> Evaluation:
        context = self._own(choice.name)
        context.allowance = self.record.next_race - self.record.work
        answer = _oracle(choice.name, self.uses_finisher)(self.problem, context)
        self.record.work += context.charge(choice.cost)
        return as_evaluation(answer, self.problem)

    def _own(self, name: str) -> MethodContext:
        state = self.last.state if self.last and self.last.name == name else None
        return MethodContext(self.context, state, self.context.inherited)


@cache
def _oracle(name: str, uses_finisher: bool) -> Any:
    oracle = replace(as_oracle(name), **SETTINGS.get(name, {}))  # type: ignore[type-var]
    return oracle if uses_finisher else without_finisher(oracle)


def _with_choice(halves: Any, choice: Choice) -> Any:
    """The halves, with the choice beside each state. If they have none, the same object."""
    tagged = halves
    for k, half in enumerate(halves or ()):
        below = half and half.halves and _with_choice(half.halves, choice)
        if half and (half.state is not None or below is not half.halves):
            own = replace(half, state=choice._replace(state=half.state), halves=below)
            tagged = (*tagged[:k], own, *tagged[k + 1 :])
    return tagged
