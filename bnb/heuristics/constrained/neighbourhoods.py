"""Adaptive large neighbourhood search: fix most variables, and let HiGHS optimise the rest."""

import math

import numpy as np

from bnb.heuristics.constrained.highs import Answer, Task, solve
from bnb.heuristics.protocol import Bandit, Heuristic, Steps
from bnb.search.incumbent import Incumbent
from bounds.common.linearisation.matrix import Matrix, stacked
from bounds.common.linearisation.program import Program
from instances.constraints.propagation import first_forced
from instances.exact import Exact
from instances.graph import SpinGraph
from instances.reduction import Reduction
from instances.rows import Rows
from instances.sparse_problem import SparseProblem

MOST_PRODUCTS = 12  # for each variable; with more, the linearised objective says too little
MOST_ENTRIES = 10**6  # of the rows
FIRST_SECONDS = 0.15  # the limit on the estimated work of HiGHS in a neighbourhood of a small block
RELAXATION_SECONDS = (5.0, 0.5)  # and in the relaxation, without a solution and with one
FIRST_FRACTION, GROWTH = 0.15, 1.3  # of the variables that a neighbourhood frees
DIFFUSION_STEPS, PRODUCT_RATE = 10, 0.1  # a product links its variables more loosely than a row
LARGEST_COST = 2.0**20  # HiGHS's tolerances are absolute


class NeighbourhoodSearch(Heuristic):
    """A neighbourhood grows while HiGHS exhausts it in vain, and shrinks when HiGHS gives up.

    Until a solution is known, the variables are fixed at the rounded relaxation, as in RENS, and
    the limit on HiGHS grows instead. Under a dense objective the search ends with that solution.
    """

    startup_seconds = 0.2  # what it takes to start the process
    weight_without_solution = 8  # local search has had its chance

    def __init__(self, incumbent: Incumbent, rows: Rows) -> None:
        super().__init__(incumbent)
        self.rows, graph = rows, self.graph
        self._is_dense = np.count_nonzero(graph.rows) > MOST_PRODUCTS * graph.size
        if self._is_dense:
            edges = (part[graph.rows == 0] for part in (graph.rows, graph.cols, graph.weights))
            self.graph = SpinGraph(graph.size, *edges)

    def ongoing(self, rng: np.random.Generator) -> Steps:
        incumbent, seconds = self.incumbent, FIRST_SECONDS * (1 + len(self.rows.row) / 10**4)
        if (self._is_dense and incumbent.is_known) or len(self.rows.row) > MOST_ENTRIES:
            return
        program = Program(SparseProblem.of(self.graph, None, self.rows), binary_factors=True)
        task = task_of(program, math.inf, RELAXATION_SECONDS[incumbent.is_known], 0)
        yield (relaxed := solve(task._replace(integers=0), self.should_stop)).seconds
        rankings = Rankings(program, relaxed, rng)
        bandit = Bandit(dict.fromkeys(rankings.all, 0.0))
        fractions = dict.fromkeys(rankings.all, FIRST_FRACTION)
        while not (self._is_dense and incumbent.is_known):
            before, ranking, x = incumbent.value, rankings.by_relaxation, rankings.rounded
            if incumbent.is_known:
                bits = (incumbent.point[1:] > 0) << program.places[1:]
                ranking, x = bandit.choose(), np.bincount(program.owners[1:], bits)
            order = ranking(x)
            fixed = order[math.ceil(fractions[ranking] * len(order)) :]
            answer = self._optimise(program.signs(x), np.isin(program.owners, fixed), seconds, rng)
            if answer.is_complete and not len(fixed):
                return
            bandit.charge(ranking, answer.seconds, incumbent.value < before)
            if incumbent.value == before and answer.is_complete:
                growth = GROWTH if answer.seconds > seconds / 5 else GROWTH**2
                fractions[ranking] = min(fractions[ranking] * growth, 1)
            elif incumbent.value == before:
                fractions[ranking] /= GROWTH if incumbent.is_known else 1
                seconds *= 1.05 if incumbent.is_known else 2
            yield answer.seconds

    def _optimise(
        self, z: np.ndarray, is_fixed: np.ndarray, seconds: float, rng: np.random.Generator
    ) -> Answer:
        """Offer what HiGHS finds among the solutions that agree with z where it is fixed."""
        incumbent, count = self.incumbent, np.cumsum(~is_fixed, dtype=np.int32)
        reduction = Reduction((count - 1) * ~is_fixed, np.where(is_fixed, z, 1), int(count[-1]))
        forced, refuted = first_forced(self.rows.reduced(reduction))
        fixings = (pair for pair, _ in forced if pair.i == 0)  # a merge would break up integers
        reduction = reduction.then(Reduction.merging(reduction.size, fixings))
        if refuted is not None or reduction.size == 1:
            incumbent.offer(reduction.sign[None])
            return Answer(1e-3, True)
        problem = SparseProblem.of(self.graph, reduction, self.rows.reduced(reduction))
        program = Program(problem, binary_factors=True)
        cutoff = incumbent.tolerances.to_beat(incumbent.value) if incumbent.is_known else math.inf
        task = task_of(program, cutoff, seconds, int(rng.integers(2**30)))
        if (answer := solve(task, self.should_stop)).x is not None:
            incumbent.offer(reduction.expand(program.signs(answer.x[: program.size].round()))[None])
        return answer


