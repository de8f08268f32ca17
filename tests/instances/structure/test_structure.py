"""What is read from a node's rows, against brute force."""

import numpy as np
import pytest

from instances.structure.cliques import Cliques, probed_cliques
from instances.structure.feasibility import are_feasible
from instances.structure.knapsacks import Knapsacks, signs_of, with_covers
from tests.bounds.constrained import KINDS, feasible_points, node_with, random_node
from tests.bounds.onehot.models import SHAPES, grouped_node
from tests.truth import awkward_subproblem, sign_vectors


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


@pytest.mark.parametrize("seed", range(6))
def test_no_feasible_point_has_a_conflict_that_a_quadratic_row_implies(seed):
    rng = np.random.default_rng(seed)
    terms = {(i, j): int(rng.integers(-2, 3)) for j in range(9) for i in range(1, j)}
    terms |= {(0, j): int(rng.integers(-30, 31)) for j in range(1, 9)}
    reach = sum(map(abs, terms.values()))
    sides = [(-np.inf, -reach // 2), (reach // 2, np.inf)][seed % 2]
    implication = {(0, 1): 1, (0, 2): -1}, -np.inf, 0
    node = node_with(awkward_subproblem("zero", 8, 0), [(terms, *sides), implication])
    z = feasible_points(node)[0]
    true = np.stack([z > 0, z < 0], axis=2).reshape(len(z), -1).astype(int)
    plain, probed = Cliques.of(node.rows).conflicts, probed_cliques(node.rows).conflicts
    assert len(z) and probed.sum() > plain.sum()
    assert not (true.T @ true)[probed].any()


@pytest.mark.parametrize("seed", range(8))
def test_rounded_capacities_keep_every_feasible_point(seed):
    rng = np.random.default_rng(seed)
    loads = rng.integers(3, 20, 9)
    terms = {(0, v + 1): load * rng.choice([-1, 1]) for v, load in enumerate(loads)}
    side = 2 * int(rng.integers(12, 22)) - loads.sum() + seed // 4
    row = (terms, -np.inf, side) if seed % 2 else (terms, -side, np.inf)
    node = node_with(awkward_subproblem("zero", 9, 0), [row])
    covered = with_covers(node.rows)
    assert len(covered) > 1 and all(map(covered.hold_at, feasible_points(node)[0]))


@pytest.mark.parametrize("kind", KINDS)
def test_the_feasible_points_are_found_and_obey_every_knapsack(kind):
    node, x = random_node(kind, "integer", 8, 0), sign_vectors(8)
    z, knapsacks = feasible_points(node)[0], Knapsacks.of(node.rows)
    assert sorted(x[are_feasible(node.rows, x)].tolist()) == sorted(z[:, 1:].tolist())
    for true in z[:, knapsacks.literals >> 1] == signs_of(knapsacks.literals):
        assert (knapsacks.sums(true * knapsacks.weights) <= knapsacks.capacity).all()
    assert Cliques.of(node.rows).knapsacks is knapsacks
