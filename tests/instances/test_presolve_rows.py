"""Presolve under constraints: each rule on a small model, and both promises by brute force."""

import itertools
import math
import shutil

import numpy as np
import pytest
from scipy.linalg import block_diag

import bnb
from benchmarks.awkward import FAMILIES
from benchmarks.brute_force import Truth
from bnb.presolving.plan import Plan
from instances.canonical import Canonical
from instances.constraints.propagation import first_forced, probed
from instances.exact import total
from tests.bnb.running.cases import ROOT, components
from tests.truth import sign_vectors

INF = math.inf


def presolved(problem, listing=False, should_stop=lambda: False):
    return Plan.reduced(Canonical.of(problem), should_stop, listing).presolved


def linear(costs, *rows):
    """Each row is (coefficients, lower, upper)."""
    return bnb.Problem.from_qubo(np.diag(costs)).subject_to(
        *(bnb.LinearConstraint(*r) for r in rows)
    )


def feasible_points(size, rows):
    points = np.insert(sign_vectors(size - 1), 0, 1, axis=1).astype(np.int8)
    return [z for z in points if rows is None or rows.hold_at(z)]


def energy(graph, z):
    signs = z[graph.rows] * z[graph.cols]
    return total(graph.weights * signs, None if graph.residues is None else graph.residues * signs)


@pytest.mark.parametrize("listing", [False, True])
def test_the_blocks_keep_an_optimum_and_restore_to_feasible_points(listing):
    reduced = 0
    for seed in range(120):
        rng, polls = np.random.default_rng(seed), itertools.count()
        problem = Truth.drawn(rng, str(rng.choice(list(FAMILIES))), 6).problem
        if (given := Canonical.of(problem)).rows is None:
            continue
        stop = rng.integers(30)
        found = presolved(problem, listing, lambda: next(polls) > stop)  # noqa: B023
        blocks = itertools.zip_longest(found.blocks, found.rows)
        restored = {}
        for parts in itertools.product(*(feasible_points(b.size, rows) for b, rows in blocks)):
            z, value = found.restore(parts), sum(map(energy, found.blocks, parts), found.constant)
            assert energy(given.graph, z) - value <= found.error
            restored[z.tobytes()] = value
        true = {z.tobytes(): energy(given.graph, z) for z in feasible_points(7, given.rows)}
        assert restored.keys() == true.keys() if listing else restored.keys() <= true.keys()
        assert not true or abs(min(restored.values()) - min(true.values())) <= found.error
        reduced += bool(len(found.steps))
    assert reduced > 15


@pytest.mark.parametrize(
    ("rows", "left"),
    [
        ([([1, -1, 0], -INF, 0), ([1, 0, -1], -INF, 0), ([0, 1, 1], -INF, 1)], 2),  # x fails
        ([([1, -1, 0], -INF, 0), ([0, 1, -1], -INF, 0), ([-1, 0, 1], -INF, 0)], 1),  # x = y = z
    ],
)
def test_probing_finds_what_no_single_row_forces(rows, left):
    problem = linear([1, -2, 3], *rows)
    assert first_forced(Canonical.of(problem).rows) == ([], None)
    assert presolved(problem, True).blocks[0].size == 1 + left
    assert presolved(problem, True, lambda: True).blocks[0].size == 4


def test_a_probe_loses_no_feasible_point():
    fruitful = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        A = rng.permuted(rng.choice([-2, -1, 1, 2], (8, 6)) * (np.arange(6) < 2 + seed % 2), axis=1)
        sides = np.maximum(A, 0).sum(axis=1) - 1 - seed % 2
        rows = Canonical.of(linear([1] * 6, (A, -INF, sides))).rows
        points, pairs = feasible_points(7, rows), probed(rows, 1 + seed % 6).pairs
        assert all(z[j] == sign * z[i] for z in points for i, j, sign in pairs)
        fruitful += bool(points) and len(pairs) > len(first_forced(rows)[0])
    assert fruitful > 10


def test_a_big_m_shrinks_to_what_the_other_rows_allow():
    problem = linear([-1, -1, -1, 1], ([3, 5, 2, -1000], -INF, 0), ([1, 1, 0, 0], -INF, 1))
    assert presolved(problem).rows[0].weights.tolist() == [3, 5, 2, -7, 1, 1]


