from dataclasses import replace

import numpy as np
import pytest

from benchmarks.structured import SUITED
from bounds import Sdp, check_oracle
from bounds.catalogue import BY_NAME, as_oracle
from bounds.common.method import Method
from bounds.conformance.check import check_problem
from bounds.conformance.models import STRUCTURED, structured_problem
from bounds.conformance.reference import best_solutions
from bounds.protocol import Evaluation
from instances import InputError, Pair
from tests.truth import minimum, sign_vectors


def test_a_plain_function_that_returns_a_number_passes():
    calls = []

    def oracle(problem, context):
        calls.append(problem.n)
        return problem.offset - np.abs(problem.H).sum() / 2

    check_oracle(oracle, sizes=(3, 4))
    assert set(calls) == {3, 4}


@pytest.mark.parametrize("name", BY_NAME)
def test_every_built_in_rule_passes_by_name(name):
    check_oracle(name, seed=1, sizes=(1, 6))


METHODS = [name for name in SUITED if isinstance(as_oracle(name), Method)]


def check_on_its_family(oracle, name):
    rng, family = np.random.default_rng(0), list(SUITED[name])[-1]
    check_problem(oracle, structured_problem(family, 26, rng), rng, family)


def too_strong(oracle, is_faulty):
    """The method, with the bounds that its own code proves raised by a thousandth."""

    class Planted(type(oracle)):
        gives_halves = getattr(oracle, "gives_halves", False)

        def _bound(self, problem, context):
            return raised(super()._bound(problem, context), 0)

    def raised(answer, depth):
        halves = answer.halves and tuple(one and raised(one, depth + 1) for one in answer.halves)
        excess = is_faulty(depth) * 1e-3 * np.nan_to_num(abs(answer.bound), posinf=0)
        return replace(answer, bound=answer.bound + excess, halves=halves)

    return Planted()


@pytest.mark.parametrize("name", SUITED)
def test_every_method_passes_on_a_model_that_suits_it(name):
    check_on_its_family(as_oracle(name), name)


@pytest.mark.parametrize("name", METHODS)
def test_a_bound_that_is_too_strong_is_caught_in_every_method(name):
    with pytest.raises(AssertionError, match="not at most the minimum"):
        check_oracle(too_strong(as_oracle(name), lambda depth: True), sizes=(5, 25))


def test_the_children_that_an_oracle_evaluates_are_checked():
    def check(oracle):
        rng = np.random.default_rng(2)
        check_problem(oracle, structured_problem("dense", 80, rng), rng, "dense")

    check(as_oracle("cuts"))
    with pytest.raises(AssertionError, match="in the half"):
        check(too_strong(as_oracle("cuts"), lambda depth: 50 * depth))


@pytest.mark.parametrize("family", STRUCTURED)
def test_the_reference_agrees_with_brute_force(family):
    problem, points = structured_problem(family, 17, np.random.default_rng(1)), sign_vectors(17)
    rows = problem.constraints
    activities = points @ rows.A.toarray().T
    holds = ((rows.lower <= activities) & (activities <= rows.upper)).all(axis=1)
    found = best_solutions(problem, 5)
    assert found.values == pytest.approx(np.sort(problem.evaluate(points[holds]))[:5])
    assert (rows.hold_at(points[::97]) == holds[::97]).all()


def best(problem):
    points = sign_vectors(problem.n)
    return points[problem.evaluate(points).argmin()]


def answering(**fields):
    return lambda problem, _: Evaluation(
        minimum(problem) - 1, **{name: value(problem) for name, value in fields.items()}
    )


def trusts_its_parent_too_much(problem, context):
    return Evaluation(minimum(problem) - 1 + 2 * (context.state is not None), state=np.zeros(1))


def inflates_its_proof(problem, context):
    answer = Sdp()(problem, context)
    return replace(
        answer, proof=answer.proof and answer.proof._replace(diagonal=answer.proof.diagonal + 1)
    )


inflates_its_proof.gives_proofs = True


@pytest.mark.parametrize(
    ("oracle", "fault"),
    [
        (lambda problem, _: minimum(problem) + 1e-6, "n = 1 .*not at most the minimum"),
        (lambda *_: np.nan, "nan is not at most"),
        (lambda *_: None, "must return a number"),
        (lambda *_: "-1e99", "must return a number"),
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (lambda problem, _: problem.H.fill(0), "read-only"),
        (lambda p, c: minimum(p) + 2 * c.should_stop() - 1, "told to stop"),
        (lambda p, c: c.cutoff() if c.cutoff() < np.inf else -np.inf, "cutoff above the minimum"),
        (answering(candidates=lambda p: [np.zeros(p.n)]), "not a vector of"),
        (answering(candidates=lambda p: [-best(p)], solved=lambda _: "luck"), "solved by 'luck'"),
        (answering(candidates=lambda p: [best(p)] * 3, solved=str, listed=bool), "listed"),
        (answering(X=lambda p: p.Q), "X is not"),
        (answering(branch=lambda p: Pair(0, p.n + 1)), "not a relation"),
        (answering(merges=lambda p: [Pair(0, 1, best(p)[0])]), "fixing cutoff is infinite"),
        (
            lambda p, c: Evaluation(-np.inf, merges=[Pair(0, 1)] * (c.fixing_cutoff() < np.inf)),
            "loses a point",
        ),
        (trusts_its_parent_too_much, "child"),
        (inflates_its_proof, "not positive definite"),
    ],
)
def test_each_kind_of_fault_is_caught(oracle, fault):
    with pytest.raises(AssertionError, match=fault):
        check_oracle(oracle)


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="or an oracle"):
        check_oracle("best")
    for sizes in ((81,), (), 5):
        with pytest.raises(InputError, match="size"):
            check_oracle(Sdp(), sizes=sizes)
