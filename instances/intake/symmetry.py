"""The edges of an adjacency matrix, which is symmetric or triangular."""

import numpy as np

from instances.errors import InputError, brief
from instances.intake.entries import Entries

# The share of an entry by which its mirror image may differ through rounding alone.
ROUNDING = {np.float64: 1e-10, np.float32: 1e-6}
DENSE_SHARE = 0.1  # from here on, filling the matrix is cheaper than sorting its entries


def undirected(matrix: Entries, notices: list[str], *, loops: bool = False) -> Entries:
    """One entry per edge. The diagonal is kept only as `loops`."""
    rows, cols, nonzero = matrix.rows, matrix.cols, matrix.reals.nonzero()
    upper, lower = (rows < cols) & nonzero, (rows > cols) & nonzero
    if upper.any() and lower.any():
        _check_mirror(matrix, notices)
    kept = upper if upper.any() else lower
    return matrix.take(kept | ((rows == cols) & nonzero) if loops else kept)


def _check_mirror(matrix: Entries, notices: list[str]) -> None:
    n, (keys, above, below) = len(matrix.labels), _unequal(matrix, matrix.values)
    whole = (above == np.rint(above)) & (below == np.rint(below))
    is_single = len(keys) and all(
        (side == side.astype(np.float32)).all() for side in (above, below)
    )
    share = ROUNDING[np.float32 if is_single else np.float64]
    wrong = keys[whole | (np.abs(above - below) > share * np.abs(above))]
    if not len(keys) and matrix.residues is not None:
        keys, above, below = _unequal(matrix, matrix.residues)
        wrong = keys[np.abs(above - below) >= 1]
    if not len(keys):
        return
    u, v = (brief(matrix.labels[k]) for k in divmod(int((wrong if len(wrong) else keys)[0]), n))
    if len(wrong):
        raise InputError(
            f"an adjacency matrix must be symmetric or triangular, but [{u}, {v}] differs from "
            f"[{v}, {u}]; use A + A.T to add the two, or (A + A.T) / 2 for their mean"
        )
    notices.append(
        f"the matrix is symmetric but for last digits, as at [{u}, {v}]; "
        "the entries above the diagonal were used"
    )


def _unequal(matrix: Entries, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """i·n + j for the pairs i < j whose two entries differ, and those entries. Repeats add."""
    n, rows, cols = len(matrix.labels), matrix.rows, matrix.cols
    if len(values) >= DENSE_SHARE * n * n:
        full = np.bincount(rows * n + cols, values, n * n).reshape(n, n)
        i, j = np.nonzero(np.triu(full != full.T))
        return i * n + j, full[i, j], full[j, i]
    keys, slot = np.unique(np.minimum(rows, cols) * n + np.maximum(rows, cols), return_inverse=True)
    above, below = (np.bincount(slot, values * side) for side in (rows < cols, rows > cols))
    return keys[differ := above != below], above[differ], below[differ]
