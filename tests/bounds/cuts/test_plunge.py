"""What the oracle proves beneath its node, against brute force."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import bnb
from bounds import Context, Cuts
from bounds.cuts import bounding, branching, pool, proof, schedule
from bounds.cuts.factor import as_kernel_input
from bounds.cuts.plunge import control
from bounds.cuts.relaxation import noise_for
from enumerate.sphere_decoder import COMPLETE
from instances import Pair, Subproblem
from instances.reduction import Reduction
from tests.truth import FAMILIES, all_values, awkward_subproblem, minimum, sign_vectors


class Plunging(Context):
    searching = True

    def __init__(self, cutoff, nodes=10**6):
        self._cutoff, self._nodes = cutoff, nodes

    def cutoff(self):
        return self._cutoff

    def may_branch(self, nodes):
        self._nodes -= 1
        return self._nodes >= 0


@pytest.fixture(params=[0, 0.02, control.BATCH_SHARE])
def eager(monkeypatch, request):
    """Small problems close at the root, unless the rounds are feeble and the enumerations short."""
    values, powers = schedule.LIGHT
    feeble = values._replace(new_cuts=0.1, budget=60.0, cold_rounds=3.0)
    monkeypatch.setattr(schedule, "LIGHT", (feeble, powers))
    monkeypatch.setattr(bounding, "LEVEL_GAIN", 1e9)
    monkeypatch.setattr(control, "BATCH_SHARE", request.param)
    for module in (bounding, control):
        monkeypatch.setattr(module, "FIXING_SPREAD", 1e-9)


def leaves(evaluation, z, values):
    """Each leaf's evaluation, and the least value of its points."""
    if not evaluation.halves:
        yield evaluation, values.min()
        return
    i, j, sign = evaluation.branch
    for half, side in zip(evaluation.halves, (sign, -sign), strict=True):
        if half is not None:
            inside = z[:, j] == side * z[:, i]
            yield from leaves(half, np.delete(z[inside], j, axis=1), values[inside])


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("real", [False, True])
def test_no_leaf_passes_its_least_value(real):
    pruned = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        H = np.triu(1 + (rng.random((18, 18)) if real else rng.integers(2, size=(18, 18))), 1)
        problem = Subproblem((H + H.T) / (3 if real else 1), 0.1 * real)
        values = all_values(problem.Q, problem.c, problem.offset)
        z = np.insert(sign_vectors(17), 0, 1, axis=1).astype(np.int8)
        for cutoff in (values.min() - 0.1, values.min() + 1e-9, np.sort(values)[20] + 1e-9):
            evaluation = Cuts(finish_size=0, max_support=3)(problem, Plunging(cutoff))
            for leaf, least in leaves(evaluation, z, values):
                assert leaf.bound <= least
                pruned += (leaf is not evaluation and leaf.bound >= cutoff) + leaf.beneath[0] // 2
    assert pruned > 30


@cache
def solved_by_enumeration(seed, weights):
    problem = bnb.generate(
        "graph" if weights == "unit" else "graph-pm1", 26, seed=seed, density=0.9
    )
    if weights == "gaussian":
        problem = bnb.Problem.from_maxcut(
            np.triu(np.random.default_rng(seed).normal(size=(26, 26)).round(5), 1)
        )
    return problem, bnb.solve(problem, Cuts(finish_size=26)).objective


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("weights", ["unit", "pm1", "gaussian"])
@pytest.mark.parametrize("settings", [{}, {"threads": 3}, {"gap": 0.02}], ids=str)
def test_a_search_with_plunges_and_no_heuristics_finds_the_optimum(monkeypatch, weights, settings):
    monkeypatch.setattr(bounding, "PLUNGE_NODES", 25)  # or the first plunge takes all
    batches, process = [], control.process_batch
    monkeypatch.setattr(
        control, "process_batch", lambda *given: batches.append(1) or process(*given)
    )
    for seed in range(3):
        problem, best = solved_by_enumeration(seed, weights)
        oracle = Cuts(finish_size=0, max_support=3)
        result = bnb.solve(problem, oracle, heuristics=False, **{"threads": 1} | settings)
        assert result.objective <= best + 1e-9 and best <= result.bound + 1e-9
        assert "gap" in settings or result.objective == pytest.approx(best, rel=1e-12)
    assert batches


