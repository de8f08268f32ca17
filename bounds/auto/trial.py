"""Trials of methods on a node, a forecast of each tree from its first few nodes, and their race.

Only the answer for the node itself may reach the search. The nodes beneath it steer the choice.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bounds.protocol import Context, Evaluation, Oracle, as_evaluation
from instances.constraints.propagation import first_forced
from instances.reduction import Pair, Reduction
from instances.sparse_problem import SparseProblem

CALL_SECONDS = 2e-3  # for all that goes with a call
UNCOUNTED = 0.1  # of its cost, which a call is charged if it counts no work
MOST_CALLS, MOST_WORK = 32, 3  # the latter in first calls; more improves the forecast little
TRUSTED_BRANCHINGS = 3  # after so many, a forecast rests half on the trial's own gains
HOPELESS = 16  # a height at which gains tell no more, so that the gaps decide
HEIGHTS = np.geomspace(0.1, 500, 400)  # those that are told apart
PASSED_ON = {name for name in vars(Context) if name[0] != "_"} - {"state", "inherited"}
SHARE = 0.2  # of the least forecast, or of the favourite's first node, that the trials may cost
FEW_NODES = 4  # a method that promises to close a node for the price of so few needs no rival
OUTCLASSED = 4  # times the favourite's gap; a rival with more must have a good forecast to stay
LONGEST_WAIT = 8  # seconds; a favourite with a dearer root waits for a later race if a rival works
CLEAR_LEAD = 30  # between two forecasts
GROWTH = 4  # of the budget in a round; doubling would begin a long first call too often


class MethodContext(Context):
    """The caller's context with one method's own state. It adds up the work that this counts."""

    allowance = math.inf  # the work after which the method leaves its subtree to the search

    def __init__(self, context: Context, state: Any, inherited: Reduction | None) -> None:
        self.outer, self.work = context, 0.0
        self.state, self.inherited = state, None if state is None else inherited
        for name in PASSED_ON:
            if getattr(type(self), name) is getattr(Context, name):
                setattr(self, name, getattr(context, name))

    def may_branch(self, nodes: float) -> bool:
        return self.work < self.allowance and self.outer.may_branch(nodes)

    def spend(self, seconds: float) -> None:
        self.work += seconds
        self.outer.spend(seconds)

    def charge(self, cost: float) -> float:
        """The work of a whole call of a method with this cost."""
        return CALL_SECONDS + (self.work or UNCOUNTED * cost)


def closes(answer: Evaluation, context: Context) -> bool:
    """Whether the answer leaves nothing of its node to search."""
    if answer.halves:
        return all(half and closes(half, context) for half in answer.halves)
    return answer.empty or bool(answer.solved) or answer.bound >= context.cutoff()


class _Leaf(NamedTuple):
    problem: SparseProblem
    reduction: Reduction  # from the tried node
    depth: int = 0
    shift: float = 0.0  # from its values to those of the tried node
    value: float = -math.inf  # the relaxation's, for the tried node
    answer: Evaluation = Evaluation(-math.inf)


class _TrialContext(MethodContext):
    leaf: _Leaf
    budget: float
    allowance, was_stopped = 0.0, False

    def cutoff(self) -> float:
        return self.outer.cutoff() - self.leaf.shift

    def fixing_cutoff(self) -> float:
        return self.outer.fixing_cutoff() - self.leaf.shift

    def proved_fixing_cutoff(self) -> float:
        return self.outer.proved_fixing_cutoff() - self.leaf.shift

    def should_stop(self) -> bool:
        self.was_stopped |= self.outer.should_stop() or self.work > self.budget
        return self.was_stopped

    def suggest(self, x: np.ndarray) -> None:
        self.outer.suggest(self.leaf.reduction.expand(np.append(1, x))[1:])


class Trial:
    """A best-first search by one method, which goes on whenever its budget grows."""

    def __init__(self, oracle: Oracle, cost: float, node: SparseProblem, context: Context) -> None:
        self.oracle, self.cost, self.context = oracle, cost, context
        self.top = _Leaf(node, Reduction.identity(node.n + 1))
        self.leaves: list[_Leaf] = []  # none until the top node is evaluated in full
        self.work, self._top_work, self._calls, self._nodes = 0.0, 0.0, 0, 0

    @property
    def gap(self) -> float:
        return self.context.cutoff() - self.top.answer.bound

    @property
    def has_closed(self) -> bool:
        return closes(self.top.answer, self.context)

    def start(self, budget: float) -> None:
        """Evaluate the top node. An attempt that the budget cuts short must begin anew."""
        context, top, end = self.context, self.top, self.work + budget
        is_late = not top.problem.is_small and context.should_stop()
        if self.leaves or budget < max(self.cost, 2 * self.work) or is_late:
            return
        top, is_whole = self._evaluated(top, context.state, context.inherited, budget)
        while is_whole and top.answer.revisit and not top.answer.merges:
            top, is_whole = self._evaluated(top, top.answer.state, top.reduction, end - self.work)
        self.top, self.leaves, self._top_work, self._nodes = top, [top] * is_whole, self.work, 0

    def advance(self, budget: float) -> None:
        self.start(budget)
        while self.work < min(budget, MOST_WORK * self._top_work) and self.branch():
            pass

    def branch(self) -> bool:
        """Replace the worst leaf by its children. False if there is nothing more to learn."""
        if not self.leaves or self._calls >= MOST_CALLS or self.context.should_stop():
            return False
        self.leaves.sort(key=lambda leaf: -leaf.value)
        if self.leaves[-1].value >= self.context.cutoff():
            return False
        answer = (leaf := self.leaves.pop()).answer
        i, j, sign = answer.branch or Pair(0, 1)
        for pairs in [[]] if answer.revisit else [[Pair(i, j, sign)], [Pair(i, j, -sign)]]:
            self.leaves.append(self._child(leaf, [*pairs, *answer.merges], bool(pairs)))
        return True

    def forecast(self, guide: "Trial") -> float:
        """The work of the whole tree. `guide` is the trial with the least gap.

        The first gains flatter a bound that has not converged. So until there are many, it counts
        more that the height of a tree grows with its gap, as compared with the guide's.
        """
        if not self.leaves or (height := self._height()) == 0:
            return self.work if self.leaves else math.inf
        ratio = self.gap / guide.gap if 0 < guide.gap < self.gap else 1.0
        if compared := ratio * min(guide._height(), HOPELESS):
            trust = 1 - TRUSTED_BRANCHINGS / (len(self.leaves) - 1 + TRUSTED_BRANCHINGS)
            height = height**trust * compared ** (1 - trust)
        height = min(height, HOPELESS * (1 + math.log(ratio) / 2), HEIGHTS[-1])
        per_node = (self.work - self._top_work) / self._nodes if self._nodes else self.work / 2
        return self._top_work + 2 * per_node * math.exp(height)

    def _height(self) -> float:
        """The logarithm of the tree's T leaves, after Le Bodic and Nemhauser's abstract model.

        If each branching closes the same shares of the gap, T^(1 − f) of them lie under a node that
        has closed the share f. So Σ T^(−f) = 1 over the present leaves.
        """
        leaves = self.leaves or [self.top]
        values, depths = np.array([(leaf.value, leaf.depth) for leaf in leaves]).T
        if values.min() >= (cutoff := self.context.cutoff()):
            return 0
        with np.errstate(all="ignore"):
            shares = np.nan_to_num((values - self.top.value) / (cutoff - self.top.value))
        shares = np.clip(shares, depths / self.top.problem.n, 1)
        is_too_low = np.exp(-np.outer(HEIGHTS[:-1], shares)).sum(axis=1) > 1
        return float(HEIGHTS[is_too_low.sum()]) if len(shares) > 1 else math.inf

    def _child(self, leaf: _Leaf, pairs: list[Pair], is_deeper: bool) -> _Leaf:
        parent, depth = leaf.problem, leaf.depth + is_deeper
        step = Reduction.merging(parent.n + 1, pairs)
        forced, refuted = first_forced(parent.rows.reduced(step)) if parent.rows else ([], None)
        step = step.then(Reduction.merging(step.size, [pair for pair, _ in forced]))
        if refuted is not None or step.size == 1:
            return leaf._replace(depth=depth, value=math.inf)
        rows = parent.rows.reduced(step) if parent.rows else None
        problem = SparseProblem.of(parent.block, parent.reduction.then(step), rows)
        z = np.ones(step.size)
        shift = leaf.shift + float(parent.evaluate(step.expand(z)[1:]) - problem.evaluate(z[1:]))
        child = _Leaf(problem, leaf.reduction.then(step), depth, shift, leaf.value)
        return self._evaluated(child, leaf.answer.state, step, MOST_WORK * self._top_work)[0]

    def _evaluated(
        self, leaf: _Leaf, state: Any, inherited: Reduction | None, budget: float
    ) -> tuple[_Leaf, bool]:
        """The leaf with its answer, and whether the method was left to finish it."""
        context = _TrialContext(self.context, state, inherited)
        context.leaf, context.budget, context.depth = leaf, budget, context.depth + leaf.depth
        answer = as_evaluation(self.oracle(leaf.problem, context), leaf.problem)
        self.work += context.charge(self.cost)
        self._calls, self._nodes = self._calls + 1, self._nodes + 1 + answer.beneath[0]
        value = answer.bound
        if answer.estimate is not None and not context.was_stopped:
            value = max(value, answer.estimate)
        value = math.inf if answer.empty or answer.solved else value + leaf.shift
        return leaf._replace(value=max(value, leaf.value), answer=answer), not context.was_stopped


def race(
    trials: dict[str, Trial], favourite: str, exact: float, budget: float, rounds: int
) -> str | None:
    """The winner, or None for the exact method, which is known to take `exact` seconds.

    The favourite's rivals go first, so that a cheap bound can spare the search a dear one.
    """
    main, rivals = trials[favourite], {k: one for k, one in trials.items() if k != favourite}
    for _ in range(rounds):
        for name, rival in rivals.items():
            if not main.has_closed:
                rival.advance(budget)
            if rival.has_closed or (rival.leaves and not main.work and main.cost > LONGEST_WAIT):
                return name
        if min(_forecasts(trials, exact).values()) <= FEW_NODES * max(main.cost, main.work):
            break
        main.start(max(main.cost, exact / 2))
        if main.has_closed:
            return favourite
        rivals = {name: rival for name, rival in rivals.items() if not _is_outclassed(rival, main)}
        if not (rivals or exact < math.inf) or not main.branch():
            break
        for rival in rivals.values():
            if OUTCLASSED * rival.gap < main.gap:  # so far ahead that it may finish its first call
                rival.start(math.inf)
            if rival.branch() and len(rival.leaves) == 1:  # that only revisited its root
                rival.branch()
        first, second, *_ = sorted(_forecasts(trials, exact).values())
        is_clear = CLEAR_LEAD * first < second and all(rival.leaves for rival in rivals.values())
        budget = min(SHARE * first, GROWTH * max(budget, main.work))
        if (is_clear and first < exact) or budget < SHARE * main.work:
            break
    forecasts = _forecasts(trials, exact)
    return min([favourite, *rivals, None], key=forecasts.__getitem__)


def _is_outclassed(rival: Trial, main: Trial) -> bool:
    had_its_chance = bool(rival.leaves) or rival.work > main.work / 2
    is_weak = had_its_chance and rival.gap >= OUTCLASSED * main.gap
    return is_weak and rival.forecast(main) >= CLEAR_LEAD**2 * main.work


def _forecasts(trials: dict[str, Trial], exact: float) -> dict[str | None, float]:
    guide = min(trials.values(), key=lambda trial: trial.gap)
    return {None: exact} | {name: trial.forecast(guide) for name, trial in trials.items()}
