"""The lp oracle, against brute force. It has no finisher, and the heuristics are off."""

import itertools
from collections import Counter
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag

import bnb
from benchmarks.forgeries import certificate_faults
from benchmarks.integer_programs import KINDS, IntegerProgram, program_faults
from bounds.common.linearisation.matrix import Matrix
from bounds.common.linearisation.program import Program
from bounds.lp.domain import dual_bound
from bounds.lp.separation import Separation
from bounds.lp.simplex import Simplex, Status
from bounds.lp.subtree import ROOT_SEPARATORS, Subtree
from instances.canonical import Canonical
from instances.sparse_problem import SparseProblem


def drawn(kind, seed=0):
    return IntegerProgram.drawn(kind, np.random.default_rng(seed))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed, task", [(0, "solve"), (1, "list"), (2, "certify")])
def test_it_agrees_with_brute_force(kind, seed, task):
    assert not list(program_faults(drawn(kind, seed), task, {"threads": 1 + seed % 2}))


def test_the_program_has_the_users_integers_and_values():
    given = drawn("products", 1)
    canonical = Canonical.of(given.problem())
    program = Program(SparseProblem.whole(canonical.graph, 0.0, canonical.rows))
    assert program.box[1, : program.size].tolist() == given.largest.tolist()
    points = map(np.array, itertools.product(*(np.arange(top + 1.0) for top in given.largest)))
    feasible = [x for x in map(program.completed, points) if x is not None]
    values = [canonical.objective(program.constant + program.cost @ x) for x in feasible]
    assert len(values) and sorted(values) == pytest.approx(given.values(), 1e-12, 1e-12)


def test_every_separator_finds_cuts_and_none_loses_a_point(monkeypatch):
    found = Counter()

    @cache
    def feasible_points(program):
        x = np.indices(program.box[1, : program.size].astype(int) + 1).reshape(program.size, -1).T
        x = np.hstack([x, x[:, program.factors].prod(axis=2)])
        for row in program.rows:
            sums = x[:, row.columns] @ row.values
            x = x[(row.lower <= sums) & (sums <= row.upper)]
        return x

    def checked(name, separator):
        def cuts(self, *arguments):
            x = feasible_points(self.program)
            x = x[((self.box[0] <= x) & (x <= self.box[1])).all(axis=1)]
            for cut in separator(self, *arguments):
                found[name] += 1
                assert (cut.values % 1 == 0).all()
                assert (x[:, cut.columns] @ cut.values >= cut.lower).all(), name
                yield cut

        return cuts

    names = [*ROOT_SEPARATORS, "envelopes", "tangents"]
    for name in names:
        monkeypatch.setattr(Separation, name, checked(name, getattr(Separation, name)))
    for kind in KINDS:
        bnb.root_bound(drawn(kind, 3).problem(), "lp")
    assert set(found) == set(names)


def test_odd_cycles_alone_close_the_gap_of_an_independent_set(monkeypatch, tmp_path):
    """Rings of 5, 7 and 9 vertices hold 2 + 3 + 4, where the plain LP has 10.5."""
    rings = block_diag(*(np.eye(n) + np.roll(np.eye(n), 1, axis=1) for n in (5, 7, 9)))
    rings = np.vstack([rings, np.isin(range(21), [0, 5]), np.isin(range(21), [6, 12])])
    problem = bnb.Problem.from_qubo(-np.eye(21)).subject_to(bnb.LinearConstraint(rings, 0, 1))
    monkeypatch.setattr("bounds.lp.subtree.ROOT_SEPARATORS", ())
    assert bnb.root_bound(problem, "lp").value < -9.5
    monkeypatch.setattr("bounds.lp.subtree.ROOT_SEPARATORS", ("odd_cycles",))
    assert bnb.root_bound(problem, "lp").value == pytest.approx(-9)
    result = bnb.solve(problem, "lp", heuristics=False, certificate=(file := tmp_path / "proof"))
    assert (result.objective, result.statistics.nodes) == (-9, 1)
    assert not list(certificate_faults(problem, result, file, np.random.default_rng(0), -9))


