import numpy as np
import pytest

import bnb
from benchmarks.lattices import grid, spin_glass
from bounds import Context, Cycles
from bounds.cycles import oracle
from bounds.cycles.semidefinite.descent import Descent, Iterate
from bounds.cycles.semidefinite.lifting import Fronts, Lifting
from bounds.cycles.semidefinite.visit import Dual, bound_lifted, lifted
from instances.sparse_problem import SparseProblem
from tests.bounds.lattices import WEIGHTS, energies, nearly_planar, weighted


def never():
    return False


def after_rounds(graph, rng):
    descent = Descent(Iterate.first(Lifting.of(graph), rng), rng, Context())
    for _ in range(3):
        descent.advance()
    return descent


def test_fronts_tell_definite_matrices_from_others():
    rng = np.random.default_rng(0)
    hub = np.column_stack([np.full(400, 400), np.arange(400)])
    graph = weighted(np.concatenate([grid(20, 20), hub]), "real", rng)
    A, fronts = SparseProblem.of(graph).H, Fronts(graph.size, graph.rows, graph.cols)
    diagonal = rng.random(graph.size)
    diagonal -= np.linalg.eigvalsh(A + np.diag(diagonal))[0]
    assert 0 < fronts.margin(graph.weights, diagonal + 1e-9, never) < 1e-5
    assert fronts.margin(graph.weights, diagonal - 1e-9, never) is None
    assert fronts.margin(graph.weights * np.nan, diagonal + 1, never) is None
    assert fronts.bytes < 3 * A.nbytes / 4


@pytest.mark.parametrize("weights", WEIGHTS)
def test_any_dual_gives_a_valid_bound(weights):
    rng = np.random.default_rng(1)
    graph = nearly_planar(11, 30, weights, rng)
    descent, least = after_rounds(graph, rng), energies(graph)[1].min()
    lifting, _, pool, *_ = descent.iterate
    for noise in (0, 0.1, 10):
        flows = pool.flows + noise * rng.standard_normal(len(pool.flows))
        diagonal = descent.diagonal + noise * rng.standard_normal(graph.size)
        bound, _ = Dual.of(lifting, pool._replace(flows=flows), diagonal).prove(0.01, never)
        assert -np.inf < bound * 2.0**lifting.exponent <= least
        assert noise or bound * 2.0**lifting.exponent > 1.1 * least


def test_it_is_stronger_than_the_packing_on_a_clique():
    problem = bnb.Problem.from_maxcut(1 - np.eye(10))
    assert bnb.root_bound(problem, Cycles(semidefinite=False)).value > 29.99
    assert 25 <= bnb.root_bound(problem, "cycles").value < 25.1


@pytest.mark.parametrize("gaussian", [False, True])
def test_a_search_that_always_lifts_finds_the_optimum(gaussian, monkeypatch):
    monkeypatch.setattr(oracle, "WIDE_GAP", 0)
    problem = spin_glass(np.argwhere(np.tri(20, k=-1)), gaussian)
    result = bnb.solve(problem, bound="cycles", heuristics=False, threads=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(bnb.solve(problem, bound="cuts").objective)


def test_visits_end_when_the_cutoff_is_too_near_to_prove():
    graph, context = weighted(grid(3, 3), "real", np.random.default_rng(4)), Context()
    context.searching, context.depth = True, 1
    context.cutoff = lambda: energies(graph)[1].min() - 1e-13
    problem, state = SparseProblem.of(graph), lifted(graph, context)
    for _ in range(12):
        answer = bound_lifted(problem, state, context)
        if not answer.revisit:
            break
        state = answer.state
    assert not answer.revisit and answer.bound < context.cutoff()
