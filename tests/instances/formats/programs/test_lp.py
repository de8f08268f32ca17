"""LP files mean what plain Python says that they mean, or are refused by name and line."""

from fractions import Fraction

import pytest

from instances.formats.common import limits
from instances.problem import model_of
from tests.instances.formats.programs.points import BITS, expected, table


def lp(rows, rest="", objective="- 4 a - 3 b - 2 c + [ 2 a * b ]/2", sense="Minimize"):
    return f"{sense}\n obj: {objective}\nSubject To\n{rows}\n{rest}\nBinary\n a b c\nEnd\n"


def cost(a, b, c):
    return -4 * a - 3 * b - 2 * c + a * b


ROWS = {
    "r: a + b + c <= 2": lambda a, b, c: a + b + c <= 2,
    "2a+4b+6c=5": lambda a, b, c: False,
    "0 a <= 0": lambda a, b, c: True,
    "empty: >= 1": lambda a, b, c: False,
    "0.1 a + .2 b + 3e-1 c = 0.3": lambda a, b, c: a + 2 * b + 3 * c == 3,
    "0.10000000000000001 a + 0.20000000000000001 b = 0.29999999999999999": lambda a, b, c: a * b,
    "0.3333333333333333 a + 0.6666666666666666 b = 1": lambda a, b, c: a * b,
    "1.00000000000000000001 a - b = 0": lambda a, b, c: a == b == 0,
    f"{2**60 + 1} a - {2**60} b <= 0": lambda a, b, c: not a,
    "[ 2 a * b ] <= 1": lambda a, b, c: not a * b,
    "c - [ a^2 - 3 a*b ]/2 >= 1": lambda a, b, c: 2 * c - a + 3 * a * b >= 2,
    "a * b + 2 b*c - c = 0": lambda a, b, c: a * b + 2 * b * c == c,
    "c = 1\na + b = 1": lambda a, b, c: c == a + b == 1,
    "1: a => 1 r[0,1]:\n b\n + c\n =< \n +1": lambda a, b, c: a and b + c <= 1,
    "r: 1 <= a + b + c <= 2": lambda a, b, c: 1 <= a + b + c <= 2,
    "-1 >= -2 a - b >= -2\n-inf <= c <= 0": lambda a, b, c: 1 <= 2 * a + b <= 2 and not c,
    "r: 0 <= 5\n a <= 0": lambda a, b, c: not a,
    "a + 2 + - b - - c + a < 3": lambda a, b, c: 2 * a - b + c <= 1,
    "r: a <= +inf\nLazy Constraints 2\n s: a + b <= 1": lambda a, b, c: a + b <= 1,
    "r: a + b - s = 0\nBounds\n 0.5 <= s <= 1.5": lambda a, b, c: a + b == 1,
    "r: a + b + c + 2 s + t = 2": lambda a, b, c: a + b + c <= 2,
    "r: a + [ 2 y * b ] <= 5\nBounds\n y = 2.25": lambda a, b, c: a + b < 2,
    "r: a + y >= 1\n s: b + y <= 1\n t: 2 y = 1": lambda a, b, c: a and not b,
    "r: a + s <= 9\nBounds\n s <= -1": lambda a, b, c: False,
    "0.333333333333 a + 0.333333333333 b + 0.333333333333 c = 1": lambda a, b, c: a * b * c,
    "0.666666666667 a + 0.666666666667 b + 0.666666666667 c <= 2": lambda a, b, c: True,
    "0.142857142857 a + 0.142857142857 b = 0.285714285714285698": lambda a, b, c: a * b,
    "a + b = 1.000000000000000222": lambda a, b, c: a + b == 1,
    "1234567890.12 a + 0.01 b + 1234567890.13 c <= 1234567890.12": lambda a, b, c: a * b + c == 0,
    "a + b + 0.3333333333333333 s = 1\nBounds\n s <= 3": lambda a, b, c: a + b <= 1,
    "a + b + 3 s = 1\nBounds\n s <= 0.333333333333": lambda a, b, c: a + b <= 1,
    "a + b + 3 y = 2\nBounds\n y = 0.333333333333": lambda a, b, c: a + b == 1,
    "a + 3 y = 2\n 3 y = 1\nBounds\n y <= 0.333333333333": lambda a, b, c: a,
    "[ y * a + y * b + y * c ] = 1\n 3 y = 1": lambda a, b, c: a * b * c,
    "[ 3 y * a ] + b = 1\nBounds\n y = 0.333333333333": lambda a, b, c: a + b == 1,
    "a + b + 100.666666667 = 101.66666666666667": lambda a, b, c: a + b == 1,
    "a + b + 1234567.89 = 1234568.88": lambda a, b, c: False,
    "[ 0.333333 a * b + 0.333333 b * c + 0.333333 a * c ]/2 = 0.5": lambda a, b, c: a * b * c,
    "Bounds\n b <= 0.9999999999999999\n c <= 0.9999": lambda a, b, c: not c,
    "Bounds\n b = 0\n c >= 0.5": lambda a, b, c: c and not b,
    "Bounds\n b >= 2": lambda a, b, c: False,
}


