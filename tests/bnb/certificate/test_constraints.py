"""Certificates under constraints: as the search writes them, and forged."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import bnb
from bnb import LinearConstraint, Problem, QuadraticConstraint
from bounds.proofs import Exhaustion, Refutation
from instances.canonical import Canonical
from tests.bnb.certificate.drafts import Draft, certified, random_problem, rejection

CHOICE = Problem.from_qubo(np.diag([-4, -3, -2])).subject_to(
    LinearConstraint([1, 1, 1], upper=1, name="one")
)
ALL_POINTS = [((), Exhaustion())]
INTEGERS = """Minimize
 obj: -3 x - 2.5 y + 0.1 z + [ 2 x ^ 2 - 2 x * y + 4 y * z ] / 2
Subject To
 sum: x + 2 y - z {}
 area: [ x * y ] <= 6
Bounds
 -2 <= x <= 7
 1 <= y <= 5
 3 <= z <= 3
General
 x y z
End
"""


def constraints(kind, n, rng):
    a = rng.integers(1, 30, n)
    return {
        "count": [LinearConstraint(np.ones(n), 4, 4)],
        "decimal": [LinearConstraint(a / 10, 1.2, 5.3)],
        "real": [
            LinearConstraint(a / 7 - 7 / 3, upper=np.pi),
            LinearConstraint(np.ones(n) / 3, 2, 2),
        ],
        "wide": [LinearConstraint([3**40 * int(v) + 1 for v in a], upper=3**40 * 60 + 2)],
        "quadratic": [QuadraticConstraint(rng.integers(-2, 3, (n, n)), a % 3, -3, 4)],
        "pairs": [LinearConstraint(np.eye(n)[1:] + np.eye(n)[:-1], upper=1)],
    }[kind]


@pytest.mark.parametrize("rows", ["count", "decimal", "real", "wide", "quadratic", "pairs"])
@pytest.mark.parametrize("kind", ["spin", "binary", "cut"])
def test_every_kind_of_row_is_certified(kind, rows, file):
    for n, data, sense in ((8, "real", "max"), (18, "integer", "min")):
        given = constraints(rows, n, np.random.default_rng(n))
        problem = random_problem(kind, data, sense, n).subject_to(*given)
        verdict = certified(problem, file, heuristics=False)
        assert verdict.optimal
        if n < 10:
            points = itertools.product([0 if kind == "binary" else -1, 1], repeat=n)
            values = (problem.evaluate(x) for x in points if not problem.violations(x))
            assert verdict.objective == max(values)


@pytest.mark.parametrize(("side", "holds"), [("<= 4", range(-9, 5)), ("= 7", [7]), (">= 15", [])])
def test_integer_variables_are_certified(side, holds, file, tmp_path):
    (tmp_path / "a.lp").write_text(INTEGERS.format(side))
    problem = bnb.read(tmp_path / "a.lp")
    points = itertools.product(range(-2, 8), range(1, 6))
    feasible = [(x, y, 3) for x, y in points if x + 2 * y - 3 in holds and x * y <= 6]
    verdict = certified(problem, file)
    assert verdict.objective == min(map(problem.evaluate, feasible), default=None)
    assert verdict.infeasible == (not feasible) != verdict.optimal


@pytest.mark.parametrize("data", ["integer", "real", "zero"])
def test_infeasibility_that_takes_a_search_is_certified(data, file):
    """Seven pigeons in six holes, of which each may use three; and an odd cycle of pairs."""
    holes = (np.arange(7)[:, None] + np.arange(3)).ravel() % 6
    pigeons = [
        LinearConstraint(np.arange(21) // 3 == np.arange(7)[:, None], 1, 1),
        LinearConstraint(holes == np.arange(6)[:, None], upper=1),
    ]
    cycle = [LinearConstraint(np.eye(21) + np.roll(np.eye(21), 1, 0), 1, 1)]
    for rows, sense in ((pigeons, "min"), (cycle, "max")):
        verdict = certified(random_problem("binary", data, sense, 21).subject_to(*rows), file)
        assert verdict.infeasible and verdict.objective is None
        assert verdict.bound == (math.inf if sense == "min" else -math.inf)


def test_a_run_that_stopped_without_a_point_certifies_its_bound(file):
    problem = random_problem("binary", n=30).subject_to(LinearConstraint(np.arange(30), 99, 99))
    verdict = certified(problem, file, heuristics=False, time_limit=1e-9)
    assert verdict.objective is None and not verdict.infeasible and math.isfinite(verdict.bound)


@pytest.mark.parametrize("penalty", ["linear", "quadratic"])
def test_soft_constraints_are_certified(penalty, file):
    dimod = pytest.importorskip("dimod")
    rng, x = np.random.default_rng(0), list(dimod.Binaries(range(8)))
    (cqm := dimod.ConstrainedQuadraticModel()).set_objective(rng.integers(-9, 0, 8) @ np.array(x))
    for a in rng.integers(0, 4, (3, 8)):
        cqm.add_constraint(a @ np.array(x) <= 5, weight=1.5, penalty=penalty)
    verdict = certified(cqm, file)
    assert (
        verdict.optimal
        and verdict.bound == dimod.ExactCQMSolver().sample_cqm(cqm).record.energy.min()
    )


def draft_of(problem, x, leaves=ALL_POINTS):
    canonical = Canonical.of(problem)
    energy = math.inf if x is None else canonical.graph.energy(canonical.signs(np.array(x)))
    return Draft(problem, leaves, None if x is None else np.array(x), energy, canonical=canonical)


@pytest.mark.parametrize(
    ("x", "leaves", "reason"),
    [
        ([1, 1, 0], ALL_POINTS, "breaks the constraint 'one'"),
        ([0, 1, 0], ALL_POINTS, "proves only the bound -4.0"),
        (None, ALL_POINTS, "not infeasibility"),
        (None, [((), Refutation(0))], "can be met"),
        (None, [((), Refutation(1))], "no row 1"),
        ([0, 1, 0], [([(0, 1, -1, 0)], Exhaustion())], "row 0 does not force"),
        ([1, 0, 0], [([(0, 1, 1), (0, 2, -1, 0)], Exhaustion())], "does not cover"),
    ],
)
def test_a_false_claim_under_rows_is_rejected(x, leaves, reason, file):
    assert reason in rejection(CHOICE, draft_of(CHOICE, x, leaves).write(file))


def test_a_forced_step_needs_no_leaf_on_its_other_side(file):
    leaves = [([(0, 1, 1), (0, 2, -1, 0), (3, 0, -1, 0)], None), ([(1, 0, -1)], Exhaustion())]
    verdict = bnb.verify(CHOICE, draft_of(CHOICE, [1, 0, 0], leaves).write(file))
    assert verdict.optimal and verdict.bound == -4


@pytest.mark.parametrize(
    "change",
    [
        {"upper": np.array([-3.0])},
        {"lower": np.array([-1.0])},
        {"weights": np.array([3.0, 1, 1])},
        {"weights": np.array([-1.0, -1, -1])},
        {"first": np.array([0, 1, 0])},
    ],
)
def test_rows_that_are_not_the_users_are_rejected(change, file):
    draft = draft_of(CHOICE, [0, 0, 0])
    draft.canonical = replace(draft.canonical, rows=replace(draft.canonical.rows, **change))
    assert "does not follow from the constraint 'one'" in rejection(CHOICE, draft.write(file))


def test_real_rows_must_leave_room_for_rounding(file):
    """As binary numbers, three thirds are not 1."""
    problem = Problem.from_qubo(np.eye(3)).subject_to(LinearConstraint(np.ones(3) / 3, 1, 1))
    assert certified(problem, file).objective == 3
    draft = draft_of(problem, None)
    rows = replace(draft.canonical.rows, lower=np.array([5.0]), upper=np.array([5.0]))
    draft.canonical = replace(draft.canonical, rows=rows)
    assert "does not follow" in rejection(problem, draft.write(file))


def test_other_constraints_make_another_problem(file):
    certified(CHOICE, file)
    free = Problem.from_qubo(np.diag([-4, -3, -2]))
    for other in (free, free.subject_to(LinearConstraint([1, 1, 1], upper=2))):
        assert "another problem" in rejection(other, file)
