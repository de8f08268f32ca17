"""Ejection chains: a flip, and then the cheapest flips that repair the rows that it broke.

Without knowing what the rows mean, a chain swaps within a group, makes room in a full knapsack, or
sends a path around the other side of a cycle.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from bnb.heuristics.constrained.flips import EPSILON, State, flip
from enumerate.kernels.jit import bare_kernel, inline_kernel, kernel
from instances.structure.incidence import Incidence

MOST_CANDIDATES = 100  # for one repair


class Moves(NamedTuple):
    """Move k flips the vertices from first[k] to last[k], and then makes up to repairs[k] more."""

    first: Array
    last: Array
    repairs: Array
    thresholds: Array
    penalties: Array  # by row
    seed: int


@kernel
def try_moves(model: Incidence, state: State, moves: Moves) -> tuple[float, int, int, int]:
    """Keep the cheapest beginning of each chain, if that costs less than its threshold.

    Returns the change of the energy, the moves made, those of them uphill, and the work.
    """
    chain, is_chained = np.empty(len(state.z), np.int64), np.zeros(len(state.z), np.bool_)
    change, made, uphill, work, seed, penalties = 0.0, 0, 0, 0, moves.seed, moves.penalties
    for k in range(len(moves.last)):
        v, given = moves.first[k], moves.last[k] - moves.first[k] + 1
        cost, energy, least, kept_energy = 0.0, 0.0, moves.thresholds[k] - EPSILON, 0.0
        length, kept, repaired = 0, 0, 0
        while v:
            cost, energy = cost + _cost(model, state, penalties, v), energy + state.deltas[v]
            is_last = length + 1 == given + moves.repairs[k]
            if cost < least and length + 1 >= given:
                least, kept, kept_energy = cost, length + 1, energy
            elif is_last:
                break
            work += flip(model, state, v)
            chain[length], is_chained[v], length = v, True, length + 1
            v = v + 1 if length < given else 0
            while not v and not is_last and repaired < length:
                seed = (seed * 1103515245 + 12345) % 2**31
                v, effort = _repair(model, state, penalties, is_chained, chain[repaired], seed >> 8)
                work, repaired = work + effort, repaired + (v == 0)
        for place in range(length - 1, -1, -1):
            is_chained[chain[place]] = False
            if place >= kept:
                work += flip(model, state, chain[place])
        change, made = change + kept_energy, made + (kept > 0)
        uphill += kept > 0 and least > EPSILON
    return change, made, uphill, work


@bare_kernel
def _repair(
    model: Incidence, state: State, penalties: Array, is_chained: Array, flipped: int, start: int
) -> tuple[int, int]:
    """The cheapest flip that helps one of the rows that `flipped` has hurt, or 0; and the work."""
    begin, end = model.vertex_starts[flipped], model.vertex_starts[flipped + 1]
    row, best, least, tried, work = -1, 0, np.inf, 0, end - begin
    for k in range(end - begin):
        s = model.vertex_entries[begin + (start + k) % (end - begin)]
        if _added_violation(model, state, s) < 0:
            row = model.entry_rows[s]
            break
    begin, end = (model.row_starts[row], model.row_starts[row + 1]) if row >= 0 else (0, 0)
    s = begin + start % max(end - begin, 1)  # a random start breaks ties
    for _ in range(end - begin):
        s = s + 1 if s + 1 < end else begin
        v, work = model.entry_vertices[s], work + 1
        if not is_chained[v] and _added_violation(model, state, s) < 0:
            cost = _cost(model, state, penalties, v)
            if cost < least:
                best, least = v, cost
            work += 2 * (model.vertex_starts[v + 1] - model.vertex_starts[v])
            if (tried := tried + 1) == MOST_CANDIDATES:
                break
    return best, work


@inline_kernel
def _added_violation(model: Incidence, state: State, s: int) -> float:
    r, shift = model.entry_rows[s], state.shifts[s]
    under, over = model.lower[r] - state.activities[r], state.activities[r] - model.upper[r]
    return max(under - shift, over + shift, 0.0) - max(under, over, 0.0)


@bare_kernel
def _cost(model: Incidence, state: State, penalties: Array, v: int) -> float:
    cost = state.deltas[v]
    for k in range(model.vertex_starts[v], model.vertex_starts[v + 1]):
        s = model.vertex_entries[k]
        cost += penalties[model.entry_rows[s]] * _added_violation(model, state, s)
    return cost
