"""Presolve in a certificate: the solver's steps lose nothing, and no steps gain anything."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

import bnb
from bnb.certificate.checker.block import Block
from bnb.certificate.checker.contents import Rejection
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.leaves.points import exhaustion_bound
from bnb.certificate.checker.presolve.steps import MERGE, SPLIT, STAR, split
from bnb.certificate.checker.rows import Node
from bounds.cycles.oracle import Cycles
from bounds.elimination import Elimination
from tests.bnb.certificate.drafts import DATA, certified, optimum


def minimum(form):
    return exhaustion_bound(Node(form, None, 1))


def test_no_steps_raise_the_minimum():
    rng, accepted = np.random.default_rng(0), Counter()
    for _ in range(1500):
        form = Quadratic.summed(5, *np.tril_indices(5, -1), 64 * rng.integers(-3, 4, 10))
        steps = np.array([[rng.integers(3), *rng.permutation(6)[:4]] for _ in range(2)])
        steps[steps[:, 0] == MERGE, 3] %= 2
        members = rng.permutation(7)[: rng.choice([6, 7, 7])]
        sizes = np.array([first := rng.choice([0, 0, 2]), len(members) - first])
        try:
            constant, blocks = split(Block(form), steps.ravel(), sizes, members)
        except Rejection:
            continue
        assert constant + sum(minimum(block.form) for block in blocks) <= minimum(form)
        accepted.update(steps[:, 0].tolist())
    assert min(accepted[kind] for kind in (MERGE, STAR, SPLIT)) > 50


@pytest.mark.parametrize("data", ["integer", "decimal", "too large", "real"])
@pytest.mark.parametrize("seed", range(3))
def test_sparse_problems_are_certified_through_presolve(seed, data, file):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(9, 15, seed=seed)
    for _ in range(12):  # dense parts that hang together at single vertices
        part = nx.gnp_random_graph(7, 0.8, seed=int(rng.integers(99)))
        names = [int(rng.integers(len(graph))), *range(len(graph), len(graph) + 6)]
        graph.add_edges_from((names[u], names[v]) for u, v in part.edges)
    for n in (9, len(graph)):
        edges = list(graph.subgraph(range(n)).edges)
        J = dict(zip(edges, DATA[data](rng, len(edges)).tolist(), strict=True))
        problem = bnb.Problem.from_ising(DATA[data](rng, n) * (np.arange(n) < 3), J)
        verdict = certified(problem, file)
        truth = optimum(problem) if n == 9 else bnb.solve(problem).objective
        assert verdict.optimal and verdict.objective == truth


@pytest.mark.parametrize("bound", [Elimination, Cycles])
@pytest.mark.parametrize("presolve", [True, False])
def test_a_lattice_is_certified_without_a_dense_matrix(bound, presolve, file):
    problem = bnb.generate("torus2d", 64, seed=1)
    verdict = certified(problem, file, bound=bound, presolve=presolve)
    assert verdict.optimal and verdict.objective == bnb.solve(problem, "cuts").objective
