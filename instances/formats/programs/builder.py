"""From a program to a problem that can be solved: bounded integers, an objective and rows."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import compress
from operator import sub

import numpy as np

from instances.constraints.given.implied_bounds import with_implied_bounds
from instances.constraints.numbers import number_array
from instances.constraints.rounding import Derived
from instances.constraints.table import LARGEST_BOUND, ONE, Constraints, Domains
from instances.errors import InputError, brief
from instances.formats.common import spelled
from instances.formats.common.limits import check_variables
from instances.formats.common.numbers import EXACT_INTEGERS, TOO_LONG
from instances.formats.programs.numbers import Limit, derive, exceeds, row_number, whole_limit
from instances.formats.programs.program import CONSTANT_NAMES, OBJECTIVE, Products, Program
from instances.intake import Entries, Labels
from instances.model import Model
from instances.modelling.bounding import bound_integers
from instances.modelling.draft import Draft
from instances.modelling.rewriting import Removed, rewritten
from instances.reals import Reals


def reading_of(program: Program, objective: str, notices: list[str]) -> Model:
    """`objective` describes it in words, with {} for the domain."""
    check_variables(len(program.labels), "the file")
    program.names = [f"c{k}" if n in (None, "") else n for k, n in enumerate(program.names, 1)]
    if len(infinite := np.flatnonzero((program.lower == math.inf) | (program.upper == -math.inf))):
        name = brief(program.names[infinite[0]])
        raise InputError(f"constraint {name} asks for an infinite value; check its side's sign")
    for j in np.flatnonzero(program.low == 1).tolist():
        program.integer[j] &= not (program.labels[j] in CONSTANT_NAMES and program.high[j] == 1)
    try:
        return _reading(program, objective, notices)
    except OverflowError:
        raise InputError("a constraint has a number that is too large for a float") from None


def _reading(given: Program, objective: str, notices: list[str]) -> Model:
    program, is_changed, defined, steps = given, np.zeros(len(given.names), bool), [], []
    if is_rewritten := bool(given.higher or given.logic or not given.integer.all()):
        draft = rewritten(given, notices)
        (program, is_changed), steps = draft.closed(), draft.removed
        defined = list(draft.defines.values())
    kept, terms = program.integer, program.terms
    index = np.append(np.cumsum(kept) - 1, ONE)
    terms = terms._replace(first=index[terms.first], second=index[terms.second])
    labels = program.labels if kept.all() else tuple(compress(program.labels, kept))

    parts = [_rows(program, terms, is_changed, notices), _empty_domain_rows(program, notices)]
    rows = replace(Constraints.joined(parts), defined=tuple(index[defined].tolist()))
    rows, domains, level = _with_domains(program, given.integer, rows, notices)
    removed = Removed(given, kept, steps, level) if is_rewritten or level is not None else None
    is_binary = (domains.lower >= 0) & (domains.upper <= 1)
    own = terms.take(terms.row == OBJECTIVE)
    offset = own.reals.take(own.first == ONE).total()
    # A bound that the rows imply may move with their tolerance.
    stays_binary = is_binary if rows.implied is None else is_binary & ~rows.implied.any(axis=0)
    entries, linear = _objective(own.take(own.first != ONE), labels, stays_binary)
    is_plain = is_binary[: len(labels) - rows.auxiliaries].all()
    words = objective.format("{0, 1}" if is_plain else "bounded integers")
    stated = entries.terms("binary", linear), labels, offset, program.sense, words
    return Model(*stated, constraints=rows, domains=domains, removed=removed)


def _objective(terms: Products, labels: Labels, is_binary: np.ndarray) -> tuple[Entries, Reals]:
    """The products and the linear terms. A binary's linear term is stored as its square."""
    is_linear = terms.second == ONE
    apart = is_linear & ~is_binary[terms.first]
    sums: dict[int, Fraction] = defaultdict(Fraction)
    for _, j, _, number in terms.take(apart).listed():
        sums[j] += number
    linear = Reals.exactly(list(sums.values())).placed(np.array(list(sums), int), len(labels))
    second = np.where(is_linear, terms.first, terms.second)
    return Entries(labels, terms.first, second, *terms.reals).take(~apart), linear


