"""MPS files: the conventions of each section, in free and fixed form."""

import pytest

from tests.instances.formats.programs.points import BITS, expected, table

MPS = """NAME example
OBJSENSE
    MAX
ROWS
 N cost
 L cap
 N spare
COLUMNS
    M 'MARKER' 'INTORG'
    a cost 4 cap 1
    b cost 3 cap 1
    b spare 9
    y cost -1 cap 1
    M 'MARKER' 'INTEND'
RHS
    RHS cap 2 cost -7
BOUNDS
 LO B y -1
 UP B y 2
ENDATA
"""
FIXED = """NAME          BLANKS
ROWS
 N  THE COST
 G  ROW 1
COLUMNS
    MY X      THE COST           1.5   ROW 1                1
    MY Y      THE COST           2D0   ROW 1                1
RHS
              ROW 1                1
BOUNDS
 BV           MY X
 BV           MY Y
ENDATA
"""
RANGES = BITS, BITS, range(-1, 3)


def with_section(text):
    return MPS.replace("ENDATA", f"{text}\nENDATA")


def cost(a, b, y):
    return 4 * a + 3 * b - y + 7


def fits(a, b, y):
    return a + b + y <= 2


@pytest.mark.parametrize(
    "text",
    [
        MPS,
        MPS.replace("b spare 9", "b cap 0 cap 0"),
        MPS.replace("OBJSENSE\n   ", "OBJSENSE"),
        MPS.replace("    RHS ", " ").replace(" B ", " "),
        MPS.replace("\n    ", "\n"),
        MPS.replace("NAME example\n", "").replace("ROWS", "NAME example\nROWS"),
        MPS.replace("spare 9", "spare 9 $ a comment").replace("y 2", "y 2 $another\n $ a third"),
        MPS.replace("cap", "$cap"),
        MPS.replace("OBJSENSE\n    MAX\n", "").replace("NAME", "*SENSE:Maximize\nNAME"),
        MPS.replace(" N cost", " N spare")
        .replace("p\n N spare", "p\n N cost")
        .replace("ROWS", "OBJNAME cost\nROWS"),
        MPS.replace(" L cap\n N spare", " N spare\nLAZYCONS\n L cap"),
    ],
)
def test_spellings_of_one_model(parsed, text):
    problem = parsed(text)
    assert (problem.labels, problem.sense) == (("a", "b", "y"), "max")
    assert table(problem) == expected(cost, fits, *RANGES)


def test_fixed_form_has_blanks_in_names(parsed):
    problem = parsed(FIXED)
    assert problem.labels == ("MY X", "MY Y")
    assert table(problem) == {(1, 0): 1.5, (0, 1): 2, (1, 1): 3.5}


@pytest.mark.parametrize(
    ("kind", "width", "low", "high"),
    [("L", 1, 1, 2), ("L", -1, 1, 2), ("G", -1, 2, 3), ("E", 1, 2, 3), ("E", -1, 1, 2)],
)
def test_ranges(parsed, kind, width, low, high):
    text = with_section(f"RANGES\n R cap {width}").replace(" L cap", f" {kind} cap")
    assert table(parsed(text)) == expected(cost, lambda *x: low <= sum(x) <= high, *RANGES)


@pytest.mark.parametrize(
    "section",
    ["QUADOBJ\n a y 3\n y y 4", "QSECTION cost\n y a 3\n y y 4", "QMATRIX\n a y 3\n y a 3\n y y 4"],
)
def test_products_of_the_objective(parsed, section):
    assert table(parsed(with_section(section))) == expected(
        lambda a, b, y: cost(a, b, y) + 3 * a * y + 2 * y * y, fits, *RANGES
    )


def test_products_of_a_row_are_not_halved(parsed):
    assert table(parsed(with_section("QCMATRIX cap\n a b 0.5\n b a 0.5\n y y 1"))) == expected(
        cost, lambda a, b, y: a + b + y + a * b + y * y <= 2, *RANGES
    )


def test_one_triangle_of_a_row_gets_a_notice(parsed):
    problem = parsed(with_section("QCMATRIX cap\n a b 1"))
    assert "no mirror image" in str(problem.notices)
    assert table(problem) == expected(cost, lambda a, b, y: a + b + y + a * b <= 2, *RANGES)


@pytest.mark.parametrize(
    ("side", "width", "least"),
    [("100.28428671923", "99.2842867192297", 1), ("1234567890.12", "1234567889.11", 2)],
)
def test_a_range_inherits_the_rounding_of_its_numbers(parsed, side, width, least):
    text = with_section(f"RANGES\n R cap {width}").replace("cap 2", f"cap {side}")
    assert table(parsed(text)) == expected(cost, lambda *x: sum(x) >= least, *RANGES)


def test_a_number_that_fills_a_fixed_field_was_rounded(parsed):
    """√2 + √3, with a comment in the fifth field."""
    lines = FIXED.replace(" G  ", " E  ").split("\n")
    for k, number in ((5, "1.4142135624"), (6, "1.7320508076"), (8, "3.1462643699")):
        lines[k] = lines[k][:-12] + number
    lines[8] += "   $ the sum"
    assert list(table(parsed("\n".join(lines)))) == [(1, 1)]


def test_gurobis_fixed_binary_stays_fixed(parsed):
    problem = parsed(with_section(" FX B a 1\n BV B a"))
    assert table(problem) == expected(cost, fits, [1], *RANGES[1:])


def test_an_integer_with_only_a_lower_bound_is_not_binary(parsed):
    problem = parsed(MPS.replace(" UP B y 2\n", ""))
    assert table(problem) == expected(cost, fits, BITS, BITS, range(-1, 9))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_section("SOS\n S2 set\n a 1"), "line 21: constraint 'set' is a special ordered set"),
        (with_section("INDICATORS\n IF cap 1"), "line 21: expected IF, a row, a column"),
        (with_section(" SC B a 3"), "line 20: 'SC B a 3' is semi-continuous"),
        (with_section("QUADOBJ\n a b 1\n b a 1"), "line 22: QUADOBJ holds one triangle"),
        (with_section("QMATRIX\n a b 2"), "line 21: QMATRIX holds both triangles, but 'a b 2'"),
        (with_section("QUADOBJ\n a a 1\nQMATRIX\n a a 1"), "line 22: the objective has both"),
        (MPS.replace("N cost", "N cost 0 1 1e-06 0"), "line 5: this model has several objectives"),
        (with_section("QCMATRIX cup\n a b 1"), "line 20: expected a row from ROWS, not 'cup'"),
        (with_section("MYSTERY\n a b 1"), "line 20: expected a bound"),
        (with_section(" UP C a 1"), "line 20: 'C' is a second set"),
        (with_section(" UP B z 1"), "line 20: expected a column from COLUMNS, not 'z'"),
        (with_section(" UP B a -1"), "line 20: under a negative upper bound"),
        (MPS.replace("b spare", "b cap"), "line 12: this column has this row on line 11"),
        (MPS.replace("cost 4", "cost 1_0"), "line 10: expected a finite number, not '1_0'"),
        (MPS.replace("LO B y -1", "MI B y"), "line 13: variable 'y' is an unbounded integer"),
        (MPS.replace("ENDATA", ""), "line 19: the file ends before ENDATA"),
        (MPS + "QUADOBJ\n a b 1\nENDATA\n", "line 20: there is more text after ENDATA"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_refusals(refusal, text, cause):
    assert cause in refusal(text)
