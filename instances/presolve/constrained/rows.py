"""Simpler rows with the same feasible set: parallel rows, dominated rows and large coefficients."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from enumerate.kernels.demand import kernel_on_demand
from instances.constraints.numbers import by_row
from instances.constraints.signs import attainable_sides
from instances.reduction import Step
from instances.rows import Rows
from instances.structure.knapsacks import Knapsacks, ranges, signs_of

MOST_VISITS = 4_000_000  # of entries in other rows; the remaining rows are then tightened alone
ROUNDED_UP = 1 + 2.0**-50  # covers the rounding of a quotient and two products


def simplified(rows: Rows, is_bit: np.ndarray, log: list[Step]) -> Rows:
    """The bits of an integer keep their weights, by which the oracles recognise it."""
    return _parallel_merged(normalised(_tightened(rows, is_bit, log), log), log)


def selected(rows: Rows, chosen: np.ndarray) -> Rows:
    """The rows with these numbers."""
    lengths = rows.starts[chosen + 1] - rows.starts[chosen]
    own, row = ranges(rows.starts[chosen], lengths), np.repeat(np.arange(len(chosen)), lengths)
    entries = row, rows.first[own], rows.second[own], rows.weights[own]
    return Rows(rows.size, *entries, rows.lower[chosen], rows.upper[chosen], rows.relaxed)


def normalised(rows: Rows, log: list[Step], leaders: Any = ()) -> Rows:
    """The live rows, with coprime weights and sides that are rounded inwards."""
    log += [Step("selection", (leaders, np.flatnonzero(rows.is_live)))] * bool(len(rows))
    rows = rows if rows.is_live.all() else selected(rows, np.flatnonzero(rows.is_live))
    divisors = by_row(np.gcd, rows.row, np.abs(rows.weights).astype(np.int64), len(rows), 1)
    sides = np.ceil(rows.lower / divisors), np.floor(rows.upper / divisors)
    lower, upper = attainable_sides(*sides, rows.max_activity / divisors)
    return replace(rows, weights=rows.weights / divisors[rows.row], lower=lower, upper=upper)


def _parallel_merged(rows: Rows, log: list[Step]) -> Rows:
    """Of rows that are equal up to sign, the first gets the tightest sides and the rest none."""
    row, lengths = rows.row, np.diff(rows.starts)
    signs = np.where(lengths > 0, np.sign(np.append(rows.weights, 1)[rows.starts[:-1]]), 1)
    weights = (rows.weights * signs[row]).astype(np.int64)
    salt = np.random.default_rng(0).integers(2**63, size=(2, rows.size)) | 1
    hashes = by_row(np.add, row, salt[0, rows.first] * salt[1, rows.second] * weights, len(rows))
    _, firsts, inverse = np.unique(hashes, return_index=True, return_inverse=True)
    leader = np.where(lengths[firsts[inverse]] == lengths, firsts[inverse], np.arange(len(rows)))
    entries = np.stack([rows.first, rows.second, weights])  # a hash only suggests the leader
    differs = row[(entries != entries[:, ranges(rows.starts[leader], lengths)]).any(axis=0)]
    leader[differs] = differs
    lower, upper = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    is_alike = signs == signs[leader]
    np.maximum.at(lower, leader, np.where(is_alike, rows.lower, -rows.upper))
    np.minimum.at(upper, leader, np.where(is_alike, rows.upper, -rows.lower))
    return normalised(replace(rows, lower=lower, upper=upper), log, leader)


def _tightened(rows: Rows, is_bit: np.ndarray, log: list[Step]) -> Rows:
    """Only rows with one side change, so equalities and the mirror symmetry stay as they are."""
    knapsacks = Knapsacks.of(rows)
    is_single = np.isinf(rows.lower[knapsacks.row]) | np.isinf(rows.upper[knapsacks.row])
    if not len(chosen := np.flatnonzero(is_single)):
        return rows
    loads, capacity, owners = knapsacks.weights.copy(), knapsacks.capacity.copy(), knapsacks.owners
    groups = _tighten(loads, capacity, knapsacks.pattern, chosen, is_bit)
    if (is_lowered := np.isin(owners, owners[loads < knapsacks.weights])).any():
        named = 2 * knapsacks.row + (knapsacks.sign < 0)
        log.append(Step("tightening", (np.c_[named[owners], loads, named[groups]][is_lowered],)))
    weights, lower, upper = rows.weights.copy(), rows.lower.copy(), rows.upper.copy()
    own, sign, sides = knapsacks.row[chosen], knapsacks.sign, 2 * capacity - knapsacks.sums(loads)
    entries = ranges(rows.starts[own], knapsacks.lengths[chosen])
    weights[entries] = (loads * signs_of(knapsacks.literals) * sign[owners])[is_single[owners]]
    lower[own] = np.where(sign < 0, -sides, -np.inf)[chosen]
    upper[own] = np.where(sign > 0, sides, np.inf)[chosen]
    return replace(rows, weights=weights, lower=lower, upper=upper)


@partial(kernel_on_demand, longest=300)
def _tighten(
    weights: np.ndarray, capacity: np.ndarray, pattern: Any, chosen: np.ndarray, is_bit: np.ndarray
) -> np.ndarray:
    """Tighten the `chosen` knapsacks one by one. A dominated one gets an infinite capacity.

    The literals that knapsack r shares with another, s, load r by at most the capacity of s times
    the largest ratio of their weights in r and in s. Each literal joins the s that saves the most
    in this way, and the sum over these groups bounds the load of r. If the bound fits, r is
    dominated. If it is over by e, then r holds wherever a literal that is in no group and weighs
    a > e is false. So a − e may be taken from both that weight and the capacity.
    Returns the s of each entry, which is r if it is in no group.
    """
    (literals, owners, starts, heads, columns), sums = pattern, np.empty((4, len(capacity)))
    met_by, common, limit, grouped = sums[0], sums[1], sums[2], sums[3]
    groups, visits, met_by[:] = owners.copy(), 0, -1
    for r in chosen:
        looks_around = visits < MOST_VISITS
        for k in range(starts[r], starts[r + 1] if looks_around else 0):
            for other in columns[heads[literals[k]] : heads[literals[k] + 1]]:
                s, visits = owners[other], visits + 1
                if met_by[s] != r:
                    met_by[s], common[s], limit[s], grouped[s] = r, 0.0, 0.0, 0.0
                common[s] += weights[k]
                limit[s] = max(limit[s], capacity[s] * (weights[k] / weights[other]) * ROUNDED_UP)
        excess = -capacity[r]
        for k in range(starts[r], starts[r + 1]):
            best, saving = r, 0.0
            for other in columns[heads[literals[k]] : heads[literals[k] + 1] * looks_around]:
                s = owners[other]
                if s != r and common[s] - np.floor(limit[s]) > saving:
                    best, saving = s, common[s] - np.floor(limit[s])
            groups[k], load = best, weights[k]
            if best != r:
                load = min(load, np.floor(limit[best]) - grouped[best])
                grouped[best] += load
            excess += load
        if excess <= 0:
            capacity[r] = np.inf
            continue
        for k in range(starts[r], starts[r + 1]):
            if weights[k] > excess and groups[k] == r and not is_bit[literals[k] >> 1]:
                capacity[r], weights[k] = capacity[r] - (weights[k] - excess), excess
    return groups