def test_the_bits_of_an_integer_keep_their_weights(tmp_path):
    (file := tmp_path / "model.lp").write_text(
        "min\n x + y + z\nst\n x + y >= 3\n x - 1000 z <= 0\n"
        "bounds\n x <= 10\n y <= 7\ngeneral\n x y\nbinary\n z\nend\n"
    )
    weights = presolved(bnb.read(file)).rows[0].weights.tolist()
    assert weights[:12] == [1, 2, 4, 8, 1, 2, 4, 1, 2, 4, 8, -10]


def test_dominated_rows_go_and_opposite_ones_become_an_equality():
    covers = ([1, 1, 0, 0, 0], 1, INF), ([1, 1, 1, 0, 0], 1, INF)
    halves = ([0, 2, 2, 2, 2], -INF, 3), ([0, -1, -1, -1, -1], -INF, -1)
    [rows] = presolved(linear([1] * 5, *covers, *halves, ([0, 0, 0, 1, 1], -INF, 1)), True).rows
    assert np.diff(rows.starts).tolist() == [2, 4] and rows.lower[1] == rows.upper[1]


def test_only_a_search_for_one_optimum_fixes_by_the_objective():
    problem = linear([0, -1, -1, -1], ([1, 1, 1, 1], -INF, 2))
    assert [presolved(problem, listing).blocks[0].size for listing in (False, True)] == [4, 5]


def test_widened_rows_are_checked_as_given():
    # Rounded, the row lets the first two variables be 1 together with the third.
    problem = linear(
        [-5, -5, -1, 1], ([2**52, 2**52 + 2, 1, 0], -INF, 2**53 + 2), ([0, 0, 0, 1], 1, 1)
    )
    assert presolved(problem).rows[0].relaxed and presolved(problem).blocks[0].size == 4
    assert bnb.solve(problem).x.tolist() == [1, 1, 0, 1]


def test_components_resume_from_a_checkpoint_node_by_node(tmp_path):
    problem, least = components()
    assert [len(rows) for rows in presolved(problem).rows] == [1, 1, 1]
    settings = {"checkpoint": tmp_path / "saved", "node_limit": 1, "heuristics": False}
    results = [bnb.solve(problem, **settings) for _ in range(5)]
    assert results[0].status == "node_limit" and all(one.bound <= least for one in results)
    assert (results[-1].status, results[-1].objective) == ("optimal", least)


def test_a_stored_search_over_components_resumes(tmp_path):
    problem, least = components()
    saved = shutil.copy(ROOT / "tests/stored/checkpoint-v3-components.ckpt", tmp_path)
    assert bnb.solve(problem, checkpoint=saved, node_limit=0).statistics.nodes == 1
    assert bnb.solve(problem, checkpoint=saved).bound == least


def test_a_start_reaches_every_component():
    problem, least = components()
    seen = []
    bnb.solve(
        problem, start=bnb.solve(problem).x, node_limit=0, heuristics=False, callback=seen.append
    )
    assert seen[-1].objective is not None and seen[-1].bound <= least


def test_one_infeasible_component_ends_the_search():
    problem, _ = components()
    x = np.eye(28, dtype=int)  # the first part cannot have two in four places and two in the rest
    rows = bnb.LinearConstraint([x[:4].sum(axis=0), x[4:7].sum(axis=0)], 2, INF)
    result = bnb.solve(problem.subject_to(rows), threads=1)
    assert result.status == "infeasible" and result.statistics.nodes == 1


def test_components_need_no_search_once_they_meet_the_termwise_bound():
    clashes = block_diag(*[np.kron(np.eye(6, k=1, dtype=int), np.eye(3, dtype=int))] * 2)
    colours = bnb.LinearConstraint(np.repeat(np.eye(12), 3, axis=1), 1, 1)
    problem = bnb.Problem.from_qubo(clashes).subject_to(colours)
    result = bnb.solve(problem, start=np.tile([1, 0, 0, 0, 1, 0], 6), heuristics=False)
    assert len(presolved(problem).blocks) == 2
    assert (result.status, result.objective, result.statistics.nodes) == ("optimal", 0, 0)
