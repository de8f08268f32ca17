"""A problem as an LP file that other solvers read too."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from instances.constraints.rounding import Derived, exact_value, operand_errors
from instances.constraints.table import ONE
from instances.errors import InputError
from instances.formats.common import spelled
from instances.formats.common.writing import as_qubo, note_renaming
from instances.formats.programs.lp.headings import KEYWORD
from instances.formats.programs.program import CONSTANT_NAMES
from instances.model import Model
from instances.problem import Problem, model_of

# Names that every LP reader takes; a leading e could pass for an exponent.
SAFE_NAME = re.compile(r"(?![eE]|inf|nan|free$)[A-Za-z_][\w#.]{0,254}", re.ASCII | re.IGNORECASE)
RESERVED = ("subject", "such", "lazy", "user")
LINE_LENGTH = 80  # CPLEX allows 560 characters
NO_SIDE = 10**30  # infinite to other solvers
CONSTANT = CONSTANT_NAMES[0]

Term = tuple[int, int, Any]  # as in Constraints: a linear term has ONE first
Shifts = dict[int, tuple[int, int]]  # x[j] = start + step · the variable that is written

_exact = lru_cache(2**12, typed=True)(exact_value)


def write(problem: Problem, format: str, notices: list[str]) -> list[str]:
    model = model_of(problem)
    if model.penalties is not None:
        raise InputError("this format cannot hold soft constraints; write the format bnb")
    domains = model.all_domains
    stepped = np.flatnonzero(domains.step != 1).tolist()
    shifts = {j: (int(domains.lower[j]), int(domains.step[j])) for j in stepped}
    low = np.where(domains.step == 1, domains.lower, 0)
    high = low + (domains.upper - domains.lower) // domains.step
    _, rows, cols, values, offset = as_qubo(problem, notices)
    names = _names(model.labels, "x", CONSTANT_NAMES if model.domains or offset else ())
    note_renaming(problem, names, notices)
    # Every variable gets a linear term, if only 0, because that fixes their order.
    objective = _sum(zip(rows.tolist(), cols.tolist(), values, strict=True), names, halved=True)
    if offset:  # Gurobi would take a bare number for the name of a variable
        objective.insert(len(names), f"{_signed(offset)} {CONSTANT}")
        names, low, high = [*names, CONSTANT], np.append(low, 1), np.append(high, 1)
    return [
        "Minimize" if problem.sense == "min" else "Maximize",
        *_wrapped(["obj:", *objective]),
        "Subject To",
        *_rows(model, shifts, names, notices),
        *_declarations(low, high, names),
        "End",
    ]


def _rows(model: Model, shifts: Shifts, names: list[str], notices: list[str]) -> Iterator[str]:
    """A range becomes two rows."""
    if (given := model.constraints) is None:
        return
    rows, sides = [], zip(given.lower.tolist(), given.upper.tolist(), strict=True)
    for r, (lower, upper) in enumerate(sides):
        terms, errors = given.terms_of(r), model.side_errors[:, r].tolist()
        is_rounded = any(errors)
        if is_rounded and not _keeps_its_digits(terms, (lower, upper), shifts):
            lower = lower if abs(lower) == math.inf else _exact(lower)[0] - Fraction(errors[0])
            upper = upper if abs(upper) == math.inf else _exact(upper)[0] + Fraction(errors[1])
        relations = _relations(lower, upper)
        terms, limits = _row(terms, list(relations.values()), shifts, is_rounded)
        pieces = _sum(terms, names) or [" ".join(["0", *names[:1]])]
        suffixes = ["_lower", "_upper"] if len(relations) > 1 else [""]
        for relation, limit, suffix in zip(relations, limits, suffixes, strict=True):
            rows.append((f"{given.names[r]}{suffix}", [*pieces, f"{relation} {spelled(limit)}"]))
    wanted = [name for name, _ in rows]
    if (titles := _names(wanted, "c", ["obj"])) != wanted:
        fault = "this format cannot hold the constraints' names"
        notices.append(f"{fault}; they are now c1 to {titles[-1]}")
    for title, (_, pieces) in zip(titles, rows, strict=True):
        yield from _wrapped([f"{title}:", *pieces])


def _keeps_its_digits(terms: list[Term], sides: tuple[Any, Any], shifts: Shifts) -> bool:
    """Whether a row is written with the numbers that it has, so that a reader sees their errors."""
    pairs = {(min(i, j), max(i, j)) for i, j, _ in terms if i not in shifts and j not in shifts}
    is_derived = any(isinstance(v, Derived) for v in (*sides, *(term[2] for term in terms)))
    return len(pairs - {(ONE, ONE)}) == len(terms) and not is_derived


def _relations(lower: Any, upper: Any) -> dict[str, Any]:
    """The finite sides by their relations. A free row gets a side that never binds."""
    sides = {">=": lower, "<=": upper}
    if lower == math.inf or upper == -math.inf:
        return {">=": NO_SIDE}
    if lower == upper:
        return {"=": lower}
    return {r: side for r, side in sides.items() if math.isfinite(side)} or {">=": -NO_SIDE}


def _row(terms: list[Term], sides: list, shifts: Shifts, is_rounded: bool) -> tuple[list, list]:
    """Terms and sides to write. An exact row is made whole if its decimals would not be exact."""
    exact, real = zip(*map(_exact, [*(value for _, _, value in terms), *sides]), strict=True)
    sums = _summed([(i, j, value) for (i, j, _), value in zip(terms, exact, strict=False)], shifts)
    constant = sums.pop((ONE, ONE), 0)
    numbers = [*sums.values(), *(side - constant for side in exact[len(terms) :])]
    numbers = list(map(float, numbers)) if is_rounded or any(real) else _decimal_multiple(numbers)
    return [(*pair, w) for pair, w in zip(sums, numbers, strict=False) if w], numbers[len(sums) :]


def _decimal_multiple(numbers: list[Any]) -> list[Any]:
    decimals = [v for v in numbers if v.denominator > 1]
    are_short = all(exact_value(float(v)) == (v, False) for v in decimals)
    if are_short and not any(operand_errors(list(map(float, decimals)))):
        return numbers
    scale = math.lcm(*(number.denominator for number in numbers))
    return [scale * number for number in numbers]


def _summed(terms: Iterable[Term], shifts: Shifts) -> dict[tuple[int, int], Any]:
    """The coefficient of each pair of written variables. Squares stay, to keep rows convex."""

    def parts(j: int) -> Iterable[tuple[int, int]]:
        return zip((ONE, j), shifts[j], strict=True) if j in shifts else [(j, 1)]

    sums: dict[tuple[int, int], Any] = defaultdict(int)
    for i, j, weight in terms:
        for (u, a), (v, b) in product(parts(i), parts(j)):
            sums[min(u, v), max(u, v)] += weight if a == b == 1 else weight * a * b
    return sums


def _sum(terms: Iterable[Term], names: list[str], *, halved: bool = False) -> list[str]:
    linear, products = [], []
    for i, j, value in terms:
        if i == ONE:
            linear.append(f"{_signed(value)} {names[j]}")
        else:
            products.append(f"{_signed(2 * value if halved else value)} {names[i]} * {names[j]}")
    return [*linear, "+ [", *products, "]/2" if halved else "]"] if products else linear


def _declarations(low: np.ndarray, high: np.ndarray, names: list[str]) -> Iterator[str]:
    is_binary = (low == 0) & (high == 1)
    if others := np.flatnonzero(~is_binary).tolist():
        yield "Bounds"
        yield from (f" {low[j]} <= {names[j]} <= {high[j]}" for j in others)
        yield "General"
        yield from _wrapped([names[j] for j in others])
    yield "Binary"
    yield from _wrapped([names[j] for j in np.flatnonzero(is_binary).tolist()])


def _names(labels: Sequence[Hashable], letter: str, taken: Sequence[str]) -> list[str]:
    """The labels if they are LP names; else the letter and the label or, failing that, 1, 2, ..."""
    names = [f"{letter}{label}" if isinstance(label, int) else label for label in labels]
    safe = [name for name in names if isinstance(name, str) and SAFE_NAME.fullmatch(name)]
    free = {s for s in safe if not KEYWORD.match("\n" + s) and s.lower() not in RESERVED}
    if len(free.difference(taken)) == len(labels):
        return safe
    return [f"{letter}{k + 1}" for k in range(len(labels))]


def _signed(value: Any) -> str:
    return f"{'-' if value < 0 else '+'} {spelled(abs(value))}"


def _wrapped(pieces: list[str]) -> Iterator[str]:
    """As many pieces on each line as fit, and at least one."""
    lines = re.findall(rf"(.{{1,{LINE_LENGTH - 1}}}|[^\t]+)\t", "\t".join([*pieces, ""]))
    return (" " + line.replace("\t", " ") for line in lines)
