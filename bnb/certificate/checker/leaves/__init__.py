"""The exact lower bound that one leaf proves on its node: an integer, or None if it is empty."""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from bnb.certificate.checker.contents import Leaf, require
from bnb.certificate.checker.leaves import buckets, cycles, definite, elimination, points, products
from bnb.certificate.checker.rows import Node

LARGEST = 2.0**200  # far above any honest number, and far below overflow


def _refutation(node: Node, row: np.ndarray) -> None:
    refuted = node.rows is not None and len(row) == 1 and node.rows.only(int(row[0])).is_refuted
    require(refuted, "the row that should refute the node can be met")


def _compiled(name: str) -> Callable[..., int | None]:
    """The `bound` of a module with kernels. Other certificates need not wait for numba to load."""
    return lambda *arguments: import_module(f"{__name__}.{name}").bound(*arguments)


# Each takes the node, and then the leaf's arrays in the order of `layout.RECORDS`.
BOUNDS: dict[str, Callable[..., int | None]] = {
    "trivial": lambda node: node.form.least(),
    "exhaustion": points.exhaustion_bound,
    "dual": definite.definite_bound,
    "constrained": products.constrained_bound,
    "refutation": _refutation,
    "elimination": elimination.elimination_bound,
    "cycles": cycles.cycles_bound,
    "decomposition": elimination.decomposition_bound,
    "ellipsoid": _compiled("ellipsoid"),
    "planes": _compiled("planes"),
    "packing": cycles.packing_bound,
    "buckets": buckets.buckets_bound,
    "polynomial": _compiled("polynomial"),
    "network": _compiled("network"),
}


def require_moderate(leaf: Leaf) -> None:
    for values in leaf.parts.values():
        require(np.isfinite(values).all(), "a number is not finite")
        require(np.abs(values.astype(float)).max(initial=0) < LARGEST, "a number is out of range")
