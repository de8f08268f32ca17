"""Turning penalties into rows, as far as their ranges are proved."""

import itertools
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from instances.graph import SpinGraph
from instances.penalties.groups import cliques
from instances.penalties.penalty import Penalty, without
from instances.penalties.ranges import Ranges
from instances.reduction import Pair
from instances.rows import Rows

MOST_SLACK_BITS = 6  # the search begins with a node for each value of these


class Imposed(NamedTuple):
    """Within the ranges, E = graph + constant at the one point of `rows` that extends z."""

    graph: SpinGraph
    rows: Rows
    constant: Fraction
    doubt: float
    cases: list[list[Pair]]  # the values of the slack bits, the likeliest first
    penalties: int  # how many became rows


def imposed(graph: SpinGraph, penalties: list[Penalty], ranges: Ranges) -> Imposed:
    """A row with one value loses its penalty, and one with two keeps a linear one.

    A wider row gets new bits for its excess, which then carry the penalty. A row for which there
    are too few bits left stays in the objective as it was.
    """
    chosen, size = [], graph.size
    widths = (ranges.high - ranges.low).astype(np.int64).tolist()
    bits_needed = sum(width.bit_length() for width in widths if width > 1)
    for penalty, low, width in zip(penalties, ranges.low.tolist(), widths, strict=True):
        if width <= 1 or bits_needed <= MOST_SLACK_BITS:
            slack = np.arange(size, size := size + (width.bit_length() if width > 1 else 0))
            chosen.append((penalty, int(low), width, slack))
    split = without(graph, [penalty for penalty, *_ in chosen], size)
    forms, covered = [], np.eye(graph.size, dtype=bool)
    for penalty, low, width, slack in chosen:
        vertices, a = penalty.over_signs()
        if len(slack):
            excess = Penalty(slack, 2.0 ** np.arange(len(slack)), -low, penalty.weight)
            bits, steps = excess.over_signs()
            split.add_square(penalty.weight / 4, bits, steps)
            forms.append((np.append(vertices, bits), np.append(a, -steps), 0, 0))
            continue
        # On low and low + 1, r² = (2 low + 1) r − low (low + 1).
        slope = (2 * low + 1) * width
        split.add_linear(penalty.weight / 2, vertices, slope * a)
        split.constant += Fraction(penalty.weight) * (low * low - slope * low)
        forms.append((vertices, a, 2 * low, 2 * (low + width)))
        if penalty.is_unit and penalty.b + low + width <= 1:
            covered[np.ix_(penalty.members, penalty.members)] = True
    split.drop_pairs(*np.nonzero(np.triu(ranges.conflicts | covered, 1)))
    for members in cliques(ranges.conflicts & ~covered):
        forms.append((*Penalty(members, np.ones(len(members)), 1, 0).over_signs(), -np.inf, 0))
    cases = _cases([(p.weight, low, width, slack) for p, low, width, slack in chosen if len(slack)])
    return Imposed(
        split.graph(), _rows(size, forms), split.constant, split.doubt, cases, len(chosen)
    )


def _rows(size: int, forms: list[tuple[np.ndarray, np.ndarray, float, float]]) -> Rows:
    row = np.repeat(np.arange(len(forms)), [len(form[0]) for form in forms])
    second = np.concatenate([np.zeros(0, np.int64), *(form[0] for form in forms)])
    weights = np.concatenate([np.zeros(0), *(form[1] for form in forms)])
    lower, upper = np.array([form[2:] for form in forms], float).reshape(-1, 2).T
    rows = Rows.summed(size, row, 0 * second, second, weights, lower, upper)
    spare = (rows.lower <= -rows.reach) & (rows.lower != rows.upper)
    return replace(rows, lower=np.where(spare, -np.inf, rows.lower))


def _cases(wide: list[tuple[float, int, int, np.ndarray]]) -> list[list[Pair]]:
    def paid(steps: tuple[int, ...]) -> float:
        return sum(
            weight * (low + k) ** 2 for (weight, low, *_), k in zip(wide, steps, strict=True)
        )

    choices = sorted(itertools.product(*(range(width + 1) for _, _, width, _ in wide)), key=paid)
    return [
        [
            Pair(0, int(v), 1 if k >> place & 1 else -1)
            for (*_, slack), k in zip(wide, steps, strict=True)
            for place, v in enumerate(slack)
        ]
        for steps in choices
    ]
