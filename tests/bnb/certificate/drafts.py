"""Certificates for tests: made without the solver and open to tampering, or by a search."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import bnb
from benchmarks.listed import with_sense
from bnb.certificate.checker import contents, layout, verify
from bnb.certificate.records import leaf_record
from bnb.certificate.writer import CertificateWriter
from bounds.proofs import DualProof, Exhaustion
from instances import Pair, Problem
from instances.canonical import Canonical
from instances.presolve import Presolved
from instances.reduction import Reduction
from instances.sparse_problem import SparseProblem
from tests.truth import sign_vectors

STORED = Path(__file__).parents[2] / "stored"
NO_CUTS = np.empty((0, 3), np.int16), np.empty(0)
DATA = {
    "integer": lambda rng, shape: rng.integers(-9, 10, shape),
    "decimal": lambda rng, shape: rng.integers(-99, 100, shape) / 100,
    "large": lambda rng, shape: rng.integers(-(10**12), 10**12, shape),
    "too large": lambda rng, shape: rng.integers(-(2**52), 2**52, shape),
    "real": lambda rng, shape: rng.standard_normal(shape),
    "tiny": lambda rng, shape: rng.standard_normal(shape) * 1e-300,
    "wide": lambda rng, shape: rng.standard_normal(shape) * 10.0 ** rng.integers(-200, 200, shape),
    "zero": lambda rng, shape: np.zeros(shape),
}


def random_problem(kind, data="integer", sense="min", n=8, seed=0):
    rng = np.random.default_rng(seed)
    A, c = DATA[data](rng, (n, n)), DATA[data](rng, n)
    if kind == "cut":
        return with_sense(Problem.from_maxcut(np.triu(A)), sense)
    if kind == "binary":
        return Problem.from_qubo(A, offset=0.1, sense=sense)
    return Problem.from_ising(c, A, offset=-3, sense=sense)


def shifted(H, cuts, multipliers):
    """The proof whose diagonal is the least eigenvalue, with next to no margin."""
    B = np.zeros((len(cuts), len(H) + 1))
    np.add.at(B, (np.arange(len(cuts))[:, None], np.abs(cuts)), np.sign(cuts))
    S = H / 2 - B[:, 1:].T * multipliers @ B[:, 1:]
    return DualProof(cuts, multipliers, np.full(len(H), np.linalg.eigvalsh(S)[0]))


@dataclass
class Draft:
    """`leaves` are (path, proof), and a step of a path is (u, v, sign), or has its row as well."""

    problem: Problem
    leaves: list
    x: np.ndarray | None
    bound: float  # on the energy
    optimal: bool = True
    first: int = 0
    canonical: Canonical | None = None
    presolved: Presolved | None = None

    def write(self, file):
        canonical = self.canonical or Canonical.of(self.problem)
        presolved = self.presolved or Presolved.untouched(canonical.graph, self.first)
        status = contents.INFEASIBLE if self.x is None else contents.WITHIN_TOLERANCE
        with open(file, "wb") as opened:
            (writer := CertificateWriter(opened, canonical)).begin(presolved)
            for path, proof in self.leaves:
                writer.add(leaf_record(0, [(*step, -1)[:4] for step in path], proof))
            writer.finish(self.x, self.bound, status if self.optimal else contents.BOUND_ONLY)
        return file


def proved(problem):
    """A whole tree, from random branchings, random cuts and eigenvalue bounds."""
    canonical, rng = Canonical.of(problem), np.random.default_rng(0)
    graph = canonical.graph
    z = min(sign_vectors(graph.size), key=graph.energy)
    best, first = graph.energy(z), int(problem.kind == "cut")
    margin = 1e-12 * graph.total
    cutoff = best - (graph.step() - margin if graph.sums_exactly else 1e-13 * graph.total)
    leaves, nodes = [], [((), Reduction.merging(graph.size, [Pair(0, 1)] * first))]
    while nodes:
        path, reduction = nodes.pop()
        node, size = SparseProblem.of(graph, reduction), reduction.size
        if size <= 3:
            leaves.append((path, Exhaustion()))
            continue
        cuts = (rng.integers(1, size + 1, (4, 5)) * rng.choice([-1, 1], (4, 5))).astype(np.int16)
        cuts[:2, 3:] = 0
        proof = shifted(node.H, cuts, rng.random(4) * np.abs(node.H).mean() / 50)
        if node.unit == 1 and node.shift + node.offset + sum(map(np.sum, proof[1:])) >= cutoff:
            leaves.append((path, proof))
            continue
        i, j = sorted(rng.choice(size, 2, replace=False))
        u, v = np.unique(reduction.index[first:], return_index=True)[1][[i, j]]
        for pair in (Pair(i, j, 1), Pair(i, j, -1)):
            nodes.append(
                ((*path, (u, v, pair.sign)), reduction.then(Reduction.merging(size, [pair])))
            )
    leaves = [leaves[k] for k in rng.permutation(len(leaves))]
    return Draft(problem, leaves, canonical.point(z), best, True, first)


def optimum(problem):
    points = sign_vectors(problem.n)
    points = (points + 1) // 2 if problem.kind == "binary" else points
    return {"min": min, "max": max}[problem.sense](map(problem.evaluate, points))


def resealed(path, data):
    """Write changed bytes under a correct checksum."""
    body = bytes(data[: -layout.DIGEST_BYTES])
    path.write_bytes(body + hashlib.sha256(body).digest())
    return path


def rejection(problem, path):
    verdict = verify(problem, path)
    assert not verdict and not verdict.optimal and math.isnan(verdict.bound)
    return verdict.reason


def certified(problem, file, **options):
    """The verdict on a run's certificate, which must say what the run said."""
    result = bnb.solve(problem, certificate=file, **{"threads": 1} | options)
    verdict = bnb.verify(problem, file)
    assert verdict, verdict.reason
    assert verdict.optimal == (result.status == "optimal")
    assert verdict.infeasible == (result.status == "infeasible")
    assert verdict.objective == result.objective
    assert verdict.tolerance <= 2 * result.tolerance
    assert math.isclose(verdict.bound, result.bound, rel_tol=2e-9, abs_tol=result.tolerance)
    return verdict