def _rows(
    program: Program, terms: Products, is_changed: np.ndarray, notices: list[str]
) -> Constraints:
    """The constraints, without those that rewriting made redundant."""
    terms = terms.take(terms.row != OBJECTIVE)
    lower, upper = program.lower.copy(), program.upper.copy()
    constant = terms.first == ONE
    for r, _, _, number in terms.take(constant).listed():
        lower[r], upper[r] = derive(sub, lower[r], number), derive(sub, upper[r], number)
    folded, terms = terms.row[constant], terms.take(~constant)
    left = np.bincount(terms.row, minlength=len(lower))
    is_free = (lower == -math.inf) & (upper == math.inf)
    is_redundant = np.where(left, is_free, (lower <= 0) & (upper >= 0))
    kept = ~(is_redundant & (is_changed | (np.bincount(folded, minlength=len(lower)) > 0)))
    order = np.argsort(terms.row, kind="stable")
    terms = terms.take(order[kept[terms.row[order]]])
    row, first, second = terms[:3]
    first, second = np.where(second == ONE, (second, first), (first, second))
    values = _row_values(terms, any(notice.endswith(TOO_LONG) for notice in notices))
    lower, upper = _row_numbers(lower[kept]), _row_numbers(upper[kept])
    names = tuple(compress(program.names, kept))
    return Constraints((np.cumsum(kept) - 1)[row], first, second, values, lower, upper, names)


def _row_values(terms: Products, is_overlong: bool) -> np.ndarray:
    """`row_number` of each coefficient.

    That is its float, unless it was derived, is 2^53 or more, or has more digits than a float.
    """
    values, residues = terms.reals
    needs_exact = terms.is_derived
    if residues is not None:
        needs_exact |= (residues != 0) & (is_overlong | (np.abs(values) >= EXACT_INTEGERS))
    numbers = _row_numbers([number for *_, number in terms.take(needs_exact).listed()])
    values = values.astype(numbers.dtype)
    values[needs_exact] = numbers
    return values


def _row_numbers(numbers: Sequence[Limit] | np.ndarray) -> np.ndarray:
    """`row_number` of each. Equal numbers share that work, unless their errors differ."""
    keys = [(n, n.error if type(n) is Derived else None) for n in numbers]
    places = {key: k for k, key in enumerate(set(keys))}
    distinct = number_array(row_number(number) for number, _ in places)
    return distinct[np.fromiter(map(places.__getitem__, keys), int, len(keys))]


def _empty_domain_rows(program: Program, notices: list[str]) -> Constraints:
    """The row 0 ≥ 1 for each continuous variable whose bounds admit no value."""
    low, high = program.low, program.high
    crossed = low > high
    crossed[crossed] = list(map(exceeds, low[crossed], high[crossed]))
    empty = np.flatnonzero(crossed | (low == math.inf) | (high == -math.inf))
    if len(empty):
        notices.append(str(program.refusal(empty[0], "has bounds that admit no value")))
    gone = empty[~program.integer[empty]]
    return Constraints.of((f"the range of {program.labels[j]}", [], 1, math.inf) for j in gone)


def _with_domains(
    program: Program, is_declared: np.ndarray, rows: Constraints, notices: list[str]
) -> tuple[Constraints, Domains, Fraction | None]:
    """Whole bounds, and the level of `bound_integers`. A huge bound stands for none."""
    kept, level = np.flatnonzero(program.integer), None
    lows, highs = program.low[kept], program.high[kept]
    others = np.flatnonzero((lows != 0) | (highs != 1)).tolist()
    low, high = lows.tolist(), highs.tolist()
    for k in others:
        if exceeds(low[k], high[k]):
            low[k], high[k] = 1, 0
        low[k], high[k] = whole_limit(low[k], -1), whole_limit(high[k], 1)
    implied = with_implied_bounds(rows, low, high)
    if any(math.isinf(high[k] - low[k]) for k in others):
        level = bound_integers(draft := Draft(program))
        low, high, implied = [draft.low[j] for j in kept], [draft.high[j] for j in kept], rows
    for k in others:
        if max(abs(low[k]), abs(high[k])) > LARGEST_BOUND:
            side = "a lower" if abs(low[k]) > LARGEST_BOUND else "an upper"
            cause = "no solution was found to bound it by the objective"
            cause = cause if level is None else "neither the rows nor the objective bound it"
            what = "an unbounded integer" if is_declared[kept[k]] else "continuous and unbounded"
            fault = f"is {what}, and {cause}: give it {side} bound within ±2^52"
            raise program.refusal(kept[k], fault)
    if level is not None:
        notices.append(f"unbounded integers were bounded by the objective value {spelled(level)}")
    return implied, Domains.between(low, high, 1 + np.isin(kept, program.spins)), level
