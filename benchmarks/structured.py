"""The stress run's cases of 25 to 80 variables, at which each method's own code has to work."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import bnb
from benchmarks.brute_force import Faults
from benchmarks.forgeries import certificate_faults
from bounds.catalogue import BY_NAME, as_oracle
from bounds.common.method import without_finisher
from bounds.conformance.models import STRUCTURED, structured_problem
from bounds.conformance.reference import best_solutions

LISTED = 4
FEW_NODES = 6  # for a method on a family that does not suit it
ROUNDING = 1e-11  # the weights are of the order of 1 to 10

# The families that a rule proves quickly, each up to so many variables.
SUITED: dict[str, dict[str, int]] = {
    "auto": dict.fromkeys(STRUCTURED, 80) | {"subset sum": 40},
    "cuts": dict.fromkeys(STRUCTURED, 50) | {"dense": 80, "hubs": 80, "subset sum": 25},
    "elimination": {"planar": 80, "torus": 80, "hubs": 80},
    "cycles": {"planar": 80, "torus": 80},
    "matching": {"planar": 80, "torus": 80},
    "patches": {"planar": 80, "torus": 80},
    "onehot": {"groups": 50, "assignment": 50},
    "buckets": {"groups": 80},
    "wcsp": {"groups": 60, "assignment": 50},
    "meet": {"subset sum": 32, "assignment": 30},
    "knapsack": {"cardinality": 60, "knapsack": 30},
    "lp": {"groups": 50, "assignment": 30, "planar": 50, "knapsack": 25},
    "ellipsoid": {"dense": 50},
} | {name: {"dense": 28} for name in ("sdp", "distance", "spectral", "sequence")}


def structured_case(rng: Generator, settings: dict[str, Any]) -> tuple[str, Faults]:
    """A description, and the faults of a search without heuristics."""
    rule = str(rng.choice(list(BY_NAME)))
    suited = SUITED.get(rule, {})
    family = str(rng.choice(list(suited if suited and rng.random() < 0.8 else STRUCTURED)))
    n = int(rng.integers(25, suited.get(family, 40) + 1))
    oracle = as_oracle(rule) if rng.random() < 0.3 else without_finisher(as_oracle(rule))
    settings = settings | {"bound": oracle, "heuristics": False}
    if family not in suited:
        settings["node_limit"] = FEW_NODES
    return f"{family}, n = {n}, {rule}", _faults(structured_problem(family, n, rng), rng, settings)


def _faults(node: bnb.Subproblem, rng: Generator, settings: dict[str, Any]) -> Faults:
    best = best_solutions(node, 3 * LISTED)
    order, signs = rng.permutation(node.n), rng.choice([-1, 1], node.n)
    problem, task = _disguised(node, order, signs), rng.integers(4)
    worse = best.z[best.values > best.least + ROUNDING]
    if len(worse) and (task == 3 or rng.random() < 0.7):  # one wrong prune then loses the optimum
        settings["start"] = (worse[0, 1:] * signs)[order]
    found: Any = None
    if task == 2 and isinstance(settings["bound"], bnb.Auto | bnb.Cuts | bnb.Elimination):
        found = bnb.best_solutions(problem, LISTED, **settings)
        result = found.result
    else:
        result = bnb.solve(problem, **settings)
    if getattr(settings["bound"], "gives_proofs", False):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "certificate"
            proved = bnb.solve(problem, certificate=file, **{"node_limit": 40} | settings)
            yield from certificate_faults(problem, proved, file, rng, best.least + ROUNDING)

    if result.bound > best.least + ROUNDING:
        yield f"the bound {result.bound} passes the optimum {best.least}"
    if result.status not in ("optimal", "node_limit"):
        yield f"the status is {result.status}"
    solutions = found or [result] * (result.x is not None)
    x = np.array([one.x[np.argsort(order)] * signs for one in solutions]).reshape(-1, node.n)
    if not node.constraints.hold_at(x).all():
        yield "a solution violates a constraint"
    due = best.values[: 1 if found is None else LISTED]
    if result.status == "optimal" and (
        len(x) < len(due) or (node.evaluate(x) > due + ROUNDING).any()
    ):
        yield f"the values {node.evaluate(x)} are called optimal, but the best are {due}"


def _disguised(node: bnb.Subproblem, order: np.ndarray, signs: np.ndarray) -> bnb.Problem:
    """The problem in the variables (x · signs)[order], which hides the reference's order."""
    Q, c = (node.Q * np.outer(signs, signs))[np.ix_(order, order)], (node.c * signs)[order]
    problem = bnb.Problem(Q, c)
    if not len((rows := node.constraints).lower):
        return problem
    A = (rows.A.toarray() * signs)[:, order]
    return problem.subject_to(bnb.LinearConstraint(A, rows.lower, rows.upper))
