"""The problem: its model, reductions, presolve, file formats and generators.

The names in `__all__` are public; all else is private.
"""

from instances.constraints.given.public import LinearConstraint, QuadraticConstraint
from instances.errors import InputError, MissingExtraError
from instances.formats import read, write
from instances.generators import generate
from instances.problem import Problem
from instances.reduction import Pair, Subproblem

__all__ = [
    "InputError",
    "LinearConstraint",
    "MissingExtraError",
    "Pair",
    "Problem",
    "QuadraticConstraint",
    "Subproblem",
    "generate",
    "read",
    "write",
]
