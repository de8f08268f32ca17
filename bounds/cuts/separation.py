"""Finds violated cuts: odd signed sums of rows of V that are shorter than 1.

A trial keeps w = Xb, which prices every exchange of one literal for another in a single pass. X
is held in int16, so that it fits the cache and a vector covers twice as many vertices.
"""

import numpy as np

from bounds.cuts.pool import WIDTH
from enumerate.kernels.jit import fast_kernel, inline_kernel
from enumerate.kernels.simd import (
    LANES,
    first_equal,
    lane_max,
    lanewise_max,
    load,
    magnitude,
    splat,
    store,
)

i16 = np.int16
ONE = 2048  # 1.0 in fixed point; the 13 of a cut fit an int16
MOST_SWEEPS = 8
STEP = 2 * LANES
GRADES = 64  # of violation per literal, by which the best cuts are picked
VIOLATED = 0.965  # b'Xb below this is worth a cut
MIXERS = tuple(pow(1_000_003, p + 3, 2**47 - 115) for p in range(WIDTH))
# How trials begin, in parts of 256.
FRESH = 64  # from random vertices; the others mutate an active cut
TRIANGLE = 110  # of the fresh ones; the others seek pentagons
FIRST_TRIANGLE = 248  # the same while there are too few cuts to mutate
GROWING = 75  # of the mutations: one literal goes, and three come
DOUBLE = 95  # of the mutations: two literals are replaced; in the others, one


@fast_kernel
def _scramble(x: int) -> int:
    """A well-mixed 62-bit function of x, for random numbers and hashes."""
    x = (x ^ x >> 29) * 0x5851F42D4C957F2D
    x = (x ^ x >> 32) * 0x2545F4914F6CDD1D
    return (x ^ x >> 31) & (2**62 - 1)


@fast_kernel
def _is_new(seen: np.ndarray, cuts: np.ndarray, c: int) -> bool:
    """Enter cut c in the hash set `seen`; b and −b are the same cut."""
    digest = 0
    for p in range(WIDTH):
        digest += cuts[c, p] * MIXERS[p]
    digest = _scramble(abs(digest)) | 1
    slot = digest >> 8 & (len(seen) - 1)
    while seen[slot] != 0 and seen[slot] != digest:
        slot = slot + 1 & (len(seen) - 1)
    fresh = seen[slot] == 0
    seen[slot] = digest
    return fresh


@inline_kernel
def _add_row(w: np.ndarray, X: np.ndarray, v: int, sign: int) -> None:
    for at in range(0, len(w), STEP):
        store(w, at, load(w, at) + splat(i16(sign)) * load(X, v * len(w) + at))


@inline_kernel
def _strongest(w: np.ndarray, free: np.ndarray, X: np.ndarray, v: int, sign: int) -> int:
    """max |w − sign·X[v]| over the free vertices."""
    best = splat(i16(0))
    for at in range(0, len(w), STEP):
        rest = load(w, at) - splat(i16(sign)) * load(X, v * len(w) + at)
        best = lanewise_max(best, magnitude(rest) & load(free, at))
    return lane_max(best)


@inline_kernel
def _locate(w: np.ndarray, free: np.ndarray, strength: int) -> int:
    """The first free vertex with |w| = strength, which is positive."""
    place = len(w)
    for at in range(0, len(w), STEP):
        lane = first_equal(magnitude(load(w, at)) & load(free, at), splat(i16(strength)))
        place = min(place, at + lane if lane < STEP else place)
    return place


@fast_kernel
def _best(found: np.ndarray, grades: np.ndarray, most: int) -> np.ndarray:
    """The `most` rows of the highest grades, moved to the front."""
    places = np.zeros(GRADES, np.int64)
    for grade in grades:
        places[grade] += 1
    for grade in range(GRADES - 1, -1, -1):
        places[grade] = min(places[grade], most)
        most -= places[grade]
    count = 0
    for c, grade in enumerate(grades):
        if places[grade]:
            places[grade] -= 1
            for p in range(WIDTH):
                found[count, p] = found[c, p]
            count += 1
    return found[:count]


