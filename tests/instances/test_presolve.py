"""Presolve against brute force, rule by rule and all together."""

import itertools
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from instances import InputError
from instances.graph import SpinGraph
from instances.presolve import Presolved, dense, dominating_pairs, local, presolve, rounds
from instances.reduction import Reduction
from instances.sparse_problem import SparseProblem
from tests.truth import FAMILIES, awkward_matrix, sign_vectors, summed_graph


def never():
    return False


def graph_of(edges, size=None):
    rows, cols, weights = np.array(list(edges), float).reshape(-1, 3).T
    size = size or int(max(rows.max(), cols.max())) + 1
    return summed_graph(size, rows.astype(np.int64), cols.astype(np.int64), weights)


def clique(vertices, weight=1):
    return [(u, v, weight) for u, v in itertools.combinations(vertices, 2)]


def energies(graph):
    z = sign_vectors(graph.size)[: 1 << graph.size - 1]
    return z, (z[:, graph.rows] * z[:, graph.cols]) @ graph.weights


def check(graph, result, exact=True):
    """Everything that Presolved promises, by enumeration."""
    slack = 0 if exact else 1e-14 * graph.total
    tables = [energies(block) for block in result.blocks]
    least = energies(graph)[1].min()
    assert abs(result.constant + sum(values.min() for _, values in tables) - least) <= slack
    z = result.restore([z[values.argmin()] for z, values in tables])
    assert z.dtype == np.int8 and abs(graph.energy(z) - least) <= slack
    check_any_solution(graph, result, slack)
    assert sum(block.total for block in result.blocks) <= graph.total + slack
    for block, (_, values) in zip(result.blocks, tables, strict=True):
        assert (block.rows < block.cols).all() and block.weights.all()
        assert len(set(zip(block.rows, block.cols, strict=True))) == len(block.rows)
        if exact:
            assert not (block.weights % 0.5).any()
            assert block.step() == np.gcd.reduce((values - values[0]).astype(np.int64))


def check_any_solution(graph, result, slack=0):
    rng = np.random.default_rng(0)
    for _ in range(3):
        signs = [rng.choice([-1, 1], block.size) for block in result.blocks]
        promised = result.constant + sum(map(SpinGraph.energy, result.blocks, signs))
        assert graph.energy(result.restore(signs)) <= promised + slack


WEIGHTS = {
    "unit": lambda rng, m: rng.choice([-1.0, 1.0], m),
    "small": lambda rng, m: rng.choice([-3.0, -2, 2, 3, 4], m),
    "huge": lambda rng, m: rng.choice([-1, 1], m) * rng.integers(2**43, 2**44, m) * 1.0,
    "wide": lambda rng, m: rng.integers(-9, 10, m) * 10.0 ** rng.integers(0, 12, m),
    "real": lambda rng, m: rng.choice([-0.1, 0.1, 0.2, 0.3], m),
    "real wide": lambda rng, m: rng.standard_normal(m) * 10.0 ** rng.choice([-200, -28, 0, 0], m),
}


def glued_graph(weights, seed, size=12):
    """Overlapping dense patches, which give cut vertices, low degrees and cancellations."""
    rng = np.random.default_rng(seed)
    pairs, start = set(), 0
    while start < size - 1:
        patch = range(start, min(size, start + rng.integers(2, 9)))
        pairs |= {pair for pair in itertools.combinations(patch, 2) if rng.random() < 0.9}
        start = max(start + 1, patch[-1] + rng.integers(-1, 2))
    pairs |= {tuple(sorted(rng.choice(size, 2, replace=False))) for _ in range(rng.integers(4))}
    ends = rng.permutation(size)[np.array(sorted(pairs))]
    return summed_graph(size, *ends.T, WEIGHTS[weights](rng, len(ends)))


@pytest.mark.parametrize("weights", WEIGHTS)
def test_all_rules_together_agree_with_brute_force(weights):
    for seed in range(120):
        graph = glued_graph(weights, seed)
        check(graph, presolve(graph, never), exact="real" not in weights)


