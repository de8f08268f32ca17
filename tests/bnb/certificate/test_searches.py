"""Certificates as the search writes them."""

import networkx as nx
import numpy as np
import pytest

import bnb
from bnb.certificate.checker import workers
from bounds.catalogue import as_oracle
from bounds.common.method import without_finisher
from tests.bnb.certificate.drafts import DATA, STORED, certified, optimum, random_problem


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("kind", ["spin", "binary", "cut"])
def test_every_kind_sense_and_data_is_certified(kind, data, tmp_path):
    for sense, n in (("min", 1), ("max", 7), ("min", 19), ("max", 21)):
        problem = random_problem(kind, data, sense, n)
        verdict = certified(problem, tmp_path / "c")
        truth = optimum(problem) if n < 10 else bnb.solve(problem).objective
        assert abs(verdict.objective - truth) <= verdict.tolerance
        # Two floats do not hold 400 orders of magnitude, and the status may say so.
        assert verdict.optimal or (data == "wide" and verdict.bound == pytest.approx(truth, 1e-15))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("data", ["integer", "real"])
def test_a_tree_of_many_leaves_is_certified(data, threads, tmp_path):
    problem = random_problem("cut", data, "max", 28)
    verdict = certified(problem, tmp_path / "c", bound="sdp", threads=threads)
    assert verdict.optimal and verdict.leaves > 4


@pytest.mark.parametrize("data", ["integer", "real"])
@pytest.mark.parametrize(
    "limit", [{"node_limit": 1}, {"node_limit": 6}, {"time_limit": 1e-9}, {"gap": 0.08}]
)
def test_a_stopped_run_certifies_its_bound(data, limit, tmp_path):
    verdict = certified(random_problem("spin", data, "max", 110), tmp_path / "c", **limit)
    assert not verdict.optimal and verdict.bound > verdict.objective


def test_what_presolve_solves_is_certified(tmp_path):
    graph = nx.disjoint_union_all([nx.cycle_graph(9), nx.complete_graph(7), nx.empty_graph(3)])
    assert certified(bnb.Problem.from_maxcut(graph), tmp_path / "c").bound == 8 + 12


def test_an_oracle_without_proofs_is_refused_before_it_runs(tmp_path):
    calls = []

    def oracle(problem, context):
        calls.append(problem)
        return problem.offset - np.abs(problem.H).sum() / 2

    with pytest.raises(bnb.InputError, match="proof"):
        bnb.solve(random_problem("spin", n=20), oracle, certificate=tmp_path / "c")
    assert not calls and not list(tmp_path.iterdir())


@pytest.mark.parametrize("bound", ["sdp", "lp"])
def test_a_certificate_grows_across_checkpoints(bound, file, tmp_path):
    problem, saved = random_problem("binary", n=24 if bound == "sdp" else 14), tmp_path / "saved"
    problem = problem.subject_to(bnb.LinearConstraint(np.arange(problem.n) % 5, upper=9))
    given = {"checkpoint": saved, "bound": without_finisher(as_oracle(bound)), "heuristics": False}
    assert not certified(problem, file, node_limit=1, **given).optimal
    with open(f"{saved}.proof", "ab") as journal:
        journal.write(b"what a killed run wrote after its last checkpoint")
    file.unlink()
    certified(problem, file, node_limit=1, **given)
    for _ in range(2):
        assert certified(problem, file, **given).bound == bnb.solve(problem).objective


def test_a_checkpoint_without_its_proofs_is_left_untouched(file, tmp_path):
    problem, saved = random_problem("spin", n=30), tmp_path / "saved"
    for given, reason in (
        ({}, "without a certificate"),
        ({"certificate": file}, "not hold the proofs"),
    ):
        saved.unlink(missing_ok=True)
        bnb.solve(problem, "sdp", checkpoint=saved, node_limit=2, **given)
        (tmp_path / "saved.proof").write_bytes(b"other")
        before = saved.read_bytes()
        with pytest.raises(bnb.InputError, match=reason):
            bnb.solve(problem, "sdp", checkpoint=saved, certificate=file)
        assert saved.read_bytes() == before


def test_other_processes_check_their_share(file, monkeypatch):
    monkeypatch.setattr(workers, "ALONE_SECONDS", 0)
    problem = bnb.read(STORED / "certificate-v3-linear.lp")
    stored = STORED / "certificate-v3-linear.cert"
    assert bnb.verify(problem, stored, threads=2) == bnb.verify(problem, stored, threads=1)
