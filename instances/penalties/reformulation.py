"""Turning penalties into rows, as far as their ranges are proved, and taking out slack bits."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from instances.budget import Budget
from instances.constraints.signs import attainable_sides
from instances.graph import SpinGraph
from instances.penalties.groups import cliques
from instances.penalties.penalty import Penalty, is_complete_sequence, minus_penalties
from instances.penalties.ranges import Ranges
from instances.presolve import Presolved
from instances.presolve.presolved import MAJORITY, PRODUCT, STEP_WIDTH, split_step
from instances.rows import Rows

Form = tuple[Array, Array, float, float]  # vertices, coefficients, lower and upper side
TRUE, FALSE = 0, ~0  # literals of the anchor


class Reformulation(NamedTuple):
    """E = graph + constant wherever the rows hold. A z within the ranges has one such extension."""

    graph: SpinGraph
    rows: Rows
    constant: Fraction
    error: float
    proof: tuple[Any, ...]  # for a certificate: the dropped pairs and the cliques


def reformulated(
    graph: SpinGraph, penalties: list[Penalty], ranges: Ranges, break_mirror: bool, budget: Budget
) -> Reformulation:
    """A row that may be broken gets new bits for its excess, which then carry the penalty.

    With `break_mirror`, one more row switches the first variable on, which keeps one of each two
    mirror images.
    """
    chosen, size, forms = np.flatnonzero(ranges.become_rows).tolist(), graph.size, list[Form]()
    counts = [int(ranges.high[k] - ranges.low[k]).bit_length() for k in chosen]
    remainder = minus_penalties(graph, [penalties[k] for k in chosen], size + sum(counts), budget)
    for k, count in zip(chosen, counts, strict=True):
        new = np.arange(size, size := size + count), 2.0 ** np.arange(count), -int(ranges.low[k])
        (vertices, a), (bits, steps) = penalties[k].over_signs(), Penalty(*new, 0).over_signs()
        remainder.add_square(penalties[k].weight / 4, bits, steps)
        forms.append((np.append(vertices, bits), np.append(a, -steps), 0, 0))
    grouped = ranges.grouped(penalties)
    remainder.drop_pairs(*(dropped := np.argwhere(np.triu(ranges.conflicts | grouped, 1))).T)
    for members in (groups := list(cliques(ranges.conflicts & ~grouped, budget))):
        forms.append((*Penalty(members, np.ones(len(members)), 1, 0).over_signs(), -np.inf, 0))
    forms += [(np.array([1]), np.ones(1), 1, 1)] * break_mirror
    second, weights, lower, upper = (np.hstack([[], *(f[k] for f in forms)]) for k in range(4))
    row = np.repeat(np.arange(len(forms)), [len(form[0]) for form in forms])
    rows = Rows.summed(size, row, 0 * row, second, weights, lower, upper)
    proof = dropped, list(map(len, groups)), np.hstack([[], *groups])
    return Reformulation(remainder.graph(), rows, remainder.constant, remainder.sums.error, proof)


def extended(rows: Rows, z: Array) -> Array:
    """z with the bits of each row's excess. If that is out of range, the row stays broken."""
    full = np.concatenate([z * z[0], -np.ones(rows.size - len(z), np.int8)])
    new = np.flatnonzero(rows.second >= len(z))
    missing = np.maximum(rows.activities(full) - rows.upper, 0)[rows.row[new]] / 2
    full[rows.second[new]] = np.where(missing // -rows.weights[new] % 2, 1, -1)
    return full


def without_slack(graph: SpinGraph, rows: Rows, size: int, slack: list[int]) -> Presolved:
    """Project out those `slack` vertices that have no edge, and stand in one equality only.

    The rest of such a row can be completed exactly if it lies in a range. Ties are lost.
    """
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
    top = rows.max_activity - slack_range
    sides = attainable_sides(rows.lower - slack_range, rows.upper + slack_range, top)
    steps = np.array(circuit.steps, np.int64).reshape(-1, STEP_WIDTH)
    rows, log = Rows(len(members), *entries, *sides, rows.relaxed), [split_step([members])]
    return Presolved([graph], Fraction(0), size, circuit.slots, members, steps, 0.0, [rows], log)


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
