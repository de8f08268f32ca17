"""The situations in which an oracle is asked, and each claim held against the best solutions."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bounds.catalogue import as_oracle
from bounds.common.method import without_finisher
from bounds.conformance.models import LARGEST_AWKWARD, problems_of_size, subproblem
from bounds.conformance.reference import Reference, best_solutions
from bounds.protocol import Abilities, Context, DualProof, Evaluation, Oracle, as_evaluation
from instances.errors import InputError, check_integer
from instances.reduction import Pair, Reduction, Subproblem
from instances.sparse_problem import as_sparse

LARGEST = 80  # variables
REFERENCE_SOLUTIONS = 12  # of a structured problem
PLUNGE_DEPTH = 3  # the levels for which a structured problem's optimum is followed
MOST_POLLS = 400  # of `should_stop`: a method may take long on a problem that does not suit it
ROUNDING = 1e-14  # of Σ|H|: what real values may differ by and still count as equal
PROOF_ROUNDING = 1e-12  # the same for a proof, which is checked in floating point here


def check_oracle(
    oracle: str | Oracle, *, seed: int = 0, sizes: Sequence[int] = (1, 2, 5, 9)
) -> None:
    """Raise AssertionError, naming the case, if the oracle breaks the protocol on a test problem.

    Problems with each number of variables in `sizes` are put to it alone, as nodes with cutoffs,
    with orders to stop, and as children that inherit its state. Up to 16 variables their data is
    awkward, and from there to 80 they have the structures that methods look for. Half of them
    have constraints, which an oracle may ignore. Passing is no proof.
    """
    oracle = as_oracle(oracle)
    check_integer("seed", seed, 0)
    if not isinstance(sizes, Sequence) or not sizes:
        raise InputError(f"sizes must list at least one number of variables, not {sizes!r}")
    for n in sizes:
        check_integer("each size", n, 1, LARGEST)
    rng = np.random.default_rng(seed)
    for n in sizes:
        for name, problem in problems_of_size(n, rng):
            check_problem(oracle, problem, rng, f"{name} problem with n = {n} (seed {seed})")


def check_problem(oracle: Oracle, problem: Subproblem, rng: np.random.Generator, name: str) -> None:
    """Check one problem in every situation. A built-in method mostly runs without its finisher."""
    is_small = problem.n <= LARGEST_AWKWARD
    best = best_solutions(problem, 2**problem.n if is_small else REFERENCE_SOLUTIONS)
    for situation, context in _situations(oracle, problem, best):
        context.seed = int(rng.integers(1 << 31))
        if not is_small:
            context.patience = min(context.patience, MOST_POLLS)
        variant = oracle if rng.random() < 0.25 else without_finisher(oracle)
        levels = 1 if is_small else PLUNGE_DEPTH
        _check_node(variant, problem, best, context, levels, f"{name}, {situation}")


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
    takes_children: bool = False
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

    def may_branch(self, nodes: float) -> bool:
        return self.takes_children and not self.should_stop()


def _situations(
    oracle: Oracle, problem: Subproblem, best: Reference
) -> Iterator[tuple[str, _Node]]:
    values = np.unique(best.values if len(best.values) else problem.offset)
    least, middle = float(values[0]), float(values[len(values) // 2])
    gap = float(values[1] - least) if len(values) > 1 else 1.0
    able = Abilities.of(oracle)
    yield "no search", _Node(searching=False)
    yield "no cutoff", _Node()
    yield "cutoff below the minimum", _Node(least - gap / 2, depth=3)
    yield "cutoff at the minimum", _Node(least, depth=3)
    yield "cutoff above the minimum", _Node(least + gap / 2, depth=3)
    yield "falling cutoff", _Node(middle + gap, later_ceiling=least + gap / 2)
    yield "three points wanted", _Node(middle + gap / 2, wanted=3)
    for patience in (0, 3, 40):
        yield f"told to stop after {patience} polls", _Node(least + gap / 2, patience=patience)
    if able.gives_proofs:
        yield "proof needed", _Node(least - gap / 2, needs_proof=True)
    if able.gives_halves:
        for cutoff in (least + gap / 2, float(values[-1]) + gap):
            yield "halves allowed", _Node(cutoff, takes_children=True, patience=MOST_POLLS)


def _check_node(
    oracle: Oracle, problem: Subproblem, best: Reference, context: _Node, levels: int, case: str
) -> None:
    """Check the oracle's answer, and then hand its state down for so many levels."""
    try:
        answer = oracle(problem, context)
        if not isinstance(answer, Evaluation):
            answer = Evaluation(answer)
        as_evaluation(answer.bound, problem)  # refuses what the search would not take for a number
        context.later_ceiling = math.inf  # the claims are judged by the last cutoff that it saw
        fault = next(_faults(problem, best, context, answer, Abilities.of(oracle)), None)
    except Exception as error:
        raise AssertionError(f"{case}: {type(error).__name__}: {error}") from error
    if fault:
        raise AssertionError(f"{case}: {fault}")
    if answer.state is None or problem.n == 1 or not levels:
        return
    rng = np.random.default_rng(context.seed)
    i, j = sorted((answer.branch or rng.permutation(problem.n + 1).tolist())[:2])
    for pair in (Pair(i, j, 1), Pair(i, j, -1)):
        own, reduction = best.child(pair), Reduction.merging(problem.n + 1, [pair])
        if problem.n > LARGEST_AWKWARD and not len(own.values):
            continue  # no known solution could refute a claim there
        below = _Node(context.ceiling, depth=context.depth + 1, patience=MOST_POLLS)
        below.state, below.inherited, below.seed = answer.state, reduction, context.seed + 1
        below.takes_children = context.takes_children
        deeper = (levels - 1) * (own.least == best.least)
        substitution, rows = reduction.expand(np.eye(reduction.size)), as_sparse(problem).rows
        H = substitution @ problem.H @ substitution.T
        child = subproblem(H, problem.offset + H.trace() / 2, rows and rows.reduced(reduction))
        _check_node(oracle, child, own, below, deeper, f"{case}, child {pair}")


