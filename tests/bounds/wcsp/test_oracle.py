"""The depth-first search on cost function networks against brute force and bucket elimination."""

import networkx as nx
import numpy as np
import pytest

import bnb
from benchmarks.forgeries import certificate_faults, tally
from bounds import Context
from bounds.common.method import without_finisher
from bounds.wcsp.oracle import State, Wcsp
from tests.bounds.constrained import KINDS, feasible_points, random_node
from tests.bounds.onehot.models import SHAPES, grouped_node
from tests.bounds.test_proofs import derived
from tests.truth import FAMILIES

ORACLE = without_finisher(Wcsp())


def labelling(groups, labels, reach, seed):
    """Random tables between the groups that are at most `reach` apart."""
    rng, owners = np.random.default_rng(seed), np.arange(groups * labels) // labels
    Q = rng.integers(-9, 10, (len(owners),) * 2) * (np.abs(owners[:, None] - owners) <= reach)
    once = bnb.LinearConstraint(np.kron(np.eye(groups), np.ones(labels)), 1, 1)
    return bnb.Problem.from_qubo(Q).subject_to(once)


@pytest.mark.parametrize("is_directional", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_it_finds_the_minimum_under_any_rows(family, is_directional):
    nodes = [grouped_node(shape, family, 7)[0] for shape in SHAPES]
    for node in nodes + [random_node(kind, family, 11, 7) for kind in KINDS]:
        context = Context()
        context.searching, context.state = True, State(node.rows, is_directional, 1)
        evaluation, least = ORACLE(node, context), feasible_points(node)[1][0]
        slack = 1e-13 * (node.total + abs(node.offset)) * (family == "real")
        (x,) = evaluation.candidates
        assert node.rows.hold_at(np.append(1, x))
        assert least - slack <= evaluation.bound <= least
        assert node.evaluate(x) <= least + slack
        assert least - 2 * slack <= derived(node, evaluation.proof)[1] <= least + slack


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_bucket_elimination(seed):
    problem = labelling(20, 5, 3, seed)
    result = bnb.solve(problem, "wcsp", heuristics=False, threads=1)
    assert result.status == "optimal"
    assert result.objective == bnb.solve(problem, "buckets", heuristics=False).objective


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_cheapest_path_across_a_grid(seed, tmp_path):
    grid = nx.DiGraph(sorted(map(sorted, nx.grid_2d_graph(5, 5).edges)))
    arcs, supply = list(grid.edges), [(v == (0, 0)) - (v == (4, 4)) for v in grid]
    Q = np.random.default_rng(seed).integers(-3, 10, (len(arcs),) * 2)
    flow = bnb.LinearConstraint(-nx.incidence_matrix(grid, oriented=True), supply, supply)
    paths = nx.all_simple_edge_paths(grid, (0, 0), (4, 4))
    chosen = [[arcs.index(arc) for arc in path] for path in paths]
    problem = bnb.Problem.from_qubo(Q).subject_to(flow)
    result = bnb.solve(problem, "wcsp", heuristics=False, certificate=tmp_path / "proof")
    assert result.status == "optimal" and bnb.verify(problem, tmp_path / "proof").optimal
    assert result.objective == min(Q[np.ix_(path, path)].sum() for path in chosen)


def test_auto_picks_it_for_few_large_groups():
    result = bnb.solve(labelling(7, 25, 7, 0), heuristics=False, threads=1)
    assert result.status == "optimal" and set(result.statistics.methods) == {"wcsp"}


def test_its_certificate_verifies_and_no_forgery_does(tmp_path):
    problem, path, rng = labelling(4, 4, 4, 0), tmp_path / "proof", np.random.default_rng(0)
    result = bnb.solve(problem, ORACLE, heuristics=False, certificate=path, threads=1)
    assert result.objective == bnb.solve(problem, "buckets").objective
    assert not list(certificate_faults(problem, result, path, rng, result.objective, tries=30))
    assert tally["network", True]
