"""The linearisation of a node: integer variables, a column for each product, and rows over both."""

import math
from fractions import Fraction

import numpy as np

from bounds.common.linearisation.matrix import Matrix, activities, selected
from bounds.proofs import Inequality
from instances.exact import float_below
from instances.graph import SpinGraph
from instances.rows import Rows
from instances.sparse_problem import SparseProblem
from instances.structure.feasibility import rows_of

MOST_BITS = 24  # of one variable, so that the product of two is exact
COST_BITS = 100  # of the total weight, which the objective keeps while it is rewritten


class Program:
    """Minimise constant + cost'x over the integers x in `box` that meet `matrix`.

    Variable j is Σ 2ᵖ (1 + z[starts[j] + p]) / 2 over its bits p. The `size` variables come first
    in x, and then the product of each pair in `factors`. At every point of the node, the
    objective is at most the node's own, and short of it only by rounding.
    """

    def __init__(self, problem: SparseProblem, binary_factors: bool = False) -> None:
        graph, rows = problem.graph, rows_of(problem)
        self.reduction, self.total = problem.reduction, problem.total
        self.shift, self.unit, self.error = problem.shift, problem.unit, problem.error

        first, second = np.append(rows.first, graph.rows), np.append(rows.second, graph.cols)
        self.starts = variable_starts(graph, rows)
        if binary_factors:  # an integer that occurs in a product stays a set of bits
            self.starts = np.union1d(self.starts, [first[first > 0], second[first > 0]])
        self.size, widths = len(self.starts) - 1, np.diff(self.starts)
        self.owners = np.repeat(np.arange(-1, self.size), np.append(1, widths))  # of each sign
        self.places = np.arange(graph.size) - self.starts[self.owners]
        keys = self.owners[first] * self.size + self.owners[second]
        self.pairs = np.unique(keys[self._is_product(first, second)])
        self.factors = np.column_stack(np.divmod(self.pairs, self.size))
        self.width = self.size + len(self.pairs)

        self.box = np.zeros((2, self.width))
        self.box[1, : self.size] = 2.0**widths - 1
        self.box[1, self.size :] = self.box[1, self.factors].prod(axis=1)
        self._set_objective(problem)
        self._set_rows(rows)

    def _is_product(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether a term joins the lowest bits of two variables, or the lowest two of one."""
        same = self.owners[first] == self.owners[second]
        return (first > 0) & (self.places[first] == 0) & (self.places[second] == same)

    def _rewritten(
        self, count: int, row: np.ndarray, first: np.ndarray, second: np.ndarray, w: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """`count` sums of w · z[first] · z[second] over x: (row, column, coefficient, constants).

        The lowest bits tell all. With z = 2b − 1, a term has 4w on its product of bits, −2w on
        each bit and w as its constant. The square of a variable has 4b₀b₁ + b₀ among its terms.
        """
        a, b, linear = self.owners[first], self.owners[second], first == 0
        is_product = self._is_product(first, second)
        is_square = is_product & (a == b)
        on_first, on_second = ~linear & (self.places[first] == 0), self.places[second] == 0
        products = self.size + np.searchsorted(self.pairs, a * self.size + b)
        parts = [
            (on_first, a, np.where(is_square, -3, -2)),
            (on_second, b, np.where(linear, 2, -2)),
            (is_product, products, np.where(is_square, 1, 4)),
        ]
        keys = np.concatenate([row[on] * self.width + column[on] for on, column, _ in parts])
        keys, slots = np.unique(keys, return_inverse=True)
        sums, constants = np.zeros(len(keys), w.dtype), np.zeros(count, w.dtype)
        np.add.at(sums, slots, np.concatenate([w[on] * factor[on] for on, _, factor in parts]))
        np.add.at(constants, row, np.where(linear, -w, w))
        return *np.divmod(keys[sums != 0], self.width), sums[sums != 0], constants

    def _set_objective(self, problem: SparseProblem) -> None:
        """Rewrite it in Python's integers, and take all that is rounded from the constant."""
        graph = problem.graph
        exponent = COST_BITS - math.frexp(graph.total)[1]
        whole, grid = np.frompyfunc(int, 1, 1), Fraction(2) ** -exponent
        terms = graph.rows, graph.cols, whole(np.ldexp(graph.weights, exponent))
        _, columns, exact, (constant,) = self._rewritten(1, 0 * graph.rows, *terms)
        self.cost = np.zeros(self.width)
        self.cost[columns] = np.ldexp(exact.astype(float), -exponent)
        excess = np.maximum(whole(np.ldexp(self.cost[columns], exponent)) - exact, 0)
        lost = (excess * whole(self.box[1, columns])).sum() + int(4 * self.box[1].sum())
        self.constant = float_below((constant - lost) * grid + Fraction(problem.offset))

    def _set_rows(self, rows: Rows) -> None:
        """Divide each row by its gcd. One over a single variable becomes a bound."""
        given = rows.row, rows.first, rows.second, rows.weights.astype(np.int64)
        row, columns, values, constants = self._rewritten(len(rows), *given)
        divisors = np.zeros(len(rows), np.int64)
        np.gcd.at(divisors, row, values)
        divisors[divisors == 0] = 1
        sides = np.array([-rows.lower, rows.upper])
        whole = sides.clip(-1e18, 1e18).astype(np.int64) + np.array([constants, -constants])
        lower, upper = np.where(np.isfinite(sides), whole // divisors, sides) * [[-1], [1]]
        starts = np.searchsorted(row, np.arange(len(rows) + 1))
        values = (values // divisors[row]).astype(float)
        matrix = Matrix(starts, columns.astype(np.int32), values, lower, upper)

        is_bound = (np.diff(starts) == 1) & rows.is_live
        is_bound[is_bound] = columns[starts[:-1][is_bound]] < self.size
        _, own, signs, lower, upper = selected(matrix, is_bound)
        np.maximum.at(self.box[0], own, np.where(signs > 0, lower, -upper))
        np.minimum.at(self.box[1], own, np.where(signs > 0, upper, -lower))
        kept = rows.is_live & ~is_bound
        self.matrix = starts, columns, values, lower, upper = selected(matrix, kept)
        parts = map(slice, starts[:-1], starts[1:]), lower, upper, np.flatnonzero(kept).tolist()
        self.rows = [
            Inequality(columns[k], values[k], *rest) for k, *rest in zip(*parts, strict=True)
        ]

    def completed(self, variables: np.ndarray) -> np.ndarray | None:
        """The columns for integer values of the variables, or None if they break a row."""
        x = np.append(variables, variables[self.factors[:, 0]] * variables[self.factors[:, 1]])
        sums = activities(self.matrix, x)
        return x if ((self.matrix.lower <= sums) & (sums <= self.matrix.upper)).all() else None

    def signs(self, variables: np.ndarray) -> np.ndarray:
        """z for integer values of the variables."""
        bits = variables.astype(np.int64)[self.owners[1:]] >> self.places[1:] & 1
        return np.append(1, 2 * bits - 1).astype(np.int8)


def matrix_of(rows: list[Inequality]) -> Matrix:
    starts = np.cumsum([0, *(len(row.columns) for row in rows)])
    columns = np.concatenate([np.empty(0, np.int32), *(row.columns for row in rows)])
    values = np.concatenate([np.empty(0), *(row.values for row in rows)])
    sides = [row.lower for row in rows], [row.upper for row in rows]
    return Matrix(starts, columns, values, *(np.array(side, float) for side in sides))


def variable_starts(graph: SpinGraph, rows: Rows) -> np.ndarray:
    """Where each run of signs begins that acts as the bits of one integer; then `size`.

    z[v + 1] is the bit above z[v] if all its other terms have exactly twice the weight. Every sum
    is then a polynomial of the integer, whether or not the user's model had one.
    """
    row = np.append(rows.row, np.full(len(graph.rows), len(rows)))  # the objective is last
    first, second = np.append(rows.first, graph.rows), np.append(rows.second, graph.cols)
    size, weights = graph.size, np.append(rows.weights, graph.weights)
    own, other = np.append(first, second), np.append(second, first)
    cells, weights = (np.tile(row, 2) * size + other) * size + own, np.tile(weights, 2)
    below, above = (own > 0) & (other != own + 1), (own > 1) & (other != own - 1)
    cells, slots = np.unique(np.append(cells[below], cells[above] - 1), return_inverse=True)
    differences = np.bincount(slots, np.append(2 * weights[below], -weights[above]), len(cells))
    is_first = np.ones(size + 1, bool)
    is_first[cells % size + 1] = False
    is_first[cells[differences != 0] % size + 1] = True
    vertices = np.arange(size + 1)
    places = vertices - np.maximum.accumulate(vertices * is_first)
    return np.flatnonzero(places % MOST_BITS == 0)[1:]
