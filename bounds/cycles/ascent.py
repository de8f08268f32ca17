"""Kernels that pack cycles into edges. Cycle k has the edges members[starts[k] : starts[k + 1]]."""

import numpy as np

from enumerate.kernels.jit import fast_kernel, kernel


@fast_kernel
def ascend(
    starts: np.ndarray,
    members: np.ndarray,
    flows: np.ndarray,
    pressure: np.ndarray,
    lengths: np.ndarray,
    give: np.ndarray,
    strides: np.ndarray,
    steps: int,
) -> None:
    """Proximal steps on min c'x over x ≥ 0 with x(C) ≥ 1, each by a sweep over the dual.

    With the centre x = `lengths`, the step is max(0, pressure) for
    pressure = x + give · (Σ flows through the edge − c). A cycle's stride is 1 / Σ give.
    """
    for _ in range(steps):
        for cycle in range(len(flows)):
            first, last = np.uint64(starts[cycle]), np.uint64(starts[cycle + 1])
            missing = 1.0
            for place in range(first, last):
                missing -= max(pressure[members[place]], 0.0)
            change = max(missing * strides[cycle], -flows[cycle])
            if change != 0:
                flows[cycle] = max(flows[cycle] + change, 0.0)
                for place in range(first, last):
                    pressure[members[place]] += change * give[members[place]]
        for edge in range(len(lengths)):
            length = max(pressure[edge], 0.0)
            pressure[edge] += length - lengths[edge]
            lengths[edge] = length


@kernel
def fit(starts: np.ndarray, members: np.ndarray, amounts: np.ndarray, room: np.ndarray) -> None:
    """Lower, then raise, the integer `amounts` until they just fit; `room` keeps what is left.

    No cycle may repeat an edge. After its turn to be lowered, a cycle is empty or overloads no
    edge, and so no room stays negative.
    """
    for cycle in range(len(amounts)):
        for place in range(starts[cycle], starts[cycle + 1]):
            room[members[place]] -= amounts[cycle]
    for raising in range(2):
        for cycle in range(len(amounts)):
            change = room[members[starts[cycle]]]
            for place in range(starts[cycle], starts[cycle + 1]):
                change = min(change, room[members[place]])
            change = change if raising else max(min(change, 0), -amounts[cycle])
            amounts[cycle] += change
            for place in range(starts[cycle], starts[cycle + 1]):
                room[members[place]] -= change
