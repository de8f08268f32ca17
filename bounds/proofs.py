"""What an oracle hands over so that a checker can derive its bound.

A proof speaks of the node's own z = (1, x), its weights and its reduced rows, and bounds the
objective less the offset. The checker believes none of it: poor numbers give a poor bound.
A leaf whose arrays need no conversion may be a `Step`, as docs/storage.md lists them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from instances.reduction import Reduction, Step


class DualProof(NamedTuple):
    """Data from which a checker derives a bound on ½ z'Hz.

    Row k of `cuts` lists literals ±(v + 1), padded with zeros, that add up to an integer vector
    bₖ with an odd sum, so (bₖ'z)² ≥ 1. With S = H/2 − Σ multipliers[k] bₖbₖ' − Diag(diagonal)
    positive definite, ½ z'Hz ≥ Σ multipliers + Σ diagonal.
    """

    cuts: np.ndarray  # int16
    multipliers: np.ndarray  # float64, none negative
    diagonal: np.ndarray  # float64


class Trivial(NamedTuple):
    """The bound is −Σ |weights|."""


class Exhaustion(NamedTuple):
    """A checker tries all feasible points: of a small node, or by meeting in the middle."""


class Products(NamedTuple):
    """Σₖ multipliers[k] · f(z) · g(z) ≥ 0, where f and g are the `forms` numbered pairs[k].

    The form (source, sign, level) is sign · (a'z − level · z₀). For a source r ≥ 0, a holds the
    weights of the linear row r; for the source −1 − j, a'z is zⱼ. So z₀ is (−1, 1, 0), z₀ + zⱼ is
    (−1 − j, 1, −1), z₀ − zⱼ is (−1 − j, −1, 1), and an upper side is (r, −1, upper[r]).

    Either both forms are non-negative at feasible points, or they are a split: one source, one
    sign, and no value of a'z strictly between the levels. Those values are Σ a + 2 gcd(a) · ℤ,
    within ± Σ |a| and the row's sides.

    A multiplier may be negative only on a conflict: two forms z₀ ± zⱼ of different j > 0, where
    the least or greatest activity of one linear row shows that their product is always zero.
    """

    forms: np.ndarray  # int64, three columns
    pairs: np.ndarray  # integers, two columns
    multipliers: np.ndarray  # float64


class ConstrainedProof(NamedTuple):
    """A DualProof that may use the rows. Every part is optional.

    Take from ½ z'Hz the products, and y[r] · (row r's activity − its side) for y =
    `row_multipliers`, with the lower side where y[r] > 0 and the upper where y[r] < 0. Write what
    is left as z'Cz, with C symmetric: a product fg takes (fg' + gf') / 2, diagonal included, and
    y[r] · side goes to C₀₀.

    With `dual`, the bound is Σ dual.multipliers + Σ dual.diagonal, if
    S = C − Σ dual.multipliers[k] bₖbₖ' − Diag(dual.diagonal) is positive semidefinite on the
    null space of the linear equality rows. Their multipliers are the checker's to find.
    Without `dual`, it is trace(C) − Σ |Cᵢⱼ| over i ≠ j, and no dense matrix is formed.
    """

    dual: DualProof | None = None
    products: Products | None = None
    row_multipliers: np.ndarray | None = None  # float64, one for each row, linear or not


class Enclosure(NamedTuple):
    """A checker factors the slack S of `dual`, and tries the points where z'Sz leaves room below
    `target`. The factorisation follows `order`, and the search sets its last sign first.
    """

    dual: DualProof | ConstrainedProof
    order: np.ndarray  # all signs, z₀ too
    target: float


class Refutation(NamedTuple):
    """No point meets this row: none of Σ w + 2 gcd(w) · ℤ within ± Σ |w| is between its sides."""

    row: int


class EliminationOrder(NamedTuple):
    """The checker minimises over the signs in this order, one at a time, and ignores the rows.

    Its table is over the frontier: the later neighbours of those so far. Omitted signs go last.
    """

    order: np.ndarray  # integers


class Patch(NamedTuple):
    """Σ weights · z[rows] · z[cols] on some of the node's signs, and an order to eliminate them."""

    order: np.ndarray  # integers, as are rows and cols
    rows: np.ndarray
    cols: np.ndarray
    weights: np.ndarray  # float64


class Decomposition(NamedTuple):
    """The bound is the sum of the parts' minima, less |w − the parts' weights| for each pair."""

    parts: Sequence[Patch]


class CyclePacking(NamedTuple):
    """Multiples of odd-cycle inequalities, which need no dense matrix.

    Cycle k has the edges starts[k] : starts[k + 1], in any order. They meet every vertex an even
    number of times and their `signs` multiply to −1, so Σ sign · z[first] · z[second] is at most
    their number less 2. Add multipliers[k] · sign to the weight w of each edge: the bound is
    −Σ |w| − Σ multipliers[k] · (length − 2). In a frustrated cycle, sign = −sign(w).
    """

    starts: np.ndarray  # integers, as are first and second
    first: np.ndarray
    second: np.ndarray
    signs: np.ndarray  # ±1
    multipliers: np.ndarray  # float64, none negative


class PackingProof(NamedTuple):
    """Cycles, then the dual of a T-join, and for the rest a DualProof's `diagonal` or none."""

    cycles: CyclePacking
    edges: ArrayLike = ()  # integers: (first, second, sign, face, face) in each line
    costs: ArrayLike = ()  # int64 multiples of `unit`, as are the potentials
    potentials: ArrayLike = ()
    unit: float = 1.0
    diagonal: ArrayLike = ()


@dataclass(frozen=True, eq=False)
class Ranges:
    """Bounds on the variables of a Linearisation, within which some cuts were derived."""

    bounds: np.ndarray  # two lines


class Derivation(NamedTuple):
    """How a checker repeats a cut within `box`. docs/storage.md says what each rule reads."""

    box: Ranges
    rule: str
    premises: Sequence["Inequality"]
    integers: Any
    reals: Any = ()


@dataclass(eq=False, slots=True, weakref_slot=True)
class Inequality:
    """lower ≤ Σ values · x[columns] ≤ upper, in integers, over the columns of a Linearisation."""

    columns: np.ndarray  # int32
    values: np.ndarray  # float64
    lower: float
    upper: float
    derivation: Derivation | int | None  # or the number of the row that it is, over its gcd


class Linearisation(Protocol):
    """Columns for the signs z that `reduction` leaves of a block: variables, then products.

    Variable j is Σ 2ᵖ (1 + z[starts[j] + p]) / 2 over its bits p. Costs count in `unit`.
    """

    reduction: Reduction
    starts: np.ndarray
    factors: np.ndarray  # two variables for each product
    unit: float


class LinearProof(NamedTuple):
    """Multiples of rows to take from the objective: on the lower side if positive, else upper."""

    program: Linearisation
    rows: Sequence[Inequality]
    multipliers: np.ndarray  # float64
    refutes: bool  # take the objective as zero: a positive bound then shows that the node is empty


ByMultipliers = DualProof | ConstrainedProof | CyclePacking | PackingProof | LinearProof
ByRepetition = Exhaustion | Enclosure | EliminationOrder | Decomposition
Proof = ByMultipliers | ByRepetition | Step | Refutation | Trivial