class Rankings:
    """Each neighbourhood lists the variables that it may fix at x; the first ones stay free."""

    def __init__(self, program: Program, relaxed: Answer, rng: np.random.Generator) -> None:
        self._program, self._rng, size = program, rng, program.size
        vectors = (relaxed.x, relaxed.reduced_costs)
        self._x, self._prices = (np.zeros(size) if v is None else v[:size] for v in vectors)
        self.rounded = np.nan_to_num(self._x).round().clip(*program.box[:, :size])
        self.all = self.by_relaxation, self.by_distance, self.ones_by_distance, self.ones_at_random

    def by_relaxation(self, x: np.ndarray) -> np.ndarray:
        """RINS: those that differ from the relaxation, and then by noisy reduced costs."""
        agrees, noise = np.abs(self._x - x) < 1e-6, self._rng.uniform(1, 2, len(x))
        return np.lexsort((noise, np.abs(self._prices) * noise * agrees, agrees))

    def by_distance(self, x: np.ndarray) -> np.ndarray:
        """By the heat that spreads from one variable, through rows and products at random rates."""
        A, factors, size = self._program.matrix, self._program.factors, len(x)
        lengths = np.append(np.diff(A.starts), np.full(len(factors), 2))
        links = np.repeat(np.arange(len(lengths)), lengths)
        members = np.append(np.append(np.arange(size), factors[:, 0])[A.columns], factors)
        rates, heat = self._rng.random(len(lengths)) ** 4, 1e-30 * self._rng.random(size)
        rates[len(A.lower) :] *= PRODUCT_RATE
        heat[self._rng.choice(np.flatnonzero(x) if x.any() else size)] = 1
        weights = rates[links] / lengths[links] / np.bincount(members, rates[links])[members]
        for _ in range(DIFFUSION_STEPS):
            heat += np.bincount(members, weights * np.bincount(links, heat[members])[links], size)
        return np.argsort(-heat)

    def ones_by_distance(self, x: np.ndarray) -> np.ndarray:
        return self._ones(self.by_distance(x), x)

    def ones_at_random(self, x: np.ndarray) -> np.ndarray:
        return self._ones(self._rng.permutation(len(x)), x)

    def _ones(self, order: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Ruin and recreate: only binaries at 1 are fixed, and with each its whole group."""
        return order[(x[order] == 1) & (self._program.box[1, order] == 1)]


def task_of(program: Program, cutoff: Exact, seconds: float, seed: int) -> Task:
    """The program, whose factors are binary, with the McCormick inequalities that it needs.

    A product y = ab that nothing wants large needs only y ≥ a + b − 1, and one that nothing wants
    small only y ≤ a and y ≤ b.
    """
    A, (a, b), cost = program.matrix, program.factors.T, program.cost
    y, rows = np.arange(program.size, program.width), A
    row = np.repeat(np.arange(len(A.lower)), np.diff(A.starts))
    for sign, others in ((1, [a, b]), (-1, [a]), (-1, [b])):
        is_limited = np.isfinite(np.where(sign * A.values > 0, A.upper[row], A.lower[row]))
        is_needed = (sign * cost > 0) | (np.bincount(A.columns, is_limited, len(cost)) > 0)
        columns = np.column_stack([y, *others])[is_needed[y]]
        count, length = columns.shape
        values = np.tile([-sign] + [sign] * len(others), count)
        sides = np.full(count, -np.inf), np.full(count, len(others) - 1)
        rows = stacked(rows, Matrix(length * np.arange(count + 1), columns.ravel(), values, *sides))
    unit = math.ldexp(1 / LARGEST_COST, max(math.frexp(np.abs(cost).max(initial=0))[1], -900))
    level = (float(cutoff - program.shift) / program.unit - program.constant) / unit
    return Task(cost / unit, program.box, tuple(rows), program.size, level, seconds, seed)
