"""Separation by local search: violated cuts are odd signed sums of rows of V shorter than 1.

A trial starts from random vertices or from an active cut, and swaps literals while that shortens
the sum. It keeps w = Xb, from which one pass finds the best swap for a literal. X is held in int16,
so that it fits the cache and a vector covers twice as many vertices.
"""

from typing import Any

import numpy as np

from bounds.cuts.pool import SHAPE, WIDTH, arrange
from bounds.cuts.products import PAD, PRODUCT_SCALE, multiply, padded, quantise_factors, unset
from enumerate.kernels import simd
from enumerate.kernels.jit import bare_kernel, fast_kernel, inline_kernel
from enumerate.kernels.parallel import parallel_loop, part_count
from enumerate.kernels.simd import LANES, lane_max, lanewise_max, load, splat, store

i16, u64 = np.int16, np.uint64
ONE = 2048  # 1.0 in fixed point; the 13 of a cut fit an int16
TO_FIXED = np.float32(ONE) * PRODUCT_SCALE
MOST_SWEEPS = 8
STEP = 2 * LANES
TAGS = 16  # vectors take turns with so many tags, by which a scan's best entry is found again
GRADES = 64  # levels of the violation per literal, by which the best cuts are picked
TRIALS_OF_A_PART = 200
PADDING = 128  # entries between two parts' literals, so that they share no cache line
VIOLATED = 0.98  # b'Xb below this is worth a cut
FEW_CUTS = 8  # per vertex; a quarter of the trials start at random up to here, and then ever fewer
# The kinds of trials, in parts of 256.
TRIANGLE = 110  # of the random starts; the others seek pentagons
FIRST_TRIANGLE = 248  # the same while there are too few cuts to mutate
GROWING = 75  # of the mutations of an active cut; all replace up to two literals, and these add two


@bare_kernel
def _mix(x: int) -> int:
    """A well-mixed 62-bit function of x, for random numbers and hashes."""
    x = (x ^ x >> 29) * 0x5851F42D4C957F2D
    x = (x ^ x >> 32) * 0x2545F4914F6CDD1D
    return (x ^ x >> 31) & (2**62 - 1)


@inline_kernel
def _is_new(seen: np.ndarray, hashed: int) -> bool:
    """Enter a cut in the hash set `seen`. Its hash is linear in b, and −b is the same cut."""
    hashed = abs(hashed)
    slot, mark = u64(hashed >> 32 & len(seen) - 1), np.int32(hashed | 1)
    while (seen[slot] != 0) & (seen[slot] != mark):
        slot = slot + u64(1) & u64(len(seen) - 1)
    fresh = seen[slot] == 0
    seen[slot] = mark
    return fresh


@inline_kernel
def _add_rows(w: np.ndarray, X: np.ndarray, v: int, sign: int, other: int, second: int) -> None:
    """w += sign·X[v] + second·X[other]"""
    for at in range(0, len(w), STEP):
        total = load(w, at) + splat(i16(sign)) * load(X, v * len(w) + at)
        store(w, at, total + splat(i16(second)) * load(X, other * len(w) + at))


@inline_kernel
def _scores(w: np.ndarray, free: np.ndarray, X: np.ndarray, v: int, sign: int, at: int) -> Any:
    """|w − sign·X[v]| with the vector's tag in its last bits, or 0 where a vertex is not free."""
    rest = load(w, at) - splat(i16(sign)) * load(X, v * len(w) + at)
    return (lanewise_max(rest, splat(i16(0)) - rest) | splat(i16(TAGS - 1))) & load(free, at)


@inline_kernel
def _best_score(w: np.ndarray, free: np.ndarray, X: np.ndarray, v: int, sign: int) -> int:
    best = splat(i16(0))
    for at in range(0, len(w), STEP):
        best = lanewise_max(best, _scores(w, free, X, v, sign, at))
    return lane_max(best)


@inline_kernel
def _locate(w: np.ndarray, free: np.ndarray, X: np.ndarray, v: int, sign: int, score: int) -> int:
    """The first vertex with this score, which is positive. Only vectors with its tag are read."""
    place = len(w)
    for at in range(score % TAGS * STEP, len(w), TAGS * STEP):
        lane = simd.first_equal(_scores(w, free, X, v, sign, at), splat(i16(score)))
        place = min(place, at + lane if lane < STEP else place)
    return place


