"""What a Problem holds, for the project's own use."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from instances import intake
from instances.errors import InputError, brief
from instances.terms import Terms

LARGEST_TOTAL = 1e300  # leaves room for every sum that the solver forms


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise or maximise terms + offset. `problem.model_of` and `problem_of` convert."""

    terms: Terms
    labels: Sequence[Hashable]
    offset: Fraction = Fraction(0)
    sense: str = "min"
    source: str | None = None  # how a file was read, for the summary
    notices: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.sense, str) or self.sense not in ("min", "max"):
            raise InputError(f"sense must be 'min' or 'max', not {brief(self.sense)}")
        if not self.terms.magnitude + abs(self.offset) < LARGEST_TOTAL:
            raise InputError(f"the coefficients must add up to less than {LARGEST_TOTAL:g}")

    def value(self, x: np.ndarray) -> Fraction:
        return self.terms.value(x) + self.offset

    def point(self, x: Any, name: str = "x") -> np.ndarray:
        """x checked, in order and in the problem's domain."""
        n, kind, labelled = self.terms.n, self.terms.kind, intake.by_label(x)
        if x is None or (labelled is not None and len(labelled) < n):
            raise InputError(f"{name} must give a value to each of the {n} variables")
        point, _ = intake.linear_entries(x, self.labels, name)
        if kind == "cut" and not (point == -1).any():
            point = np.where(point == 0, -1, point)
        low = 0 if kind == "binary" else -1
        if len(wrong := np.flatnonzero((point != low) & (point != 1))):
            label, value = self.labels[wrong[0]], point[wrong[0]]
            raise InputError(f"{name}[{label!r}] must be {low} or 1, not {value:g}")
        return point.astype(np.int64)
