"""Telling the user which penalties the objective holds, and whether the solution pays any."""

from collections import Counter
from fractions import Fraction

import numpy as np

from instances.canonical import Canonical
from instances.penalties.penalty import Penalty


def findings(canonical: Canonical, penalties: list[Penalty], x: np.ndarray, optimal: bool) -> str:
    z, unit = canonical.signs(x), abs(canonical.unit)
    kinds = Counter(_kind(penalty) for penalty in penalties)
    parts = []
    for kind, count in kinds.items():
        weights = [
            f"{float(unit * Fraction(penalty.weight)):.6g}"
            for penalty in sorted(penalties, key=lambda penalty: penalty.weight)
            if _kind(penalty) == kind
        ]
        span = " to ".join(dict.fromkeys([weights[0], weights[-1]]))
        parts.append(f"{count} {kind[count > 1]}, penalty {span}")
    point, found = "optimum" if optimal else "best solution found", "; ".join(parts)
    if not (broken := sum(penalty.excess(z) != 0 for penalty in penalties)):
        return f"found {found}. The {point} breaks none" + ": the penalty is large enough" * optimal
    return (
        f"found {found}. The {point} breaks {broken}"
        + ": the penalty is too weak, or they cannot all hold" * optimal
    )


def _kind(penalty: Penalty) -> tuple[str, str]:
    if not penalty.is_unit:
        return "weighted equality", "weighted equalities"
    if penalty.b == 1:
        return "one-hot group", "one-hot groups"
    return "cardinality constraint", "cardinality constraints"
