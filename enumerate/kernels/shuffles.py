"""More primitives for the vectors of `simd`: moves between lanes, and signs."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _picked(builder: Any, vector: Any, lanes: list[int]) -> Any:
    picks = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, picks)


@intrinsic
def reverse(_: Any, vector: Any) -> Any:
    """The lanes from last to first."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _picked(builder, args[0], list(range(vector.lanes))[::-1])

    return vector(vector), build


@intrinsic
def split_lanes(_: Any, vector: Any, bit: Any) -> Any:
    """(vector[lane & ~bit], vector[lane | bit]), for a power of two below the number of lanes."""
    pair = types.UniTuple(vector, 2)

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        # LLVM shuffles by constant patterns only, so each bit gets a branch of its own.
        end, lanes = builder.append_basic_block(), range(vector.lanes)
        switch, arrivals = builder.switch(args[1], end), [(builder.block, args[0], args[0])]
        for case in (1 << k for k in range(vector.lanes.bit_length() - 1)):
            builder.position_at_end(block := builder.append_basic_block())
            switch.add_case(case, block)
            low = _picked(builder, args[0], [lane & ~case for lane in lanes])
            arrivals.append((block, low, _picked(builder, args[0], [k | case for k in lanes])))
            builder.branch(end)
        builder.position_at_end(end)
        halves = [builder.phi(args[0].type) for _ in range(2)]
        for block, *values in arrivals:
            for half, value in zip(halves, values, strict=True):
                half.add_incoming(value, block)
        return context.make_tuple(builder, pair, halves)

    return pair(vector, types.intp), build


@intrinsic
def negative_part(_: Any, vector: Any) -> Any:
    """min(lane, 0) for an integer vector."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        zero = ir.Constant(args[0].type, None)
        return builder.select(builder.icmp_signed("<", args[0], zero), args[0], zero)

    return vector(vector), build


@intrinsic
def note_negatives(_: Any, notes: Any, at: Any, vector: Any) -> Any:
    """Set bit k of notes[at // lanes] if lane k is negative. `notes` is int64, or None to skip."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        if notes != types.none:
            below = builder.icmp_signed("<", args[2], ir.Constant(args[2].type, None))
            bits = builder.zext(builder.bitcast(below, ir.IntType(vector.lanes)), ir.IntType(64))
            place = builder.udiv(args[1], args[1].type(vector.lanes))
            data = context.make_array(notes)(context, builder, args[0]).data
            builder.store(bits, builder.gep(data, [place]))

    return types.void(notes, types.intp, vector), build


@intrinsic
def opposite_signs(_: Any, vector: Any) -> Any:
    """−1 in the positive lanes of a float vector, and +1 in the others."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        zero, up, down = (ir.Constant(args[0].type, [x] * vector.lanes) for x in (0.0, 1.0, -1.0))
        return builder.select(builder.fcmp_ordered(">", args[0], zero), down, up)

    return vector(vector), build
