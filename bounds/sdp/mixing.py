"""The mixing method of Wang, Chang and Kolter, with over-relaxation: min C•VV' over unit rows vᵢ.

It is block coordinate descent on the low-rank factor of Burer and Monteiro, in float32. At an
optimal V the dual solution is yᵢ = (CV)ᵢ'vᵢ. Near one, a slightly lower y is feasible, and a
Cholesky factorisation in float64 proves that. So no bound rests on V.
"""

from typing import Any

import numpy as np

from bounds.protocol import Context
from enumerate.kernels.jit import fast_kernel
from enumerate.kernels.simd import LANES, lane_sum, load, splat, store
from enumerate.sphere_decoder import pivoted_cholesky

f32, u64 = np.float32, np.uint64
RANK = 16  # a whole number of vectors; optimal ranks stay below it up to some 500 variables
OVER_RELAXATION = 1.6
PERTURBATION = 0.15  # of a warm start, whose rank may be too low for the child
SWEEPS = 300  # 10 to 30 are the rule
RESOLUTION = 1e-5  # of the objective: the least slack for which float32 can tell progress
SAFE_SCALE = 1e-100  # between this and its inverse, the factorisation needs no scaling
STATIONARY = 4.0  # the first factorisation is tried once decrease · |objective| < this · slack²
DIRECTIONS = np.random.default_rng(0).normal(0, RANK**-0.5, (512, RANK)).astype(f32)


def warm_start(size: int, context: Context) -> np.ndarray:
    """A random factor, plus the parent's with merged rows added up. Zero rows pad it to fours."""
    V, parent, merge = PERTURBATION * DIRECTIONS[:size], context.state, context.inherited
    # An oracle that wraps this one may have left a state of its own.
    if merge and getattr(parent, "shape", None) == ((rows := len(merge.index)) + -rows % 4, RANK):
        V += ((np.arange(size)[:, None] == merge.index) * merge.sign) @ parent[:rows]
    return np.vstack([V / np.linalg.norm(V, axis=1)[:, None], np.zeros((-size % 4, RANK), f32)])


@fast_kernel
def solve_low_rank(H: np.ndarray, V: np.ndarray, target: float, gap: float) -> Any:
    """Improve V in place, for C = H/2. Returns (whether C − Diag(y) was factored, X, y, C•X − Σy).

    It succeeds once Σy is above the target, or once C•X is below the target and Σy is within the
    relative `gap` of C•X.
    """
    n, threshold, largest = len(H), STATIONARY, np.abs(H).max()
    single, S, X, y = np.zeros((n, len(V)), f32), np.empty((n, n)), np.empty((n, n)), np.empty(n)
    for i in range(n):
        for j in range(n):
            S[i, j], single[i, j] = H[i, j] / 2, H[i, j] / (2 * largest)
    for _ in range(SWEEPS if 1 / SAFE_SCALE > largest > SAFE_SCALE else 0):
        primal, decrease = _sweep(single, V)
        slack = max(_slack(primal, target / largest, gap), RESOLUTION * -primal)
        if decrease * -primal <= threshold * slack**2:
            slack = _slack(_dual_estimate(H, V, X, y), target, gap)
            for i in range(n):
                y[i] -= slack / n
                S[i, i] = -y[i]
            if slack > 0 and pivoted_cholesky(S)[0]:
                return True, X, y, slack
            threshold /= 4
    return False, X, y, 0.0


@fast_kernel
def _slack(primal: float, target: float, gap: float) -> float:
    """How far Σy may stay below the objective."""
    return 0.99 * (primal - target) if primal >= target else gap * -primal


@fast_kernel
def _sweep(C: np.ndarray, V: np.ndarray) -> tuple[float, float]:
    """Move each vᵢ beyond its best place −gᵢ/|gᵢ|, where gᵢ = (CV)ᵢ.

    Returns Σ gᵢ'vᵢ and Σ |gᵢ| |Δvᵢ|², which are about the objective and its decrease.
    """
    primal, decrease, g = f32(0), f32(0), np.empty(RANK, f32)
    omega, keep = f32(OVER_RELAXATION), f32(1 - OVER_RELAXATION)
    for i in range(len(C)):
        gg = gv = f32(0)
        for k in range(0, RANK, LANES):
            a = b = c = d = splat(f32(0))  # four sums hide the latency of an addition
            for j in range(0, len(V), 4):
                at = j * RANK + k
                a = a + splat(C[i, u64(j)]) * load(V, at)
                b = b + splat(C[i, u64(j + 1)]) * load(V, at + RANK)
                c = c + splat(C[i, u64(j + 2)]) * load(V, at + 2 * RANK)
                d = d + splat(C[i, u64(j + 3)]) * load(V, at + 3 * RANK)
            a = a + b + (c + d)
            store(g, k, a)
            gg, gv = gg + lane_sum(a * a), gv + lane_sum(a * load(V, i * RANK + k))
        if gg > 1e-30:
            norm, primal = np.sqrt(gg), primal + gv
            length = np.sqrt(keep * keep + omega * omega - f32(2) * keep * omega * gv / norm)
            for k in range(0, RANK, LANES):
                old = load(V, i * RANK + k)
                new = old * splat(keep / length) - load(g, k) * splat(omega / (length * norm))
                store(V, i * RANK + k, new)
                decrease += norm * lane_sum((new - old) * (new - old))
    return float(primal), float(decrease)


@fast_kernel
def _dual_estimate(H: np.ndarray, V: np.ndarray, X: np.ndarray, y: np.ndarray) -> float:
    """Set X = VV' and yᵢ = (CX)ᵢᵢ. Returns Σy = C•X."""
    for i in range(len(H)):
        row = 0.0
        for j in range(len(H)):
            cosine = f32(0)
            for k in range(0, RANK, LANES):
                cosine += lane_sum(load(V, i * RANK + k) * load(V, j * RANK + k))
            X[i, j], row = cosine, row + H[i, j] / 2 * cosine
        y[i] = row
    return float(y.sum())
