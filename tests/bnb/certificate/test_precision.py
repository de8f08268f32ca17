"""What the data mean to the checker, in both versions of the format."""

import itertools
import math
from decimal import Decimal

import numpy as np
import pytest

import bnb
from bnb import Problem
from tests.bnb.certificate.drafts import STORED, certified, optimum, rejection, resealed

COSTS = np.array([7, 2, 9, 4, 8, 1, 3, 6, 5])


def assignment(costs, forbidden):
    """3 × 3, with the one-hot penalty 100 and one forbidden cell."""
    A = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    Q = 100 * (A.T @ A - 4 * np.eye(9)) + np.diag(costs)
    Q[0, 0] = forbidden
    return Problem.from_qubo(Q, offset=600)


def real_cut():
    pairs = itertools.combinations(range(16), 2)
    return Problem.from_edges((u, v, ((u * u + 5 * v) % 11 - 4) / 7) for u, v in pairs)


CANCELLING = Problem.from_qubo({(0, 0): -(2.0**60)}, offset=2.0**60)
LONG_DECIMAL = Problem.from_qubo({(0, 0): -549755813888.002}, offset=549755813888)


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (CANCELLING, 0),
        (LONG_DECIMAL, -0.002),
        (assignment(COSTS, 1e15), 6),
        (Problem.from_qubo({(0, 0): -(2**70) - 1, (1, 1): 2**70, (0, 1): -1}, offset=2**70), -1),
        (Problem([[0, 0.123456789], [0.123456789, 0]]), -0.123456789),
    ],
)
def test_integers_and_decimals_of_any_size_are_exact(problem, value, file):
    for presolve in (True, False):
        verdict = certified(problem, file, presolve=presolve)
        assert verdict.optimal and verdict.tolerance == 0
        assert verdict.objective == verdict.bound == value


def test_a_huge_term_does_not_blur_real_costs(file):
    verdict = certified(assignment(COSTS / 7, 1e13), file)
    assert verdict.optimal and math.isclose(verdict.objective, 6 / 7) and verdict.tolerance < 1e-9


def test_digits_beyond_a_float_are_counted_and_name_the_problem(file):
    weights = [Decimal(f"1.0000000000000000{k}") for k in (1, 2, 3)]
    edges = [(k, (k + 1) % 3, weight) for k, weight in enumerate(weights)]
    assert 0 < certified(Problem.from_edges(edges), file).tolerance < 1e-30
    assert "another" in rejection(Problem.from_edges((u, v, 1) for u, v, _ in edges), file)


@pytest.mark.parametrize(("name", "value"), [("v2.lp", -60), ("v2-sparse.mc", 75)])
def test_the_stored_certificates_of_version_2_still_verify(name, value):
    path = STORED / f"certificate-{name}"
    verdict = bnb.verify(bnb.read(path), path.with_suffix(".cert"))
    assert verdict.optimal and verdict.objective == verdict.bound == value


def test_the_stored_certificate_of_version_1_still_verifies(file):
    problem = bnb.read(STORED / "certificate-v1.mc", "maxcut")
    verdict = bnb.verify(problem, STORED / "certificate-v1.cert")
    assert verdict.optimal and verdict.objective == optimum(problem)
    data, claim = (STORED / "certificate-v1.cert").read_bytes(), np.float64(verdict.objective)
    forged = data.replace(claim.tobytes(), (claim + 1).tobytes())
    assert "solution's value is" in rejection(problem, resealed(file, forged))


def test_version_1_still_proves_an_optimum_of_real_data():
    verdict = bnb.verify(real_cut(), STORED / "certificate-v1-real.cert")
    assert verdict.optimal and verdict.objective == bnb.solve(real_cut()).objective
    assert 0 < verdict.tolerance < 1e-7


def test_version_1_never_verifies_to_a_wrong_statement():
    """The first file claims the value 24, and the second calls a poor point optimal."""
    verdict = bnb.verify(CANCELLING, STORED / "certificate-v1-offset.cert")
    assert verdict.optimal and verdict.objective == verdict.bound == 0
    verdict = bnb.verify(assignment(COSTS, 1e15), STORED / "certificate-v1-poor.cert")
    assert verdict.valid and not verdict.optimal and verdict.bound <= 6 < verdict.objective
