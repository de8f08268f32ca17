"""Roof duality against brute force, minimum cuts and matchings."""

import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import bnb
from benchmarks.images import as_problem, by_minimum_cut, noisy_image, solved
from instances.graph import SpinGraph
from instances.presolve import presolve, roof_duality
from instances.presolve.workspace import Workspace
from tests.instances.test_presolve import WEIGHTS, check, never
from tests.truth import sign_vectors

SIZES = WEIGHTS | {
    "near ties": lambda rng, m: rng.integers(1, 3, m) * 2.0**70 + rng.integers(0, 2, m) * 2.0**19,
    "extreme": lambda rng, m: rng.integers(1, 4, m) * 10.0 ** rng.choice([-320, 0, 0, 0, 200], m),
}


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(roof_duality, "FEWEST_VERTICES", 0)


def nearly_submodular(weights, seed, size=8, frustrated=0.15):
    """In a random gauge, and with a field at vertex 1."""
    rng = np.random.default_rng(seed)
    pairs = np.array(list(itertools.combinations(range(size), 2)))
    rows, cols = pairs[(rng.random(len(pairs)) < 0.6) | (pairs[:, 1] == 1)].T
    gauge = rng.choice([-1, 1], size)
    signs = np.where(rng.random(len(rows)) < np.where(rows, frustrated, 0.5), 1, -1)
    sizes = np.abs(SIZES[weights](rng, len(rows)))
    return SpinGraph(
        size, rows, cols, np.where(sizes, sizes, 1) * signs * gauge[rows] * gauge[cols]
    )


@pytest.mark.parametrize("weights", SIZES)
def test_an_autarky_raises_the_exact_energy_of_no_point(weights, at_any_size):
    fixed = 0
    for seed in range(25):
        graph = nearly_submodular(weights, seed, size=7)
        if seed % 2:  # residues that decide between equal floats
            low = np.spacing(graph.weights) * np.random.default_rng(seed).choice([-0.5, 0, 0.5])
            graph = SpinGraph(7, graph.rows, graph.cols, graph.weights, low * (graph.cols % 2))
        roof_duality.fix_autarky(work := Workspace(graph), never)
        if work.log:
            _, vertices, own = np.array(work.log[0].pairs).T
            parts = [graph.weights] + [graph.residues] * (seed % 2)
            exact = sum(np.array([int(Fraction(w) * 2**1074) for w in p], object) for p in parts)
            z, signs = (
                (z := sign_vectors(7))[z[:, 0] > 0].astype(int),
                np.bincount(vertices, own, 7).astype(int),
            )
            before, after = (
                (x[:, graph.rows] * x[:, graph.cols]) @ exact
                for x in (z, np.where(signs, signs, z))
            )
            assert (after <= before).all()
            fixed += np.count_nonzero(signs) - 1
    assert fixed > 25


@pytest.mark.parametrize("weights", ["unit", "small", "huge"])
def test_a_submodular_problem_is_fixed_whole_in_spite_of_ties(weights, at_any_size):
    for seed in range(20):
        graph = nearly_submodular(weights, seed, size=11, frustrated=0)
        roof_duality.fix_autarky(work := Workspace(graph), never)
        assert len(work.log[0].pairs) == graph.size
        check(graph, work.result())


@pytest.mark.parametrize("polls", range(9))
def test_a_stop_leaves_an_exact_result(polls, at_any_size):
    for seed in range(5):
        graph, calls = nearly_submodular("small", seed, 11), itertools.count()
        check(graph, presolve(graph, lambda calls=calls: next(calls) >= polls))


@pytest.mark.parametrize("kind", ["flipped", "grey"])
def test_denoising_gives_the_minimum_cut_without_a_search(kind):
    _, result = solved(image := noisy_image(kind, 90, 1))
    assert (result.status, result.statistics.nodes) == ("optimal", 0)
    assert result.objective == by_minimum_cut(image)[1] == result.problem.evaluate(result.x)


@pytest.mark.parametrize("penalty", [2, 10**13])
def test_an_independent_set_of_a_bipartite_graph_obeys_koenig(penalty):
    graph = nx.bipartite.gnmk_random_graph(150, 150, 1200, seed=1)
    terms = {(v, v): -1 for v in graph} | dict.fromkeys(graph.edges, penalty)
    result = bnb.solve(bnb.Problem.from_qubo(terms))
    matched = len(nx.bipartite.maximum_matching(graph, range(150))) // 2
    assert (result.objective, result.statistics.nodes) == (matched - 300, 0)


@pytest.mark.parametrize("kind", ["flipped", "real"])
def test_the_checker_accepts_the_flow_and_rejects_a_false_one(kind, tmp_path, monkeypatch):
    problem, file = as_problem(noisy_image(kind, 25, 2, 0.03)), tmp_path / "proof"
    assert bnb.solve(problem, certificate=file).statistics.fixed["presolve"] > 500
    assert bnb.verify(problem, file).optimal

    def halved(*network, true=roof_duality.maximum_flow):
        literals, flows = true(*network)
        return literals, flows // 2

    monkeypatch.setattr(roof_duality, "maximum_flow", halved)
    bnb.solve(problem, certificate=file)
    assert not bnb.verify(problem, file)


def test_a_list_keeps_the_ties_that_the_flow_breaks():
    fields, couplings = {0: 1, 149: -1}, {(v, v + 1): -1 for v in range(149)}
    found = bnb.all_optima(bnb.Problem.from_ising(fields, couplings))
    assert found.complete and len(found) == 151  # one of the 151 terms is given up
