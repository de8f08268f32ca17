from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import bnb
from benchmarks.lattices import pegasus, spin_glass
from bounds import Context, Cycles
from bounds.common.odd_cycles.frustration import Frustration
from bounds.common.odd_cycles.packing import IntegerPacking
from bounds.protocol import cost_of
from instances.reduction import Pair, Reduction
from instances.sparse_problem import SparseProblem
from tests.bounds.lattices import WEIGHTS, energies, nearly_planar, torus


def is_frustrated_cycle(graph, edges):
    visits = np.bincount(np.append(graph.rows[edges], graph.cols[edges]))
    is_odd = np.count_nonzero(graph.weights[edges] > 0) % 2 == 1
    return is_odd and not (visits % 2).any() and len(set(edges)) == len(edges)


@pytest.mark.parametrize("weights", ["signs", "real"])
def test_the_bound_is_that_of_the_linear_program(weights):
    graph = nearly_planar(8, 25, weights, np.random.default_rng(1))
    numbers = nx.Graph()
    numbers.add_weighted_edges_from(zip(graph.rows, graph.cols, range(99), strict=False))
    rows = []
    for cycle in nx.simple_cycles(numbers):
        edges = [numbers[u][v]["weight"] for u, v in nx.utils.pairwise(cycle, cyclic=True)]
        if is_frustrated_cycle(graph, edges):
            rows.append(np.bincount(edges, minlength=len(graph.weights)))
    least = linprog(np.abs(graph.weights), -np.array(rows), -np.ones(len(rows))).fun
    bound = Cycles(semidefinite=False)(SparseProblem.of(graph), Context()).bound
    assert bound == pytest.approx(2 * least - graph.total, abs=1e-5)


def test_inherited_cycles_are_frustrated_cycles_of_the_child():
    rng = np.random.default_rng(2)
    graph = nearly_planar(30, 25, "signs", rng)
    iterate, kept = Cycles(semidefinite=False)(SparseProblem.of(graph), Context()).state.iterate, 0
    for _ in range(20):
        pairs = [Pair(*rng.choice(graph.size, 2), rng.choice([-1, 1])) for _ in range(6)]
        reduction = Reduction.merging(graph.size, pairs)
        child = SparseProblem.of(graph, reduction).graph
        pool = iterate.reduced(reduction, child).pool
        assert all(is_frustrated_cycle(child, c) for c in np.split(pool.members, pool.starts[1:-1]))
        kept += len(pool.flows)
    assert kept > 100


@pytest.mark.parametrize("scale", [0.0, 0.3, 5.0, 1e100, np.nan])
def test_any_flows_are_fitted_into_the_costs(scale):
    rng = np.random.default_rng(3)
    graph = torus(3, 4, "real", rng)
    pool = Cycles(semidefinite=False)(SparseProblem.of(graph), Context()).state.iterate.pool
    frustration = Frustration(graph, 0.0)
    fitted = IntegerPacking.of(
        pool._replace(flows=scale * rng.random(len(pool.flows))), frustration
    )
    loads = np.zeros(len(graph.weights), np.int64)
    np.add.at(loads, pool.members, np.repeat(fitted.pool.flows, pool.sizes))
    assert (loads + fitted.residuals == frustration.costs).all()
    assert min(fitted.residuals.min(), fitted.pool.flows.min()) >= 0
    assert -graph.total < frustration.bound(fitted.cost) <= energies(graph)[1].min() + 1e-14


@pytest.mark.parametrize("weights", WEIGHTS)
def test_rounded_costs_never_raise_a_value(weights):
    rng = np.random.default_rng(4)
    graph = torus(3, 3, weights, rng)
    frustration = Frustration(graph, 0.1)
    for z in energies(graph)[0][::5]:
        terms = graph.weights * z[graph.rows] * z[graph.cols]
        value = sum(map(Fraction, terms.tolist())) + Fraction(0.1)
        bound = frustration.bound(frustration.costs @ frustration.unsatisfied(z))
        assert value - Fraction(1e-15 * graph.total) < bound <= value


@pytest.mark.parametrize("semidefinite", [False, True])
def test_a_search_is_right_and_its_certificate_holds(semidefinite, tmp_path):
    problem, path = spin_glass(np.argwhere(np.tri(19, k=-1)), False, 4), tmp_path / "proof"
    oracle = Cycles(semidefinite=semidefinite)
    result = bnb.solve(problem, oracle, heuristics=False, threads=1, certificate=path)
    assert result.status == "optimal" and (result.statistics.nodes == 1) == semidefinite
    assert result.objective == bnb.solve(problem, bound="cuts").objective
    assert bnb.verify(problem, path).valid


def test_dense_graphs_are_hopeless():
    assert cost_of(Cycles(), bnb.Subproblem(1 - np.eye(60)), Context()) == np.inf


def test_the_benchmarks_pegasus_has_the_published_size():
    pairs = pegasus(16)
    assert (len(np.unique(pairs)), len(pairs)) == (5640, 40484)
