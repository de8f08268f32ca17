"""Turning penalties into rows, as far as their ranges are proved, and taking out slack bits."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from instances.budget import Budget
from instances.graph import SpinGraph
from instances.penalties.groups import cliques
from instances.penalties.penalty import Penalty, is_complete_sequence, minus_penalties
from instances.penalties.ranges import Ranges
from instances.presolve import Presolved
from instances.presolve.presolved import MAJORITY, PRODUCT, STEP_WIDTH, split_step
from instances.rows import Rows

EXCESS_BITS = 0.5  # per vertex, for the excess of rows with more than two values

Form = tuple[Array, Array, float, float]  # vertices, coefficients, lower and upper side
TRUE, FALSE = 0, ~0  # literals of the anchor


class Reformulation(NamedTuple):
    """E = graph + constant wherever the rows hold. A z within the ranges has one such extension."""

    graph: SpinGraph
    rows: Rows
    constant: Fraction
    error: float
    penalties: int  # how many became rows
    proof: tuple[Any, ...]  # for a certificate: the ranges, the dropped pairs and the cliques


def reformulated(
    graph: SpinGraph, penalties: list[Penalty], ranges: Ranges, break_mirror: bool, budget: Budget
) -> Reformulation:
    """A row that may be broken gets new bits for its excess, which then carry the penalty.

    If the wide rows need too many, they stay in the objective. With `break_mirror`, one more row
    switches the first variable on, which keeps one of each two mirror images.
    """
    chosen, size = [], graph.size
    widths = (ranges.high - ranges.low).astype(np.int64).tolist()
    has_enough_bits = sum(width.bit_length() for width in widths if width > 1) <= EXCESS_BITS * size
    is_chosen = (ranges.high - ranges.low <= 1) | has_enough_bits
    for k in np.flatnonzero(is_chosen).tolist():
        bits = np.arange(size, size := size + widths[k].bit_length())
        excess = Penalty(
            bits, 2.0 ** np.arange(len(bits)), -int(ranges.low[k]), penalties[k].weight
        )
        chosen.append((penalties[k], excess))
    remainder = minus_penalties(graph, [penalty for penalty, _ in chosen], size, budget)
    forms, covered = list[Form](), np.eye(graph.size, dtype=bool)
    for penalty, excess in chosen:
        (vertices, a), (bits, steps) = penalty.over_signs(), excess.over_signs()
        remainder.add_square(penalty.weight / 4, bits, steps)
        forms.append((np.append(vertices, bits), np.append(a, -steps), 0, 0))
        if penalty.is_unit and penalty.b - excess.b + 2 ** len(excess.members) - 1 <= 1:
            covered[np.ix_(penalty.members, penalty.members)] = True
    remainder.drop_pairs(*(dropped := np.argwhere(np.triu(ranges.conflicts | covered, 1))).T)
    for members in (groups := list(cliques(ranges.conflicts & ~covered, budget))):
        forms.append((*Penalty(members, np.ones(len(members)), 1, 0).over_signs(), -np.inf, 0))
    forms += [(np.array([1]), np.ones(1), 1, 1)] * break_mirror
    stated = np.column_stack([is_chosen, ranges.low, ranges.high])
    proof = stated, dropped, list(map(len, groups)), np.concatenate([[], *groups])
    rest, rows, error = remainder.graph(), _rows(size, forms), remainder.error
    return Reformulation(rest, rows, remainder.constant, error, len(chosen), proof)


def extended(rows: Rows, z: Array) -> Array:
    """z with the bits of each row's excess. If that is out of range, the row stays broken."""
    full = np.concatenate([z * z[0], -np.ones(rows.size - len(z), np.int8)])
    new = np.flatnonzero(rows.second >= len(z))
    missing = np.maximum(rows.activities(full) - rows.upper, 0)[rows.row[new]] / 2
    full[rows.second[new]] = np.where(missing // -rows.weights[new] % 2, 1, -1)
    return full


def _rows(size: int, forms: list[Form]) -> Rows:
    row = np.repeat(np.arange(len(forms)), [len(form[0]) for form in forms])
    second = np.concatenate([np.zeros(0, np.int64), *(form[0] for form in forms)])
    weights = np.concatenate([np.zeros(0), *(form[1] for form in forms)])
    lower, upper = np.array([form[2:] for form in forms], float).reshape(-1, 2).T
    return Rows.summed(size, row, 0 * second, second, weights, lower, upper)


def without_slack(found: Reformulation, size: int, slack: Array) -> Presolved:
    """Project out those `slack` vertices that have no edge, and stand in one equality only.

    The rest of such a row can be completed exactly if it lies in a range. Ties are lost.
    """
    graph, rows = found.graph, found.rows
    is_free = np.isin(np.arange(graph.size), slack)
    is_free &= np.bincount(rows.second, minlength=graph.size) == 1
    is_free[graph.rows] = is_free[graph.cols] = False
    is_free[rows.first] = is_free[rows.second[~rows.is_linear[rows.row]]] = False
    circuit, slack_range = _AdderCircuit(graph.size), np.zeros(len(rows))
    for row in np.unique(rows.row[is_free[rows.second]]).tolist():
        own = slice(*rows.starts[row : row + 2])
        vertices, weights = rows.second[own], rows.weights[own]
        free = is_free[vertices]
        if rows.lower[row] == rows.upper[row] and is_complete_sequence(np.abs(weights[free])):
            slack_range[row] = np.abs(weights[free]).sum()
            circuit.complete(vertices, weights, free, rows.upper[row])
        else:
            is_free[vertices] = False
    members, place, kept = np.flatnonzero(~is_free), np.cumsum(~is_free) - 1, ~is_free[rows.second]
    ends = place[graph.rows], place[graph.cols]
    graph = SpinGraph(len(members), *ends, graph.weights, graph.residues)
    entries = rows.row[kept], place[rows.first[kept]], place[rows.second[kept]], rows.weights[kept]
    sides = rows.lower - slack_range, rows.upper + slack_range
    rows = type(rows)(len(members), *entries, *sides, rows.relaxed)
    lower = np.where((slack_range > 0) & (rows.lower <= -rows.max_activity), -np.inf, rows.lower)
    upper = np.where((slack_range > 0) & (rows.upper >= rows.max_activity), np.inf, rows.upper)
    rows = replace(rows, lower=lower, upper=upper)  # without the sides that cannot bind
    steps = np.array(circuit.steps, np.int64).reshape(-1, STEP_WIDTH)
    way_back = size, circuit.slots, members, steps
    return Presolved(
        [graph], found.constant, *way_back, found.error, [rows], [split_step([members])]
    )


class _AdderCircuit:
    """Binary arithmetic as steps of a presolve, so that a checkpoint can store it.

    A number is a list of literals in two's complement, the lowest bit first.
    """

    def __init__(self, slots: int) -> None:
        self.slots, self.steps = slots, list[tuple[int, ...]]()

    def complete(self, vertices: Array, weights: Array, free: Array, side: float) -> None:
        """Set the `free` signs so that weights'z = side, taking the largest that fits first."""
        literals = np.where(weights > 0, vertices, ~vertices).tolist()
        loads = np.abs(weights).astype(np.int64).tolist()
        zero = [FALSE] * (sum(loads).bit_length() + 2)
        left = self._sum(zero, TRUE, (int(side) + sum(loads)) // 2)
        for k in np.flatnonzero(~free):
            left = self._sum(left, literals[k], -loads[k])
        for k in sorted(np.flatnonzero(free), key=lambda k: -loads[k]):
            fits = ~self._sum(left, TRUE, -loads[k])[-1]
            left, value = self._sum(left, fits, -loads[k]), fits if weights[k] > 0 else ~fits
            self.steps.append((MAJORITY, int(vertices[k]), value, value, value))

    def _sum(self, number: list[int], literal: int, value: int) -> list[int]:
        """number + value if the literal is true, and else the number."""
        bits, carry = [], FALSE
        for place, bit in enumerate(number):
            inputs = bit, literal if value >> place & 1 else FALSE, carry
            self.steps += [(PRODUCT, self.slots, *inputs), (MAJORITY, self.slots + 1, *inputs)]
            bits.append(self.slots)
            carry, self.slots = self.slots + 1, self.slots + 2
        return bits
