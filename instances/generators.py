"""Seeded random problems. Variables are labelled from 1, as in the instance libraries."""

import inspect
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from instances.errors import InputError, check_integer, check_number
from instances.model import Model
from instances.problem import Problem, problem_of
from instances.terms import Kind, Terms

MOST_TERMS = 5_000_000  # keeps a generated problem within what a file may hold
SPARSE_DEGREE = 6  # the mean number of neighbours in a sparse QUBO, as on a 3D lattice
GAUSSIAN_DECIMALS = 5  # as in the published spin glasses; it keeps "optimal" exact
FACTOR_SCALE = 100  # the standard deviation of a factor's entries, which are rounded to integers
LOOP_LENGTHS = (3, 6)  # the least and the most spins of a frustrated loop

Edges = tuple[np.ndarray, np.ndarray]
Draw = Callable[[Generator, int], np.ndarray]  # so many weights


class Drawn(NamedTuple):
    kind: Kind
    edges: Edges
    values: np.ndarray
    linear: np.ndarray | float = 0
    offset: int = 0


def _nonzero(largest: int) -> Draw:
    return lambda rng, size: rng.integers(1, largest + 1, size) * rng.choice([-1, 1], size)


def _gaussian(rng: Generator, size: int) -> np.ndarray:
    return rng.standard_normal(size).round(GAUSSIAN_DECIMALS)


def _graph(draw: Draw, rng: Generator, n: int, density: float = 0.5) -> Drawn:
    """Max-Cut on a share `density` of all pairs, chosen uniformly."""
    edges = _pairs(rng, n, density)
    return Drawn("cut", edges, draw(rng, len(edges[0])))


def _torus(draw: Draw, dimension: int, rng: Generator, n: int) -> Drawn:
    """Minimise Σ Jᵢⱼsᵢsⱼ over the neighbours on a torus of n spins: a square or a cube."""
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
    return Drawn("spin", (rows, cols), draw(rng, len(rows)))


def _qubo(neighbours: float, rng: Generator, n: int, density: float | None = None) -> Drawn:
    """Minimise x'Qx with integers ±1 to ±100. By default a variable has so many `neighbours`."""
    density = min(1, neighbours / max(n - 1, 1)) if density is None else density
    edges, draw = _pairs(rng, n, density), _nonzero(100)
    return Drawn("binary", edges, draw(rng, len(edges[0])), draw(rng, n))


def _sherrington_kirkpatrick(draw: Draw, rng: Generator, n: int) -> Drawn:
    """Minimise Σ Jᵢⱼsᵢsⱼ over all pairs i < j. A Gaussian J has the variance 1/n."""
    _, edges, J, *_ = _graph(draw, rng, n, density=1)
    J = (J / np.sqrt(n)).round(GAUSSIAN_DECIMALS) if draw is _gaussian else J
    return Drawn("spin", edges, J)