@pytest.mark.parametrize("weights", ["unit", "small", "wide"])
def test_no_rule_applies_to_what_is_left(weights):
    for seed in range(40):
        graph = glued_graph(weights, seed, size=80)
        result = presolve(graph, never)
        check_any_solution(graph, result)
        for block in result.blocks:
            H = np.zeros((block.size, block.size))
            H[block.rows, block.cols] = H[block.cols, block.rows] = block.weights
            assert np.count_nonzero(H, axis=1).min() > 3 and not dominating_pairs(SparseProblem(H))
            assert nx.is_biconnected(nx.from_numpy_array(H))


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_vertex_of_low_degree_goes_whatever_its_weights(degree):
    for weights in itertools.product([-3, -2, 1, 2, 5], repeat=degree):
        graph = graph_of(clique(range(5), 20) + [(5, u, w) for u, w in enumerate(weights)])
        result = presolve(graph, never)
        assert [block.size for block in result.blocks] == [5]
        check(graph, result)


@pytest.mark.parametrize(("weight", "size"), [(3, 7), (4, 6), (-4, 6), (-3, 7)])
def test_an_edge_dominates_from_half_of_the_strength(weight, size):
    graph = graph_of([*clique(range(6), 9), *[(6, u, 1) for u in range(1, 5)], (0, 6, weight)])
    result = presolve(graph, never)
    assert [block.size for block in result.blocks] == [size]
    check(graph, result)


def test_blocks_part_at_cut_vertices_and_the_anchor_comes_first():
    spokes = [(0, u, 2) for u in range(5, 9)]
    graph = graph_of(clique(range(1, 6)) + clique(range(5, 9), 3) + spokes + clique(range(9, 14)))
    result = presolve(graph, never)
    assert [block.size for block in result.blocks] == [5, 5, 5]
    (anchored,) = (block for block in result.blocks if 2 in block.weights)
    assert (anchored.weights[anchored.rows == 0] == 2).all()
    check(graph, result)


def test_a_block_with_no_frustrated_cycle_is_solved_beside_one_that_has_some():
    bipartite = [(u, v, 1) for u in range(4) for v in range(4, 8)]
    graph = graph_of(bipartite + clique(range(7, 12)))
    result = presolve(graph, never)
    assert [block.size for block in result.blocks] == [5] and result.constant == -16
    check(graph, result)


@pytest.mark.parametrize("size", [1, 4])
def test_a_graph_with_no_edges_leaves_nothing(size):
    result = presolve(graph_of([], size), never)
    assert not result.blocks and result.constant == 0
    assert Presolved.from_arrays(result.to_arrays()).restore([]).tolist() == [1] * size


def test_a_long_strip_with_a_hub_vanishes():
    size, rng = 5000, np.random.default_rng(1)
    rim, spokes = rng.integers(-9, 10, (2, size))
    edges = [(v, v + 1, rim[v]) for v in range(1, size - 1)]
    graph = graph_of(edges + [(0, v, spokes[v]) for v in range(1, size)])
    best = np.array([spokes[1], -spokes[1]])
    for v in range(2, size):
        best = np.minimum(best + rim[v - 1], best[::-1] - rim[v - 1])
        best += [spokes[v], -spokes[v]]
    result = presolve(graph, never)
    assert not result.blocks
    assert result.constant == best.min() == graph.energy(result.restore([]))


@pytest.mark.parametrize("decay", [2, 3])
def test_sweeps_of_a_dense_graph_lose_nothing(decay, monkeypatch):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        rows, cols = np.triu_indices(60, 1)
        weights = np.rint(1e6 * rng.standard_normal(len(rows)) / (cols - rows) ** decay)
        graph = summed_graph(61, rows + seed % 2, cols + seed % 2, weights)
        swept = presolve(graph, never)
        check_any_solution(graph, swept)
        if decay > 2:  # so little is left that both ways can be finished by brute force
            with monkeypatch.context() as patch:
                patch.setattr(dense, "SWEEP_RATIO", 1000)
                results = [swept, presolve(graph, never)]
            least = [r.constant + sum(energies(b)[1].min() for b in r.blocks) for r in results]
            assert least[0] == least[1]


def test_hubs_are_reduced_from_their_changed_edges(monkeypatch):
    monkeypatch.setattr(local, "SCAN_DEGREE", 3)
    for seed in range(60):
        graph = glued_graph("wide", seed)
        result = presolve(graph, never)
        check(graph, result)
        assert not any(local.removable(block).any() for block in result.blocks)


@pytest.mark.parametrize("polls", range(8))
def test_a_stop_at_any_moment_leaves_an_exact_result(polls, monkeypatch):
    monkeypatch.setattr(local, "POLL_INTERVAL", 3)
    for seed in range(15):
        graph, calls = glued_graph("small", seed), itertools.count()
        result = presolve(graph, lambda calls=calls: next(calls) >= polls)
        check(graph, result)
        assert polls or len(result.blocks[0].weights) == len(graph.weights)


