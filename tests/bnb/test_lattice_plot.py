"""The picture of a lattice, whose layout comes from the edges alone."""

import networkx as nx
import numpy as np
import pytest

import bnb
from bnb.report.layouts import layout_of


def shuffled_edges(graph):
    rng = np.random.default_rng(0)
    edges = np.array(nx.convert_node_labels_to_integers(graph).edges)
    return rng.permutation(len(graph))[rng.permutation(edges)]


@pytest.mark.parametrize("periodic", [False, True, (True, False)])
@pytest.mark.parametrize("shape", [(5, 9), (12, 7)])
def test_a_square_lattice_is_recovered_whatever_its_numbering(shape, periodic):
    graph = nx.grid_2d_graph(*shape, periodic=periodic)
    edges = shuffled_edges(graph)
    layout = layout_of(edges, np.ones(len(graph), bool))
    assert len(set(layout.places)) == len(graph)
    assert (np.ptp(layout.places.real) + 1, np.ptp(layout.places.imag) + 1) == (
        max(shape),
        min(shape),
    )
    lengths = np.linalg.norm(np.diff(layout.segments(edges), axis=1), axis=2)
    assert set(lengths.flat) <= {0.5, 1} and lengths.sum() == len(edges)


@pytest.mark.parametrize(
    ("graph", "is_lattice"),
    [
        (nx.triangular_lattice_graph(24, 40), True),
        (nx.disjoint_union(nx.hexagonal_lattice_graph(14, 16), nx.path_graph(3)), True),
        (nx.random_regular_graph(3, 600, seed=0), False),
        (nx.hypercube_graph(3), False),
    ],
)
def test_other_lattices_are_told_from_graphs_with_no_geometry(graph, is_lattice):
    layout = layout_of(shuffled_edges(graph), np.arange(len(graph)) % 2 == 0)
    assert layout.is_lattice == is_lattice and np.isfinite(layout.places).all()


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_red_bonds_are_those_that_cost_energy(sense):
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    edges = shuffled_edges(nx.grid_2d_graph(3, 4)).tolist()
    J = dict(zip(map(tuple, edges), np.random.default_rng(0).choice([-1, 1], 17), strict=True))
    result = bnb.solve(bnb.Problem.from_ising(np.zeros(12), J, sense=sense))
    grey, red = (len(lines.get_segments()) for lines in result.plot_cut(ax).collections[:2])
    assert red > 0 and (grey + red, grey - red) == (17, abs(result.objective))
    assert f"{red} unsatisfied bond" in ax.get_title()
