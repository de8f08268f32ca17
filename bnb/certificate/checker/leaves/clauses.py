"""A depth-first search which shows that at every point the terms that hold weigh enough.

Each implied literal has a set of terms, `because`: it is true unless one of those holds. So the
set of literal 1, which is never true, has a term that holds. Its least weight can be taken from
all of them, and from what is needed.
"""

import math
from typing import Any

import numpy as np

from bnb.certificate.checker.contents import require
from enumerate.kernels.jit import bare_kernel, kernel

TRUE, OPEN, FALSE = 0, 1, 2
WORD = 60  # terms in one integer of a set


def require_weight(clauses: dict[frozenset[int], int], goal: int) -> None:
    """Each term has literal 0, and no weight is negative."""
    width, m = max([2, *map(len, clauses)]), len(clauses)
    lines = np.array([[0] * (width - len(t)) + sorted(t) for t in clauses], int).reshape(m, width)
    signs = np.union1d(lines >> 1, 0)
    terms = (2 * np.searchsorted(signs, lines >> 1) + lines % 2)[:, 1:].astype(np.uint32)
    order = np.argsort(terms, axis=None)
    starts = np.searchsorted(terms.ravel()[order], range((size := 2 * len(signs)) + 1))
    weights = np.array([min(w, goal) for w in clauses.values()], np.int64)
    formula = terms, (order // (width - 1)).astype(np.uint32), starts, weights
    state = np.zeros((size, m // WORD + 1), np.int64), weights.copy(), np.empty(size, np.uint32)
    waiting = [np.array([TRUE, FALSE, *[OPEN] * (size - 2)], np.uint32)]
    while waiting:
        if literal := _branching(formula, state, value := waiting.pop(), goal):
            require(literal > 0, "a point lies below the target")
            for side in (literal, literal + 1):
                waiting.append(child := value.copy())
                child[side], child[side ^ 1] = TRUE, FALSE


@kernel
def _branching(formula: Any, state: Any, fixed: np.ndarray, needed: int) -> int:
    """0 if the terms weigh enough wherever those literals hold; else one to branch on, or −1."""
    (terms, _, _, weights), (because, left, _), probe = formula, state, len(fixed)
    because[:], score, units = 0, np.zeros(probe, np.int64), []
    for t in range(len(terms)):
        length = seen = last = 0
        for k in range(terms.shape[1]):
            own = fixed[terms[t, k]]
            length, seen, last = length + own, seen | own, last | terms[t, k] * own
        needed, left[t] = max(needed - weights[t] * (not seen), 0), weights[t] * (seen == OPEN)
        for k in range(terms.shape[1]):
            score[terms[t, k]] += (seen == OPEN) * fixed[terms[t, k]] * (1 + (length == 2))
        if length == OPEN:
            units.append((t, last))
    while needed:
        value, has_failed = fixed.copy(), False
        for t, last in units:
            if left[t] and value[last] == OPEN and not has_failed:
                because[last ^ 1], because[last ^ 1, t // WORD] = 0, 1 << t % WORD
                has_failed = _fails(formula, state, value, last ^ 1)
        while not has_failed:
            probe -= 2
            if not probe:
                merits = 1024 * score[::2] * score[1::2] + score[::2] + score[1::2]
                return 2 * int(merits.argmax()) or -1
            if value[probe] == OPEN and score[probe] and score[probe + 1]:
                literal = probe + (score[probe] > score[probe + 1])
                because[literal] = 0  # it is assumed
                if _fails(formula, state, value.copy(), literal):
                    for word in range(because.shape[1]):
                        because[literal ^ 1, word] = because[1, word]
                    has_failed = _fails(formula, state, value, literal ^ 1)
        core, least = [], needed
        for word, bits in enumerate(because[1]):
            while bits:
                core.append(WORD * word + int(math.log2(bits & -bits)))
                bits, least = bits & bits - 1, min(least, left[core[-1]])
        for t in core:
            left[t] -= least
        needed -= least
    return 0


@bare_kernel
def _fails(formula: Any, state: Any, value: np.ndarray, literal: int) -> bool:
    """Make the literal true, and then false each that alone keeps a term from holding."""
    (terms, occurs, starts, _), (because, left, queue) = formula, state
    value[literal], value[literal ^ 1], queue[0], done, length = TRUE, FALSE, literal, 0, 1
    while done < length:
        u, done = queue[done], done + 1
        for t in occurs[starts[u] : starts[u + 1]]:
            total, last = 0 if left[t] else FALSE, 0
            for k in range(terms.shape[1] if left[t] else 0):
                total, last = total + value[terms[t, k]], last | terms[t, k] * value[terms[t, k]]
            if total <= OPEN:
                because[last ^ 1], because[last ^ 1, t // WORD] = 0, 1 << t % WORD
                for k in range(terms.shape[1]):
                    for word in range(because.shape[1] if terms[t, k] != last else 0):
                        because[last ^ 1, word] |= because[terms[t, k], word]
                if not last:
                    return True
                value[last], value[last ^ 1] = FALSE, TRUE
                queue[length], length = last ^ 1, length + 1
    return False
