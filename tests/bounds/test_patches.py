"""The `patches` oracle against brute force and a transfer matrix, with heuristics off."""

import math

import numpy as np
import pytest

import bnb
from bounds.patches import stages
from bounds.patches.consensus import Consensus
from bounds.patches.cover import Cover
from bounds.protocol import Context
from enumerate.elimination.frontier import strengths
from enumerate.kernels.workers import ParallelMap
from instances.graph import SpinGraph
from instances.sparse_problem import SparseProblem
from tests.lattices import grid, grid_minimum, problem_of
from tests.truth import all_values, awkward_matrix, sign_vectors, summed_graph


def consensus_of(graph, budget):
    everything = np.ones(len(graph.weights), bool)
    return Consensus(graph, list(Cover(graph).patches(everything, 0 * graph.weights, budget)))


def test_it_keeps_the_protocol(monkeypatch):
    monkeypatch.setattr(stages, "MOST_CALLS", 1)
    monkeypatch.setattr(stages, "ROUNDS_PER_CALL", 2)
    bnb.check_oracle(bnb.Patches(effort=4), sizes=(7,))


@pytest.mark.parametrize("family", ["integer", "real", "scaled", "sparse"])
def test_tiny_patches_and_branching_find_the_minimum(family):
    Q = awkward_matrix(family, 8, np.random.default_rng(1))
    result = bnb.solve(bnb.Problem(Q), bnb.Patches(effort=3), heuristics=False, presolve=False)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(all_values(Q, np.zeros(8)).min(), rel=1e-13)


@pytest.mark.parametrize(("real", "field"), [(False, False), (True, True)])
def test_a_grid_is_proved_at_the_root_and_the_certificate_holds(real, field, tmp_path):
    graph, couplings = grid(8, 20, seed=3, real=real, field=field)
    problem, path = problem_of(graph), tmp_path / "proof"
    oracle = bnb.Patches(effort=11)
    result = bnb.solve(problem, oracle, heuristics=False, presolve=False, certificate=path)
    assert (result.status, result.statistics.nodes) == ("optimal", 1)
    assert result.objective == pytest.approx(grid_minimum(*couplings), rel=1e-12)
    assert bnb.verify(problem, path).valid


def test_each_split_adds_up_and_its_bound_is_the_sum_of_the_patches_minima():
    graph, _ = grid(4, 6, seed=0)
    consensus = consensus_of(graph, 40)
    assert len(consensus.patches) > 3
    for bound, split in consensus.rounds(6, ParallelMap()):
        total, minima = np.zeros((graph.size, graph.size)), 0
        for order, rows, cols, weights in split.proof(consensus.patches).parts:
            np.add.at(total, (np.minimum(rows, cols), np.maximum(rows, cols)), weights)
            z = np.ones((2 ** len(order), graph.size))
            z[:, order] = sign_vectors(len(order))
            minima += ((z[:, rows] * z[:, cols]) @ weights).min()
        assert np.array_equal(total[graph.rows, graph.cols], graph.weights)
        assert bound == minima


@pytest.mark.filterwarnings("error")
def test_weights_too_far_apart_for_float32_keep_the_bound_valid_and_close():
    graph, _ = grid(4, 6, seed=0)
    weights = graph.weights * np.where(np.arange(len(graph.weights)) == 5, 1e20, 1e-25)
    consensus = consensus_of(SpinGraph(graph.size, graph.rows, graph.cols, weights), 40)
    for bound, _ in consensus.rounds(3, ParallelMap()):
        assert -(1 + 1e-9) * abs(weights[5]) <= bound <= -abs(weights[5])


@pytest.mark.parametrize("wild", [np.nan, np.inf, 1e30])
def test_any_parts_give_counts_that_add_up_and_fit_their_tables(wild):
    graph, _ = grid(4, 6, seed=0)
    consensus = consensus_of(graph, 40)
    copies = consensus.copies
    split = copies.split(np.full(len(copies.edges), wild), np.dtype(np.int32))
    assert np.array_equal(
        np.bincount(copies.edges, split.counts), np.ldexp(graph.weights, -split.exponent)
    )
    for order, rows, cols, weights in split.proof(consensus.patches).parts:
        sums = strengths(graph.size, rows, cols, np.ldexp(weights, -split.exponent))
        assert sums[order[:-1]].max() < 2**31


def test_the_cost_tells_a_lattice_from_an_expander():
    def cost(graph):
        return bnb.Patches().cost(SparseProblem.of(graph), Context())

    rows, cols = np.random.default_rng(0).integers(1000, size=(2, 3000))
    expander = summed_graph(
        1000, rows[rows != cols], cols[rows != cols], 1.0 * (rows + 1)[rows != cols]
    )
    assert cost(grid(30, 30, seed=0, field=True)[0]) < 10
    assert cost(expander) == math.inf
