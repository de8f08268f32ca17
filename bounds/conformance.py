"""A check that anyone can run on an oracle: its every claim against brute force."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bounds.awkward import FAMILIES, awkward_problem, awkward_rows, subproblem
from bounds.catalogue import as_oracle
from bounds.protocol import Abilities, Context, DualProof, Evaluation, Oracle, as_evaluation
from enumerate.table import sign_vectors
from instances.errors import InputError, check_integer
from instances.reduction import Pair, Reduction, Subproblem
from instances.sparse_problem import SparseProblem, as_sparse

MOST_VARIABLES = 16  # brute force must stay quick
ROUNDING = 1e-14  # of Σ|H|: what real values may differ by and still count as equal
PROOF_ROUNDING = 1e-12  # the same for a proof, which is checked in floating point here


def check_oracle(
    oracle: str | Oracle, *, seed: int = 0, sizes: Sequence[int] = (1, 2, 5, 9)
) -> None:
    """Raise AssertionError, naming the case, if the oracle breaks the protocol on a small problem.

    Awkward problems with each number of variables in `sizes` are put to it alone, as nodes with
    cutoffs, with orders to stop, and as children that inherit its state. Each comes with and
    without constraints, which an oracle may ignore. Passing is no proof.
    """
    oracle = as_oracle(oracle)
    check_integer("seed", seed, 0)
    if not isinstance(sizes, Sequence) or not sizes:
        raise InputError(f"sizes must list at least one number of variables, not {sizes!r}")
    for n in sizes:
        check_integer("each size", n, 1, MOST_VARIABLES)
    rng = np.random.default_rng(seed)
    for rules, family, n in itertools.product((False, True), FAMILIES, sizes):
        problem = awkward_problem(family, n, rng)
        if rules:
            problem = SparseProblem.whole(
                as_sparse(problem).graph, problem.offset, awkward_rows(n, rng)
            )
        name = f"{'constrained ' * rules}{family} problem with n = {n} (seed {seed})"
        for situation, context in _situations(oracle, problem):
            context.seed = int(rng.integers(1 << 31))
            answer = _checked_call(oracle, problem, context, f"{name}, {situation}")
            if answer.state is not None and n > 1:
                for pair, child, inherited in _children(problem, answer, rng):
                    below = _Node(context.ceiling, depth=1, state=answer.state, inherited=inherited)
                    _checked_call(oracle, child, below, f"{name}, {situation}, child {pair}")


@dataclass
class _Node(Context):
    ceiling: float = math.inf
    later_ceiling: float = math.inf  # holds from the third look at the cutoff on
    patience: float = math.inf  # the calls of `should_stop` that say no
    searching: bool = True
    wanted: int = 1
    needs_proof: bool = False
    depth: int = 0
    state: Any = None
    inherited: Reduction | None = None
    looks: Iterator[int] = field(default_factory=itertools.count)

    def cutoff(self) -> float:
        if next(self.looks) == 2:
            self.ceiling = min(self.ceiling, self.later_ceiling)
        return self.ceiling

    def fixing_cutoff(self) -> float:
        return math.inf if self.needs_proof else self.ceiling

    def should_stop(self) -> bool:
        self.patience -= 1
        return self.patience < 0


def _situations(oracle: Oracle, problem: Subproblem) -> Iterator[tuple[str, _Node]]:
    points = _feasible_points(problem)
    values = np.unique(problem.evaluate(points if len(points) else sign_vectors(problem.n)))
    least, middle = float(values[0]), float(values[len(values) // 2])
    gap = float(values[1] - least) if len(values) > 1 else 1.0
    yield "no search", _Node(searching=False)
    yield "no cutoff", _Node()
    yield "cutoff below the minimum", _Node(least - gap / 2, depth=3)
    yield "cutoff at the minimum", _Node(least, depth=3)
    yield "cutoff above the minimum", _Node(least + gap / 2, depth=3)
    yield "falling cutoff", _Node(middle + gap, later_ceiling=least + gap / 2)
    yield "three points wanted", _Node(middle + gap / 2, wanted=3)
    for patience in (0, 3, 40):
        yield f"told to stop after {patience} polls", _Node(least + gap / 2, patience=patience)
    if getattr(oracle, "gives_proofs", False):
        yield "proof needed", _Node(least - gap / 2, needs_proof=True)


def _checked_call(oracle: Oracle, problem: Subproblem, context: _Node, case: str) -> Evaluation:
    try:
        answer = oracle(problem, context)
        if not isinstance(answer, Evaluation):
            answer = Evaluation(answer)
        as_evaluation(answer.bound, problem)  # refuses what the search would not take for a number
        fault = next(_faults(problem, context, answer, Abilities.of(oracle)), None)
    except Exception as error:
        raise AssertionError(f"{case}: {type(error).__name__}: {error}") from error
    if fault:
        raise AssertionError(f"{case}: {fault}")
    return answer


def _faults(
    problem: Subproblem, context: _Node, answer: Evaluation, able: Abilities
) -> Iterator[str]:
    n, points = problem.n, _feasible_points(problem)
    values = problem.evaluate(points)
    least = values.min(initial=math.inf)
    if answer.empty:
        yield from ["it claims infeasibility, but there is a feasible point"] * (len(points) > 0)
        return
    whole = np.array_equal(problem.H, np.rint(problem.H))
    rounding = 0 if whole else ROUNDING * (np.abs(problem.H).sum() + abs(problem.offset))
    if not answer.bound <= least + rounding:
        yield f"the bound {answer.bound} is not at most the minimum {least}"

    if any(np.shape(x) != (n,) or (np.abs(x) != 1).any() for x in answer.candidates):
        yield f"a candidate is not a vector of {n} signs"
    distinct = np.unique(np.reshape(answer.candidates, (-1, n)), axis=0)
    if able.takes_constraints:  # or else a lower value, at an infeasible point, is no fault
        distinct = distinct[_are_feasible(problem, distinct)]
    offered = np.sort(problem.evaluate(distinct))
    if answer.solved and not offered.min(initial=math.inf) <= least + rounding:
        yield f"solved by {answer.solved!r}, but no candidate has the minimum {least}"
    if answer.solved and answer.listed:
        best = np.sort(values[values < context.ceiling - rounding])[: context.wanted]
        if len(offered) < len(best) or (offered[: len(best)] > best + rounding).any():
            yield f"listed the values {offered}, but the best below the cutoff are {best}"

    if answer.X is not None and not (
        np.shape(answer.X) == (n + 1, n + 1) and np.isfinite(answer.X).all()
    ):
        yield f"X is not a finite matrix with {n + 1} rows and columns"
    for i, j, sign in [*answer.merges, *([answer.branch] if answer.branch else [])]:
        if not (0 <= i <= n and 0 <= j <= n and i != j and sign in (-1, 1)):
            yield f"{Pair(i, j, sign)} is not a relation between two of the signs 0 to {n}"
    if answer.merges and context.fixing_cutoff() == math.inf:
        yield "merges were returned although the fixing cutoff is infinite"
    z = np.insert(points[values < context.fixing_cutoff() - rounding], 0, 1, axis=1)
    for i, j, sign in answer.merges:
        if (z[:, j] != sign * z[:, i]).any():
            yield f"the merge {Pair(i, j, sign)} loses a point below the fixing cutoff"

    if context.needs_proof and answer.proof is None and answer.bound >= context.ceiling:
        yield "the bound reaches the cutoff, but has no proof"
    if isinstance(answer.proof, DualProof):
        yield from _proof_faults(problem, answer.proof, answer.bound)


def _are_feasible(problem: Subproblem, points: np.ndarray) -> np.ndarray:
    if (rows := as_sparse(problem).rows) is None:
        return np.ones(len(points), bool)
    z, owners = np.insert(points, 0, 1, axis=1), rows.row[:, None] == np.arange(len(rows))
    activities = (z[:, rows.first] * z[:, rows.second] * rows.weights) @ owners
    return ((rows.lower <= activities) & (activities <= rows.upper)).all(axis=1)


def _feasible_points(problem: Subproblem) -> np.ndarray:
    points = sign_vectors(problem.n)
    return points[_are_feasible(problem, points)]


def _proof_faults(problem: Subproblem, proof: DualProof, bound: float) -> Iterator[str]:
    B = np.zeros((len(proof.cuts), problem.n + 2))  # column 0 takes the padding
    np.add.at(B, (np.arange(len(B))[:, None], np.abs(proof.cuts)), np.sign(proof.cuts))
    B = B[:, 1:]
    if (B.sum(axis=1) % 2 == 0).any() or (proof.multipliers < 0).any():
        yield "the proof has a cut with an even sum, or a negative multiplier"
    S = problem.H / 2 - (B.T * proof.multipliers) @ B - np.diag(proof.diagonal)
    rounding = PROOF_ROUNDING * np.abs(S).sum()
    if not np.linalg.eigvalsh(S)[0] >= -rounding:
        yield "the proof's matrix is not positive definite"
    if bound > math.fsum([problem.offset, *proof.multipliers, *proof.diagonal, rounding]):
        yield f"the proof does not reach the bound {bound}"


def _children(
    problem: Subproblem, answer: Evaluation, rng: np.random.Generator
) -> Iterator[tuple[Pair, Subproblem, Reduction]]:
    size = problem.n + 1
    i, j = answer.branch[:2] if answer.branch else sorted(rng.permutation(size)[:2].tolist())
    for pair in (Pair(i, j, 1), Pair(i, j, -1)):
        reduction = Reduction.merging(size, [pair])
        substitution = reduction.expand(np.eye(reduction.size))
        H = substitution @ problem.H @ substitution.T
        child = subproblem(H, problem.offset + H.trace() / 2)
        if (rows := as_sparse(problem).rows) is not None:
            child = SparseProblem.whole(
                as_sparse(child).graph, child.offset, rows.reduced(reduction)
            )
        yield pair, child, reduction