@pytest.mark.parametrize("rows", ROWS)
def test_rows(parsed, rows):
    problem = parsed(lp(rows))
    assert problem.labels == ("a", "b", "c")
    assert table(problem) == expected(cost, ROWS[rows], BITS, BITS, BITS)


def test_integers_keep_their_squares_and_their_order(parsed):
    objective = "y + 0.1 y + 0.2 y - a + [ 3 y ^ 2 - a * z ]/2 + 1"
    rest = "Bounds\n -1.5 <= y <= 2\nGenerals\n z y"
    problem = parsed(lp("r: 2 z + c + b <= 5", rest, objective))
    assert problem.labels == ("y", "a", "z", "c", "b")
    assert table(problem) == expected(
        lambda y, a, z, c, b: Fraction(13 * y + 15 * y * y - 5 * a * z, 10) - a + 1,
        lambda y, a, z, c, b: 2 * z + c + b <= 5,
        *(range(-1, 3), BITS, range(9), BITS, BITS),
    )


@pytest.mark.parametrize(
    ("row", "bounds"), [("one: ONE_VAR_CONSTANT = 1", ""), ("", "Bounds\n ONE_VAR_CONSTANT = 1")]
)
def test_a_stand_in_for_the_constant_leaves_no_trace(parsed, row, bounds):
    problem = parsed(lp(row, bounds, "a + 0 b + 0 c + 7 ONE_VAR_CONSTANT"))
    assert (problem.n, problem.offset, problem.notices) == (3, 7, ())
    assert model_of(problem).is_plain


@pytest.mark.parametrize(
    ("sense", "relation", "bound", "most"),
    [
        ("Minimize", "<=", "t free", 9),
        ("Maximize", ">=", "t free", 9),
        ("Minimize", "=", "t free", 9),
        ("Minimize", "<=", "-inf <= t <= 0.5", 1),
    ],
)
def test_a_variable_that_stands_for_the_objective(parsed, sense, relation, bound, most):
    row = f"c + [ 2 a * b ] - 4 t {relation} -1"
    problem = parsed(lp(row, f"Bounds\n {bound}", "0 a + 0 b + 2 t", sense))
    assert "'t'" in problem.notices[0] and model_of(problem).is_plain == (most == 9)
    assert table(problem) == expected(
        lambda a, b, c: Fraction(c + 2 * a * b + 1, 2),
        lambda a, b, c: c + 2 * a * b <= most,
        *[BITS] * 3,
    )


@pytest.mark.parametrize("name", ["bin", "gen", "end", "max", "st", "bounds", "sos", "semi"])
@pytest.mark.parametrize(
    "text",
    [
        "Maximize\n {0} + 4 a\nSubject To\n {0} + a <= 1\nBinary\n a {0}\nEnd",
        "Maximize\n 1\n {0}\n + 4 a\nSubject To\n r: a + {0} <= 1\nBinaries\n {0} a\nEnd",
        "Maximize\nOBJ: {0} + 4 a\nSubject To\nr: a + {0} <= 1\nBinaries\n{0}\na\nEnd",
    ],
)
def test_a_variable_may_have_the_name_of_a_section(parsed, text, name):
    problem = parsed(text.format(name))
    assert (problem.labels, table(problem)) == ((name, "a"), {(0, 0): 0, (0, 1): 4, (1, 0): 1})


@pytest.mark.parametrize(
    ("rows", "most"),
    [
        ("q <= 1e+30\n q <= 12", 12),
        ("0.666666666667 q <= 8", 12),
        ("0.3333333333333333 q <= 4", 12),
        ("0.333333 q <= 4\nBounds\n q <= 30", 12),
    ],
)
def test_rows_imply_a_missing_bound(parsed, rows, most):
    assert max(table(parsed(f"Minimize\n - q\nSubject To\n {rows}\nGeneral\n q\nEnd"))) == (most,)