def test_the_dual_bound_is_just_below_the_exact_one_in_spite_of_cancellation():
    rng = np.random.default_rng(0)
    for _ in range(30):
        A, y = rng.integers(-(10**14), 10**14, (4, 6)).astype(float), rng.standard_normal(4)
        box = np.sort(rng.integers(0, 9, (2, 6)), axis=0).astype(float)
        cost, b = y @ A, A @ box[0]
        rows = Matrix(np.arange(5) * 6, np.tile(np.arange(6, dtype=np.int32), 4), A.ravel(), b, b)
        bound, _ = dual_bound(rows, y, cost, constant := -float(y @ b), box)
        A, y, b, cost, box = map(np.frompyfunc(Fraction, 1, 1), (A, y, b, cost, box))
        exact = Fraction(constant) + y @ b + ((cost - y @ A) * box).min(axis=0).sum()
        assert exact - Fraction(1, 10**9) < bound <= exact


@pytest.mark.parametrize("lie", [Status.kInfeasible, Status.kObjectiveBound, Status.kOptimal])
def test_a_solver_that_lies_costs_only_time(monkeypatch, lie):
    rng, solve, solution = np.random.default_rng(0), Simplex.solve, Simplex.solution

    def lying(self, *arguments):
        status = solve(self, *arguments)
        return lie if rng.random() < 0.3 else status

    def noisy(self):
        x, y = solution(self)
        return x, y * rng.choice([1, 1, 1, 1.1, -1], len(y))

    monkeypatch.setattr(Simplex, "solve", lying)
    monkeypatch.setattr(Simplex, "solution", noisy)
    monkeypatch.setattr(Simplex, "value", lambda self: 1e9)
    monkeypatch.setattr(Simplex, "ray", lambda self: rng.standard_normal(len(self.rows)))
    assert not list(program_faults(drawn("packing"), "solve", {"threads": 1}))


@cache
def partitioning(seed):
    """A set partitioning model, and the values of all its partitions by exhaustive search."""
    rng = np.random.default_rng(seed)
    A = np.hstack(
        [rng.permuted(np.tile(np.arange(14) < 4, (90, 1)), axis=1).T, np.eye(14, dtype=bool)]
    )
    costs, masks = (
        np.append(rng.integers(80, 120, 90), [60] * 14),
        (2 ** np.arange(14) @ A).tolist(),
    )

    @cache
    def best(left):
        fits = [j for j, mask in enumerate(masks) if mask & left & -left and not mask & ~left]
        return sorted(costs[j] + rest for j in fits for rest in best(left ^ masks[j]))[:3] or [0]

    rows = bnb.LinearConstraint(A.astype(int), 1, 1)
    return bnb.Problem.from_qubo(np.diag(costs)).subject_to(rows), best(2**14 - 1)


@pytest.mark.parametrize("most_nodes", [2, 500])
def test_splitting_groups_keeps_the_optimum_also_if_a_part_is_given_up(monkeypatch, most_nodes):
    closed, split = [], Subtree._split
    monkeypatch.setattr(
        Subtree, "_split", lambda *given: closed.append(split(*given)) or closed[-1]
    )
    monkeypatch.setattr("bounds.lp.subtree.MOST_NODES", most_nodes)
    monkeypatch.setattr("bounds.lp.subtree.ROOT_ROUNDS", 0)  # no dive finds the optimum first
    for problem, values in map(partitioning, range(4)):
        result = bnb.solve(problem, "lp", heuristics=False, threads=1)
        assert (result.status, result.objective) == ("optimal", values[0])
    assert any(closed)


def test_set_partitioning_gives_lists_and_certificates(tmp_path):
    (problem, values), file = partitioning(1), tmp_path / "certificate"
    listed = bnb.best_solutions(problem, 3, bound="lp", heuristics=False)
    assert [one.objective for one in listed] == values
    result = bnb.solve(problem, "lp", heuristics=False, certificate=file)
    assert result.objective == values[0]
    assert not list(certificate_faults(problem, result, file, np.random.default_rng(0), values[0]))


def test_one_thread_and_one_seed_give_one_tree():
    problem = bnb.generate("graph", 16)
    first, second = (bnb.solve(problem, "lp", threads=1, heuristics=False) for _ in range(2))
    assert first.statistics.nodes == second.statistics.nodes > 1
    assert first.objective == bnb.solve(problem, "elimination").objective