@inline_kernel
def _release(free: np.ndarray, v: int) -> None:
    """Mark v as free, by a mask that keeps a score's high bits and sets its vector's tag."""
    free[v] = u64(v) // u64(STEP) % u64(TAGS) | u64(2**15 - TAGS)


@bare_kernel
def _keep_best(found: np.ndarray, count: int, most: int, places: np.ndarray) -> int:
    """Move the `most` rows of the highest grades to the front, in their normal form."""
    for c in range(count):
        places[u64(found[c, SHAPE] // WIDTH)] += 1
    for grade in range(GRADES - 1, -1, -1):
        places[grade] = min(places[grade], most)
        most -= places[grade]
    kept = 0
    for c in range(count):
        grade, size = found[c, SHAPE] // WIDTH, found[c, SHAPE] % WIDTH
        if places[grade]:
            places[grade] -= 1
            for p in range(SHAPE):
                found[kept, p] = found[c, p] if p < size else 0
            arrange(found, kept, size)
            kept += 1
    return kept


@inline_kernel
def _swap_search(trial_state: Any, size: int) -> None:
    """Swap literals until no single swap makes the sum shorter."""
    X, w, free, vertex, sign = trial_state
    p, unchanged = u64(0), 0
    for _ in range(MOST_SWEEPS * size):
        v, old, unchanged = vertex[p], sign[p], unchanged + 1
        score = _best_score(w, free, X, v, old)
        if score > max(ONE - old * w[v], 0) | TAGS - 1:
            other = u64(_locate(w, free, X, v, old, score))
            sign[p] = -1 if w[other] > old * X[v * u64(len(w)) + other] else 1
            vertex[p], free[other], unchanged = other, 0, 1
            _release(free, v)
            _add_rows(w, X, v, -old, vertex[p], sign[p])
        if unchanged == size:
            break
        p = p + u64(1) if p + u64(1) < u64(size) else u64(0)


@inline_kernel
def _hash(cuts: np.ndarray, c: int, size: int, keys: np.ndarray) -> int:
    hashed = 0
    for p in range(size):
        hashed += keys[u64(len(keys) // 2 + cuts[c, p])]
    return hashed


@bare_kernel
def _trials_part(
    part: int, parts: int, factors: Any, known: Any, plan: Any, buffers: Any, results: Any
) -> None:
    """Write each new violated cut to the part's `found`, with its grade beside its size."""
    (cuts, active, keys), (n, trials, max_support, seed) = known, plan
    (tall, wide, panels), m, count = factors, len(active), 0
    side, panel = len(tall), panels[part * PAD :]
    own, vertex, sign, seen = buffers[0][part], buffers[1][part], buffers[2][part], buffers[3][part]
    w, free, X, found = own[:side], own[side : 2 * side], own[2 * side :], results[0][part]
    trial_state = X, w, free, vertex, sign
    for top in range(0, n, PAD):
        multiply(tall[top:], wide, panel, min(PAD, n - top), len(wide), side, TO_FIXED)
        for at in range(u64(min(PAD, n - top) * side)):
            X[u64(top * side) + at] = i16(np.int32(panel.flat[at]))
    for i in range(side):
        _release(free, i)
        free[i] *= i < n
    for k in range(len(seen)):
        seen[k] = 0
    for c in active:
        _is_new(seen, _hash(cuts, c, cuts[c, SHAPE] // WIDTH, keys))
    fresh = trials if m < n // 2 else trials * FEW_CUTS * n // (4 * max(m, FEW_CUTS * n))
    for trial in range(part, trials, parts):
        draw, bits = _mix(seed + 2 * trial), _mix(seed + 2 * trial + 1)
        # Trials of one kind run in a row, which keeps the loops predictable.
        triangle = trial * 256 < fresh * (TRIANGLE if m >= n // 2 else FIRST_TRIANGLE)
        size, wanted, random_literals = 0, min(3 if triangle else 5, max_support), 2
        for at in range(0, side, STEP):
            store(w, at, splat(i16(0)))
        if trial >= fresh:  # mutate an active cut: this is what finds the large ones
            place = ((trial - fresh) * m + (draw >> 36 & 1023) * m // 1024) // (trials - fresh)
            c, grows = active[u64(place)], draw >> 8 & 255 < GROWING
            length = cuts[c, SHAPE] // WIDTH
            skip, also = (draw >> 16 & 1023) * length >> 10, (draw >> 26 & 1023) * length >> 10
            wanted = min(length + 2 * grows, max_support)
            for p in range(length):
                v = u64(abs(cuts[c, p]) - 1)
                vertex[u64(size)], sign[u64(size)] = v, np.sign(cuts[c, p])
                taken = (p != skip) & (p != also) & (free[v] != 0) & (size < wanted)
                free[v] &= taken - 1
                size += taken
            for p in range(0, size, 2):
                _add_rows(w, X, vertex[p], sign[p], vertex[p + 1], sign[p + 1] * (p + 1 < size))
            random_literals = size + 1
        for p in range(size, wanted):
            if score := 0 if p < random_literals else _best_score(w, free, X, 0, 0):
                v = u64(_locate(w, free, X, 0, 0, score))
            else:
                bits = _mix(bits)
                v = u64((bits & 0xFFFFF) * n >> 20)
                while not free[v]:
                    v = (v + u64(1)) % u64(n)
            vertex[p], sign[p], free[v] = v, -1 if w[v] > 0 else 1, 0
            _add_rows(w, X, vertex[p], sign[p], 0, 0)
        _swap_search(trial_state, wanted)

        squared = 0
        for p in range(wanted):
            squared += sign[p] * w[vertex[p]]
            found[u64(count), p] = sign[p] * (np.int64(vertex[p]) + 1)
            _release(free, vertex[p])
        if squared < ONE * VIOLATED:
            grade = min(3 * GRADES * (ONE - squared) // (ONE * wanted), GRADES - 1)
            found[u64(count), SHAPE] = grade * WIDTH + wanted
            count += _is_new(seen, _hash(found, count, wanted, keys))
    results[1][part] = count


_run_trials = parallel_loop(_trials_part)


@bare_kernel
def _merge_parts(found: np.ndarray, counts: np.ndarray, keys: np.ndarray, seen: np.ndarray) -> int:
    """Append to the first part's cuts those of the others that it has not seen."""
    count = counts[0]
    for part in range(1, len(counts)):
        own = found[part]
        for c in range(counts[part]):
            for p in range(WIDTH):
                found[0, u64(count), p] = own[c, p]
            count += _is_new(seen, _hash(own, c, own[c, SHAPE] % WIDTH, keys))
    return count


@fast_kernel
def separate(tasks: np.ndarray, iterate: Any, sizes: Any, seed: int) -> np.ndarray:
    """Up to `most` of the most violated cuts that the trials find, of `max_support` ≤ n literals.

    None of them is among the active `cuts`.
    """
    (V, cuts, gamma), (trials, most, max_support) = iterate, sizes
    n, parts = len(V), part_count(tasks, trials // TRIALS_OF_A_PART)
    tall, wide = padded(V, STEP)
    keys = np.empty(2 * n + 1, np.int64)  # of the literals
    for i in range(n):
        keys[n + 1 + i], keys[n - 1 - i] = _mix(i + 1), -_mix(i + 1)
    active, m, slots = np.empty(len(cuts) + 1, np.uint32), 0, 64
    for c in range(len(cuts)):
        active[u64(m)] = c
        m += gamma[c] > 0
    while slots < 4 * (m + trials):
        slots *= 2
    size = (n + 2) * len(tall)
    storage, seen = np.empty(parts * size + 32, i16), np.empty((parts, slots), np.int32)
    own = storage[-np.int64(storage.ctypes.data) % 64 // 2 :][: parts * size].reshape(parts, size)
    buffers = own, np.zeros((parts, PADDING), np.uint32), np.zeros((parts, PADDING), i16), seen
    found, counts = np.empty((parts, trials, WIDTH), i16), np.zeros(parts, np.int64)
    left, right = tall.view(np.int32), wide.view(np.int32)[: len(wide) // 2]
    quantise_factors(tall, wide, left, right)
    factors = left, right, unset(parts * PAD, len(tall))
    known, plan = (cuts, active[:m], keys), (n, trials, max_support, seed)
    _run_trials(tasks, parts, (factors, known, plan, buffers, (found, counts)))
    count = _merge_parts(found, counts, keys, seen[0])
    return found[0, : _keep_best(found[0], count, most, np.zeros(GRADES, np.int64))]
