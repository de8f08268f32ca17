"""The canonical form has the user's objective at every point, and is exact when it says so."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.listed import with_sense
from instances import Problem
from instances.canonical import Canonical
from instances.energies import energies, energy_of
from tests.truth import sign_vectors

N = 4
SIGNS = sign_vectors(N + 1)


def cases(numerators, divisor, sense):
    """Each kind of problem on the numerators over `divisor`, with its objective as a fraction."""
    *M, h = ([Fraction(value) / divisor for value in row] for row in numerators.tolist())
    A, c = np.array(M, float), np.array(h, float)
    pairs = list(itertools.product(range(N), repeat=2))

    def form(x):
        return sum(M[i][j] * x[i] * x[j] for i, j in pairs)

    def field(x):
        return sum(h[i] * x[i] for i in range(N))

    yield Problem(A, c, offset=5, sense=sense), lambda x: form(x) / 2 + field(x) + 5
    yield Problem.from_ising(c, A, offset=5, sense=sense), lambda x: form(x) + field(x) + 5
    yield Problem.from_qubo(A, offset=5, sense=sense), lambda x: form(x) + 5
    graph = with_sense(Problem.from_edges([(i, j, A[i, j]) for i, j in pairs]), sense)
    yield graph, lambda x: sum(M[i][j] for i, j in pairs if x[i] != x[j])


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize(("factor", "divisor"), [(1, 1), (6, 1), (1, 2), (3, 1000), (10**15, 1)])
def test_integers_and_decimals_are_exact(factor, divisor, sense):
    numerators = factor * np.random.default_rng(divisor).integers(-9, 10, (N + 1, N))
    for problem, objective in cases(numerators, divisor, sense):
        canonical = Canonical.of(problem)
        assert canonical.is_exact
        assert (canonical.unit > 0) == (sense == "min")
        for z in SIGNS:
            x, energy = canonical.point(z), canonical.graph.energy(z)
            assert energy.is_integer()
            assert canonical.unit * int(energy) + canonical.constant == objective(x.tolist())
            assert canonical.objective(energy) == problem.evaluate(x)
            assert canonical.graph.energy(canonical.signs(x)) == energy


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("size", [1e-200, 1e-9, 1, 1e17, 1e200])
def test_reals_of_any_size_are_kept_to_thirty_digits(size, sense):
    numerators = size * np.random.default_rng(2).standard_normal((N + 1, N))
    for problem, objective in cases(numerators, 1, sense):
        canonical = Canonical.of(problem)
        assert canonical.distance(canonical.error) < 1e-29 * size
        for z in SIGNS:
            (key,) = energies(canonical.graph, z[None])
            value = canonical.unit * Fraction(energy_of(key)) + canonical.constant
            assert abs(value - objective(canonical.point(z).tolist())) < 1e-29 * size


@pytest.mark.parametrize(
    ("weight", "exact"),
    [
        (1 + 2**-40, False),
        (0.1 + 0.2, False),
        (1 / 3, False),
        (Fraction(1, 3), False),
        (10**30 + Fraction(1, 1000), False),
        (2**52 + 1, True),
        (2**53 + 1, True),
        (2**-20, True),
    ],
)
def test_only_integers_and_short_decimals_count_as_exact(weight, exact):
    assert Canonical.of(Problem.from_edges([(0, 1, 1), (1, 2, weight)])).is_exact == exact


def test_the_step_is_the_greatest_common_divisor_of_all_differences():
    rng = np.random.default_rng(3)
    for _ in range(25):
        numerators = rng.choice([0, 0, 1, 2, -3, 6], (N + 1, N))
        for problem, _ in cases(numerators, 1, "min"):
            graph = Canonical.of(problem).graph
            energies = [int(graph.energy(z)) for z in SIGNS]
            assert graph.step() == (math.gcd(*(e - energies[0] for e in energies)) or 1)


def test_a_problem_is_mirrored_if_flipping_all_variables_changes_nothing():
    cut_as_qubo = Problem.from_qubo([[1, -2], [0, 1]])
    for problem in cut_as_qubo, Problem.from_edges([(0, 1)]), Problem([[0, 1], [0, 0]]):
        assert Canonical.of(problem).is_mirrored
    for problem in Problem.from_qubo([[0, 1], [0, 0]]), Problem([[0]], [1]), Problem([]):
        assert not Canonical.of(problem).is_mirrored
