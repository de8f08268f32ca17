"""Rounded numbers in constraints, the user's feasibility tolerance, and noise in an objective."""

import itertools
import json
import pickle
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from click.testing import CliRunner

import bnb
from bnb import InputError, LinearConstraint, Options, Problem, cli

GAINS = Problem.from_qubo(np.diag([-4, -3, -2]))
STORED = Path(__file__).parents[1] / "stored"
THIRDS = GAINS.subject_to(LinearConstraint([0.666666666667] * 3, upper=2, name="r"))
ROUGH = GAINS.subject_to(LinearConstraint([0.6667] * 3, upper=2, name="r"))
PRINTS = {
    **{form: lambda v, form=form: float(form % v) for form in ("%.12g", "%.12e", "%.12f", "%.15g")},
    "float64": float,
    "float32": lambda v: float(np.float32(v)),
}


def tolerance(value):
    return {"options": Options(feasibility_tolerance=value)}


def points(problem):
    return [x for x in itertools.product((0, 1), repeat=problem.n) if not problem.violations(x)]


@pytest.mark.parametrize("form", PRINTS)
def test_a_printed_equality_keeps_its_solution_and_gains_no_other(form):
    rng, printed = np.random.default_rng(0), PRINTS[form]
    for _ in range(60):
        row, x = rng.uniform(0.1, 1, 3) * 10.0 ** rng.integers(-2, 4), (1, 1, rng.integers(2))
        side = printed(row @ x)
        assert points(GAINS.subject_to(LinearConstraint([*map(printed, row)], side, side))) == [x]


@pytest.mark.parametrize("form", ["%g", "%.7g", "%.8f", "%.10g"])
@pytest.mark.parametrize(
    "unit", [Fraction(1, 3), Fraction(100, 7), Fraction(2, 9), Fraction(31, 3)]
)
def test_short_prints_of_simple_fractions_are_recognised(form, unit):
    row, side = [float(form % (k * unit)) for k in (1, 1, 4)], float(form % (6 * unit))
    assert points(GAINS.subject_to(LinearConstraint(row, side, side))) == [(1, 1, 1)]


@pytest.mark.parametrize(("digits", "places"), [(12, 2), (15, 2), (13, 4), (6, 2), (9, 6), (6, 6)])
def test_true_decimals_stay_exact(digits, places):
    rng = np.random.default_rng(0)
    for _ in range(30):
        units = rng.integers(10 ** (digits - 1), 3 * 10 ** (digits - 1), 3)
        row = LinearConstraint(units / 10**places, upper=(units.sum() - 1) / 10**places)
        assert GAINS.subject_to(row).violations([1, 1, 1]) == {"c0": 1 / 10**places}


def test_a_decimal_object_is_exact_however_long():
    problem = GAINS.subject_to(LinearConstraint([Decimal("0.666666666667")] * 3, upper=2))
    for same in (problem, GAINS.subject_to(*problem.constraints)):
        assert (1, 1, 1) not in points(same)


def test_float32_through_scipy_and_dimod():
    row, side = np.full(3, 0.1, np.float32), np.float32(0.3)
    assert (
        bnb.solve(GAINS.subject_to(scipy.optimize.LinearConstraint(row, ub=side))).objective == -9
    )
    dimod = pytest.importorskip("dimod")
    (cqm := dimod.CQM()).set_objective(dimod.BQM({0: -4, 1: -3, 2: -2}, {}, 0, "BINARY"))
    cqm.add_constraint(dimod.BQM(dict(enumerate(row)), {}, 0, "BINARY", dtype=np.float32) <= 0.3)
    assert bnb.solve(cqm).objective == -9


@pytest.mark.parametrize("third", ["0.333333", "0.333333333333", "0.3333333333333333"])
def test_a_wide_range_does_not_loosen_a_row(tmp_path, third):
    text = f"Maximize\n x\nSubject To\n {third} x <= 1\nBounds\n x <= 1e15\nGeneral\n x\nEnd"
    (tmp_path / "a.lp").write_text(text)
    problem = bnb.read(tmp_path / "a.lp")
    assert not problem.violations([3]) and problem.violations([4])


def test_a_side_limits_the_error_of_the_terms_that_reach_it(tmp_path):
    row, ranges = "0.333333333333 x + 0.00001 y <= 1", "Bounds\n x <= 1e9\nGeneral\n x\nBinary\n y"
    (tmp_path / "a.lp").write_text(f"Maximize\n 2 x + y\nSubject To\n {row}\n{ranges}\nEnd")
    assert bnb.solve(bnb.read(tmp_path / "a.lp")).objective == 6


def test_a_notice_says_when_the_answer_rests_on_the_tolerance():
    result = bnb.solve(THIRDS)
    assert (result.objective, result.feasibility_tolerance) == (-9, 1e-9)
    assert "misses the constraint 'r' by 1e-12" in result.notices[0]
    assert bnb.solve(THIRDS.subject_to(LinearConstraint([1, 1, 1], upper=2))).notices == ()
    result = bnb.solve(GAINS.subject_to(LinearConstraint([0.7071068] * 3, 1.4142135, 1.4142135)))
    assert result.status == "infeasible" and "taken as exact" in result.notices[0]


