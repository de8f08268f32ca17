"""Tabu search over single flips, with an adaptive penalty on the violation of each row.

At a local minimum the penalties of violated rows rise; if none is violated, all fall. This is
strategic oscillation: the search swaps under an equality, and overfills and repairs a knapsack.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnb.heuristics.constrained.assignment import Assignment, swap_search
from bnb.heuristics.constrained.flips import EPSILON, ConstrainedHeuristic, State, flip, state_at
from bnb.heuristics.protocol import Steps
from enumerate.kernels.jit import kernel
from instances.structure.incidence import Incidence

INITIAL_MOVES = 15  # per vertex and start
WORK, SECONDS_PER_WORK = 2 * 10**7, 2e-9  # the numbers that one run may touch
# (rate, tenure, focus) of tabu search. A low rate suits one long row; focus suits short ones.
TABU_SETTINGS = ((0.01, 8, 0), (0.03, 20, 0), (0.01, 8, 0), (0.03, 12, 90))
REPAIR_SETTINGS = (0.3, 8, 100)
FEWEST_STARTS = 8
ENOUGH_HITS = (3, 5)  # starts that reach the best value: under one row, and under more
STARTING_VERTICES = 8000  # starts times vertices, so that `initial` stays under half a second
PENALTY_STEP = 0.1  # times a row's base penalty and the rate; it lets a zero penalty rise again
HIGHEST_PENALTY = 1e9  # times the base penalty


class ConstrainedTabuSearch(ConstrainedHeuristic):
    @cached_property
    def assignment(self) -> Assignment | None:
        return Assignment.of(self.model, self.rows)

    def initial(self, rng: np.random.Generator) -> Steps:
        self.incumbent.offer(self.all_zero()[None])
        size, enough = self.graph.size, ENOUGH_HITS[len(self.rows) > 1]
        starts = min(size // 4, max(FEWEST_STARTS, STARTING_VERTICES // size))
        runs = itertools.islice(self.ongoing(rng), starts)
        return itertools.takewhile(lambda _: self.hits < enough, runs)

    def ongoing(self, rng: np.random.Generator) -> Steps:
        """Tabu search from random starts, and from perturbations of its own best solution.

        While no feasible solution is known, each run goes on from where the last one ended.
        """
        size = self.graph.size
        z, best = np.ones(size, np.int8), None
        for start in itertools.count():
            if best is not None or not start:
                fraction = 0.5 if best is None or start % 3 else 0.15
                z = np.where(rng.random(size) < fraction, -1, 1) * (z if best is None else best)
            z = (z * z[0]).astype(np.int8)
            settings = TABU_SETTINGS[start % len(TABU_SETTINGS)]
            if (found := self._search(z, settings, INITIAL_MOVES, rng)) is not None:
                best = found if self.count_restart(found) or best is None else best
            yield SECONDS_PER_WORK * min(WORK, 2 * INITIAL_MOVES * size**2)

    def polish(self, z: np.ndarray, rng: np.random.Generator, moves: int) -> None:
        settings = TABU_SETTINGS[rng.integers(len(TABU_SETTINGS))]
        self._search((z * z[0]).astype(np.int8), settings, moves, rng)

    def _search(
        self, z: np.ndarray, settings: tuple[float, int, int], moves: int, rng: np.random.Generator
    ) -> np.ndarray | None:
        """Offer and return the best feasible solution of one run, which moves z."""
        model, assignment, size = self.model, self.assignment, self.graph.size
        best, seed, moves = z.copy(), int(rng.integers(2**31)), moves * size
        work = max(WORK, 10 * (len(model.entry_rows) + len(model.neighbours)))
        if assignment and seed % 3 == 0 and not assignment.hot[1:].all():
            assignment = None  # swaps never move a spin outside the groups
        settings, flips = (REPAIR_SETTINGS, 2 * size) if assignment else (settings, moves)
        limited = TabuSettings(*settings, flips, work, seed)
        if not tabu_search(model, state_at(model, z), best, limited):
            return None
        if assignment:
            swaps = min(moves // 2, work // (4 * size))
            swap_search(model, assignment, state_at(model, best.copy()), best, swaps, seed)
        self.incumbent.offer(best[None])
        return best


class TabuSettings(NamedTuple):
    rate: float  # the fraction by which penalties change
    tenure: int  # a flip may not be undone for up to about so many moves
    focus: int  # the percentage of moves that look only at one violated row
    moves: int
    work: int  # it also ends when it has touched so many numbers
    seed: int


@kernel
def tabu_search(model: Incidence, state: State, best: np.ndarray, settings: TabuSettings) -> bool:
    """Move the state, and say whether a feasible solution was seen. The best is left in `best`."""
    (z, deltas, shifts, activities), (moves, work, seed) = state, settings[3:]
    n, count, vertices, energy = len(z), len(model.lower), model.entry_vertices, 0.0
    # What each flip adds to the penalty and to the number of violated rows, and each entry's part.
    penalty_deltas, count_deltas = np.zeros(n), np.zeros(n, np.int64)
    entry_costs, entry_counts = np.zeros(len(vertices)), np.zeros(len(vertices), np.int64)
    penalties, scale = np.zeros(count), 1.0  # a row's penalty is penalties[r] · scale
    violated, positions, violated_count = np.zeros(count, np.int64), np.zeros(count, np.int64), 0
    changed, changed_count = np.zeros(count, np.int64), count
    for r in range(count):  # numpy's own constructors are slow to compile
        penalties[r], positions[r], changed[r] = model.base_penalties[r], -1, r
    tabu_until, best_energy, move, has_raised = np.zeros(n, np.int64), np.inf, 0, False

    while True:
        for k in range(changed_count):
            r = changed[k]
            under, over = model.lower[r] - activities[r], activities[r] - model.upper[r]
            violation, penalty = max(under, over, 0.0), penalties[r]
            for s in range(model.row_starts[r], model.row_starts[r + 1]):
                after = max(under - shifts[s], over + shifts[s], 0.0)
                cost, change = penalty * (after - violation), int(after > 0) - int(violation > 0)
                penalty_deltas[vertices[s]] += cost - entry_costs[s]
                count_deltas[vertices[s]] += change - entry_counts[s]
                entry_costs[s], entry_counts[s] = cost, change
            work -= model.row_starts[r + 1] - model.row_starts[r] + 4
            if violation > 0 and positions[r] < 0:
                violated[violated_count], positions[r] = r, violated_count
                violated_count += 1
            elif violation == 0 and positions[r] >= 0:
                violated_count -= 1
                last = violated[violated_count]
                violated[positions[r]], positions[last] = last, positions[r]
                positions[r] = -1
        changed_count = 0
        if violated_count == 0 and energy < best_energy - EPSILON:
            best_energy = energy
            for v in range(n):
                best[v] = z[v]
        if move >= moves or work < 0:
            return best_energy < np.inf

        seed = (seed * 1103515245 + 12345) % 2**31
        is_focused = violated_count > 0 and (seed >> 7) % 100 < settings.focus
        r = violated[(seed >> 8) % violated_count] if is_focused else 0
        begin, end = (model.row_starts[r], model.row_starts[r + 1]) if is_focused else (1, n)
        k = begin + (seed >> 11) % max(end - begin, 1)  # a random start breaks ties
        chosen, least, to_beat = 0, np.inf, best_energy - energy - 2 * EPSILON
        for _ in range(end - begin):
            k = k + 1 if k + 1 < end else begin
            v = vertices[k] if is_focused else k
            score = deltas[v] + scale * penalty_deltas[v]
            if count_deltas[v] == -violated_count and deltas[v] < to_beat:
                chosen, least, to_beat = v, -np.inf, deltas[v]
            elif score < least and tabu_until[v] <= move:
                chosen, least = v, score
        work -= end - begin

        if least > -EPSILON and violated_count == 0:
            scale *= 1 - settings.rate
        elif least > -EPSILON and not has_raised:
            for k in range(violated_count):
                r = changed[k] = violated[k]
                unit = model.base_penalties[r] / scale
                rise = settings.rate * (penalties[r] + PENALTY_STEP * unit)
                penalties[r] = min(penalties[r] + rise, HIGHEST_PENALTY * unit)
            changed_count, has_raised = violated_count, True
            continue
        if scale < 1e-6:
            for scaled in (penalties, penalty_deltas, entry_costs):
                for k in range(len(scaled)):
                    scaled[k] *= scale
            scale = 1.0
        move, has_raised = move + 1, False
        if chosen == 0:
            continue

        energy += deltas[chosen]
        tabu_until[chosen] = move + 3 + (seed >> 16) % settings.tenure
        work -= flip(model, state, chosen)
        for k in range(model.vertex_starts[chosen], model.vertex_starts[chosen + 1]):
            s = model.vertex_entries[k]
            r = model.entry_rows[s]
            low = activities[r] + min(shifts[s], 0.0) - model.max_shifts[r]
            high = activities[r] + max(shifts[s], 0.0) + model.max_shifts[r]
            if low < model.lower[r] or high > model.upper[r]:
                changed[changed_count], changed_count = r, changed_count + 1
