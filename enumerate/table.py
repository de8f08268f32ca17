"""Every distance dⱼ of a chain of spaces at once, by trying all 2ⁿ points."""

import numpy as np

from enumerate.enumeration import Effort

BLOCK_BITS = 12  # the sums for 2¹² points stay in the first-level cache


def table_steps(n: int) -> int:
    """What `every_distance` costs."""
    return (n << n) // 8


def every_distance(
    origin: np.ndarray, V: np.ndarray, effort: Effort
) -> tuple[np.ndarray, np.ndarray] | None:
    """(squares, points): the least Σₖ≥ⱼ (V[:, k]'(y − origin))² for each j, and a y that has it.

    For an orthonormal V that is the squared distance to origin + span(V[:, :j]). V'y is the sum of
    two rows of small tables, so rounding does not pile up as it would along a Gray code: it is at
    most 3γₙ₊₂ n (√n + |origin|)². None if the effort runs out.
    """
    n = len(origin)
    split = min(n, BLOCK_BITS)
    heads, tails = sign_vectors(split), sign_vectors(n - split)
    head_parts = V[:split].T @ (heads - origin[:split]).T
    tail_parts = (tails - origin[split:]) @ V[split:]
    squares, points = np.full(n, np.inf), np.ones((n, n), np.int8)
    for tail, tail_part in zip(tails, tail_parts, strict=True):
        if not effort.grant():
            return None
        effort.spend(table_steps(n) // len(tails))
        sums = np.zeros(len(heads))
        for j in reversed(range(n)):
            sums += np.square(head_parts[j] + tail_part[j])
            best = sums.argmin()
            if sums[best] < squares[j]:
                squares[j], points[j, :split], points[j, split:] = sums[best], heads[best], tail
    return squares, points


def sign_vectors(n: int, codes: np.ndarray | None = None) -> np.ndarray:
    """All of {-1, 1}ⁿ, one in each row; or those whose minus signs are the bits of `codes`."""
    octets = (np.arange(1 << n) if codes is None else codes).astype("<u8")[:, None].view(np.uint8)
    return 1 - 2 * np.unpackbits(octets, axis=1, count=n, bitorder="little").view(np.int8)
