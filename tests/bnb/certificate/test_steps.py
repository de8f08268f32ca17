"""The steps that keep a minimum: a run records them, and forged ones are refused."""

import io
from collections import Counter

import numpy as np
import pytest

import bnb
from benchmarks import forgeries
from benchmarks.penalty_models import salesman
from bnb.certificate.checker import layout, verdict
from bnb.certificate.checker.block import Block
from bnb.certificate.checker.constraints import Constraints
from bnb.certificate.checker.contents import FIXED, Leaf, Rejection
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.presolve.rows import tightened
from bnb.certificate.checker.presolve.steps import Presolve
from bnb.certificate.checker.rows import NO_SIDE, Rows
from bnb.certificate.checker.tree import proof_of
from instances.presolve import roof_duality
from tests.bnb.certificate.drafts import Draft, certified, optimum, rejection
from tests.truth import sign_vectors

GRID = np.arange(9).reshape(3, 3)


def tour(rng):
    Q = np.kron(rng.integers(1, 9, (3, 3)) * (1 - np.eye(3)), np.roll(np.eye(3), 1, axis=1))
    lines = np.eye(9)[[*GRID, *GRID.T]].sum(axis=1)
    return bnb.Problem.from_qubo(Q).subject_to(bnb.LinearConstraint(lines, 1, 1))


def loose_rows(rng):
    A = [[2, 2, 2, 0, 0, 0, 0, 0], [-1, -1, -1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 2, 3, 0, 0]]
    Q = np.triu(rng.integers(-3, 4, (8, 8))) + np.diag([0, 0, 0, 30, 0, 0, 0, 0])
    return bnb.Problem.from_qubo(Q).subject_to(bnb.LinearConstraint(A, upper=[3, -1, 4]))


def big_m_rows(rng):
    """The last row's M falls only because the first lets one of three be on."""
    A = [[1, 1, 1, 0, 0, 0, 0, 0], [0, 0, 0, 3, 4, 5, -90, 0], [-5, -6, -7, -2, 0, 0, 0, 90]]
    rows = bnb.LinearConstraint(A, [-np.inf, -np.inf, 0], [1, 2, np.inf])
    Q = np.triu(rng.integers(-9, 4, (8, 8))) + np.diag([0] * 6 + [20, 20])
    return bnb.Problem.from_qubo(Q).subject_to(rows)


def implications(rng):
    x = np.eye(7, dtype=int)
    A = [x[0] - x[1], x[0] - x[2], x[1] + x[2], x[3] - x[4], x[4] - x[5], x[5] - x[3]]
    rows = bnb.LinearConstraint(A, upper=[0, 0, 1, 0, 0, 0])
    return bnb.Problem.from_qubo(np.triu(rng.integers(-5, 4, (7, 7)))).subject_to(rows)


def big_m(rng):
    Q = np.triu(rng.integers(-9, 3, (9, 9)))
    Q[0, 1] = Q[2, 5] = 10**6
    return bnb.Problem.from_qubo(Q)


def attractive(rng):
    return bnb.Problem.from_ising(rng.integers(-3, 4, 9), np.triu(rng.integers(-3, 0, (9, 9)), 1))


@pytest.mark.parametrize(
    ("model", "kinds"),
    [
        (tour, ["symmetry"]),
        (loose_rows, ["selection", "flips"]),
        (big_m_rows, ["tightening"]),
        (implications, ["probing"]),
        (big_m, ["clipping"]),
        (attractive, ["autarky"]),
    ],
)
def test_a_step_is_recorded_and_its_forgeries_are_refused(model, kinds, file, monkeypatch):
    monkeypatch.setattr(roof_duality, "FEWEST_VERTICES", 0, raising=False)
    monkeypatch.setattr(forgeries, "tally", tally := Counter())
    problem = model(rng := np.random.default_rng(0))
    assert certified(problem, file).objective == bnb.solve(problem, presolve=False).objective
    assert not list(forgeries.step_faults(problem, file, rng, tries=12))
    assert all(tally[kind, False] + tally[kind, True] >= 24 for kind in kinds)
    assert "symmetry" not in kinds or tally["symmetry", True]


