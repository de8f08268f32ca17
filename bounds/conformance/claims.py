"""Each claim of an evaluation, held against the best solutions of its node."""

import math
from collections.abc import Iterator

import numpy as np

from bounds.conformance.reference import Reference
from bounds.protocol import Abilities, Context, DualProof, Evaluation
from instances.reduction import Pair, Subproblem

ROUNDING = 1e-14  # of Σ|H|: what real values may differ by and still count as equal
PROOF_ROUNDING = 1e-12  # the same for a proof, which is checked in floating point here


def faults(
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
