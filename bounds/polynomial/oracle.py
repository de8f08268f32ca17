"""The `polynomial` oracle, which searches the free spins alone."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar

import numpy as np

from bounds.common.finisher import LARGEST_CHECKED
from bounds.common.method import Method
from bounds.common.safe_rounding import trivial_bound
from bounds.proofs import Trivial
from bounds.protocol import Context, Evaluation
from instances.exact import float_below
from instances.reduction import Pair, Step, Subproblem
from instances.sparse_problem import SparseProblem, as_sparse
from instances.structure.expansion import ONE, Expansion, Terms, completed, expansion_of, padded
from instances.structure.feasibility import rows_of

MOST_ENUMERATED, MOST_TERMS = 26, 10**6  # free spins in one call, and their terms multiplied out
MOST_SPLIT, MOST_SEARCHED = 40, 200  # those that `auto` gives to the enumeration, and to clauses
DEFINED_PER_FREE = 2  # from here on, relaxations are hopeless
POINT_SECONDS, TERM_SECONDS = 3e-9, 3e-8  # the second for each term at a node of the search
SLICE, SPLIT_DEPTH = 0.01, 5  # seconds; higher up, a longer search is left to the workers
NO_GOAL = 2**52  # above every value
LOW_BITS, POLL = 15, 2**20  # of a block, whose table stays in the cache; points between two polls
IS_SUBSET = (np.arange(16)[:, None] & np.arange(16) == np.arange(16)).astype(float)


@dataclass(frozen=True)
class Polynomial(Method):
    """Solves a node by enumeration or by a search over clauses, or splits a free spin.

    It sees all completions of the node's free spins. They include every feasible point of the
    node, so their least energy is a bound. One that lies outside the node is just not offered.
    """

    finish_size = LARGEST_CHECKED

    most_variables: ClassVar[float] = math.inf
    gives_proofs: ClassVar[bool] = True
    takes_constraints: ClassVar[bool] = True

    def _bound(self, problem: Subproblem, context: Context) -> Evaluation:
        if (expansion := expansion_of(as_sparse(problem).block)) is None:
            return Evaluation(trivial_bound(problem), proof=Trivial())
        node = _Node(as_sparse(problem), expansion, context)
        lengths = (1 << sum(k & 1 for k in t) for own in [node.energy, *node.rows] for t in own)
        is_small = len(node.spins) <= MOST_ENUMERATED and sum(lengths) <= MOST_TERMS
        if node.is_clausal() and not (is_small and context.wanted > 1):
            return node.searched()
        return node.enumerated() if is_small else node.split()

    def cost(self, problem: Subproblem, context: Context) -> float:
        if (expansion := expansion_of(as_sparse(problem).block)) is None:
            return math.inf
        n = len((node := _Node(as_sparse(problem), expansion, context)).spins)
        if node.is_clausal():
            return 2 ** (n / 4) * len(node.energy) * TERM_SECONDS
        return 2**n * POINT_SECONDS if n <= MOST_SPLIT else math.inf

    def _is_favoured(self, problem: Subproblem) -> bool:
        expansion = expansion_of(block := as_sparse(problem).block)
        return expansion is not None and block.size > (1 + DEFINED_PER_FREE) * len(expansion.free)


class _Node:
    """The expansion beneath a node's reduction."""

    def __init__(self, problem: SparseProblem, expansion: Expansion, context: Context) -> None:
        self.problem, self.expansion, self.context = problem, expansion, context
        index, sign = problem.reduction.index, problem.reduction.sign
        image = (2 * index[:, None] + ((sign < 0)[:, None] ^ [False, True])).ravel().tolist()
        self.energy, *rows = (
            Terms((frozenset(map(image.__getitem__, term)), w) for term, w in terms.items())
            for terms in [expansion.energy, *expansion.rows]
        )
        self.rows = [row for row in rows if row.greatest() > 0]
        self.spins = np.setdiff1d(index[expansion.free], [0])

    def is_clausal(self) -> bool:
        """Whether no product has a negative weight, and each row is a clause."""
        is_soft = all(w > 0 or len(term) <= 2 for term, w in self.energy.items())
        return len(self.spins) <= MOST_SEARCHED and is_soft and all(map(_is_clause, self.rows))

    def enumerated(self) -> Evaluation:
        energy = self._counted(_without_negations(self.energy))
        rows = [_rounded(_without_negations(row))[1] for row in self.rows]
        found = _best_points(energy, rows, self.spins, self._goal(), self.context)
        return replace(self._answer("enumeration", *found), listed=True) if found else self.split()

    def searched(self) -> Evaluation:
        from bounds.polynomial.clauses import OPEN, TRUE, search

        hard = [ONE | {max(t) ^ (w < 0) for t, w in row.items() if t != ONE} for row in self.rows]
        clauses = Terms([*self._soft_terms().items(), *((t, NO_GOAL) for t in hard)]) or {ONE: 0}
        context, spins, literals = self.context, np.append(0, self.spins), padded([*clauses]).T
        terms = (2 * np.searchsorted(spins, literals >> 1) + literals % 2).astype(np.uint32, "C")
        weights, goal = np.array([*clauses.values()], float), math.inf
        path, best = np.zeros(len(spins) + 1, np.int64), np.full(2 * len(spins), OPEN, np.uint32)
        state = math.ceil(SLICE / TERM_SECONDS / len(weights)), path, best
        while True:
            if self._goal() < goal:  # then `best` may not be the node's best
                goal, best[0] = float(self._goal()), OPEN
            goal, has_ended = search(terms, weights, state, goal)
            context.spend(SLICE)
            signs = np.where(best[None, 2::2] == TRUE, 1, -1)[: int(best[0] == TRUE)]
            if has_ended:
                return self._answer("clauses", goal, signs)
            if (context.searching and context.depth < SPLIT_DEPTH) or context.should_stop():
                first = Pair(0, int(spins[abs(path[1]) >> 1]), 1 - 2 * int(path[1] & 1))
                return replace(self.split(), candidates=self._inside(signs), branch=first)

    def split(self) -> Evaluation:
        """Each term at its own least."""
        least = sum(min(w, 0) for w in self._soft_terms().values())
        return self._answer("clauses", least, np.empty(0))

    def _soft_terms(self) -> Terms:
        """A negative weight on one literal becomes a positive one on its opposite."""
        terms = []
        for t, w in self.energy.items():
            terms += [(ONE | {max(t) ^ 1}, -w), (ONE, w)] if w < 0 and len(t) == 2 else [(t, w)]
        return self._counted(Terms(terms))

    def _counted(self, energy: Terms) -> Terms:
        """Terms for a method. The node's objective is at least `_base` + `_grid` · their sum."""
        grid, terms = _rounded(Terms(item for item in energy.items() if item[0] != ONE))
        problem, scale, unit = self.problem, self.expansion.scale, Fraction(self.problem.unit)
        constant = Fraction(energy.get(ONE, 0), scale) - problem.shift - Fraction(problem.error)
        self._base, self._grid, self._is_exact = constant / unit, grid / unit / scale, grid == 1
        return terms

    def _goal(self) -> int:
        """The least sum that reaches the cutoff."""
        if (cutoff := self.context.cutoff()) == math.inf:
            return NO_GOAL
        return min(max(math.ceil((Fraction(cutoff) - self._base) / self._grid), -NO_GOAL), NO_GOAL)

    def _answer(self, method: str, least: float, signs: np.ndarray) -> Evaluation:
        claim = method == "enumeration", int(least)
        proof = Step("polynomial", (self.expansion.definitions, claim, float(self._grid)))
        if least >= NO_GOAL:
            return Evaluation(-math.inf, proof=proof, empty=True)
        loads, inside = Counter(dict.fromkeys(self.spins.tolist(), 0)), self._inside(signs)
        for term, w in self.energy.items():
            for literal in term - ONE:
                loads[literal >> 1] += abs(w)
        solved = method if self._is_exact and 0 < len(inside) == len(signs) else None
        branch = Pair(0, loads.most_common(1)[0][0]) if loads else None
        bound = float_below(self._base + self._grid * int(least))
        return Evaluation(bound, candidates=inside, solved=solved, branch=branch, proof=proof)

    def _inside(self, signs: np.ndarray) -> list[np.ndarray]:
        """The node's x for each line of signs of the free spins, if it has one."""
        rows, should_stop = rows_of(self.problem), self.context.should_stop
        lines = (line for k, line in enumerate(signs) if not (k and should_stop()))
        return [z[1:] for line in lines for z in completed(rows, self.spins, line)]


