"""The writer and the checker, on proofs that are made here without the solver."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import bnb
from benchmarks.listed import with_sense
from bnb.certificate.checker import layout, verify
from bounds.proofs import DualProof, Exhaustion
from instances import InputError, Problem
from instances.canonical import Canonical
from instances.reduction import Step
from instances.sparse_problem import SparseProblem
from tests.bnb.certificate.drafts import (
    DATA,
    NO_CUTS,
    Draft,
    optimum,
    proved,
    random_problem,
    rejection,
    resealed,
    shifted,
)
from tests.truth import sign_vectors


@pytest.fixture
def draft():
    return proved(random_problem("spin"))


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("kind", ["spin", "binary", "cut"])
def test_a_true_proof_is_accepted(kind, data, file):
    for sense in ("min", "max"):
        problem = random_problem(kind, data, sense, n=7)
        draft = proved(problem)
        verdict = verify(problem, draft.write(file))
        assert verdict and verdict.leaves == len(draft.leaves), verdict.reason
        assert verdict.objective == problem.evaluate(draft.x)
        share = 1e-9 if data in ("real", "tiny", "wide", "too large") else 0
        # With data of all sizes, these proofs can leave open far more than the objective.
        assert verdict.optimal == (verdict.tolerance <= share * abs(verdict.objective))
        assert verdict.optimal or data == "wide"
        assert abs(verdict.objective - optimum(problem)) <= verdict.tolerance
        assert abs(verdict.objective - verdict.bound) <= verdict.tolerance


@pytest.mark.parametrize(
    ("problem", "first"),
    [(Problem.from_qubo({}, offset=7), 0), (Problem.from_edges([]), 1), (Problem([[2]]), 1)],
)
@pytest.mark.parametrize("proof", [None, Exhaustion()])
def test_problems_with_nothing_to_decide(problem, first, proof, file):
    x = np.ones(problem.n, int)
    verdict = verify(problem, Draft(problem, [((), proof)], x, 0.0, True, first).write(file))
    assert verdict.optimal and verdict.bound == problem.evaluate(x)


@pytest.mark.parametrize(
    ("kind", "parts"),
    [("ellipsoid", [*[[]] * 9, 1e18]), ("planes", [[-1, 1], 0, 0]), ("program", [[]] * 4)],
)
def test_a_block_without_vertices_reaches_no_kernel(kind, parts, file):
    problem, leaves = Problem.from_edges([]), [((), Step(kind, parts)), ((), None)]
    Draft(problem, leaves, np.ones(0, int), 0.0, True, 1).write(file)
    assert "malformed" in rejection(problem, file)


def test_cuts_close_the_gap_of_the_five_cycle_at_the_root(file):
    extra = np.array([0, 1, 2, 3, 4]) * (10**9 + 1)
    problem = Problem.from_edges([(v, (v + 1) % 5, 100 + extra[v]) for v in range(5)])
    H = SparseProblem.of(Canonical.of(problem).graph).H[1:, 1:]
    # Three triangles add up to the cycle inequality; squares (zᵢ + zⱼ)² pay for the extra weights.
    cuts = np.array([[1, 2, 3], [1, -3, -4], [1, 4, 5]], np.int16)
    multipliers = np.full(3, 50.0)
    diagonal = -50 * np.array([3, 1, 2, 2, 1]) - (extra + np.roll(extra, 1)) / 2
    best = min(z @ H @ z / 2 for z in sign_vectors(5))
    x = np.array([1, 1, -1, 1, -1])
    draft = Draft(problem, [((), DualProof(cuts, multipliers, diagonal))], x, best, True, 1)
    assert verify(problem, draft.write(file)).bound == 400 + extra.sum()
    draft.leaves = [((), DualProof(cuts, multipliers * 0, diagonal))]
    assert "proves only" in rejection(problem, draft.write(file))


@pytest.mark.parametrize("n", [30, 200])
def test_the_checker_loses_under_1e_12_of_the_total(n, file):
    problem = random_problem("spin", "real", n=n)
    canonical = Canonical.of(problem)
    proof = shifted(SparseProblem.of(canonical.graph).H, np.array([[1, -n, 7]]), np.array([0.25]))
    bound = 0.25 + proof.diagonal.sum()
    verdict = verify(problem, Draft(problem, [((), proof)], np.ones(n), bound, False).write(file))
    assert (
        0
        <= canonical.objective(bound) - verdict.bound
        < 1e-12 * canonical.distance(canonical.graph.total)
    )


def test_a_stopped_run_certifies_its_bound_with_nested_and_repeated_records(draft, file):
    canonical = Canonical.of(draft.problem)
    root = shifted(SparseProblem.of(canonical.graph).H, *NO_CUTS)
    step = canonical.graph.step()
    bound = draft.bound - step * ((draft.bound - root.diagonal.sum()) // step)
    leaves = [((), root), *draft.leaves[1:], ((), None), ((), root)]
    stopped = replace(draft, leaves=leaves, bound=bound, optimal=False)
    verdict = verify(draft.problem, stopped.write(file))
    assert verdict and not verdict.optimal and verdict.leaves == len(leaves) - 1
    assert verdict.bound == canonical.objective(bound) < verdict.objective
    for false in (replace(stopped, bound=bound + step), replace(stopped, optimal=True)):
        assert "proves only" in rejection(draft.problem, false.write(file))
    unbounded = replace(stopped, leaves=[((), None)], bound=-math.inf)
    trivial = canonical.objective(-canonical.graph.total)
    assert verify(draft.problem, unbounded.write(file)).bound == trivial


def test_the_order_of_the_terms_does_not_matter(file):
    edges = [(0, 1, 2), (1, 2, 3), (0, 2, 4), (2, 3, -1)]
    proved(Problem.from_edges(edges)).write(file)
    assert verify(Problem.from_edges([(v, u, w) for u, v, w in edges[::-1]]), file).objective == 7


def test_a_changed_instance_is_rejected_even_under_its_own_name(file):
    edges = [(u, v, 1) for u, v in itertools.combinations(range(6), 2)]
    problem = Problem.from_edges(edges)
    draft = proved(problem)
    u, v = np.flatnonzero(draft.x == 1)[:2]
    changed = Problem.from_edges([*edges, (int(u), int(v), 5)])  # the solution keeps its value
    data = draft.write(file).read_bytes()
    for other in (changed, with_sense(problem, "min"), Problem.from_edges(edges[:2])):
        assert "another problem" in rejection(other, file)
    names = (layout.fingerprint(each).encode() for each in (problem, changed))
    assert "proves only" in rejection(changed, resealed(file, data.replace(*names)))


def test_each_dropped_leaf_is_missed(file):
    draft = proved(random_problem("cut", n=6))
    for k in range(len(draft.leaves)):
        replace(draft, leaves=draft.leaves[:k] + draft.leaves[k + 1 :]).write(file)
        assert "does not cover" in rejection(draft.problem, file)


@pytest.mark.parametrize(
    ("paths", "reason"),
    [
        ([], "does not cover"),
        ([[(0, 1, 1)], [(0, 2, -1)]], "does not cover"),
        ([[(0, 1, 1), (1, 0, -1)]], "does not cover"),
        ([[(1, 1, 1, 0)]], "no branching"),
        ([[(0, 1, 0)]], "no branching"),
        ([[(0, 1, 1), (0, 9, 1)]], "no branching"),
    ],
)
def test_a_tree_that_is_none_is_rejected(paths, reason, draft, file):
    draft.leaves = [(path, Exhaustion()) for path in paths]
    assert reason in rejection(draft.problem, draft.write(file))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda p: p._replace(multipliers=p.multipliers * [1, -1, 1, 1]), "multiplier is negative"),
        (lambda p: p._replace(cuts=p.cuts[:, 1:]), "even sum"),
        (lambda p: p._replace(cuts=p.cuts * 50), "unknown variable"),
        (lambda p: p._replace(multipliers=p.multipliers * np.nan), "not finite"),
        (lambda p: p._replace(multipliers=p.multipliers * 1e300), "out of range"),
        (lambda p: p._replace(multipliers=p.multipliers * 1e50), "proves only"),
        (lambda p: p._replace(diagonal=p.diagonal - 100), "proves only"),
    ],
)
def test_a_tampered_leaf_is_named(change, reason, draft, file):
    duals = [k for k, (_, proof) in enumerate(draft.leaves) if isinstance(proof, DualProof)]
    k = min(duals, key=lambda k: len(draft.leaves[k][0]))
    draft.leaves[k] = draft.leaves[k][0], change(draft.leaves[k][1])
    said = rejection(draft.problem, draft.write(file))
    assert reason in said and said.startswith(f"leaf {k + 1}")


def test_a_bound_beyond_the_solution_is_rejected(draft, file):
    replace(draft, bound=draft.bound + 1).write(file)
    assert "beyond the solution's value" in rejection(draft.problem, file)


@pytest.mark.parametrize(("large", "small"), [(10**14, 1), (10**6, 1e-6), (math.pi, 1e-8)])
def test_a_solution_that_is_nearly_optimal_is_not(large, small, file):
    problem = Problem.from_ising([large, small], {})
    energy = Canonical.of(problem).graph.energy(np.array([1, -1, 1]))
    Draft(problem, [((), Exhaustion())], np.array([-1, 1]), energy).write(file)
    verdict = verify(problem, file)
    assert not verdict.optimal and (verdict.tolerance == 2 or "proves only" in verdict.reason)


def test_leaving_out_the_anchor_does_not_leave_out_its_edges(file):
    problem = Problem.from_ising([3, 1], {(0, 1): 1})
    Draft(problem, [((), Exhaustion())], np.array([1, -1]), 1.0, True, 1).write(file)
    assert "proves only" in rejection(problem, file)


def test_exhaustion_is_for_small_nodes_only(file):
    for n, valid in ((20, True), (21, False)):
        problem = random_problem("spin", n=n)
        Draft(problem, [((), Exhaustion())], np.ones(n), -math.inf, False).write(file)
        verdict = verify(problem, file)
        assert verdict.valid == valid != ("too many" in verdict.reason)


def test_a_huge_leaf_is_rejected_before_its_matrix_is_made(file):
    n = 50_000
    problem, proof = Problem.from_ising(np.ones(n), {}), DualProof(*NO_CUTS, np.zeros(n + 1))
    assert "too many" in rejection(
        problem, Draft(problem, [((), proof)], -np.ones(n), -n).write(file)
    )
    assert verify(problem, Draft(problem, [((), None)], -np.ones(n), -n).write(file)).optimal


def test_damaged_files_are_rejected(draft, file):
    data = draft.write(file).read_bytes()
    for length in [*range(len(layout.MAGIC), 200), *range(200, len(data), 97), len(data) - 1]:
        file.write_bytes(data[:length])
        assert "truncated" in rejection(draft.problem, file)
    for changed, reason in [
        (b"", "not a certificate"),
        (data.replace(b"certificate 3", b"certificate 9"), "version"),
        (data[:300] + bytes([data[300] ^ 1]) + data[301:], "checksum"),
    ]:
        file.write_bytes(changed)
        assert reason in rejection(draft.problem, file)
    assert rejection(draft.problem, resealed(file, data[:300] + data[301:]))


def test_a_file_that_cannot_be_read_is_bad_input(draft, tmp_path):
    for path in (tmp_path / "absent", tmp_path, 3, "a\0b"):
        with pytest.raises(InputError):
            verify(draft.problem, path)


def test_a_run_that_fails_leaves_no_file(draft, file):
    with pytest.raises(ZeroDivisionError):
        bnb.solve(draft.problem, certificate=file, callback=lambda _: 1 / 0)
    assert not list(file.parent.iterdir())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("data", ["integer", "real"])
def test_no_changed_byte_crashes_the_checker_or_proves_a_falsehood(data, file):
    problem, rng = random_problem("binary", data, "max", n=5), np.random.default_rng(0)
    original, truth, outcomes = proved(problem).write(file).read_bytes(), optimum(problem), set()
    for _ in range(250):
        changed = bytearray(original)
        for place in rng.integers(90, len(changed) - 32, rng.integers(1, 4)):
            changed[place] = rng.choice([0, 1, 127, 128, 255, rng.integers(256)])
        verdict = verify(problem, resealed(file, changed))
        outcomes.add(verdict.valid)
        if verdict:
            assert verdict.bound >= truth
            assert not verdict.optimal or verdict.objective >= truth - verdict.tolerance
    assert outcomes == {True, False}


@pytest.mark.filterwarnings("error")
def test_no_numbers_prove_a_bound_above_the_minimum(file):
    rng = np.random.default_rng(0)
    for seed in range(150):
        problem = random_problem("spin", rng.choice(["integer", "large"]), n=4, seed=seed)
        graph, points = Canonical.of(problem).graph, sign_vectors(4)
        energies = [graph.energy(np.array([1, *x])) for x in points]
        size = graph.total * 10.0 ** rng.choice([-320, -20, -2, -1, 0, 20])
        cuts = rng.choice([-5, -3, -2, 1, 2, 4], (6, rng.choice([1, 3, 255])))
        proof = shifted(SparseProblem.of(graph).H, cuts, rng.random(6) * size)
        proof = proof._replace(diagonal=proof.diagonal + rng.choice([-1, 0, 1]) * size)
        worst, above = points[np.argmax(energies)], min(energies) + 1
        verdict = verify(problem, Draft(problem, [((), proof)], worst, above, False).write(file))
        assert "proves only" in verdict.reason or verdict.bound <= optimum(problem)
