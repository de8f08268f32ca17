"""In each situation of the conformance kit, the checker must derive what an oracle claims."""

import io
import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.structured import SUITED
from bnb.certificate.checker import layout
from bnb.certificate.checker.contents import Rejection
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.leaves import BOUNDS
from bnb.certificate.checker.rows import NO_SIDE, Node, Rows
from bnb.certificate.records import leaf_record
from bounds import check_oracle
from bounds.catalogue import as_oracle
from bounds.common.method import without_finisher
from bounds.conformance.check import check_problem
from bounds.conformance.models import structured_problem, subproblem
from bounds.proofs import Enclosure
from bounds.protocol import Context
from instances.reduction import Subproblem
from instances.rows import Rows as SolverRows
from instances.sparse_problem import as_sparse

UNIT = 2**1300  # quanta, so that every float is a whole number of them


def derived(problem, proof, merges=()):
    """The kind of the proof, and the bound that the checker derives from it."""
    body = layout.Body.__new__(layout.Body)
    body.file, body.stop = io.BytesIO(leaf_record(0, (), proof)), math.inf
    kind, parts = layout.next_record(body)
    i, j = np.nonzero(np.tril(problem.H))
    weights = np.array([int(Fraction(w) * UNIT) for w in problem.H[i, j]], object)
    if (rows := as_sparse(problem).rows) is not None:
        sides = (side.clip(-NO_SIDE, NO_SIDE) for side in (rows.lower, rows.upper))
        table = np.diff(rows.starts), rows.first, rows.second, rows.weights, *sides
        rows = Rows.stated(problem.n + 1, *(part.astype(np.int64) for part in table))
    fixed = np.array(merges, np.int64).reshape(-1, 3)
    node = Node(Quadratic(problem.n + 1, i, j, weights), rows, UNIT, fixed)
    bound = BOUNDS[kind](node, *list(parts.values())[3:])
    return kind, math.inf if bound is None else Fraction(bound, UNIT) + Fraction(problem.offset)


class Checked:
    """The oracle under a certificate, with each of its proofs checked at once."""

    def __init__(self, name):
        self.oracle, self.kinds = without_finisher(as_oracle(name)), set()
        self.takes_constraints = getattr(self.oracle, "takes_constraints", False)

    def __call__(self, problem, context):
        context.needs_proof, context.proved_fixing_cutoff = True, lambda: context.ceiling
        answer, context.needs_proof = self.oracle(problem, context), False
        total = np.abs(problem.H).sum() / 2
        rounding = 1e-12 * (total + abs(problem.offset)) + 1e-25
        if answer.proof is None:
            assert answer.bound <= problem.offset - total + rounding and not answer.empty
        else:
            kind, bound = derived(problem, answer.proof)
            assert bound >= (math.inf if answer.empty else answer.bound - rounding), kind
            self.kinds.add(kind)
        if answer.merges:
            kind, bound = derived(problem, answer.merges_proof, answer.merges)
            assert bound >= context.ceiling - rounding, f"merges by {kind}"
            self.kinds.add(f"merges by {kind}")
        return replace(answer, proof=None)


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("matching", {"packing", "merges by packing"}),
        ("cycles", {"cycles", "merges by cycles"}),
        ("knapsack", {"planes", "merges by planes"}),
        ("meet", {"exhaustion"}),
        ("buckets", {"buckets"}),
        ("wcsp", {"network"}),
        ("cuts", {"ellipsoid", "merges by ellipsoid", "merges by dual"}),
        ("ellipsoid", {"ellipsoid"}),
    ],
)
def test_the_checker_derives_every_claim(name, kinds):
    oracle, rng = Checked(name), np.random.default_rng(0)
    check_oracle(oracle, sizes=[4])
    family = list(SUITED[name])[-1]
    check_problem(oracle, structured_problem(family, 26, rng), rng, family)
    assert kinds <= oracle.kinds


@pytest.mark.parametrize("n", range(4, 12))
def test_a_slack_that_vanishes_on_the_equalities_costs_only_rounding(n):
    """All that the projection leaves of it is the noise of much larger entries."""
    ones, level = np.ones(n), np.array([2.0 - n])
    rows = SolverRows.summed(n + 1, *np.zeros((2, n), int), np.arange(1, n + 1), ones, level, level)
    problem = subproblem(np.outer(form := np.append(n - 2, ones), form), 0.0, rows)
    context = Context()
    context.needs_proof = True
    proof = without_finisher(as_oracle("cuts"))(problem, context).proof
    exact = proof._replace(dual=proof.dual._replace(diagonal=-(form**2) / 2))
    assert derived(problem, exact)[1] == pytest.approx(-(form @ form) / 2, abs=1e-11)


@pytest.mark.parametrize("seed", range(20))
def test_a_semidefinite_leaf_bounds_the_points_that_break_a_fixed_pair(seed):
    rng, n = np.random.default_rng(seed), 8
    planted = rng.choice([-1, 1], n + 1)
    upper = np.triu(rng.integers(-3, 4, (n + 1, n + 1)) - 3 * np.outer(planted, planted), 1)
    problem = Subproblem(1.0 * (upper + upper.T))
    answer = without_finisher(as_oracle("cuts"))(problem, Context())
    z = np.array([(1, *x) for x in itertools.product((-1, 1), repeat=n)])
    values = problem.evaluate(z[:, 1:])
    best, (i, j, k) = z[values.argmin()], rng.choice(n + 1, 3, replace=False)
    true = [(i, j, best[i] * best[j]), (i, k, best[i] * best[k])]
    assert derived(problem, answer.proof, true)[1] > values.min()
    for pairs in (true, [true[0], (i, k, -true[1][2])], [(i, i, -1)]):
        breaks = np.any([z[:, b] != sign * z[:, a] for a, b, sign in pairs], axis=0)
        assert derived(problem, answer.proof, pairs)[1] <= values[breaks].min()
        least = values[breaks].min()
        listing = Enclosure(answer.proof, np.arange(n + 1), least)
        assert derived(problem, listing, pairs)[1] == least
        with pytest.raises(Rejection, match="below the target"):
            derived(problem, listing._replace(target=least + 20), pairs)
