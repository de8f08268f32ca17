"""Tabu search over single flips, with an adaptive penalty on the violation of each row.

At a local minimum the penalties of violated rows rise; if none is violated, all fall. This is
strategic oscillation: the search swaps under an equality, and overfills and repairs a knapsack.
"""

from typing import NamedTuple

import numpy as np

from bnb.heuristics.constrained.flips import EPSILON, State, flip
from enumerate.kernels.jit import kernel
from instances.structure.incidence import Incidence

PENALTY_STEP = 0.1  # times a row's base penalty and the rate; it lets a zero penalty rise again
HIGHEST_PENALTY = 1e9  # times the base penalty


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
