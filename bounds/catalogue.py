"""The built-in oracles. A row here gives one its name, its export and its place in the help.

The command line imports this file for its help, so anything heavy is imported late.
"""

import importlib
from typing import TYPE_CHECKING, NamedTuple

from instances.errors import InputError

if TYPE_CHECKING:
    from bounds.protocol import Oracle


class Portfolio(NamedTuple):
    """The methods of `auto`. Each applies where its `cost` is finite, and may have two roles."""

    exact: tuple[str, ...]  # their cost is that of the whole proof
    quick: tuple[str, ...]  # they may finish so soon that they get a trial at the root
    strong: tuple[str, ...]  # the first that applies is the favourite, and the others wait


# The module of each class, whose name in lower case names the rule.
HOMES = {
    "Eigenvalue": "bounds.paper.distances",
    "Sdp": "bounds.sdp.relaxation",
    **dict.fromkeys(["Distance", "Spectral"], "bounds.paper.distances"),
    "Sequence": "bounds.paper.sequence",
    "Ellipsoid": "bounds.paper.ellipsoid",
    "Cuts": "bounds.cuts.oracle",
    "Elimination": "bounds.elimination",
    "Meet": "bounds.meet",
    "Cycles": "bounds.cycles.oracle",
    "Matching": "bounds.matching.oracle",
    "Knapsack": "bounds.knapsack.oracle",
    "OneHot": "bounds.onehot.oracle",
    "Buckets": "bounds.buckets.oracle",
    "Wcsp": "bounds.wcsp.oracle",
    "Patches": "bounds.patches.oracle",
    "Lp": "bounds.lp.oracle",
    "Polynomial": "bounds.polynomial.oracle",
    "Auto": "bounds.auto.oracle",
}
BY_NAME = {name.lower(): name for name in HOMES}
# The rules that `compare` runs by default.
BOUNDS = ("eigenvalue", "sdp", "distance", "spectral", "sequence", "ellipsoid", "cuts")
DEFAULT = "auto"
AUTOMATIC = Portfolio(
    exact=("polynomial", "elimination", "meet", "buckets", "wcsp"),
    quick=("lp", "ellipsoid"),
    strong=("polynomial", "knapsack", "matching", "patches", "cycles", "onehot", "cuts"),
)


def as_oracle(bound: object) -> "Oracle":
    """The oracle that a name stands for, with its default settings; an oracle stays as it is."""
    if isinstance(bound, str) and (name := BY_NAME.get(bound)):
        bound = getattr(importlib.import_module(HOMES[name]), name)
    if isinstance(bound, type):
        bound = bound()
    if not callable(bound):
        raise InputError(f"bound must be one of {', '.join(BY_NAME)} or an oracle, not {bound!r}")
    return bound
