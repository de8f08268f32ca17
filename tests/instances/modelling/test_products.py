"""Linearised products whose variables are binary, and so stay in x."""

from itertools import combinations, product

import numpy as np
import pytest

import bnb


@pytest.mark.parametrize("one_sided", [False, True])
def test_presolve_puts_linearised_products_back(tmp_path, one_sided):
    rng, n, rows = np.random.default_rng(2), 9, []
    terms = {pair: int(rng.choice([-5, -2, 3, 4])) for pair in combinations(range(n), 2)}
    costs = {(v, v): 0 for v in range(n)} | {(str(pair),) * 2: c for pair, c in terms.items()}
    for (i, j), c in terms.items():
        y = str((i, j))
        below = [bnb.LinearConstraint({y: 1, i: -1, j: -1}, -1)]
        above = [bnb.LinearConstraint({y: 1, v: -1}, upper=0) for v in (i, j)]
        rows += (below if c > 0 else above) if one_sided else below + above
    problem = bnb.Problem.from_qubo(costs).subject_to(rows)
    points = product((0, 1), repeat=n)
    truth = sorted(sum(c * x[i] * x[j] for (i, j), c in terms.items()) for x in points)
    result = bnb.solve(problem, heuristics=False)
    assert result.objective == truth[0] and result.statistics.fixed["presolve"] >= len(terms)
    bnb.solve(problem, heuristics=False, certificate=tmp_path / "proof")
    assert bnb.verify(problem, tmp_path / "proof", threads=1).optimal
    if not one_sided:
        assert [one.objective for one in bnb.best_solutions(problem, 5)] == truth[:5]