def _regular(rng: Generator, n: int, degree: int = 3) -> Drawn:
    """Max-Cut with unit weights on a random graph in which each vertex has `degree` neighbours."""
    import networkx as nx

    check_integer("degree", degree, 0, n - 1)
    if n * degree % 2:
        raise InputError(f"n or the degree must be even, but they are {n} and {degree}")
    _check_size(n * degree // 2)
    sparser = min(degree, n - 1 - degree)  # random pairing stalls on a dense graph
    seed = rng.bit_generator.seed_seq.entropy  # type: ignore[attr-defined]
    graph = nx.random_regular_graph(int(sparser), n, seed)
    edges = (graph if sparser == degree else nx.complement(graph)).edges
    rows, cols = np.array(sorted(map(sorted, edges)), np.int64).reshape(-1, 2).T
    return Drawn("cut", (rows, cols), np.ones(len(rows)))


def _low_rank(rng: Generator, n: int, rank: int | None = None) -> Drawn:
    """Minimise −‖V's‖² over spins, for a rounded Gaussian V with `rank` columns (default 3)."""
    V = _factor(rng, n, min(3, n) if rank is None else rank, n)
    return _spin_form(-V @ V.T)


def _wishart(rng: Generator, n: int, rank: int | None = None) -> Drawn:
    """Minimise ‖W's‖², where the `rank` columns of W (default ¾ n) are orthogonal to hidden spins.

    So the optimum is 0. This is the Wishart planted ensemble of Hamze, Raymond, Pattison, Biswas
    and Katzgraber, in integers. The SDP bound is 0 too: what is hard is to find the solution.
    """
    W = _factor(rng, n, max(1, 3 * n // 4) if rank is None else rank, max(1, n - 1))
    mean, remainder = np.divmod(W.sum(axis=0), n)
    W -= mean + rng.permuted(np.arange(n)[:, None] < remainder, axis=0)  # each column sums to 0
    W *= rng.choice([-1, 1], (n, 1))
    return _spin_form(W @ W.T)


def _frustrated_loops(rng: Generator, n: int, density: float = 0.5) -> Drawn:
    """A sum of random cycles, in each of which hidden spins break just one bond. The optimum is 0.

    Any spins break an odd number of a cycle's bonds, and pay 2 for each beyond the first. The
    cycles have about as many bonds as a share `density` of all pairs.
    """
    least, most = LOOP_LENGTHS
    check_integer("n", n, least)
    check_number("density", density, 0, 1)
    _check_size(bonds := round(density * n * (n - 1) / 2))
    hidden, couplings, offset = rng.choice([-1, 1], n), Counter[tuple[int, int]](), 0
    while bonds > 0:
        loop = rng.choice(n, rng.integers(least, min(most, n) + 1), replace=False).tolist()
        for k, (i, j) in enumerate(zip(loop, [*loop[1:], loop[0]], strict=True)):
            couplings[min(i, j), max(i, j)] += int(hidden[i] * hidden[j]) * (-1 if k else 1)
        bonds, offset = bonds - len(loop), offset + len(loop) - 2
    entries = sorted((*pair, value) for pair, value in couplings.items() if value)
    rows, cols, values = np.array(entries, np.int64).reshape(-1, 3).T
    return Drawn("spin", (rows, cols), values, offset=offset)


FAMILIES: dict[str, Callable[..., Drawn]] = {
    "graph": partial(_graph, lambda _, size: np.ones(size)),
    "graph-pm1": partial(_graph, _nonzero(1)),
    "graph-weighted": partial(_graph, _nonzero(10)),
    "torus2d": partial(_torus, _nonzero(1), 2),
    "torus2d-gaussian": partial(_torus, _gaussian, 2),
    "torus3d": partial(_torus, _nonzero(1), 3),
    "torus3d-gaussian": partial(_torus, _gaussian, 3),
    "qubo": partial(_qubo, np.inf),
    "qubo-sparse": partial(_qubo, SPARSE_DEGREE),
    "sk": partial(_sherrington_kirkpatrick, _gaussian),
    "sk-pm1": partial(_sherrington_kirkpatrick, _nonzero(1)),
    "regular": _regular,
    "low-rank": _low_rank,
    "planted": _wishart,
    "planted-loops": _frustrated_loops,
}


def generate(
    family: str,
    n: int,
    *,
    density: float | None = None,
    seed: int = 0,
    degree: int | None = None,
    rank: int | None = None,
) -> Problem:
    """A problem of n variables from one of the FAMILIES. The same arguments give the same one."""
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"family must be one of {', '.join(FAMILIES)}, not {family!r}")
    given = {"density": density, "degree": degree, "rank": rank}
    given = {name: value for name, value in given.items() if value is not None}
    for name in sorted(given.keys() - inspect.signature(FAMILIES[family]).parameters):
        raise InputError(f"the family {family} has no {name} to choose")
    check_integer("n", n, 1, MOST_TERMS)
    check_integer("seed", seed, 0)
    drawn = FAMILIES[family](np.random.default_rng(int(seed)), int(n), **given)
    terms = Terms(drawn.kind, *drawn.edges, drawn.values.astype(float), np.zeros(n) + drawn.linear)
    sense = "max" if drawn.kind == "cut" else "min"
    return problem_of(Model(terms, range(1, n + 1), Fraction(drawn.offset), sense, family=family))


def _check_size(terms: int) -> None:
    if terms > MOST_TERMS:
        raise InputError(f"{terms:,} terms are more than the limit of {MOST_TERMS:,}")


def _pairs(rng: Generator, n: int, density: float) -> Edges:
    """Distinct pairs i < j in order, drawn by rank so that memory follows their number."""
    check_number("density", density, 0, 1)
    pairs = n * (n - 1) // 2
    _check_size(count := round(density * pairs))
    ranks = np.sort(rng.choice(pairs, count, replace=False, shuffle=False))
    row = np.arange(n)
    before = row * (2 * n - row - 1) // 2  # the pairs in earlier rows
    rows = np.searchsorted(before, ranks, side="right") - 1
    return rows, ranks - before[rows] + rows + 1


def _factor(rng: Generator, n: int, rank: int, most: int) -> np.ndarray:
    check_integer("rank", rank, 1, most)
    _check_size(n * (n - 1) // 2)
    return np.rint(FACTOR_SCALE * rng.standard_normal((n, rank)))


def _spin_form(Q: np.ndarray) -> Drawn:
    """Minimise s'Qs for a symmetric Q of integers, whose diagonal is a constant."""
    rows, cols = np.nonzero(np.triu(Q, 1))
    return Drawn("spin", (rows, cols), 2 * Q[rows, cols], offset=int(Q.trace()))