def _faults(
    problem: Subproblem, best: Reference, context: Context, answer: Evaluation, able: Abilities
) -> Iterator[str]:
    n, least, cutoff = problem.n, best.least, context.cutoff()
    if answer.empty:
        yield from ["it claims infeasibility, but there is a feasible point"] * (len(best.z) > 0)
        return
    whole = np.array_equal(problem.H, np.rint(problem.H))
    rounding = 0 if whole else ROUNDING * (np.abs(problem.H).sum() + abs(problem.offset))

    if any(np.shape(x) != (n,) or (np.abs(x) != 1).any() for x in answer.candidates):
        yield f"a candidate is not a vector of {n} signs"
    X = answer.X
    if X is not None and not (np.shape(X) == (n + 1, n + 1) and np.isfinite(X).all()):
        yield f"X is not a finite matrix with {n + 1} rows and columns"
    yield from _subtree_faults(best, answer, rounding)

    distinct = np.unique(np.reshape(answer.candidates, (-1, n)), axis=0)
    if able.takes_constraints:  # or else a lower value, at an infeasible point, is no fault
        distinct = distinct[problem.constraints.hold_at(distinct)]
    offered = np.sort(problem.evaluate(distinct))
    if answer.solved and not offered.min(initial=math.inf) <= least + rounding:
        yield f"solved by {answer.solved!r}, but no candidate has the minimum {least}"
    if answer.solved and answer.listed:
        due = best.values[best.values < cutoff - rounding][: context.wanted]
        if len(offered) < len(due) or (offered[: len(due)] > due + rounding).any():
            yield f"listed the values {offered}, but the best below the cutoff are {due}"

    if answer.merges and context.fixing_cutoff() == math.inf:
        yield "merges were returned although the fixing cutoff is infinite"
    z = best.z[best.values < context.fixing_cutoff() - rounding]
    for i, j, sign in answer.merges:
        if (z[:, j] != sign * z[:, i]).any():
            yield f"the merge {Pair(i, j, sign)} loses a point below the fixing cutoff"

    if context.needs_proof and answer.proof is None and answer.bound >= cutoff:
        yield "the bound reaches the cutoff, but has no proof"
    if isinstance(answer.proof, DualProof):
        yield from _proof_faults(problem, answer.proof, answer.bound)


def _subtree_faults(best: Reference, answer: Evaluation, rounding: float) -> Iterator[str]:
    """The bounds and pairs of a node, and of the descendants that the oracle has evaluated."""
    n = best.z.shape[1] - 1
    if not answer.bound <= best.least + rounding:
        yield f"the bound {answer.bound} is not at most the minimum {best.least}"
    for i, j, sign in [*answer.merges, *([answer.branch] if answer.branch else [])]:
        if not (0 <= i <= n and 0 <= j <= n and i != j and sign in (-1, 1)):
            yield f"{Pair(i, j, sign)} is not a relation between two of the signs 0 to {n}"
    if not answer.halves:
        return
    if answer.branch is None:
        yield "there are halves, but no branch"
        return
    i, j, sign = answer.branch
    for child, pair in zip(answer.halves, (Pair(i, j, sign), Pair(i, j, -sign)), strict=True):
        if child is not None:
            below = _subtree_faults(best.child(pair), child, rounding)
            yield from (f"in the half {pair}, {fault}" for fault in below)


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