def test_a_bracket_is_halved_only_by_its_own_half(parsed):
    problem = parsed(lp("", objective="[ 2 a * b ] - [ 2 b * c ] / 2"))
    assert problem.evaluate([1, 1, 1]) == 1 and "not halved" in problem.notices[0]


def test_rows_have_their_names_and_an_objective_is_optional(parsed):
    problem = parsed("Subject To\n end: a = 1\n a + b = 1\nBinary\n a b\nEnd")
    assert list(model_of(problem).constraints.names) == ["end", "c2"]
    assert table(problem) == {(1, 0): 0}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            lp("r: a - t <= 0", "Bounds\n t free", "- t"),
            "'t' can improve the objective without end",
        ),
        (lp("r: a + [ b * y ] = 0.5"), "line 4: variable 'y' is continuous and cannot be removed"),
        (lp("r: a - y <= 1", "General\n y"), "line 4: variable 'y' is an unbounded integer"),
        (lp("", "Bounds\n y <= 1e17\nGeneral\n y"), "variable 'y' is an unbounded integer"),
        (lp("r: a <= 1\n s: [ a * b * c ] <= 1"), "line 5: constraint 's': the LP format has no"),
        (lp("", objective="a ^ 2 * b"), "line 2: the LP format has no product of three"),
        (lp("r: a = 1 <-> b + c <= 1"), "line 4: constraint 'r': an indicator must begin"),
        (lp("r: a = 1 -> b = 1 -> c <= 0"), "line 4: expected one condition"),
        (lp("r: a = 2 -> b + c <= 1"), "the condition of constraint 'r' must be 0 or 1"),
        (lp("r: y = 1 -> b + c <= 1"), "variable 'y' must be binary for constraint 'r'"),
        (lp("r: a = 1 -> y <= 1"), "'y' is unbounded, but stands in the indicator constraint 'r'"),
        (lp("r: S2 :: a:1 b:2"), "line 4: constraint 'r' is a special ordered set of type 2"),
        (
            lp("", "General Constraints\n g: c = EXP ( a )"),
            "line 6: constraint 'g' is the function",
        ),
        (lp("", "SOS\n r: S1 :: a b"), "line 6: expected a set"),
        (lp("a + b <= c"), "line 4: expected a number alone"),
        (lp("a >= 2 b\n - c <= 1"), "line 4: expected a number alone"),
        (lp("r: a + b\n s: c <= 1"), "line 5: constraint 'r': expected a term"),
        (lp("r: 0 <= a >= 1"), "line 4: constraint 'r': expected"),
        (lp("r: 1e999 a <= 1"), "line 4: expected a finite number, not '1e999'"),
        (lp("r: a + s >= inf"), "constraint 'r' asks for an infinite value"),
        (lp("r: a - 1e308 >= 1e308"), "too large for a float"),
        (lp("r: inf a <= 1"), "line 4: expected a finite number, not 'inf'"),
        (lp("r: a + Gen <= 1", "Binary\nGen"), "variable 'Gen' has the name of a section"),
        ("max\nbin\nst\nbin + a <= 1\nbinary\na bin\nend", "'bin' could be the heading on line 2"),
        (lp("r: a + x-1 <= 1", "Binary\n x-1"), "line 6: the LP format forbids the name 'x-1'"),
        (lp("r: a + 2x <= 1", "General\n 2x"), "forbids the name '2x'"),
        (lp("r: a + x<2 <= 1", "Binary\n x<2"), "forbids the name 'x<2'"),
        (lp("r: a + s-1 = 1", "Bounds\n s-1 <= 4"), "line 6: the LP format forbids the name 's-1'"),
        (lp("r-1: a <= 1"), "line 4: the LP format forbids the name 'r-1'"),
        ("\\ LP format - for model browsing.\n" + lp("r: a + s-1 = 1"), "forbids the name 's-1'"),
        (lp("", sense="Minimize multi-objectives"), "line 1: this model has several objectives"),
        (lp("", "Binary\n a <= 1"), "line 6: expected the names"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_refusals(refusal, text, cause):
    assert cause in refusal(text)


def test_limits(parsed, refusal, monkeypatch):
    text = lp("1e-1 a + 1e-1 b <= 1")
    monkeypatch.setattr(limits, "MAX_TERMS", 5)
    monkeypatch.setattr(limits, "MAX_VARIABLES", 3)
    assert parsed(text).n == 3
    assert "more terms than the limit of 5" in refusal(text.replace("<=", "+ c <="))
    assert "more names under Binary and General than the limit of 3" in refusal(
        text.replace("End", "General\n y\nEnd")
    )