@pytest.mark.parametrize(
    ("forged", "reason"),
    [
        ({"plus_conflict": []}, "does not follow"),
        ({"plus_conflict": [0]}, "does not follow"),
        ({"plus": [0, 2, 1, -1, 0, 3, 1, 1]}, "assumes more"),
        ({"variable": [4]}, "does not force"),
    ],
)
def test_a_forged_probe_is_refused(forged, reason, file):
    certified(problem := implications(np.random.default_rng(0)), file)
    stated = verdict.statement(layout.Body(io.BytesIO(file.read_bytes())), problem)
    state, records = Presolve(stated.whole, stated.energy.quantum), stated.file.records
    while (step := next(records)).kind != "probing":
        state.apply(step)
    parts = step.parts | {name: np.array(part, np.int64) for name, part in forged.items()}
    with pytest.raises(Rejection, match=reason):
        state.apply(step._replace(parts=parts))


@pytest.mark.parametrize(
    ("loads", "groups", "reason"),
    [
        ([5, 6, 7, 2, 9], [0, 0, 0, 3, 3], None),
        ([5, 6, 7, 2, 8], [0, 0, 0, 3, 3], "too far"),
        ([5, 6, 7, 2, 9], [0, 0, 3, 3, 3], "too far"),
        ([5, 6, 7, 2, 9], [0, 0, 0, 0, 3], "not within"),
        ([5, 6, 7, 2, 9], [1, 1, 1, 3, 3], "not within"),
        ([5, 6, 7, 2, 91], [0, 0, 0, 3, 3], "too far"),
    ],
)
def test_a_big_m_falls_to_what_the_other_literals_can_load(loads, groups, reason):
    """At most one of a, b and c, and 90y ≥ 5a + 6b + 7c + 2d. Over signs the weights are halved."""
    weights, second = np.array([1, 1, 1, -5, -6, -7, -2, 90]), np.array([1, 2, 3, 1, 2, 3, 4, 5])
    sides = np.array([-NO_SIDE, -70]), np.array([-1, NO_SIDE])
    rows = Rows.stated(6, np.array([3, 5]), 0 * second, second, weights, *sides)
    entries = np.column_stack([[3] * 5, loads, groups]).ravel()
    if reason:
        with pytest.raises(Rejection, match=reason):
            tightened(rows, entries)
    else:
        z, new = np.insert(sign_vectors(5), 0, 1, axis=1).astype(int), tightened(rows, entries)
        assert new.weights[-1] == 9 and (new.hold_at(z) == rows.hold_at(z)).all()


def test_a_penalised_salesman_is_certified_at_the_root(file):
    pytest.importorskip("dimod")
    model = salesman(np.random.default_rng(0), 7)
    verdict = certified(model.penalised(500), file, node_limit=5)
    assert verdict.optimal and verdict.bound == model.optimum


def test_multiples_of_a_real_unit_are_pruned_by_their_step(file):
    J = np.triu(np.random.default_rng(0).integers(-1, 2, (16, 16)), 1)
    whole, real = (bnb.Problem.from_ising(np.zeros(16), J * unit) for unit in (1, np.pi))
    leaves = [certified(one, file, bound="sdp").leaves for one in (whole, real)]
    assert leaves[1] <= leaves[0] + 1


def test_a_step_that_a_path_has_taken_already_closes_no_node(file):
    """Its other side would count as empty, and a fixing could lead there."""
    problem = bnb.Problem.from_qubo(-np.eye(2)).subject_to(bnb.LinearConstraint([1, 1], upper=1))
    leaves = [([(1, 1, 1, 0)], None), ([(1, 1, -1, FIXED)], None)]
    assert optimum(problem) < 0
    assert "no branching" in rejection(problem, Draft(problem, leaves, None, np.inf).write(file))


def test_no_fixing_is_allowed_while_the_users_constraints_count():
    none = np.empty(0, np.int64)
    block = Block(Quadratic.summed(3, none, none, none))
    flip = Leaf("flips", 0, 1, np.array([[0, 1, 1, FIXED]]), {})
    assert proof_of(block, flip, 1).loss == 0
    with pytest.raises(Rejection, match="user's constraints"):
        proof_of(block._replace(given=Constraints([], *[none] * 7)), flip, 1)