def _is_clause(row: Terms) -> bool:
    top = row.greatest()
    return all(len(term) == 2 and abs(w) >= top for term, w in row.items() if term != ONE)


def _rounded(terms: Terms) -> tuple[int, Terms]:
    """A grid, and the weights on it, rounded down: so small that float64 adds them exactly."""
    grid = 1 << max(0, sum(map(abs, terms.values())).bit_length() - 51)
    return grid, Terms((term, w // grid) for term, w in terms.items())


def _without_negations(terms: Terms) -> Terms:
    """A negated literal is 1 less its opposite."""
    found = []
    for term, w in terms.items():
        own = [(term - (negated := {k for k in term if k & 1}), w)]
        for k in negated:
            own += [(t | {k ^ 1}, -c) for t, c in own]
        found += own
    return Terms(found)


def _best_points(
    energy: Terms, rows: list[Terms], spins: np.ndarray, limit: float, context: Context
) -> tuple[float, np.ndarray] | None:
    """The least value, up to the limit, where no row is positive, and the best signs below it.

    None after a stop. No literal is negated, and bit k of a point says that spins[k] is +1.
    """
    bit = {0: 0} | {2 * v: 1 << k for k, v in enumerate(spins.tolist())}
    size = 1 << min(len(spins), LOW_BITS)
    objective, *constraints = (_tabulator(terms, bit, size) for terms in [energy, *rows])
    values, points = np.zeros(0), np.zeros(0, np.int64)
    for start in range(0, 1 << len(spins), size):
        if start % POLL == 0 and context.should_stop():
            return None
        found = np.flatnonzero((table := objective(start)) < limit)
        for constraint in constraints:
            found = found[constraint(start)[found] <= 0] if len(found) else found
        values, points = np.append(values, table[found]), np.append(points, start + found)
        if len(found) and len(values) >= context.wanted:
            best = np.argpartition(values, context.wanted - 1)[: context.wanted]
            values, points, limit = values[best], points[best], values[best[-1]]
    return values.min(initial=limit), 2 * (points[:, None] >> np.arange(len(spins)) & 1) - 1


def _tabulator(terms: Terms, bit: dict[int, int], size: int) -> Callable[[int], np.ndarray]:
    """A function for the values at `size` points, from a multiple of that on.

    A value is the sum of the weights of all subsets of the point. Yates's algorithm forms those
    sums in one matrix product for each four bits, whatever the number of terms.
    """
    masks = np.array([sum(map(bit.__getitem__, term)) for term in terms], np.int64)
    high, low, weights = masks & -size, masks % size, np.array([*terms.values()], float)

    def values(start: int) -> np.ndarray:
        table = np.bincount(low, weights * (high & start == high), size)
        for width in (1 << min(4, left) for left in range(size.bit_length() - 1, 0, -4)):
            table = IS_SUBSET[:width, :width] @ table.reshape(-1, width).T
        return table.ravel()

    return values
