import networkx as nx
import numpy as np
import pytest

import bnb
from benchmarks.lattices import grid, spin_glass
from bounds import Context, Matching
from bounds.matching.faces import Faces, find_faces
from bounds.matching.t_join import cheapest_join
from bounds.protocol import cost_of
from instances.presolve import presolve
from instances.reduction import Pair, Reduction
from instances.sparse_problem import SparseProblem
from tests.bounds.lattices import WEIGHTS, energies, nearly_planar, torus, weighted
from tests.truth import DATA, needs_data, sign_vectors


def never():
    return False


def test_a_join_is_the_cheapest_and_its_slacks_are_valid():
    rng, subsets = np.random.default_rng(0), (sign_vectors(11) + 1) // 2
    for _ in range(100):
        faces = rng.integers(2, 9)
        sides = np.array([rng.choice(faces, 2, replace=False) for _ in range(11)])
        touched = subsets @ np.eye(faces, dtype=int)[sides].sum(axis=1) % 2
        parities, costs = rng.choice(touched), rng.integers(rng.choice([3, 2**55]), size=11)
        joins = subsets[(touched == parities).all(axis=1)]
        join = cheapest_join(sides, parities, costs, never)
        assert (joins == join.chosen).all(axis=1).any()
        assert join.cost == costs @ join.chosen == (joins @ costs).min()
        assert (joins @ costs >= join.cost + (joins * join.slacks).max(axis=1)).all()


def test_the_faces_span_all_cycles_just_when_the_graph_is_planar():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(150):
        graph = nearly_planar(rng.integers(5, 40), rng.integers(3), "signs", rng)
        verdicts.append(nx.is_planar(nx.Graph(zip(graph.rows, graph.cols, strict=True))))
        assert (find_faces(graph, never).missing == 0) == verdicts[-1]
    assert 30 < sum(verdicts) < 120


def test_a_face_that_is_no_cycle_is_refused():
    graph = weighted(grid(3, 3), "signs", np.random.default_rng(2))
    sides = find_faces(graph, never).sides.copy()
    sides[0, 0] = sides[0, 1]
    with pytest.raises(RuntimeError, match="no union of cycles"):
        Faces.checked(graph, sides)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("extra", [0, 8])
def test_small_graphs_against_brute_force(weights, extra):
    rng = np.random.default_rng(3)
    for _ in range(8):
        graph = nearly_planar(11, extra, weights, rng)
        answer, least = Matching()(SparseProblem.of(graph), Context()), energies(graph)[1].min()
        rounding = 2e-15 * graph.total
        assert answer.bound <= least + rounding
        assert answer.solved or extra
        if answer.solved:
            value = graph.energy(np.append(1, answer.candidates[-1]))
            assert value - rounding <= answer.bound


def test_the_faces_of_a_torus_are_found_after_presolve():
    graph = torus(30, 30, "real", np.random.default_rng(4))
    block = max(presolve(graph, never).blocks, key=lambda block: block.size)
    assert block.size < 700 and find_faces(block, never).missing == 2
    assert cost_of(Matching(), SparseProblem.of(block), Context()) < 1


@pytest.mark.parametrize("weights", ["signs", "real"])
def test_contracting_edges_keeps_a_torus_a_torus(weights):
    rng = np.random.default_rng(6)
    graph = torus(12, 12, weights, rng)
    faces = find_faces(graph, never)
    for count in range(20, 170, 10):
        edges = rng.choice(len(graph.rows), count, replace=False)
        pairs = map(Pair, graph.rows[edges], graph.cols[edges], rng.choice([-1, 1], count))
        node = SparseProblem.of(graph, Reduction.merging(graph.size, pairs))
        assert faces.reduced(graph, node.reduction, node.graph).missing <= 2


def test_a_cubic_lattice_is_hopeless():
    graph = weighted(grid(7, 7, 7), "signs", np.random.default_rng(5))
    assert cost_of(Matching(), SparseProblem.of(graph), Context()) == np.inf


@pytest.mark.parametrize("gaussian", [False, True])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_search_agrees_with_elimination(gaussian, periodic):
    for seed in range(3):
        problem = spin_glass(grid(9, 8, periodic=periodic), gaussian, seed)
        result = bnb.solve(problem, bound="matching", heuristics=False, threads=1)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(bnb.solve(problem, bound="elimination").objective)


def test_all_optima_of_a_grid_are_listed():
    problem = spin_glass(grid(4, 5), False)
    counts = [len(bnb.all_optima(problem, rule)) for rule in ("matching", "cuts")]
    assert counts[0] == counts[1] > 1


@needs_data
@pytest.mark.parametrize(("name", "cut"), [("G13.mc", 582), ("G57.mc.gz", 3494)])
def test_published_tori(name, cut):
    path = DATA / "sparse" / "gset_torus" / name
    result = bnb.solve(bnb.read(path), bound="matching", heuristics=False, threads=1)
    assert (result.status, result.objective) == ("optimal", cut)