@pytest.mark.parametrize(
    ("problem", "value", "optimum"),
    [(THIRDS, None, -9), (THIRDS, 0, -7), (ROUGH, None, -7), (ROUGH, 1e-4, -9), (ROUGH, 1e-5, -7)],
)
def test_the_users_tolerance_holds_everywhere(tmp_path, problem, value, optimum):
    proof, ones = tmp_path / "proof", [1, 1, 1]
    result = bnb.solve(problem, certificate=proof, start=ones, **tolerance(value))
    assert result.objective == optimum and not result.problem.violations(result.x)
    assert bool(problem.violations(ones, feasibility_tolerance=value)) == (optimum == -7)
    assert bool(pickle.loads(pickle.dumps(result.problem)).violations(ones)) == (optimum == -7)
    for given in (problem, result.problem):
        verdict = bnb.verify(given, proof)
        assert verdict.optimal and verdict.objective == optimum
        assert verdict.feasibility_tolerance == result.feasibility_tolerance
    assert value is None or result.feasibility_tolerance == value
    assert len(bnb.best_solutions(problem, 9, **tolerance(value))) == 7 + (optimum == -9)


def test_a_checkpoint_does_not_carry_an_answer_to_another_tolerance(tmp_path):
    for value, optimum in ((None, -7), (1e-4, -9), (0, -7)):
        result = bnb.solve(ROUGH, checkpoint=tmp_path / "saved", **tolerance(value))
        assert (result.status, result.objective) == ("optimal", optimum)


def test_the_flag_also_moves_a_bound_that_a_row_implies(tmp_path):
    (tmp_path / "a.lp").write_text("Maximize\n x\nSubject To\n 0.5001 x <= 1\nGeneral\n x\nEnd")
    for flags, best in (([], 1), (["--feasibility-tolerance", "1e-3"], 2)):
        printed = CliRunner().invoke(
            cli.command, ["solve", str(tmp_path / "a.lp"), "--json", *flags]
        )
        assert json.loads(printed.stdout)["objective"] == best


@pytest.mark.parametrize("value", [-1e-9, 2, float("nan"), "1e-6"])
def test_a_bad_tolerance_is_refused(value):
    with pytest.raises(InputError, match="feasibility_tolerance must be a number"):
        Options(feasibility_tolerance=value)


@pytest.mark.parametrize(("name", "proved"), [("v2-thirds", (-7, 0)), ("v3", (-9, 1e-9))])
def test_a_stored_certificate_states_the_tolerance_of_its_proof(name, proved):
    verdict = bnb.verify(THIRDS, STORED / f"certificate-{name}.cert")
    assert verdict.optimal and (verdict.objective, verdict.feasibility_tolerance) == proved


@pytest.mark.parametrize("given", [{"atol": 0.06}, {"atol": 0.04}, {"rtol": 0.03}, {"rtol": 0}])
def test_sample_cqm_takes_the_tolerances_of_dimod(given):
    dimod = pytest.importorskip("dimod")
    cqm, (a, b, c) = dimod.CQM(), dimod.Binaries("abc")
    cqm.set_objective(-4 * a - 3 * b - 2 * c)
    cqm.add_constraint(a + b + 0.05 * c <= 2)
    cqm.add_constraint(a + 0.01 * b == 1)
    exact = dimod.ExactCQMSolver().sample_cqm(cqm, **given).filter(lambda row: row.is_feasible)
    for samples in (
        bnb.DimodSampler().sample_cqm(cqm, best=9, **given),
        bnb.DimodSampler(**given).sample_cqm(cqm, best=9),
    ):
        assert sorted(samples.record.energy) == sorted(exact.record.energy)
        assert samples.record.is_satisfied.all()


def maxcut_with_weights(weights, n):
    return Problem.from_edges(zip(*np.triu_indices(n, 1), weights, strict=True))


@pytest.mark.parametrize("unit", [0.2, 1 / 3])
def test_float_noise_in_an_objective_costs_no_nodes(unit):
    weights = np.random.default_rng(1).integers(-1, 3, 30 * 29 // 2)
    clean, noisy = (
        bnb.solve(maxcut_with_weights(w, 30), "sdp", threads=1, presolve=False)
        for w in (weights, np.where(np.arange(len(weights)) % 3, 1, 1 - 2e-16) * weights * unit)
    )
    assert noisy.status == "optimal" and noisy.objective == pytest.approx(clean.objective * unit)
    assert noisy.statistics.nodes <= 1.05 * clean.statistics.nodes
    assert 0 < noisy.tolerance < 1e-10 and noisy.bound >= noisy.objective


@pytest.mark.parametrize("size", [1e-15, 1e-11, 1e-7])
def test_small_costs_are_not_taken_for_noise(size):
    rng, n = np.random.default_rng(2), 9
    signs, (i, j) = np.array([*itertools.product((-1, 1), repeat=n)]), np.triu_indices(n, 1)
    for _ in range(3):
        weights = 1 + size * rng.normal(size=len(i))
        result = bnb.solve(maxcut_with_weights(weights, n), "eigenvalue", heuristics=False)
        best = ((signs[:, i] != signs[:, j]) @ weights).max()
        assert result.objective >= best - result.tolerance - 1e-13 and result.tolerance < 1e-11
