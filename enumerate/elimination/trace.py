"""The way back from the tables to the best points."""

from typing import NamedTuple, Self

import numpy as np

from enumerate.elimination.program import EDGES, GONE, MOVE, NEW, VERTEX
from enumerate.elimination.tiles import squeeze
from enumerate.kernels.jit import kernel

STATE, ROW, EXCESS, HEAP, PENDING, IS_PENDING = range(6)


class Pool(NamedTuple):
    """The best partial points, whose signs are chosen from the last vertex down.

    The tables tell exactly by how much the best completion of each exceeds the minimum. So every
    one of the best k points completes one of the best k partial points, up to ties.

    For each, `books` has the frontier's bits, the step to undo next (0 for none), and the excess.
    It also holds a heap with the worst on top, and room for a stack.
    """

    points: np.ndarray
    books: np.ndarray

    @classmethod
    def start(cls, count: int, size: int, last_row: int, limit: int) -> Self:
        """The empty point, and vacancies for points with an excess below `limit`."""
        points, books = np.empty((count, size), np.int8), np.zeros((6, count), np.int64)
        points[0], books[ROW, 0], books[EXCESS, 1:] = 1, last_row, limit
        books[HEAP] = np.arange(count)[::-1]
        return cls(points, books)

    def best_first(self, limit: int) -> np.ndarray:
        taken = np.append(0, np.flatnonzero(self.books[EXCESS, 1:] < limit) + 1)
        return self.points[taken[np.argsort(self.books[EXCESS, taken], kind="stable")]]


@kernel
def trace_tile(
    steps: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    plan: np.ndarray,
    history: np.ndarray,
    places: np.ndarray,
    members: np.ndarray,
    points: np.ndarray,
    books: np.ndarray,
) -> None:
    """Undo the Pass `plan` for those `members` of a pool whose tile has this `history`.

    Each takes the better sign at every step. The other sign starts a new point, in place of the
    pool's worst, if it beats that.
    """
    begin, inner, count = plan[0], plan[2], len(points)
    for member in members:
        books[PENDING, 0], waiting = member, 1
        while waiting:
            waiting -= 1
            point = books[PENDING, waiting]
            state, books[IS_PENDING, point] = books[STATE, point], 0
            for row in range(books[ROW, point], begin - 1, -1):
                u, gone, new = steps[row, VERTEX], steps[row, GONE], steps[row, NEW]
                after, state = state, state & ~(gone | new)
                if u == MOVE and after & new:
                    state |= gone
                if u < 0:
                    continue
                at = places[row - begin] + squeeze(state, inner)
                lead = np.int64(history[at]) - history[at + squeeze(gone, inner)]
                for k in range(steps[row - 1, EDGES], steps[row, EDGES]):
                    lead += -weights[k] if after & slots[k] else weights[k]
                lead = np.int64(history.dtype.type(lead))  # of the bit 1 over the bit 0
                points[point, u] = -1 if lead > 0 else 1
                state |= gone if lead > 0 else 0
                rival = books[HEAP, 0]
                if abs(lead) >= books[EXCESS, rival] - books[EXCESS, point]:
                    continue
                for v in range(u, points.shape[1]):
                    points[rival, v] = points[point, v]
                points[rival, u] = -points[point, u]
                if not books[IS_PENDING, rival]:
                    books[PENDING, waiting], books[IS_PENDING, rival] = rival, 1
                    waiting += 1
                books[STATE, rival], books[ROW, rival] = state ^ gone, row - 1
                books[EXCESS, rival] = books[EXCESS, point] + abs(lead)
                place = 0
                while 2 * place + 1 < count:
                    child = 2 * place + 1
                    other = min(child + 1, count - 1)
                    if books[EXCESS, books[HEAP, other]] > books[EXCESS, books[HEAP, child]]:
                        child = other
                    if books[EXCESS, books[HEAP, child]] <= books[EXCESS, rival]:
                        break
                    books[HEAP, place], place = books[HEAP, child], child
                books[HEAP, place] = rival
            books[STATE, point], books[ROW, point] = state, begin - 1
