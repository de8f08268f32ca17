"""Figures against their targets."""

import sys
from collections.abc import Iterable
from typing import NamedTuple


class AtLeast(NamedTuple):
    """A figure that must reach its target."""

    name: str
    value: float
    least: float


# A plain triple is (name, measured, most), and a pair is a statement and whether it is true.
Target = tuple[str, float, float] | tuple[str, bool]


def report_and_exit(targets: Iterable[Target]) -> None:
    """Print each figure as it comes, and exit with status 1 if any missed its target."""
    missed = False
    for target in targets:
        line, met = _judged(target)
        missed |= not met
        print(f"{line}: {'met' if met else 'MISSED'}", flush=True)
    sys.exit(int(missed))


def _judged(target: Target) -> tuple[str, bool]:
    if len(target) == 2:
        return target
    name, value, limit = target
    figure = f"{name}: {value:,.{0 if value >= 1000 else 2 if value >= 0.1 else 4}f}"
    if isinstance(target, AtLeast):
        return f"{figure}, at least {limit:,g}", value >= limit
    return f"{figure}, at most {limit:,g}", value <= limit