@fast_kernel
def separate(
    gram: np.ndarray, n: int, cuts: np.ndarray, trials: int, most: int, largest: int, seed: int
) -> np.ndarray:
    """The `most` most violated new cuts that the trials find, of at most `largest` ≤ n literals."""
    side, m = len(gram), len(cuts)
    room = np.zeros((side + 2) * side + 32, i16)
    room = room[-np.int64(room.ctypes.data) % 64 // 2 :]
    w, free, X = room[:side], room[side : 2 * side], room[2 * side :]
    for i in range(n):
        free[i] = -1
        for j in range(side):
            X[np.uint64(i * side + j)] = i16(np.int32(gram[i, j] * np.float32(ONE)))
    slots = 64
    while slots < 2 * (m + trials):
        slots *= 2
    seen = np.zeros(slots, np.int64)
    for c in range(m):
        _is_new(seen, cuts, c)
    found, grades, count = np.zeros((trials, WIDTH), i16), np.zeros(trials, np.int64), 0
    vertex, sign = np.zeros(WIDTH, np.int64), np.zeros(WIDTH, np.int64)

    for trial in range(trials):
        dice = _scramble(seed + 2 * trial)
        more = _scramble(seed + 2 * trial + 1)
        triangle = (more >> 40 & 255) < (TRIANGLE if m >= n // 2 else FIRST_TRIANGLE)
        size, goal, blind = 0, min(3 if triangle else 5, largest), 2
        for at in range(0, side, STEP):
            store(w, at, splat(i16(0)))
        if m >= n // 2 and (dice & 255) >= FRESH:
            # Mutate an active cut: this is what finds the large ones.
            c, length = trial * m // trials, 0
            while length < WIDTH and cuts[c, length]:
                length += 1
            kind = dice >> 8 & 255
            grow = kind < GROWING
            skip = (dice >> 16 & 1023) * length >> 10
            also = (dice >> 26 & 1023) * length >> 10 if kind > 256 - DOUBLE else skip
            goal = min(length + 2 * grow, largest)
            for p in range(length):
                v = abs(cuts[c, p]) - 1
                if p != skip and p != also and free[v] and size < goal:
                    vertex[size], sign[size], free[v] = v, np.sign(cuts[c, p]), 0
                    _add_row(w, X, v, sign[size])
                    size += 1
            blind = size + 1
        while size < goal:
            strength = 0 if size < blind else _strongest(w, free, X, 0, 0)
            if strength:
                v = _locate(w, free, strength)
            else:
                more = _scramble(more)
                v = (more & 0xFFFFF) * n >> 20
                while not free[v]:
                    v = (v + 1) % n
            vertex[size], sign[size], free[v] = v, -1 if w[v] > 0 else 1, 0
            _add_row(w, X, v, sign[size])
            size += 1

        p, unchanged = 0, 0
        for _ in range(MOST_SWEEPS * size):
            if unchanged == size:
                break
            v, unchanged = vertex[p], unchanged + 1
            strength = _strongest(w, free, X, v, sign[p])
            if strength > max(ONE - sign[p] * w[v], 0) + 2:
                _add_row(w, X, v, -sign[p])
                other = _locate(w, free, strength)
                vertex[p], sign[p], unchanged = other, -1 if w[other] > 0 else 1, 1
                free[v], free[other] = -1, 0
                _add_row(w, X, other, sign[p])
            p = p + 1 if p + 1 < size else 0

        squared = 0
        for p in range(size):
            squared += sign[p] * w[vertex[p]]
            free[vertex[p]] = -1
        if squared < ONE * VIOLATED:
            for p in range(WIDTH):
                found[count, p] = 0
            for p in range(size):
                place = 0
                for q in range(size):
                    place += vertex[q] < vertex[p]
                found[count, place] = sign[p] * (vertex[p] + 1)
            if _is_new(seen, found, count):
                grades[count] = min(3 * GRADES * (ONE - squared) // (ONE * size), GRADES - 1)
                count += 1
    return _best(found, grades[:count], most)