def test_a_spent_budget_leaves_an_exact_result(monkeypatch):
    graph = graph_of([*clique(range(5)), *clique(range(5, 10)), *[(4, u, 1) for u in (5, 6, 7)]])
    assert [block.size for block in presolve(graph, never).blocks] == [5, 5]
    monkeypatch.setattr(rounds, "PASSES", 0)
    monkeypatch.setattr(rounds, "FREE_EDGES", 0)
    result = presolve(graph, never)
    assert [block.size for block in result.blocks] == [5, 6]
    check(graph, result)


def test_untouched_may_leave_out_the_anchor():
    graph = graph_of([(1, 2, 3), (2, 4, -1)])
    result = Presolved.untouched(graph, first=1)
    assert result.restore([np.array([-1, 1, 1, -1])]).tolist() == [1, -1, 1, 1, -1]
    check(graph, result)


def test_the_arrays_survive_a_file(tmp_path):
    for seed in range(20):
        graph = glued_graph("small", seed)
        np.savez(tmp_path / "p.npz", **presolve(graph, never).to_arrays())
        with np.load(tmp_path / "p.npz", allow_pickle=False) as arrays:
            check(graph, Presolved.from_arrays(arrays))


@pytest.mark.parametrize("name", ["counts", "shapes", "rows", "cols", "members", "steps"])
def test_damaged_arrays_are_refused(name):
    arrays = presolve(graph_of([*clique(range(5)), (4, 5, 1)]), never).to_arrays()
    for damaged in ({**arrays, name: arrays[name] - 99}, {name: arrays[name]}):
        with pytest.raises(InputError, match="damaged"):
            Presolved.from_arrays(damaged)


@pytest.mark.parametrize("family", FAMILIES)
def test_dominating_pairs_keep_a_minimiser(family):
    rng, found = np.random.default_rng(0), 0
    for size in list(range(1, 9)) * 25:
        keep = np.triu(rng.random((size, size)) < 0.5)
        H = awkward_matrix(family, size, rng) * (keep | keep.T)
        pairs = dominating_pairs(SparseProblem(H))
        assert all(i != j for i, j, _ in pairs)
        reduction = Reduction.merging(size, [pairs[k] for k in rng.permutation(len(pairs))])
        everything, kept = sign_vectors(size), reduction.expand(sign_vectors(reduction.size))
        least, reached = (((z @ H) * z).sum(axis=1).min() for z in (everything, kept))
        assert reached <= least + (1e-12 if family == "real" else 0)
        found += len(pairs)
    assert found > 100


@pytest.mark.parametrize("flaw", ["none", "no field", "cut vertex", "unfrustrated", "heavy edge"])
def test_the_shortcut_for_dense_graphs_leaves_what_the_rules_would(flaw, monkeypatch):
    H = np.triu(np.random.default_rng(0).choice([-2.0, -1, 1, 2], (60, 60)), 1)
    H[0] *= flaw != "no field"
    H[:30, 31:] *= flaw != "cut vertex"
    H[3, 4] *= 1000 if flaw == "heavy edge" else 1
    rows, cols = np.nonzero(H)
    graph = SpinGraph(
        60, rows, cols, -abs(H[rows, cols]) if flaw == "unfrustrated" else H[rows, cols]
    )
    by_rules = presolve(graph, never)
    monkeypatch.setattr(rounds, "SAMPLED_EDGES", 7)
    monkeypatch.setattr(rounds, "LEAST_THINNING", 2)
    by_sample = presolve(graph, never)
    assert (len(by_sample.steps) == 0) == (flaw in ("none", "no field"))
    for name in ("shapes", "rows", "cols", "weights", "constant"):
        assert np.array_equal(by_sample.to_arrays()[name], by_rules.to_arrays()[name])


def test_a_large_tree_is_solved_without_loading_numba():
    script = """
import math, sys, numpy as np, bnb
weights = np.random.default_rng(0).normal(size=8000).tolist()
result = bnb.solve(bnb.Problem.from_edges([(k // 2, k + 1, w) for k, w in enumerate(weights)]))
assert math.isclose(result.objective, math.fsum(w for w in weights if w > 0), rel_tol=1e-15)
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
