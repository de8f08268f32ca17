"""A start file is read by its labels, where it has any."""

import json

import pytest

from bnb.cli.start import read_start
from bnb.report.tables import as_csv
from instances import InputError, Problem

ABC = Problem.from_qubo({("b", "a"): 1, ("a", "c"): 1})
NUMBERED = Problem.from_qubo({(0, 1): 1, (1, 2): 1})


@pytest.fixture
def start(tmp_path):
    def read(text, problem=ABC, encoding="utf-8"):
        (tmp_path / "start").write_text(text, encoding)
        return read_start(str(tmp_path / "start"), problem)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1 0 0",
        "1,0,\n0\n",
        "[true, false, false]",
        "[1. 0. 0.]",
        "x\n1\n0\n0\n",
        "label,x\na,0\nb,1\nc,0\n",
        "label;x\r\na;0\r\nb;1,0\r\nc;0\r\n",
        "label,x1,x2\nc,0,1\na,0,1\nb,1,0\n",
        ",x,label\n2,0,c\n0,1,b\n1,0,a\n",
        ",0\na,0\nb,1\nc,0\n",
        "# Objective value = 0\na 0\nb 1\nc 0\n",
        ",a,b,c,energy\n0,0,1,0,-1.5\n1,1,1,1,2\n",
        '{"x": [1, 0, 0]}',
        '{"x": [0, 1, 0], "labels": ["a", "b", "c"]}',
        '{"a": 0, "b": 1, "c": 0}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_usual_form(start, text, encoding):
    assert start(text, ABC, encoding) == [1, 0, 0]


@pytest.mark.parametrize("text", ["2,0\n0,1\n1,0\n", "2,1,0\n0,0,1\n", ",0\n2,0\n1,0\n0,1\n"])
def test_labels_that_are_numbers(start, text):
    assert start(text, NUMBERED) == [1, 0, 0]


def test_our_own_output_with_awkward_labels_in_another_order(start):
    labels = ["#1", 1, "=a", -2, (0, 1), "a\nb", "x", "label", "a; b", "007", "% c", "d # e"]
    problem = Problem.from_qubo({(label, label): 1 for label in labels})
    x = [k % 3 % 2 for k in range(len(labels))]
    rows = [{"label": label, "x": value} for label, value in zip(labels, x, strict=True)]
    assert start(as_csv(rows), problem) == start(as_csv(rows[::-1]), problem) == x


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("label,x\np,0\nq,1\nr,0\n", "'p' is no variable"),
        (json.dumps({"x": [0, 1, 0], "labels": [1, 2, 3]}), "'1' is no variable"),
        ("label,x\na,0\nb,1\n", "'c' has no value"),
        ("label,x\na,0\nb,1\na,1\n", "listed twice"),
        ("label,x\na,0\nb,yes\nc,1\n", "line 3: expected a finite number"),
        ("1 0 0 1", "4 values for 3 variables"),
        ('{"status": "infeasible", "x": null}', "holds no solution"),
        ("", "no data"),
    ],
)
def test_a_start_for_another_problem_is_refused(start, text, cause):
    with pytest.raises(InputError, match=cause):
        start(text)
