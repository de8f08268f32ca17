"""The benchmarks' judge calls each kind of wrong answer wrong."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bnb
from benchmarks.listed import Answer, Instance, shuffled


def listed(optimum, proven=True, source=""):
    return Instance(Path(), "a.lp", "lp", "2", "min", optimum, proven, source)


@pytest.mark.parametrize(
    ("instance", "answer", "verdict"),
    [
        (listed("5"), Answer("optimal", 5, 5), "solved"),
        (listed("5"), Answer("optimal", 6, 5), "WRONG optimum"),
        (listed("5"), Answer("optimal", 5.00001, 5.00001), "WRONG bound"),
        (listed("5", source="relative tolerance 1e-5"), Answer("optimal", 5.00001), "solved"),
        (listed("5"), Answer("time_limit", None, 4), "enclosed"),
        (listed("5"), Answer("time_limit", 7, 6), "WRONG bound"),
        (listed("5", False), Answer("optimal", 6, 6), "WRONG bound"),
        (listed("5"), Answer("optimal", 4, 4), "WRONG objective"),
        (listed("5", False), Answer("optimal", 4, 4), "improved"),
        (listed("5", False), Answer("infeasible"), "WRONG infeasible"),
        (listed("infeasible"), Answer("infeasible"), "solved"),
        (listed("infeasible"), Answer("time_limit", None, 4), "enclosed"),
        (listed("infeasible"), Answer("time_limit", 5, 4), "WRONG point"),
    ],
)
def test_verdicts(instance, answer, verdict):
    assert instance.judge(answer) == verdict


def test_a_point_must_meet_the_rows():
    problem = bnb.Problem.from_qubo(np.zeros((2, 2))).subject_to(bnb.LinearConstraint([1, 1], 1, 1))
    result = bnb.solve(problem, threads=1)
    assert listed("0").judge_result(result) == "solved"
    assert listed("0").judge_result(replace(result, x=np.array([1, 1]))) == "WRONG point"


def test_a_shuffled_problem_has_the_same_values_at_other_points():
    problem = bnb.Problem.from_ising([1, 10, 100, 1000], {(0, 1): 0.5, (1, 3): 0.25})
    points = list(itertools.product([-1, 1], repeat=4))
    before, after = ([one.evaluate(x) for x in points] for one in (problem, shuffled(problem, 0)))
    assert before != after and sorted(before) == sorted(after)