def test_closed_subtrees_are_summed_up_without_a_change_to_the_statistics(monkeypatch):
    def outcome(share):
        monkeypatch.setattr(control, "BATCH_SHARE", share)
        found = bnb.solve(problem, Cuts(max_support=3), threads=1, start=best, heuristics=False)
        return [getattr(found.statistics, name) for name in ("nodes", "max_depth", "prunes")]

    best = bnb.solve(problem := bnb.generate("graph", 85, seed=1)).x
    assert outcome(0) == outcome(1) and outcome(1)[0] > 20


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("seed", range(6))
def test_a_fast_path_node_far_from_the_cutoff_proves_a_useful_bound(monkeypatch, seed):
    monkeypatch.setattr(bounding, "LEVEL_GAIN", 1e-3)
    H = np.triu(1.0 + np.random.default_rng(seed).integers(2, size=(18, 18)), 1)
    parent, oracle = Subproblem(H + H.T), Cuts(finish_size=0, max_support=3)
    top = oracle(parent, Plunging(minimum(parent) + 50))
    child = Subproblem(*branching.child_problem(parent.H, 0.0, *top.branch)[:2])
    context = Plunging(minimum(parent) + 50)
    context.state, context.inherited = top.state, Reduction.merging(18, [top.branch])
    evaluation = oracle(child, context)
    assert top.state.plan and evaluation.X is None and evaluation.halves is None
    assert minimum(child) - 8 < evaluation.bound <= minimum(child)


@pytest.mark.parametrize(("n", "rank"), [(10, 16), (33, 160), (100, 64)])
def test_there_is_noise_enough_for_a_child_that_has_lost_most_of_its_rows(n, rank):
    assert len(noise_for(n, rank)) > n * max(rank, n + 15)


@pytest.mark.parametrize("family", FAMILIES[:-1])
def test_the_compiled_proof_holds_for_any_iterate(family):
    rng, problem = np.random.default_rng(1), awkward_subproblem(family, 9, 1)
    cuts = np.zeros((20, pool.WIDTH), np.int16)
    cuts[:, :5] = rng.integers(1, 11, (20, 5)) * rng.choice([-1, 1], (20, 5))
    H, least, size = as_kernel_input(problem.H), minimum(problem), float(np.abs(problem.H).sum())
    plan, weight, bounds = schedule.schedule_for(9, 9, 1, True), np.ones(10, np.float32), []
    for factor in (1e-12, 1e-3, 1.0, np.nan):
        multipliers, V = factor * size * rng.standard_normal(20), rng.standard_normal((10, 3))
        for cutoff in (least - size, least, least + size / 50):
            X, extra, offset = (V @ V.T).astype("f"), size * rng.random(10) / 10, problem.offset
            slack = proof.dual_slack(H, X, cuts, multipliers, extra, weight)
            shifts = schedule.trial_shifts(plan, offset + slack.estimate - cutoff, size)
            outcome, bound = proof.bound_by_enumeration(H, offset, slack, shifts, cutoff, 10**5)
            assert bound <= least
            bounds += [bound] * (outcome == COMPLETE)
    assert max(bounds) == pytest.approx(least, abs=1e-9 * size)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("pair", [Pair(0, 1, 1), Pair(0, 6, -1), Pair(2, 4, -1), Pair(5, 6, 1)])
def test_a_child_is_the_substitution_with_its_rounding_covered(family, pair):
    problem, reduction = awkward_subproblem(family, 6, 0), Reduction.merging(7, [pair])
    H, offset, index, signs = branching.child_problem(
        np.array(problem.H), float(problem.offset), *pair
    )
    assert (index == reduction.index).all() and (signs == reduction.sign).all()
    assert (H == H.T).all() and not H.diagonal().any()

    def exactly(H, offset, z):
        return sum(map(Fraction, (H * np.outer(z, z)).ravel())) / 2 + Fraction(offset)

    for y in np.insert(sign_vectors(5), 0, 1, axis=1):
        loss = exactly(problem.H, problem.offset, reduction.expand(y)) - exactly(H, offset, y)
        assert 0 <= loss <= 1e-14 * (np.abs(problem.H).sum() + abs(problem.offset))
