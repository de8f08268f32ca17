"""An exact solver for Max-Cut, QUBO and Ising problems.

The names in `__all__` are public, and so are `DimodSampler`, `CvxpySolver` and `PulpSolver`, which
need their tools. All else is private.
"""

from typing import TYPE_CHECKING

from bnb.clash import check_sibling_packages as _check_sibling_packages
from bnb.registration import register_with_pyomo as _register_with_pyomo

_check_sibling_packages()
_register_with_pyomo()

from enumerate.kernels.lazy import lazy_exports as _lazy_exports  # noqa: E402

if TYPE_CHECKING:
    from bnb.adapters.cvxpy import CvxpySolver as CvxpySolver
    from bnb.adapters.pulp import PulpSolver as PulpSolver
    from bnb.api import all_optima as all_optima
    from bnb.api import best_solutions as best_solutions
    from bnb.api import solve as solve
    from bnb.api import verify as verify
    from bnb.api import warm_up as warm_up
    from bnb.certificate.checker import Verdict as Verdict
    from bnb.comparison.api import Comparison as Comparison
    from bnb.comparison.api import compare as compare
    from bnb.infeasibility import Conflict as Conflict
    from bnb.infeasibility import conflict as conflict
    from bnb.result import Progress as Progress
    from bnb.result import Result as Result
    from bnb.result import Solution as Solution
    from bnb.result import Solutions as Solutions
    from bnb.root import RootBound as RootBound
    from bnb.root import root_bound as root_bound
    from bnb.sampler import DimodSampler as DimodSampler
    from bnb.settings import Options as Options
    from bnb.statistics import Statistics as Statistics
    from bounds import *  # noqa: F403
    from instances import *  # noqa: F403

__version__ = "1.1.0"

__getattr__, _NAMES = _lazy_exports(__name__)
__all__ = [name for name in _NAMES if name not in ("CvxpySolver", "DimodSampler", "PulpSolver")]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
