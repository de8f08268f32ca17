"""Constrained problems through LP, our own format and dimod's, and past formats without rows."""

import json
from dataclasses import replace
from fractions import Fraction
from math import inf
from pathlib import Path

import pytest

from instances import InputError, Problem
from instances.constraints.table import ONE, Constraints, Domains
from instances.formats import WRITABLE, read, write
from instances.problem import as_problem, model_of, problem_of
from tests.instances.formats.programs.points import BITS, expected, table

STORED = Path(__file__).parents[3] / "stored" / "problem-v2.bnb"
THIRD = Fraction(1, 3)
ROWS = Constraints.of(
    [
        ("band", [(ONE, 0, 0.1), (ONE, 1, 0.2), (0, 2, 0.3), (ONE, ONE, 1)], 0.7, 1.3),
        ("thirds", [(ONE, 1, THIRD), (2, 2, -THIRD)], -inf, THIRD - Fraction(1, 10**20)),
        ("real", [(ONE, 0, 1 / 3), (ONE, 1, 2 / 3)], -1, inf),
        ("free", [(ONE, 0, 1)], -inf, inf),
        ("blank", [], 0, 0),
    ]
)
DERIVED = """Maximize
 a + 2 b
Subject To
 a + b + 3 y = 2
Bounds
 y = 0.333333333333
Binary
 a b
End"""
PAIRS = {("a", "a"): 0.1, ("a", "b"): 2, ("b", "c"): -3, ("c", "c"): 10**20 + 1}


def constrained(problem, **more):
    return problem_of(replace(model_of(problem), constraints=ROWS, **more))


