"""Finite bounds for the integer variables of a program, from its rows where it states none."""

import math
from collections import defaultdict, deque
from fractions import Fraction

import numpy as np

from instances.constraints.table import ONE
from instances.formats.programs.program import OBJECTIVE, Limit, Program, product_range

# dimod and others write an absent bound as a huge number, so rows may improve on such a bound.
WIDE = 2**30

Term = tuple[int, int, Limit]


def bound_integers(program: Program) -> None:
    """Make the bounds whole and finite, in place. The feasible points stay the same."""
    low, high = program.low, program.high
    others = np.flatnonzero(program.integer & ((low != 0) | (high != 1))).tolist()
    for j in others:
        low[j], high[j] = _inward(low[j], high[j])
    if wide := [j for j in others if high[j] - low[j] >= WIDE]:
        _tighten(program, set(wide))
    for j in wide:
        if low[j] <= high[j] and math.isinf(high[j] - low[j]):
            side = "upper" if math.isinf(high[j]) else "lower"
            fault = f"is an integer with no {side} bound, and no row implies one; give it one"
            raise program.refusal(j, fault)


def _inward(low: Limit, high: Limit) -> tuple[Limit, Limit]:
    return low if math.isinf(low) else math.ceil(low), high if math.isinf(high) else math.floor(
        high
    )


def _tighten(program: Program, wide: set[int]) -> None:
    """A linear term lies within its row's sides, less the range of the other terms.

    A row is looked at again only when one of its variables gains a finite bound, so this ends.
    """
    terms, low, high = program.terms, program.low, program.high
    terms = terms.take(np.isin(terms.row, terms.row[np.isin(terms.first, list(wide))]))
    rows: dict[int, list[Term]] = defaultdict(list)
    uses = defaultdict(set)
    for row, u, v, number in terms.take(terms.row != OBJECTIVE).listed():
        rows[row].append((u, v, number))
        for j in wide.intersection((u, v)):
            uses[j].add(row)
    queue, waiting = deque(rows), set(rows)
    while queue:
        waiting.remove(row := queue.popleft())
        least, most = zip(*(_range(program, term) for term in rows[row]), strict=True)
        rests = zip(rows[row], _rests(least, -math.inf), _rests(most, math.inf), strict=True)
        for (j, other, a), rest_least, rest_most in rests:
            if j in wide and other == ONE and a:
                room = program.lower[row] - rest_most, program.upper[row] - rest_least
                below, above = _inward(*product_range(1 / Fraction(a), *room))
                before = math.isinf(low[j]), math.isinf(high[j])
                low[j], high[j] = max(low[j], below), min(high[j], above)
                if before != (math.isinf(low[j]), math.isinf(high[j])):
                    queue.extend(sorted(uses[j] - waiting))
                    waiting |= uses[j]


def _range(program: Program, term: Term) -> tuple[Limit, Limit]:
    u, v, number = term
    first, second = ((1, 1) if j == ONE else (program.low[j], program.high[j]) for j in (u, v))
    corners = [a * b if a and b else 0 for a in first for b in second]
    return product_range(number, min(corners), max(corners))


def _rests(ends: tuple[Limit, ...], infinity: float) -> list[Limit]:
    """For each of `ends`, the sum of the others."""
    finite = [0 if math.isinf(end) else end for end in ends]
    total, open_ends = sum(finite), sum(map(math.isinf, ends))
    pairs = zip(ends, finite, strict=True)
    return [infinity if open_ends > math.isinf(end) else total - own for end, own in pairs]
