"""Seeded random problems. Variables are labelled from 1, as in the instance libraries."""

from collections.abc import Callable
from functools import partial

import numpy as np

from instances.errors import InputError, check_integer, check_number
from instances.model import Model
from instances.problem import Problem, problem_of
from instances.terms import Kind, Terms

MOST_TERMS = 5_000_000  # keeps a generated problem within what a file may hold
SPARSE_DEGREE = 6  # the mean number of neighbours in a sparse QUBO, as on a 3D lattice
GAUSSIAN_DECIMALS = 5  # as in the published spin glasses; it keeps "optimal" exact

Draw = Callable[[np.random.Generator, int], np.ndarray]


def _nonzero(largest: int) -> Draw:
    return lambda rng, size: rng.integers(1, largest + 1, size) * rng.choice([-1, 1], size)


WEIGHTS: dict[str, Draw] = {
    "unit": lambda rng, size: np.ones(size),
    "pm1": _nonzero(1),
    "integer": _nonzero(10),
    "gaussian": lambda rng, size: rng.standard_normal(size).round(GAUSSIAN_DECIMALS),
}


def random_graph(
    n: int, *, density: float | None = None, seed: int = 0, weights: str = "unit"
) -> Problem:
    """Max-Cut on a share `density` (default ½) of all pairs, chosen uniformly.

    `weights` is "unit", "pm1" (±1), "integer" (±1 to ±10) or "gaussian".
    """
    rng, draw = _start(n, seed), _draw(weights)
    rows, cols = _pairs(rng, n, 0.5 if density is None else density)
    return _problem("cut", rows, cols, draw(rng, len(rows)), np.zeros(n))


def spin_glass(
    n: int,
    *,
    density: float | None = None,
    seed: int = 0,
    dimension: int = 2,
    weights: str = "pm1",
) -> Problem:
    """Minimise Σ Jᵢⱼsᵢsⱼ over the neighbours on a torus of n spins: a square or a cube."""
    rng, draw = _start(n, seed), _draw(weights)
    check_integer("dimension", dimension, 2, 3)
    if density is not None:
        raise InputError("a torus has no density to choose")
    side = max(3, round(n ** (1 / dimension)))  # on a shorter side, neighbours coincide
    if side**dimension != n:
        shape = "square" if dimension == 2 else "cube"
        raise InputError(
            f"n counts the spins, so it must be the {shape} of a side of at least 3, "
            f"such as {side**dimension}, not {n}"
        )
    _check_size(dimension * n)
    grid = np.arange(n).reshape((side,) * dimension)
    rows = np.tile(grid.ravel(), dimension)
    cols = np.concatenate([np.roll(grid, -1, axis).ravel() for axis in range(dimension)])
    return _problem("spin", rows, cols, draw(rng, len(rows)), np.zeros(n))


def random_qubo(n: int, *, density: float | None = None, seed: int = 0) -> Problem:
    """Minimise x'Qx with integers ±1 to ±100 on the diagonal and on a share `density` of pairs.

    By default every pair has a term.
    """
    rng, draw = _start(n, seed), _nonzero(100)
    rows, cols = _pairs(rng, n, 1 if density is None else density)
    return _problem("binary", rows, cols, draw(rng, len(rows)), draw(rng, n))


def sparse_qubo(n: int, *, density: float | None = None, seed: int = 0) -> Problem:
    """`random_qubo` with, by default, six neighbours per variable on average."""
    check_integer("n", n, 1, MOST_TERMS)
    if density is None:
        density = SPARSE_DEGREE / max(n - 1, SPARSE_DEGREE)
    return random_qubo(n, density=density, seed=seed)


FAMILIES: dict[str, Callable[..., Problem]] = {
    "graph": random_graph,
    "graph-pm1": partial(random_graph, weights="pm1"),
    "graph-weighted": partial(random_graph, weights="integer"),
    "torus2d": spin_glass,
    "torus2d-gaussian": partial(spin_glass, weights="gaussian"),
    "torus3d": partial(spin_glass, dimension=3),
    "torus3d-gaussian": partial(spin_glass, dimension=3, weights="gaussian"),
    "qubo": random_qubo,
    "qubo-sparse": sparse_qubo,
}


def generate(family: str, n: int, *, density: float | None = None, seed: int = 0) -> Problem:
    """A problem of n variables from one of the FAMILIES. The same arguments give the same one."""
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"family must be one of {', '.join(FAMILIES)}, not {family!r}")
    return FAMILIES[family](n, density=density, seed=seed)


def _start(n: int, seed: int) -> np.random.Generator:
    check_integer("n", n, 1, MOST_TERMS)
    check_integer("seed", seed, 0)
    return np.random.default_rng(seed)


def _draw(weights: str) -> Draw:
    if not isinstance(weights, str) or weights not in WEIGHTS:
        raise InputError(f"weights must be one of {', '.join(WEIGHTS)}, not {weights!r}")
    return WEIGHTS[weights]


def _check_size(terms: int) -> None:
    if terms > MOST_TERMS:
        raise InputError(f"{terms:,} terms are more than the limit of {MOST_TERMS:,}")


def _pairs(rng: np.random.Generator, n: int, density: float) -> tuple[np.ndarray, np.ndarray]:
    """Distinct pairs i < j in order, drawn by rank so that memory follows their number."""
    check_number("density", density, 0, 1)
    pairs = int(n) * (int(n) - 1) // 2
    count = round(density * pairs)
    _check_size(count)
    ranks = np.sort(rng.choice(pairs, count, replace=False, shuffle=False))
    row = np.arange(n)
    before = row * (2 * int(n) - row - 1) // 2  # the pairs in earlier rows
    rows = np.searchsorted(before, ranks, side="right") - 1
    return rows, ranks - before[rows] + rows + 1


def _problem(
    kind: Kind, rows: np.ndarray, cols: np.ndarray, values: np.ndarray, linear: np.ndarray
) -> Problem:
    terms = Terms(kind, rows, cols, values.astype(np.float64), linear.astype(np.float64))
    sense = "max" if kind == "cut" else "min"
    return problem_of(Model(terms, range(1, terms.n + 1), sense=sense))
