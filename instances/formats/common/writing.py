"""A problem reformulated, in exact arithmetic, as the graph or the QUBO that a format can hold."""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from instances.constraints.polynomial import Polynomial
from instances.constraints.table import ONE
from instances.model import Model
from instances.problem import Problem, model_of
from instances.reals import KEPT_DIGITS

Part = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns and integer numerators


class Reformulation(NamedTuple):
    """offset + Σ values · p(rows, cols), with sorted pairs. A linear term has the row ONE."""

    n: int
    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray  # objects that `spelled` writes: floats, and Fractions that are decimals
    offset: float | Fraction


def as_qubo(problem: Problem, notices: list[str]) -> Reformulation:
    """The objective with 0 and 1 for each spin or side of a cut, and with all n linear terms.

    In general, x = start + step · y for the variable y that is written.
    """
    model = model_of(problem)
    (i, j, w, denominator), (lower, upper, step) = Polynomial.of(model.terms), model.all_domains
    w, start = w.astype(object), np.where(step == 1, 0, lower)
    is_binary = np.append((lower >= start) & (upper <= start + step), False)
    start, step = np.append(start, 0), np.append(step, 1)  # for ONE
    if model.terms.kind == "cut":  # [s ≠ t] = (1 − st) / 2
        i, j, w = np.append(i, ONE), np.append(j, ONE), np.append(-w, w.sum())
        denominator *= 2
        notices.append("the graph was written as a QUBO, with x = 1 for one side of the cut")
    elif (step != 1).any():
        notices.append("the spins were written as 0/1 variables, with x = 1 for the spin +1")
    one, parts = np.full(len(w), ONE), []
    for (u, a), (v, b) in product([(i, step[i]), (one, start[i])], [(j, step[j]), (one, start[j])]):
        at = (a != 0) & (b != 0)
        parts.append((np.where((u == v) & is_binary[u], ONE, u)[at], v[at], w[at] * a[at] * b[at]))
    return _summed(model, model.terms.n, parts, denominator, notices)


def as_cut(problem: Problem, notices: list[str]) -> Reformulation:
    """The problem as a cut. Linear terms become edges to one more vertex."""
    terms = (model := model_of(problem)).terms
    i, j, w, denominator = Polynomial.of(terms)
    w, is_linear, extra = w.astype(object), i == ONE, np.full(len(w), n := terms.n)
    i, constant = np.where(is_linear, extra, i), 0
    if terms.kind == "cut":
        parts = [(i, j, w)]
    elif terms.kind == "spin":  # sᵢsⱼ = 1 − 2[sᵢ ≠ sⱼ], and the extra vertex has the spin −1
        w = np.where(is_linear, -w, w)
        parts, constant, n = [(i, j, -2 * w)], w.sum(), n + bool(terms.linear.any())
    else:  # 2xᵢxⱼ = xᵢ + xⱼ − [xᵢ ≠ xⱼ], and xᵢ = [i is opposite the extra vertex]
        i, denominator, n = np.where(is_linear, j, i), 2 * denominator, n + 1
        parts = [(i, j, -w), (i, extra, w), (j, extra, w)]
    if n > terms.n:
        notices.append(f"vertex {n} was added to the graph: x = 1 on the side opposite to it")
    elif terms.kind == "spin":
        notices.append("the spins were written as a graph, whose two sides are +1 and -1")
    parts = [(a[a != b], b[a != b], numerators[a != b]) for a, b, numerators in parts]
    return _summed(model, n, parts, denominator, notices, constant)


def note_renaming(problem: Problem, labels: Sequence[Hashable], notices: list[str]) -> None:
    if problem.labels != tuple(labels):
        notices.append(
            f"this format cannot hold the labels: the variables are now {labels[0]} to "
            f"{labels[-1]}, in the same order (the format bnb keeps labels)"
        )


def _summed(
    model: Model, n: int, parts: list[Part], denominator: int, notices: list[str], constant: int = 0
) -> Reformulation:
    i, j, numerators = map(np.concatenate, zip(*parts, strict=True))
    size, low, high = model.terms.n + 2, np.minimum(i, j) + 1, np.maximum(i, j) + 1
    keys, slot = np.unique(low * size + high, return_inverse=True)
    sums = np.zeros(len(keys), object)
    np.add.at(sums, slot, numerators)
    rows, cols = np.array(np.divmod(keys, size)) - 1
    kept = (cols != ONE) & ((rows == ONE) | (sums != 0))
    offset = Fraction(constant + sums[cols == ONE].sum(), denominator) + model.offset
    in_full = model.terms.residues is not None or model.domains is not None
    values = {total: _writable(Fraction(total, denominator), in_full) for total in set(sums[kept])}
    stated, exact = _writable(offset, in_full)
    if not (exact and all(fits for _, fits in values.values())):
        notices.append(
            "some coefficients have no short decimal form and were rounded, so objective values "
            "may differ in their last digits (the format bnb is exact)"
        )
    written = np.array([values[total][0] for total in sums[kept]], object)
    return Reformulation(n, rows[kept], cols[kept], written, stated)


def _writable(number: Fraction, in_full: bool) -> tuple[float | Fraction, bool]:
    """What to write for a number, and whether that is the number itself.

    Without `in_full`, a number that is no decimal of 30 digits gets only those of a float.
    """
    if number.denominator == 1:
        return (float(number) if abs(number) < 2**50 else number), True
    decimal = Fraction(KEPT_DIGITS.divide(number.numerator, number.denominator))
    return (decimal if in_full or decimal == number else float(number)), decimal == number
