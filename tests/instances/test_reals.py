"""A number that float64 changes keeps its residue, by every route, as exact arithmetic has it."""

import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from instances import Problem, read, write
from instances.exact import FINEST, meant, residue, signed_sums
from instances.formats.common.words import Words
from instances.problem import model_of
from instances.reals import Reals, recovered


def decimals(count):
    rng = random.Random(1)
    for _ in range(count):
        digits = rng.randrange(10 ** rng.randint(1, 24))
        number = Decimal(rng.choice([digits, -digits])).scaleb(-rng.randint(-3, 26))
        real = rng.gauss(0, 1) * 10 ** rng.randint(-8, 17)
        yield from (f"{number:f}", f"{number:E}", repr(real), f"{real:.18e}", f" {real:.9f}")
    yield from ("0.0009765625", "0.5e-9", "1e23", "1e-400", "0.000000", "9007199254740993")
    yield f"{0.1:.55f}"


def check(reals, numbers):
    assert reals.values.ravel().tolist() == list(map(float, numbers))
    expected = [residue(number, float(number)) for number in numbers]
    assert reals.residues.ravel().tolist() == pytest.approx(expected, rel=2**-50, abs=1e-323)


def spelt(words, notices):
    return Words.of(words, 1, notices).coefficients()


@pytest.mark.parametrize("factor", ["1", "1/2", "2", "-4", "1/4"])
def test_written_decimals_and_their_multiples(factor):
    words = list(decimals(500))
    reals = spelt(words, [])
    check(reals.times(Fraction(factor)), [Fraction(word) * Fraction(factor) for word in words])


def test_a_decimal_of_up_to_30_digits_is_recovered():
    words = list(decimals(200))[:-7]
    assert list(map(recovered, *spelt(words, []))) == list(map(Fraction, words))
    assert spelt(words, []).times(0.3).total() == sum(map(Fraction, words)) * Fraction(3, 10)


@pytest.mark.parametrize("form", ["%r", "%.17g", "%.18e", "%.25f"])
def test_only_digits_beyond_a_print_of_a_float_get_a_notice(form):
    rng, notices = np.random.default_rng(0), []
    values = rng.standard_normal(500) * 10.0 ** rng.integers(-30, 15, 500)
    spelt([form % value for value in values.tolist()], notices)
    assert not notices
    spelt(["2", "1.00000000000000001"], notices)
    assert notices[0].startswith("'1.00000000000000001' has more digits")


@pytest.mark.parametrize("form", ["%.17g", "%.18e"])
def test_short_decimals_that_were_printed_in_full_stay_short(form):
    words = [form % value for value in (0.1, 3, -2.7)]
    assert spelt(words, []).total() == Fraction(4, 10)
    assert spelt([*words, "0.1"], []).total() == sum(map(Fraction, words)) + Fraction(1, 10)


@pytest.mark.parametrize(
    "given",
    [
        np.array([[2**63 - 1, -(2**63)], [-(2**53) - 1, 3]]),
        np.array([[2**64 - 1, 2**63 + 1025], [1, 3]], np.uint64),
        [[10**30 + 1, Fraction(1, 3)], [Decimal("1.00000000000000001"), Decimal("0.1")]],
        [[np.int64(2**53 + 1), np.float32(0.1)], [np.True_, 0.25]],
    ],
)
def test_numbers_of_python_and_numpy(given):
    numbers = [Fraction(a.item() if isinstance(a, np.generic) else a) for row in given for a in row]
    for problem, factor in (Problem.from_qubo(given), 1), (Problem(given), Fraction(1, 2)):
        terms = model_of(problem).terms
        check(Reals(terms.coefficients, terms.residues), [factor * a for a in [*numbers, 0, 0]])


def test_a_long_decimal_that_is_a_float_leaves_the_short_ones_decimal(tmp_path):
    (tmp_path / "a.mc").write_text("3 2\n1 2 549755813888.002\n2 3 0.0009765625\n")
    terms = model_of(read(tmp_path / "a.mc")).terms
    assert abs(terms.value(np.array([1, -1, -1])) - Fraction("549755813888.002")) < 1e-18


def test_long_doubles_and_offsets():
    third = np.longdouble(1) / 3
    model = model_of(Problem.from_qubo(np.array([[third]]), offset=third))
    exact = Fraction(*third.as_integer_ratio())
    assert model.offset == exact == Reals(model.terms.coefficients, model.terms.residues).total()


def test_halving_keeps_nine_decimals():
    terms = model_of(Problem([[0, 0.123456789], [0.2, 0]])).terms
    numbers = list(map(meant, terms.values.tolist()))
    assert terms.residues is None
    assert numbers == [Fraction("0.0617283945"), Fraction("0.1")]


def test_qubos_of_qubovert_and_pyqubo():
    for Q in {(): 4, ("a",): 1, ("a", "b"): 2}, ({("a", "a"): 1, ("a", "b"): 2}, 4.0):
        problem = Problem.from_qubo(Q, offset=8)
        assert [problem.evaluate(x) for x in ([0, 1], [1, 0], [1, 1])] == [12, 13, 15]


@pytest.mark.parametrize("format", ["bq", "biqmac", "qbsolv", "maxcut"])
def test_writers_keep_long_numbers_or_say_that_they_do_not(tmp_path, format):
    Q = {(0, 0): 2**60 + 1, (0, 1): Decimal("1.0000000001"), (1, 1): 0.1}
    notices = write(Problem.from_qubo(Q, offset=2**70 + 1), tmp_path / "a", format)
    model = model_of(read(tmp_path / "a", format))
    value = model.value(np.array([1, 1, -1][: model.terms.n]))
    assert abs(value - 2**70 - 2**60 - Fraction("3.1000000001")) < 1e-12
    assert "rounded" not in " ".join(notices)
    third = Problem.from_qubo({(0, 1): Fraction(1, 3)})
    assert "rounded" in " ".join(write(third, tmp_path / "a", format))


@pytest.mark.parametrize("exponents", [(0, 1), (-60, 60), (-1100, -1000), (-1100, 990)])
def test_signed_sums_are_exact_over_the_whole_range_of_floats(exponents, monkeypatch):
    monkeypatch.setattr("instances.exact.BLOCK", 64)
    rng = np.random.default_rng(0)
    values, residues = np.ldexp(rng.uniform(0.9, 1, (2, 150)), rng.integers(*exponents, (2, 150)))
    signs = np.column_stack([np.ones(150, np.int8), rng.integers(-1, 2, (150, 2))])
    numbers = [Fraction(a) - Fraction(b) for a, b in zip(values, residues, strict=True)]
    expected = np.array(numbers) @ signs.astype(object) * 2**FINEST
    assert signed_sums(values, -residues, signs) == expected.tolist()
