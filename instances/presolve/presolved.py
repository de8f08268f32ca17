"""What presolve leaves: independent blocks, a constant and the postsolve, all as plain data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np

from enumerate.kernels.demand import is_loaded, kernel_on_demand
from instances.errors import InputError
from instances.exact import MOST_IN_PYTHON
from instances.graph import Edges, SpinGraph
from instances.reduction import Reduction, Step
from instances.rows import Rows

# Checkpoints store these codes. With negation and unused slots, which stay at +1, the two gates
# can express any function of spins, so a new rule needs no new code.
MAJORITY, PRODUCT = 0, 1
STEP_WIDTH = 5
NO_STEPS = np.empty((0, STEP_WIDTH), np.int64)


@dataclass(frozen=True, eq=False)
class Presolved:
    """min E = constant + Σ min E_block, and E(restore(s)) ≤ constant + Σ E_block(s) for any s.

    The postsolve works on `slots` spins, of which the first `size` are the graph's. All start at
    +1, the blocks' solutions go to `members`, and the steps run in order. The step
    (gate, v, a, b, c) sets slot v to the majority or the product of three literals; the literal
    u ≥ 0 is the sign in slot u, and ~u is its negation.

    A block with `rows` has the anchor as its vertex 0, at +1. Both statements are then about
    feasible solutions, and those of the blocks are restored to a feasible one.
    """

    blocks: list[SpinGraph]
    constant: Fraction
    size: int
    slots: int
    members: np.ndarray  # int64: the slot of each vertex, block after block
    steps: np.ndarray  # int64, (count, STEP_WIDTH)
    error: float = 0.0  # by how much rounding may have broken those two statements
    rows: Sequence[Rows] = ()  # of the first blocks; the others have none
    log: Sequence[Step] = ()  # for a certificate. Each step changes the last block that there is

    @classmethod
    def untouched(cls, graph: SpinGraph, first: int = 0, rows: Rows | None = None) -> Self:
        """One block. With first = 1 it lacks vertex 0, which must have no edges."""
        members = np.arange(first, graph.size)
        i, j = (graph.rows - 1, graph.cols - 1) if first else (graph.rows, graph.cols)
        block = SpinGraph(len(members), i, j, graph.weights, graph.residues)
        own, log = [] if rows is None else [rows], [split_step([members])] * first
        return cls([block], Fraction(0), graph.size, graph.size, members, NO_STEPS, 0.0, own, log)

    def embedded(self, vertices: np.ndarray, size: int) -> Self:
        """The same, where the graph's vertices are these `vertices` of a graph of `size`."""
        slots = size + self.slots - self.size
        slot, steps = np.append(vertices, np.arange(size, slots)), self.steps.copy()
        steps[:, 1:] = np.concatenate([slot, ~slot[::-1]])[steps[:, 1:]]
        return replace(self, size=size, slots=slots, members=slot[self.members], steps=steps)

    def restore(self, solutions: Sequence[np.ndarray]) -> np.ndarray:
        """Spins for the whole graph from spins for each block. Vertex 0 may come out as −1."""
        start = np.ones(self.slots, np.int8)
        start[self.members] = _joined(solutions, np.int8)
        z = np.concatenate([start, -start[::-1]])  # so that z[~u] = −z[u]
        steps = np.ascontiguousarray(self.steps, np.int64).ravel()
        if len(steps) > MOST_IN_PYTHON and is_loaded():
            _compiled_run_steps(steps, z)
        else:  # views index faster than arrays
            _run_steps(steps.data, z.data)
        return z[: self.size]

    def to_arrays(self) -> dict[str, np.ndarray]:
        """A few numeric arrays, however many blocks there are."""
        shapes = [(block.size, len(block.weights)) for block in self.blocks]
        residues = [0 * g.weights if g.residues is None else g.residues for g in self.blocks]
        return {
            "counts": np.array([self.size, self.slots], np.int64),
            "constant": np.array(as_floats(self.constant), np.float64),
            "doubt": np.array([self.error], np.float64),
            "shapes": np.array(shapes, np.int64).reshape(-1, 2),
            "rows": _joined([block.rows for block in self.blocks], np.int64),
            "cols": _joined([block.cols for block in self.blocks], np.int64),
            "weights": _joined([block.weights for block in self.blocks], np.float64),
            "residues": _joined(residues, np.float64),
            "members": self.members,
            "steps": self.steps,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of `to_arrays`."""
        try:
            (size, slots), (error,) = arrays["counts"].tolist(), arrays["doubt"].tolist()
            constant = sum(map(Fraction, arrays["constant"].tolist()), Fraction(0))
            sizes, lengths = arrays["shapes"].T
            edges = arrays["rows"], arrays["cols"], arrays["weights"], arrays["residues"]
            members, steps = arrays["members"], arrays["steps"].reshape(-1, STEP_WIDTH)
            fits = (
                size <= slots
                and len(members) == sizes.sum()
                and all(len(column) == lengths.sum() for column in edges)
                and _within(edges[0], 0, edges[1])
                and _within(edges[1], 0, np.repeat(sizes, lengths))
                and _within(members, 0, slots)
                and _within(steps[:, 0], MAJORITY, PRODUCT + 1)
                and _within(steps[:, 1:], -slots, slots)
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            fits = False
        if not fits:
            raise InputError("the stored presolve is damaged: its arrays do not fit together")
        blocks = list(sliced_blocks(sizes, lengths, edges))
        return cls(blocks, constant, size, slots, members, steps, error)


def _run_steps(steps: Any, z: Any) -> None:
    for at in range(0, len(steps), STEP_WIDTH):
        v, a, b, c = steps[at + 1], z[steps[at + 2]], z[steps[at + 3]], z[steps[at + 4]]
        z[v] = a * b * c if steps[at] == PRODUCT else a if a == b else c
        z[~v] = -z[v]


_compiled_run_steps = kernel_on_demand(_run_steps)


def substitution_steps(reduction: Reduction) -> tuple[np.ndarray, np.ndarray]:
    """The first vertex of each class, and the steps that set the other vertices from those."""
    _, first = np.unique(reduction.index, return_index=True)
    literals = np.where(reduction.sign > 0, first[reduction.index], ~first[reduction.index])
    v = np.flatnonzero(literals != np.arange(len(literals)))
    return first, np.column_stack([np.full(len(v), MAJORITY), v, *[literals[v]] * 3])


def split_step(blocks: Sequence[np.ndarray]) -> Step:
    """From the vertices of each block."""
    return Step("blocks", (NO_STEPS, list(map(len, blocks)), np.concatenate(blocks)))


def sliced_blocks(sizes: np.ndarray, lengths: np.ndarray, edges: Edges) -> Iterator[SpinGraph]:
    """Blocks of `sizes` vertices and `lengths` edges, from their edges laid end to end."""
    (rows, cols, weights, residues), ends = edges, np.cumsum(lengths)
    for size, start, end in np.column_stack([sizes, ends - lengths, ends]).tolist():
        low = residues[start:end] if residues is not None and residues[start:end].any() else None
        yield SpinGraph(size, rows[start:end], cols[start:end], weights[start:end], low)


def as_floats(number: Fraction) -> list[float]:
    """Floats that add up to `number`, which is itself a sum of floats or their halves."""
    parts = [float(number)]
    while rest := float(number := number - Fraction(parts[-1])):
        parts.append(rest)
    return parts


def _joined(parts: Sequence[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *parts]).astype(dtype, copy=False)


def _within(values: np.ndarray, low: int, high: int | np.ndarray) -> bool:
    return values.dtype.kind == "i" and bool(((low <= values) & (values < high)).all())
