"""What is read from a node's rows, against brute force."""

import numpy as np
import pytest

from instances.structure.cliques import Cliques
from instances.structure.feasibility import are_feasible
from instances.structure.knapsacks import Knapsacks, signs_of
from tests.bounds.constrained import KINDS, feasible_points, random_node
from tests.bounds.onehot.models import SHAPES, grouped_node
from tests.truth import sign_vectors


@pytest.mark.parametrize("shape", SHAPES)
def test_conflicts_and_groups_are_those_of_the_rows(shape):
    node, literals = grouped_node(shape, "integer", 2)
    cliques, z = Cliques.of(node.rows), feasible_points(node)[0]
    true = np.stack([z > 0, z < 0], axis=2).reshape(len(z), -1).astype(int)
    assert not (true.T @ true)[cliques.conflicts].any()
    assert len(cliques.groups) == (node.rows.lower == node.rows.upper).sum()
    for group in cliques.groups:
        assert (true[:, group].sum(axis=1) == 1).all()
        assert set(group) <= set(literals) & set(cliques.hot)
        assert cliques.conflicts[np.ix_(group, group)].sum() == len(group) * (len(group) - 1)


@pytest.mark.parametrize("kind", KINDS)
def test_the_feasible_points_are_found_and_obey_every_knapsack(kind):
    node, x = random_node(kind, "integer", 8, 0), sign_vectors(8)
    z, knapsacks = feasible_points(node)[0], Knapsacks.of(node.rows)
    assert sorted(x[are_feasible(node.rows, x)].tolist()) == sorted(z[:, 1:].tolist())
    for true in z[:, knapsacks.literals >> 1] == signs_of(knapsacks.literals):
        assert (knapsacks.sums(true * knapsacks.weights) <= knapsacks.capacity).all()
    assert Cliques.of(node.rows).knapsacks is knapsacks
