"""Exact minima, one sign at a time, in tables that cannot overflow."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bnb.certificate.checker.contents import require, require_within
from bnb.certificate.checker.forms import Quadratic
from bnb.certificate.checker.rows import Node
from enumerate.kernels.demand import kernel_on_demand

SLOTS, MOST_BYTES = 32, 2**32  # of a table
ROW_BITS, LANE_BITS, MOST_STEPS = 9, 8, 64  # of a pass, whose tiles stay in the cache


def elimination_bound(node: Node, order: np.ndarray) -> int:
    """The minimum, unless weights must be rounded to fit int64: what they lose counts in full.

    A table has the least sum of the eliminated signs' terms, for each value of their neighbours.
    Each of those has a slot, and turning it to −1 changes the index by XOR with the slot's mask.
    Negating all signs changes no entry. So one slot is held at +1, and has a mask of all ones.
    """
    form = node.form
    require_within(order, 0, form.size, "the order names an unknown variable")
    require(len(np.unique(order)) == len(order), "the order names a variable twice")
    order = np.append(order, np.setdiff1d(np.append(form.rows, form.cols), order))
    counts, lost = form.rounded(grid := form.grid(61))
    kind = np.promote_types(np.min_scalar_type(-sum(map(abs, counts)) - 1), np.int16)
    place = np.zeros(form.size, np.int64)
    place[order] = np.arange(len(order))
    table, masks = np.zeros(1, kind), [0] * SLOTS
    for gone, weights, left in _passes(place[form.rows], place[form.cols], counts):
        active = set(gone) - {SLOTS}
        others, W = sorted(left - active, key=masks.__getitem__), np.array(weights, kind)
        held = [others.pop()] if others else []
        slots = [*others[:LANE_BITS], *active, *others[LANE_BITS:]]
        require(kind.itemsize << len(slots) <= MOST_BYTES, "a table is too large")
        lanes = min(len(others), LANE_BITS)
        parts = slots[:lanes], slots[lanes : lanes + ROW_BITS], slots[lanes + ROW_BITS :]
        indices, fields = zip(*(_spread(part, masks, W) for part in parts), strict=True)
        fields[2][:] += W[:, held].sum(axis=1, keepdims=True, dtype=kind)
        bits = np.array([1 << parts[1].index(s) if s < SLOTS else 0 for s in gone])
        source, table = table, np.empty(1 << len(slots), kind)
        _sweep(table, source, indices, fields, bits)
        own = {s: 1 << k for k, s in enumerate(slots)} | dict.fromkeys(held, len(table) - 1)
        masks = [own.get(s, 0) for s in range(SLOTS)]
    return grid * int(table[0]) - lost


def _passes(first: np.ndarray, second: np.ndarray, counts: np.ndarray) -> Iterator[tuple]:
    """(each step's slot or SLOTS, its weights by slot, the slots in use after the last step).

    A step frees its own slot. The table does not depend on a free slot, so any may be taken.
    """
    later = defaultdict(list)
    for *ends, weight in zip(first.tolist(), second.tolist(), counts.tolist(), strict=True):
        later[min(ends)].append((max(ends), weight))
    slot, free, gone, weights = dict[int, int](), list(range(SLOTS)), [], []
    for u in (signs := np.union1d(first, second).tolist()):
        gone.append(slot.pop(u, SLOTS))
        free += {gone[-1]} - {SLOTS}
        weights.append([0] * SLOTS)
        for v, weight in later[u]:
            if v not in slot:
                require(free, "a table is too large")
                slot[v] = free.pop()
            weights[-1][slot[v]] = weight
        if len(set(gone) - {SLOTS}) == ROW_BITS or len(gone) == MOST_STEPS or u == signs[-1]:
            yield gone, weights, set(slot.values())
            gone, weights = [], []


def _spread(slots: list[int], masks: list[int], W: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each value of these slots: its part of the index, and of each step's field."""
    indices, fields = np.zeros(1, np.int64), np.zeros((len(W), 1), W.dtype)
    for s in slots:
        indices = np.concatenate([indices, indices ^ masks[s]])
        fields = np.concatenate([fields + W[:, s, None], fields - W[:, s, None]], axis=1)
    return indices, fields


@kernel_on_demand
def _sweep(
    table: np.ndarray, source: np.ndarray, indices: tuple, fields: tuple, bits: np.ndarray
) -> None:
    """A step takes the lower of two entries, with ± the field. No entry passes Σ |weights|."""
    (lanes, rows, tiles), narrow = indices, table.dtype.type
    old, new = np.empty((len(rows), len(lanes)), narrow), np.empty((len(rows), len(lanes)), narrow)
    for tile in range(len(tiles)):
        for r in range(len(rows)):
            for k in range(len(lanes)):
                old[r, k] = source[np.uint64(tiles[tile] ^ rows[r] ^ lanes[k])]
        for step, bit in enumerate(bits):
            own = fields[0][step]
            for r in range(len(rows)):
                plus, minus, least = old[r & ~bit], old[r | bit], new[r]
                shared = fields[2][step, tile] + fields[1][step, r]
                for k in range(len(lanes)):
                    field = narrow(shared + own[k])
                    least[k] = min(narrow(plus[k] + field), narrow(minus[k] - field))
            old, new = new, old
        for r in range(len(rows)):
            for k in range(len(lanes)):
                table[np.uint64((tile * len(rows) + r) * len(lanes) + k)] = old[r, k]


def decomposition_bound(node: Node, *parts: np.ndarray) -> int:
    """The form is the sum of the parts and of a rest, and each of them is bounded alone."""
    sizes, order, lengths, first, second, shares = parts
    malformed = "a part is malformed"
    require_within(np.append(sizes, lengths), 0, len(order) + len(shares) + 1, malformed)
    require(len(sizes) == len(lengths) and sizes.sum() == len(order), malformed)
    require(lengths.sum() == len(first) == len(second) == len(shares), malformed)
    require_within(np.append(first, second), 0, node.form.size, "a part names an unknown variable")
    weights = node.in_quanta(shares)
    bound = node.form.plus(first, second, -weights).least()
    edges = np.split(np.arange(len(shares)), np.cumsum(lengths))
    for own, own_order in zip(edges, np.split(order, np.cumsum(sizes)), strict=True):
        part = Quadratic.summed(node.form.size, first[own], second[own], weights[own])
        constant, pairs = part.split()
        bound += constant + elimination_bound(node._replace(form=pairs), own_order)
    return bound
