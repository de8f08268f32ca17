"""Propagation of the rows' activity bounds as spins are set, and its undoing. Sums are exact."""

from typing import NamedTuple

import numpy as np

from enumerate.kernels.jit import bare_kernel, inline_kernel
from instances.rows import Rows
from instances.structure.incidence import Incidence


class Trail(NamedTuple):
    """The spins that are set, in order. The rows take account of the first few, the counted."""

    z: np.ndarray  # 0 where it is not set
    order: np.ndarray
    ends: np.ndarray  # how many are counted, and how many are set
    is_counted: np.ndarray
    fields: np.ndarray  # by entry: the factor of its spin in its row, given the counted ones
    slacks: np.ndarray  # by row: upper side less least activity, and most activity less lower side


def empty_trail(rows: Rows, incidence: Incidence) -> Trail:
    slacks = np.column_stack([incidence.upper, -incidence.lower]) + rows.max_activity[:, None]
    (z, order), fields = np.zeros((2, rows.size), np.int64), incidence.entry_weights.copy()
    return Trail(z, order, np.zeros(2, np.int64), np.zeros(rows.size, bool), fields, slacks)


@inline_kernel
def assign(trail: Trail, v: int, sign: int) -> None:
    trail.z[v], trail.order[trail.ends[1]] = sign, v
    trail.ends[1] += 1


@bare_kernel
def propagate(rows: Incidence, trail: Trail) -> tuple[bool, int]:
    """Count all spins that are set or forced. Returns whether the rows can hold, and the work."""
    holds, work = True, 0
    while holds and trail.ends[0] < trail.ends[1]:
        holds, effort = _count(rows, trail, trail.order[trail.ends[0]], 1)
        trail.ends[0], work = trail.ends[0] + 1, work + effort
    return holds, work


@bare_kernel
def backtrack(rows: Incidence, trail: Trail, length: int) -> None:
    for place in range(trail.ends[1] - 1, length - 1, -1):
        if place < trail.ends[0]:
            _count(rows, trail, trail.order[place], -1)
        trail.z[trail.order[place]] = 0
    trail.ends[0] = trail.ends[1] = length


@inline_kernel
def _count(rows: Incidence, trail: Trail, v: int, direction: int) -> tuple[bool, int]:
    """Take account of z[v], or with the direction −1 undo that.

    An activity is within Σ |fields| + Σ |weights of products| of its counted part, over the other
    spins. One of them whose wrong sign would use up more than a slack is forced.
    """
    z, fields, slacks, holds, work = trail.z, trail.fields, trail.slacks, True, 0
    trail.is_counted[v] = direction > 0
    for place in range(rows.vertex_starts[v], rows.vertex_starts[v + 1]):
        s = rows.vertex_entries[place]
        r, narrowing, work = rows.entry_rows[s], abs(fields[s]), work + 8
        for k in range(rows.product_starts[s], rows.product_starts[s + 1]):
            t, weight, work = rows.product_entries[k], rows.product_weights[k], work + 3
            if not trail.is_counted[rows.entry_vertices[t]]:
                before, fields[t] = fields[t], fields[t] + direction * z[v] * weight
                narrowing += abs(weight) + direction * (abs(before) - abs(fields[t]))
        for side in range(2):
            loss = narrowing + (1 - 2 * side) * z[v] * fields[s]
            slacks[r, side] = slack = slacks[r, side] - direction * loss
            holds &= slack >= 0
            if holds and direction * loss > 0 and slack < rows.max_shifts[r]:
                work += rows.row_starts[r + 1] - rows.row_starts[r]
                for t in range(rows.row_starts[r], rows.row_starts[r + 1]):
                    if not z[rows.entry_vertices[t]] and 2 * abs(fields[t]) > slack:
                        assign(trail, rows.entry_vertices[t], 1 if (fields[t] > 0) == side else -1)
    return holds, work
