"""HiGHS's dual simplex method on a changing set of rows. Nothing that it returns is believed."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import compress, takewhile
from operator import is_
from typing import Any, NamedTuple

import highspy
import numpy as np

from bounds.common.linearisation.matrix import selected, stacked
from bounds.common.linearisation.program import Program, matrix_of
from bounds.proofs import Inequality

Status = highspy.HighsModelStatus
OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # rows are scaled here, also those that come later
    "small_matrix_value": 1e-12,
}
WORK_PER_CALL = 4e7  # a call of HiGHS then returns within about a tenth of a second
TYPICAL_COST = 64.0
DEVEX, STEEPEST_EDGE = 1, 2


class WarmStart(NamedTuple):
    """The rows, how long each has been idle, and a basis."""

    rows: list[Inequality]
    ages: np.ndarray
    basis: Any


class Simplex:
    """One thread's LP. `rows` and `matrix` always say the same, and are replaced, never changed."""

    def __init__(self, program: Program) -> None:
        self._highs = highs = highspy.Highs()
        highs.disableCallbacks()
        for name, value in OPTIONS.items():
            highs.setOptionValue(name, value)
        sizes = np.abs(program.cost[program.cost != 0])
        typical = max(np.median(sizes), sizes.max() / 2**24) if len(sizes) else 1.0
        self._unit = math.ldexp(1 / TYPICAL_COST, max(math.frexp(typical)[1], -1000))
        self.program, self._box = program, program.box.copy()
        highs.addVars(program.width, *self._box)
        columns = np.arange(program.width, dtype=np.int32)
        highs.changeColsCost(program.width, columns, program.cost / self._unit)
        self.rows: list[Inequality] = []
        self.matrix, self._scales, self.ages = matrix_of([]), np.empty(0), np.empty(0, np.int16)
        self.add([row for row in program.rows if row.lower == row.upper])
        self._permanent = len(self.rows)
        self.pivots, self.work = 0, 0.0

    def add(self, rows: list[Inequality]) -> None:
        """Each row is scaled by a power of two that centres its coefficients on 1."""
        new = matrix_of(rows)
        owners, sizes = np.repeat(np.arange(len(rows)), np.diff(new.starts)), np.abs(new.values)
        np.maximum.at(most := np.ones(len(rows)), owners, sizes)
        np.minimum.at(least := most.copy(), owners, sizes)
        scales = 2.0 ** -np.floor(np.log2(np.maximum(least, most / 2**20) * most) / 2)
        sides = new.lower * scales, new.upper * scales
        entries = len(sizes), new.starts[:-1], new.columns, new.values * scales[owners]
        status = self._highs.addRows(len(rows), *sides, *entries)
        if status != highspy.HighsStatus.kError:  # without them, the bound is only weaker
            self.rows, self.matrix = self.rows + rows, stacked(self.matrix, new)
            self._scales = np.append(self._scales, scales)
            self.ages = np.append(self.ages, np.zeros(len(rows), np.int16))

    def drop_idle(self, age: int, fewest: int) -> None:
        """Delete the basic rows that have been idle so long, if there are enough of them."""
        idle = self.ages >= age
        idle[: self._permanent] = False
        if np.count_nonzero(idle) >= fewest:
            basic = self.basic_variables()
            self._keep(~idle | (np.bincount(-1 - basic[basic < 0], minlength=len(idle)) == 0))

    def _keep(self, kept: np.ndarray) -> None:
        if len(gone := np.flatnonzero(~kept)):
            self._highs.deleteRows(len(gone), gone)
            self.rows = list(compress(self.rows, kept.tolist()))
            self.matrix = selected(self.matrix, kept)
            self._scales, self.ages = self._scales[kept], self.ages[kept]

    def save(self) -> WarmStart:
        return WarmStart(self.rows, self.ages, self._highs.getBasis())

    def restore(self, start: WarmStart) -> None:
        if start.rows is not self.rows:
            shared = sum(takewhile(bool, map(is_, self.rows, start.rows)))
            self._keep(np.arange(len(self.rows)) < shared)
            if shared < len(start.rows):
                self.add(start.rows[shared:])
        if len(self.rows) == len(start.rows):
            self.rows, self.ages = start.rows, start.ages
            if start.basis.valid:
                self._highs.setBasis(start.basis)

    def solve(
        self, box: np.ndarray, cutoff: float, pivots: float, should_stop: Callable[[], bool]
    ) -> Any:
        """Go on from the present basis, until the value passes `cutoff`. Returns the status."""
        highs, differs = self._highs, box != self._box
        changed = (differs[0] | differs[1]).nonzero()[0]
        if len(changed):
            highs.changeColsBounds(len(changed), changed, box[0, changed], box[1, changed])
            self._box = box.copy()
        enough = (cutoff - self.program.constant) / self._unit + 1e-6
        highs.setOptionValue("objective_bound", enough)
        size = 4 * len(self.rows) + box.shape[1] + len(self.matrix.values) / 4 + 200
        pivots = min(pivots, 20 * (len(self.rows) + box.shape[1]) + 1000)  # in case it cycles
        pricing = DEVEX if self.pivots else STEEPEST_EDGE  # which only a slack basis starts cheaply
        highs.setOptionValue("simplex_dual_edge_weight_strategy", pricing)
        while True:
            limit = int(min(pivots, max(WORK_PER_CALL / size, 50)))
            highs.setOptionValue("simplex_iteration_limit", limit)
            _run(highs)
            done = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
            self.pivots, self.work = self.pivots + done, self.work + (done + 10) * size
            status, pivots = highs.getModelStatus(), pivots - limit
            if status != Status.kIterationLimit or pivots <= 0 or should_stop():
                return status

    def reset(self) -> None:
        """Forget the basis, after numerical trouble."""
        self._highs.clearSolver()

    def value(self) -> float:
        return self._highs.getObjectiveValue() * self._unit + self.program.constant

    def solution(self) -> tuple[np.ndarray, np.ndarray]:
        """(x, y): the columns and the multipliers. Both are finite, even if HiGHS has none."""
        found = self._highs.getSolution()
        x, y = np.array(found.col_value), np.array(found.row_dual)
        fits = (len(x), len(y)) == (self.program.width, len(self.rows))
        if not (fits and math.isfinite(x.sum() + y.sum())):
            return self._box[0].copy(), np.zeros(len(self.rows))
        return x, y * self._scales * self._unit

    def ray(self) -> np.ndarray:
        """Multipliers that should show infeasibility. HiGHS is not asked to solve anew for them."""
        if not self._highs.getDualRayExist()[1]:
            return np.zeros(len(self.rows))
        return self._highs.getDualRay()[2] * self._scales

    def basic_variables(self) -> np.ndarray:
        """For each row of the tableau its column, or −1 − r for the slack of row r."""
        status, basic = self._highs.getBasicVariables()
        return basic if status == highspy.HighsStatus.kOk else np.empty(0, np.int32)

    def tableau_multipliers(self, position: int) -> np.ndarray:
        """The multiples of the rows that add up to one row of the tableau."""
        return self._highs.getBasisInverseRow(position)[1] * self._scales


def _run(highs: Any) -> None:
    """Never in a user's thread: there, HiGHS's first run fixes `threads` for all later ones."""
    if threading.current_thread().name == "bnb-worker":
        highs.run()
    else:
        with ThreadPoolExecutor(1) as own:
            own.submit(highs.run).result()
