"""Detecting the penalty terms of an objective. All that is found here is a guess."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from instances.budget import UNLIMITED, Budget
from instances.canonical import Canonical
from instances.exact import total
from instances.graph import SpinGraph
from instances.penalties.groups import extract_groups, levels_of
from instances.penalties.penalty import Penalty, WeightHints, is_complete_sequence, over_bits
from instances.penalties.rank_one import extract_rows
from instances.penalties.screening import LEAST_PAIRS, field_signs, is_positive

CONFLICT_SHARE = 0.8  # of the couplings that the equalities leave
NOISE = 1e-12  # of the largest coupling


class Structure(NamedTuple):
    """The penalties of the graph that `gauge` has flipped."""

    gauge: np.ndarray
    penalties: list[Penalty]
    conflicts: np.ndarray  # (count, 2): the pairs that pay for being both on
    prices: np.ndarray  # what each of them pays


def detect_penalties(canonical: Canonical, budget: Budget = UNLIMITED) -> Structure:
    graph = canonical.graph
    inner, fields = graph.rows > 0, field_signs(graph)
    gauge = np.ones(graph.size, np.int8)
    if not is_positive(graph.weights[inner]) and is_positive(graph.flipped(fields).weights[inner]):
        gauge = fields
    Q, c, hints = _as_bits(canonical, graph.flipped(gauge))
    noise = NOISE * np.abs(Q).max()
    if rows := extract_rows(Q, c, hints, budget):
        hints = hints._replace(origin=hints.origin - sum(row.weight * row.b**2 for row in rows))
    elif (fields * gauge).sum() < 0:  # as in a vertex cover, where "off" is the rare state
        gauge[1:] *= -1
        Q, c, hints = _as_bits(canonical, graph.flipped(gauge))
    penalties = rows + (extract_groups(Q, c, hints, budget) if is_positive(Q) else [])
    Q[np.abs(Q) <= noise] = 0
    pairs = _conflicts(Q, c, penalties)
    penalties = _with_slack_bits(penalties, ~Q.any(axis=1) & (np.abs(c) <= noise))
    return Structure(gauge, penalties, pairs, Q[*pairs.T])


def _as_bits(canonical: Canonical, graph: SpinGraph) -> tuple[np.ndarray, np.ndarray, WeightHints]:
    signs = np.where(graph.rows == 0, -1, 1)
    energy = total(graph.weights * signs)
    origin = energy + canonical.constant / canonical.unit
    origin = origin if abs(origin) < Fraction(1e200) else Fraction(0)
    unit = float(abs(canonical.unit))
    hints = WeightHints(float(origin), unit, graph.is_half_integral, canonical.is_mirrored)
    return *over_bits(graph), hints


def _conflicts(Q: np.ndarray, c: np.ndarray, penalties: list[Penalty]) -> np.ndarray:
    """The pairs at the weightiest level and above, if they are most of Q and can deter a bit."""
    none, (values, shares) = np.zeros((0, 2), np.int64), levels_of(Q)
    if not len(values) or shares.max() < 0.5:
        return none
    level = values[shares.argmax()]
    pairs = np.argwhere(np.triu(level <= Q))
    if len(pairs) < LEAST_PAIRS or 2 * Q[*pairs.T].sum() < CONFLICT_SHARE * np.abs(Q).sum():
        return none
    if penalties:
        return pairs if level >= 0.9 * min(penalty.weight for penalty in penalties) else none
    gains = -c[pairs]
    deters = (gains.min(axis=1) <= level * (1 + 1e-9)) & (gains.min(axis=1) > 0)
    return pairs if deters.mean() >= 0.5 else none


def _with_slack_bits(penalties: list[Penalty], is_free: np.ndarray) -> list[Penalty]:
    """Bits without a cost in one weighted row are its slack, if they count up from one."""
    rows = np.zeros(len(is_free))
    for penalty in penalties:
        rows[penalty.members] += 1
    found = []
    for penalty in penalties:
        free = (is_free & (rows == 1))[penalty.members]
        steps = np.abs(penalty.a[free])
        is_slack = is_complete_sequence(steps) and steps.max(initial=0) > 1 and not free.all()
        found.append(penalty._replace(slack=tuple(penalty.members[free & is_slack].tolist())))
    return found
