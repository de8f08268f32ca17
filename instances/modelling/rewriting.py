"""The order in which logic, continuous variables and degrees are rewritten, and the way back."""

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from itertools import compress

import numpy as np

from instances.errors import brief
from instances.formats.programs.numbers import exceeds
from instances.formats.programs.program import CONSTANT_NAMES, Program
from instances.modelling import continuous, logic
from instances.modelling.auxiliary import reduce_degree
from instances.modelling.draft import FREE, Draft
from instances.modelling.forms import Form, value_at


@dataclass(frozen=True)
class Removed:
    """Each step (y, lows, highs) took out a continuous y, which may be anywhere between them."""

    program: Program  # as it was given
    integer: np.ndarray  # which variables stayed, the auxiliary ones included
    steps: list[tuple[int, list[Form], list[Form]]]
    level: Fraction | None = None  # the ranges hold only the solutions that are at least this good

    @property
    def labels(self) -> list[Hashable]:
        return list(compress(self.program.labels, ~self.integer))

    def values(self, x: np.ndarray) -> dict[Hashable, float]:
        """Their values beside all the integers x, computed exactly and then rounded."""
        values = np.zeros(len(self.integer), object)
        own = self.integer[: len(self.program.labels)].sum()  # `subject_to` may have added some
        values[self.integer] = np.delete(x, own + np.arange(len(x) - self.integer.sum())).tolist()
        point = values.tolist()
        for y, lows, highs in reversed(self.steps):
            nearest = min([0, *(value_at(form, point) for form in highs)])
            point[y] = max([nearest, *(value_at(form, point) for form in lows)])
        return dict(zip(self.labels, map(float, compress(point, ~self.integer)), strict=True))


def rewritten(program: Program, notices: list[str]) -> Draft:
    """A draft whose terms are quadratic and have only integer variables."""
    draft = Draft(program)
    pending = logic.translate(draft)
    for r in list(draft.open):  # taking a variable out must not uncross the sides
        if exceeds(*draft.sides.get(r, FREE)):
            draft.row(draft.names[r], [], 1, FREE[1])
    while draft.uses or pending:
        before, draft.may_imply = (len(draft.uses), len(pending)), True
        pending = [one for one in pending if not logic.resolve(draft, one)]
        for y in sorted(draft.uses, key=lambda y: draft.low[y] < draft.high[y]):  # fixed ones first
            continuous.remove(draft, y, may_fill=False)
        if before != (len(draft.uses), len(pending)):
            continue
        # Filling rows in could hide a network, so it comes last.
        if (refusal := continuous.obstacle(draft)) is None:
            _notify(notices, draft, list(draft.uses), "is taken as an integer, which loses nothing")
            for y in draft.uses:
                draft.integer[y] = True
            draft.uses = {}
        elif not [y for y in list(draft.uses) if continuous.remove(draft, y, may_fill=True)]:
            raise refusal
    for r, terms in draft.open.items():
        draft.added[r] += terms.items()
        terms.clear()
    reduce_degree(draft)
    gone = sorted(y for y, _, _ in draft.removed if program.labels[y] not in CONSTANT_NAMES)
    _notify(notices, draft, gone, "was removed exactly: x leaves it out, and values has it")
    return draft


def _notify(notices: list[str], draft: Draft, variables: list[int], fate: str) -> None:
    if variables:
        others = f", like {len(variables) - 1} more," if len(variables) > 1 else ""
        label = brief(draft.program.labels[variables[0]])
        notices.append(f"the continuous variable {label}{others} {fate}")
