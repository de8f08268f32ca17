"""Constraints as users write them."""

import itertools
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse

from bnb import InputError, LinearConstraint, Problem, QuadraticConstraint
from instances.problem import model_of

BASE = Problem.from_qubo({("a", "a"): -4, ("b", "b"): -3, ("c", "c"): -2, ("a", "b"): 1})
POINTS = list(itertools.product((0, 1), repeat=3))
A = np.array([[1, 2, 0], [0, -1, 3]])
Q = np.array([[1, 2, 0], [1, 0, 0], [0, -3, 0]])


def feasible(*constraints):
    problem = BASE.subject_to(*constraints)
    return [x for x in POINTS if not problem.violations(x)]


@pytest.mark.parametrize(
    "form",
    [
        A,
        A.tolist(),
        scipy.sparse.csc_array(A),
        scipy.sparse.dok_matrix(A),
        pd.DataFrame(A, columns=[*"abc"])[[*"cab"]],
        [{"b": 2, "a": 1}, pd.Series({"c": 3, "b": -1})],
    ],
    ids=lambda form: type(form).__name__,
)
def test_every_form_of_a_matrix_gives_the_same_rows(form):
    truth = [x for x in POINTS if 1 <= A[0] @ x <= 2 and A[1] @ x <= 2]
    assert feasible(LinearConstraint(form, [1, None], 2)) == truth
    assert feasible([scipy.optimize.LinearConstraint(A, [1, -np.inf], 2)]) == truth


@pytest.mark.parametrize(
    "form",
    [
        Q,
        scipy.sparse.csr_array(Q),
        pd.DataFrame(Q, [*"abc"], [*"abc"])[[*"bca"]],
        {("a", "a"): 1, ("a", "b"): 2, ("b", "a"): 1, ("c", "b"): -3},
    ],
    ids=lambda form: type(form).__name__,
)
def test_every_form_of_a_quadratic_row(form):
    truth = [x for x in POINTS if 1 <= x @ Q @ x + x[2] <= 2]
    assert feasible(QuadraticConstraint(form, {"c": 1}, 1, 2)) == truth
    rows = BASE.subject_to(QuadraticConstraint(form, [0, 0, 1], 1, 2)).constraints
    assert feasible(*rows) == truth


@pytest.mark.parametrize(
    ("row", "side", "points", "tolerance"),
    [
        ([0.1, 0.2, 0.3], 0.3, [(0, 0, 1), (1, 1, 0)], 0),
        ([1.0000000001, 1, 5], 2, [], 0),
        ([2**60, 1, 2], 2**60 + 1, [(1, 1, 0)], 0),
        ([Fraction(1, 3), Fraction(2, 3), Decimal("1.00000000000000000001")], 1, [(1, 1, 0)], 0),
        ([1 / 3, 1 / 3, 1 / 3], 1, [(1, 1, 1)], 1e-9),
        ([0.1, 0.2, 1], 0.1 + 0.2, [(1, 1, 0)], 1e-9),
    ],
)
def test_decimals_hold_exactly_and_reals_to_the_tolerance(row, side, points, tolerance):
    assert feasible(constraint := LinearConstraint(row, side, side)) == points
    assert model_of(BASE.subject_to(constraint)).feasibility_tolerance == tolerance


def test_violations_have_names_and_amounts():
    frame = pd.DataFrame(A, ["north", "south"], [*"abc"])
    problem = BASE.subject_to(
        LinearConstraint([0.1, 0.2, 0.4], upper=0.5, name="budget"),
        LinearConstraint(A, upper=1, name="both"),
        LinearConstraint(frame, upper=pd.Series({"south": 9, "north": 0})),
    ).subject_to(LinearConstraint([1, 0, 0], 4), LinearConstraint({"a": 1}, 2, name="budget"))
    assert pickle.loads(pickle.dumps(problem)).violations([1, 1, 1]) == {
        "budget": 0.2,
        "both[0]": 2,
        "both[1]": 1,
        "north": 3,
        "c5": 3,
        "budget (row 6)": 1,
    }
    first = problem.constraints[0]
    assert (first.A, first.upper, first.name) == ({"a": 0.1, "b": 0.2, "c": 0.4}, 0.5, "budget")
    assert len(problem.constraints) == 7 and BASE.constraints == () and not BASE.violations([1] * 3)


def test_a_constraint_keeps_copies():
    row, side = np.ones(3), np.array([1.0])
    constraint = LinearConstraint(row, upper=side)
    row[:], side[:] = 0, 9
    assert len(feasible(constraint)) == 4


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: LinearConstraint([1, 1], 0), "2 columns, but the problem has 3"),
        (lambda: LinearConstraint({"z": 1}, 0, name="k"), "'k': A names 'z'"),
        (lambda: LinearConstraint([1, np.nan, 1], 0), r"A\[1\] must be finite"),
        (lambda: LinearConstraint({"a": "1"}, 0), r"A\['a'\] must be a real number"),
        (lambda: LinearConstraint(3, 0), "a vector or a matrix"),
        (lambda: LinearConstraint(A, [1, 2, 3]), "one number or 2"),
        (lambda: LinearConstraint(A, upper=np.nan), "upper must be a real number"),
        (lambda: LinearConstraint(A, [0, 2], 1), "admit no number in row 1"),
        (lambda: QuadraticConstraint(A, upper=1), "square"),
        (lambda: QuadraticConstraint(Q, A), "one row"),
        (lambda: QuadraticConstraint({"a": 1}), "pair"),
        (lambda: scipy.optimize.Bounds(0, 1), "not Bounds"),
    ],
)
def test_bad_constraints_are_refused_with_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        BASE.subject_to(make())