PROBLEMS = {
    "binary": constrained(Problem.from_qubo(PAIRS, offset=2**60 + 1, sense="max")),
    "spin": constrained(Problem.from_ising({"a": 1}, PAIRS)),
    "cut": constrained(Problem.from_edges([("a", "b", 1.5), ("b", "c", 2)])),
    "mixed": constrained(
        Problem.from_qubo(PAIRS), domains=Domains.between([-2, -1, 1], [2, 1, 1], [1, 2, 1])
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_bnb_keeps_everything(tmp_path, name):
    problem = PROBLEMS[name]
    assert write(problem, tmp_path / "a.bnb") == ()
    back = read(tmp_path / "a.bnb")
    assert table(back) == table(problem) != {}
    assert (back.kind, back.labels, back.sense) == (problem.kind, problem.labels, problem.sense)
    assert model_of(back).constraints.names == ROWS.names


@pytest.mark.parametrize("name", PROBLEMS)
def test_lp_keeps_the_points_and_their_values(tmp_path, name):
    problem = PROBLEMS[name]
    write(problem, tmp_path / "a.lp")
    steps = model_of(problem).all_domains.step
    assert table(read(tmp_path / "a.lp")) == {
        tuple(v if step == 1 else (v + 1) // 2 for v, step in zip(x, steps, strict=True)): value
        for x, value in table(problem).items()
    }


@pytest.mark.parametrize("name", ["a.lp", "a.bnb"])
def test_inherited_errors_are_kept(tmp_path, parsed, name):
    problem = parsed(DERIVED)
    write(problem, tmp_path / name)
    assert table(read(tmp_path / name)) == table(problem) == {(0, 1): 2, (1, 0): 1}


def test_a_stored_file_of_version_3():
    assert table(read(STORED.with_name("problem-v3.bnb"))) == {(0, 1): 2, (1, 0): 1}


def test_a_stored_file_with_defined_variables():
    """It has a threshold, a maximum and a product, and shows none of them."""
    problem = read(STORED.with_name("problem-v3-defined.bnb"))
    assert problem.labels == ("a", "b", "k", "c")
    truth = expected(
        lambda a, b, k, c: 3 * max(2 * a + k, 3 * b - 1) - 2 * a - 2 * b - 4 * k + a * b * k,
        lambda a, b, k, c: not (c and k),
        *(BITS, BITS, range(3), BITS),
    )
    points = expected(
        lambda *x: x, lambda *x: not problem.violations(x), BITS, BITS, range(3), BITS
    )
    assert {x: problem.evaluate(x) for x in points} == truth


def test_a_linear_model_stays_linear_and_has_no_bare_constant(tmp_path, parsed):
    problem = parsed("Maximize\n 5 a + k + 7\nBounds\n k <= 2\nBinary\n a\nGeneral\n k\nEnd")
    write(problem, tmp_path / "a.lp")
    assert " obj: + 5 a + 1 k + 7 Constant\n" in (tmp_path / "a.lp").read_text()
    assert table(read(tmp_path / "a.lp")) == table(problem)


def test_dimod_reads_our_lp(tmp_path):
    dimod = pytest.importorskip("dimod")
    rows = [("b d", [(0, 1, 1), (1, 1, 1)], 1, 4), ("e", [(ONE, 0, 1)], -inf, inf)]
    model = model_of(Problem.from_qubo({("a", "y"): 2, ("y", "y"): -1}, offset=3))
    domains = Domains.between([0, -2], [1, 3])
    problem = problem_of(replace(model, constraints=Constraints.of(rows), domains=domains))
    assert "constraints' names" in write(problem, tmp_path / "a.lp")[0]
    samples = dimod.ExactCQMSolver().sample_cqm(dimod.lp.load(str(tmp_path / "a.lp")))
    found = {(s.sample["a"], s.sample["y"]): s.energy for s in samples.data() if s.is_feasible}
    assert found == expected(
        lambda a, y: 2 * a * y - y * y + 3, lambda a, y: 1 <= a * y + y * y <= 4, BITS, range(-2, 4)
    )


def test_soft_constraints_pass_through_cqm_and_bnb_but_not_lp(tmp_path, parsed, refusal):
    dimod = pytest.importorskip("dimod")
    model, (a, b), y = dimod.CQM(), dimod.Binaries("ab"), dimod.Integer("y", upper_bound=2)
    model.set_objective(-4 * a - 3 * b + a * y)
    model.add_constraint(a + b <= 1, weight=1.5)
    model.add_constraint(b + y >= 2)
    truth = expected(
        lambda a, b, y: -4 * a - 3 * b + a * y + 1.5 * a * b,
        lambda a, b, y: b + y >= 2,
        *(BITS, BITS, range(3)),
    )
    with model.to_file() as file:
        data = file.read()
    write(parsed(data), tmp_path / "a.bnb")
    assert table(read(tmp_path / "a.bnb")) == truth
    assert "damaged" in refusal(data.replace(b"DIMODEXPR", b"DIMODEXPQ"))
    with pytest.raises(InputError, match="cannot hold soft constraints"):
        write(as_problem(model), tmp_path / "a.lp")


@pytest.mark.parametrize("format", sorted(set(WRITABLE) - {"bnb", "lp"}))
def test_no_format_drops_a_constraint(tmp_path, format):
    with pytest.raises(InputError, match="cannot hold constraints"):
        write(PROBLEMS["binary"], tmp_path / "a", format)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("value", "offset", "version"), [(0.1, 0.1, 1), (2**60 + 1, 0, 2), (1, THIRD, 2)]
)
def test_version_1_is_written_where_it_holds_the_problem(tmp_path, value, offset, version):
    problem = Problem.from_qubo({(0, 0): value}, offset=offset)
    write(problem, tmp_path / "a.bnb")
    assert json.loads((tmp_path / "a.bnb").read_text())["version"] == version
    assert table(read(tmp_path / "a.bnb")) == table(problem)


def test_a_stored_file_of_version_2():
    assert table(read(STORED)) == expected(
        lambda a, y: (2**60 + 1) * a * y - y * y + Fraction(y, 2) + THIRD + 3 * max(y - 1, 0) ** 2,
        lambda a, y: a * y + Fraction(y, 3) >= 0,
        *(BITS, range(-1, 4)),
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"constraints"', '"constraint"', "has no key 'constraint'"),
        ('"version": 2', '"version": 1', "version 1 of the format bnb has no key"),
        ('"first": [0, -1]', '"first": [0, 2]', "first[1] must be a whole number from -1 to 1"),
        ('"first": [0, -1]', '"first": [0]', "must have one length"),
        ('[1.0, "1/3"]', '[1.0, "1e999999999"]', "values must hold numbers"),
        ('"step": [1, 1]', '"step": [1, 3]', "whole steps"),
        ("[1.0, 0, 0, 0]", "[1.0, 1.0, 0, 0]", "residues must hold"),
        ('["3"]', '["-3"]', "positive"),
    ],
)
def test_damaged_files_of_version_2(refusal, old, new, cause):
    assert cause in refusal(STORED.read_text().replace(old, new))
