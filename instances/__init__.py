"""The problem: its model, reductions, presolve, file formats and generators.

The names in `__all__` are public; all else is private.
"""

from typing import TYPE_CHECKING

from enumerate.kernels.lazy import lazy_exports

if TYPE_CHECKING:
    from instances.constraints.given.public import LinearConstraint as LinearConstraint
    from instances.constraints.given.public import QuadraticConstraint as QuadraticConstraint
    from instances.errors import InputError as InputError
    from instances.errors import MissingExtraError as MissingExtraError
    from instances.formats import read as read
    from instances.formats import write as write
    from instances.generators import generate as generate
    from instances.problem import Problem as Problem
    from instances.reduction import Pair as Pair
    from instances.reduction import Subproblem as Subproblem

__getattr__, __all__ = lazy_exports(__name__)
