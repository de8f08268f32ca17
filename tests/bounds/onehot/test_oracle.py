"""The doubly non-negative bound against brute force, with no heuristics."""

from dataclasses import replace

import numpy as np
import pytest

from bounds import Context
from bounds.onehot.covers import with_covers
from bounds.onehot.dual import Dual
from bounds.onehot.groups import Groups
from bounds.onehot.inequalities import Inequalities
from bounds.onehot.lifting import Lifting
from bounds.onehot.oracle import OneHot
from bounds.onehot.rounding import assignment_grid
from bounds.onehot.splitting import Splitting
from instances.constraints.propagation import propagate
from instances.reduction import Pair, Reduction
from instances.sparse_problem import SparseProblem, as_sparse
from tests.bounds.constrained import KINDS, Searching, feasible_points, node_with, random_node
from tests.bounds.onehot.models import SHAPES, grouped_node
from tests.truth import awkward_subproblem, minimum

NO_FINISHER = OneHot(finish_size=0)


def nodes(family, seed=0):
    yield from (grouped_node(shape, family, seed)[0] for shape in SHAPES)
    yield from (random_node(kind, family, 10, seed) for kind in KINDS)


def splitting_of(node):
    groups = Groups.of(node.n + 1, node.rows)
    lifting = Lifting.of(groups)
    return Splitting(node.H, lifting, Inequalities.of(groups, lifting))


@pytest.mark.parametrize("family", ["integer", "real", "scaled", "symmetric", "zero"])
def test_bounds_and_merges_keep_every_point_below_the_cutoff(family):
    merged = 0
    for number, node in enumerate(nodes(family)):
        z, values = feasible_points(node)
        cutoff = values[min(number % 2, len(values) - 1)] + 1e-3
        evaluation = NO_FINISHER(node, Searching(cutoff))
        assert -np.inf < evaluation.bound <= values[0]
        for i, j, sign in evaluation.merges:
            assert (z[values < cutoff, j] == sign * z[values < cutoff, i]).all()
        merged += len(evaluation.merges)
    assert merged or family in ("symmetric", "zero")


def test_any_multipliers_give_a_valid_bound():
    rng = np.random.default_rng(0)
    for node in nodes("real", seed=1):
        splitting = splitting_of(node)
        splitting.start_cold()
        for _ in range(3):
            splitting.advance(lambda: False)
            blurred = splitting.X + rng.random((node.n + 1,) * 2)
            splitting.extra = splitting.extra.separating(blurred, lambda: False)
        least = feasible_points(node)[1][0] - node.offset
        for noise in (0, 1e-2, 1e9):
            W = splitting.W + noise * rng.standard_normal(splitting.W.shape)
            y = splitting.extra.multipliers + noise * rng.standard_normal(len(splitting.extra))
            extra = replace(splitting.extra, multipliers=y)
            assert Dual(node.H, splitting.lifting, W, extra).prove().bound <= least


@pytest.mark.parametrize("shape", SHAPES)
def test_conflicts_and_groups_are_those_of_the_rows(shape):
    node, literals = grouped_node(shape, "integer", 2)
    groups, z = Groups.of(node.n + 1, node.rows), feasible_points(node)[0]
    true = np.stack([z > 0, z < 0], axis=2).reshape(len(z), -1).astype(int)
    assert not (true.T @ true)[groups.conflicts].any()
    assert len(groups.exact) == (node.rows.lower == node.rows.upper).sum()
    for group in groups.exact:
        assert (true[:, group].sum(axis=1) == 1).all()
        assert set(group) <= set(literals) & set(groups.hot)
        assert groups.conflicts[np.ix_(group, group)].sum() == len(group) * (len(group) - 1)
    assert (assignment_grid(groups) is not None) == (shape == "assignment")


@pytest.mark.parametrize("shape", ["assignment", "rectangle", "colouring"])
def test_the_root_of_a_small_model_is_tight_and_rounds_to_the_optimum(shape):
    node = grouped_node(shape, "real", 3)[0]
    z, values = feasible_points(node)
    evaluation = OneHot()(node, Context())
    assert values[0] - 1e-3 < evaluation.bound <= values[0]
    assert (evaluation.candidates == z[0, 1:]).all(axis=1).any()


@pytest.mark.parametrize("shape", ["assignment", "rectangle", "colouring", "overlapping"])
def test_a_child_starts_from_its_parents_bound(shape):
    """Not so under capacities: a row that can no longer bind takes its multipliers along."""
    node = grouped_node(shape, "integer", 4)[0]
    parent = OneHot()(node, Context())
    z = feasible_points(node)[0][0]
    reduction = Reduction.merging(len(z), [Pair(0, 3, z[3]), Pair(0, 7, z[7])])
    forced = propagate(node.rows.reduced(reduction))
    reduction = reduction.then(Reduction.merging(reduction.size, forced))
    child = SparseProblem.of(node.block, reduction, node.rows.reduced(reduction))
    splitting = splitting_of(child)
    splitting.start_from(parent.state._replace(since=reduction))
    bound = Dual(child.H, splitting.lifting, splitting.W, splitting.extra).prove().bound
    bound += child.offset
    assert parent.bound - 0.05 * node.total < bound <= feasible_points(child)[1][0]


@pytest.mark.parametrize("family", ["integer", "scaled", "zero"])
def test_a_problem_without_rows_gets_a_bound(family):
    problem = awkward_subproblem(family, 9, 5)
    total = as_sparse(problem).total
    assert minimum(problem) - total / 2 - 1e-6 <= OneHot()(problem, Context()).bound
    assert OneHot()(problem, Context()).bound <= minimum(problem)
    assert OneHot().cost(problem, Context()) == np.inf


def ones(variables, lower, upper):
    return {(0, v): 1 for v in variables}, 2 * lower - len(variables), 2 * upper - len(variables)


@pytest.mark.parametrize("family", ["integer", "zero"])
@pytest.mark.parametrize("columns", [(1, 1), (-np.inf, 1), (5, 5)])
def test_four_pigeons_do_not_fit_three_holes(family, columns):
    grid = np.arange(1, 13).reshape(4, 3)
    rows = [ones(line, 1, 1) for line in grid] + [ones(line, *columns) for line in grid.T]
    node = node_with(awkward_subproblem(family, 12, 6), rows)
    evaluation = NO_FINISHER(node, Searching(node.total + 1))
    assert evaluation.empty or evaluation.bound >= node.total + 1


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
    plain, probed = (Groups.of(9, node.rows, probing).conflicts for probing in (False, True))
    assert len(z) and probed.sum() > plain.sum()
    assert not (true.T @ true)[probed].any()


def test_auto_is_offered_large_groups_alone():
    def cost(size, family):
        grid = np.arange(1, size * size + 1).reshape(size, size)
        rows = [ones(line, 1, 1) for line in [*grid, *grid.T]]
        return OneHot().cost(node_with(awkward_subproblem(family, grid.size, 0), rows), Context())

    assert cost(6, "integer") < 1
    assert cost(3, "integer") == cost(6, "zero") == np.inf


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
