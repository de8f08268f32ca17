"""What the rows force, one row at a time until nothing more follows, and by probing."""

import numpy as np

from enumerate.kernels.demand import kernel_on_demand
from instances.reduction import Pair, Reduction, Step
from instances.rows import Layout, Rows


def first_forced(rows: Rows) -> tuple[list[tuple[Pair, int]], int | None]:
    """Steps (pair, row) in order, and the row that no point meets after them, if there is one.

    No pair follows from those before it. Given them, its opposite leaves its row no activity
    between its sides: none of Σ w + 2 gcd(w) · ℤ within ± Σ |w|. A certificate needs no more.
    """
    steps: list[tuple[Pair, int]] = []
    members = np.arange(rows.size)  # one vertex of the given rows for each of the present ones
    while True:
        found = np.empty((rows.size, 4), np.int64)
        count, refuted = _propagate_rows(rows.weights, rows.layout, found)
        if count:
            named = np.hstack([members[found[:count, :2]], found[:count, 2:]]).tolist()
            steps += [(Pair(i, j, sign), r) for i, j, sign, r in named]
        if refuted >= 0:
            return steps, int(refuted)
        if not count or not rows.first.any() | found[:count, 0].any():
            return steps, None
        # The sweep does not add up the like terms that merges make, and their sums may force more.
        reduction = Reduction.merging(rows.size, found[:count, :3].tolist())
        rows, members = rows.reduced(reduction), members[np.unique(reduction.index, True)[1]]


def probed(rows: Rows, v: int) -> Step:
    """Propagate both values of z[v], for v > 0. The pairs hold wherever that meets no conflict."""
    proof, cases = [np.array([v])], []
    for value in 1, -1:
        fixed = Reduction.merging(rows.size, [Pair(0, v, value)])
        steps, refuted = first_forced(rows.reduced(fixed))
        path = [(i + (i >= v), j + (j >= v), sign, row) for (i, j, sign), row in steps]
        proof += [np.array(path), np.array([] if refuted is None else [refuted])]
        if refuted is None:
            cases.append(fixed.then(Reduction.merging(fixed.size, (pair for pair, _ in steps))))
    a, b = (cases[0], cases[-1]) if cases else (fixed, fixed)  # without a case, any pair holds
    keys = (a.index.astype(np.int64) * rows.size + b.index) * 2 + (a.sign == b.sign)
    _, firsts, classes = np.unique(keys, return_index=True, return_inverse=True)
    links = enumerate(firsts[classes].tolist())
    return Step(
        "probing", proof, [Pair(i, j, int(a.sign[i] * a.sign[j])) for j, i in links if i < j]
    )


@kernel_on_demand
def _propagate_rows(weights: np.ndarray, layout: Layout, found: np.ndarray) -> tuple[int, int]:
    """Fill `found` with (i, j, sign, row). Returns their number, and a refuted row or −1.

    Write a row's open terms as |w| · (2y − 1) with y in {0, 1}, and divide by g = gcd(w): it asks
    for least ≤ Σ a · y ≤ most. A term above `most` is 0, and one that the rest cannot do without
    is 1. In an equality, the terms with an odd a have the parity of the side, which settles one
    such term or relates two; so does a range that leaves two terms only 01 and 10.
    """
    first, second, starts, lower, upper = layout
    size, row_count = len(found), len(lower)
    sets, waiting = np.empty((4, size), np.int64), np.empty((2 * size + 1, 3), np.int64)
    root, sign, following, members = sets[0], sets[1], sets[2], sets[3]
    for v in range(size):  # numpy's own constructors are slow to compile
        root[v], sign[v], following[v], members[v] = v, 1, v, 1
    count, before, backwards = 0, -1, False
    while count > before:
        before = count
        for turn in range(row_count):
            r = row_count - 1 - turn if backwards else turn  # chains run either way
            fixed_activity, max_activity, heaviest, divisor, terms = 0.0, 0.0, 0.0, 0, 0
            for k in range(starts[r], starts[r + 1]):
                if root[first[k]] == root[second[k]]:
                    fixed_activity += weights[k] * (sign[first[k]] * sign[second[k]])
                    continue
                weight = abs(weights[k])
                max_activity, heaviest = max_activity + weight, max(heaviest, weight)
                terms += 1
                other = int(weight)
                while divisor != 1 and other:
                    divisor, other = other, divisor % other
            above = upper[r] - fixed_activity + max_activity
            below = lower[r] - fixed_activity + max_activity
            if above < 0 or below > 2 * max_activity:
                return count, r
            if above >= 2 * max_activity and below <= 0:
                continue
            most, least = int(min(above, 2 * max_activity)), int(max(below, 0.0))
            most -= most % (2 * divisor) if divisor > 1 else most & 1
            least += -least % (2 * divisor) if divisor > 1 else least & 1
            if least > most:
                return count, r
            residual = min(most, 2 * max_activity - least)
            if 2 * heaviest <= residual and least < most and terms > 2:
                continue

            steps, odd, one, two = 0, 0, 0, 0
            for k in range(starts[r], starts[r + 1]):
                if root[first[k]] != root[second[k]]:
                    if 2 * abs(weights[k]) > residual and steps < 2 * size:
                        is_plus = (2 * abs(weights[k]) <= most) == (weights[k] > 0)
                        waiting[steps, 0], waiting[steps, 1] = first[k], second[k]
                        waiting[steps, 2], steps = 1 if is_plus else -1, steps + 1
                    if terms == 2 or int(weights[k]) // divisor % 2:
                        odd, one, two = odd + 1, k, one
            if not steps and odd <= 2 and (least == most or terms == 2):
                i, j, signs = first[one], second[one], weights[one]
                is_odd = terms == 2 or most // (2 * divisor) % 2 == 1
                if odd == 2:  # the two terms must share an end, to make a pair of the others
                    u, v, signs = first[two], second[two], -signs * weights[two]
                    if root[j] == root[u] or root[j] == root[v]:
                        i, j = j, i
                    if root[i] == root[v]:
                        u, v = v, u
                    is_loose = terms == 2 and (least == 0 or most == 2 * max_activity)
                    if root[i] != root[u] or is_loose:
                        continue
                    i, signs = v, signs * (sign[i] * sign[u])
                waiting[0, 0], waiting[0, 1] = min(i, j), max(i, j)
                waiting[0, 2], steps = 1 if (signs > 0) == is_odd else -1, 1

            for step in range(steps):
                i, j, relation = waiting[step, 0], waiting[step, 1], waiting[step, 2]
                kept, gone, turned = root[i], root[j], relation * sign[i] * sign[j]
                if kept == gone:
                    continue
                found[count, 0], found[count, 1], found[count, 2] = i, j, relation
                found[count, 3], count = r, count + 1
                if members[kept] < members[gone]:
                    kept, gone = gone, kept
                v = gone
                for _ in range(members[gone]):
                    root[v], sign[v], v = kept, sign[v] * turned, following[v]
                members[kept] += members[gone]
                following[kept], following[gone] = following[gone], following[kept]
        backwards = not backwards
    return count, -1
