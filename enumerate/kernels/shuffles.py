"""More primitives for the vectors of `simd`: moves between lanes, and signs."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from enumerate.kernels.simd import picked, primitive


@primitive(lambda vector: vector(vector))
def reverse(builder: Any, vector: Any) -> Any:
    """The lanes from last to first."""
    return picked(builder, vector, range(vector.type.count)[::-1])


@primitive(lambda vector, _: types.UniTuple(vector, 2)(vector, types.intp))
def split_lanes(builder: Any, vector: Any, bit: Any) -> Any:
    """(vector[lane & ~bit], vector[lane | bit]), for a power of two below the number of lanes."""
    # LLVM shuffles by constant patterns only, so each bit gets a branch of its own.
    end, lanes = builder.append_basic_block(), range(vector.type.count)
    switch, arrivals = builder.switch(bit, end), [(builder.block, vector, vector)]
    for case in (1 << k for k in range(len(lanes).bit_length() - 1)):
        builder.position_at_end(block := builder.append_basic_block())
        switch.add_case(case, block)
        low = picked(builder, vector, [lane & ~case for lane in lanes])
        arrivals.append((block, low, picked(builder, vector, [lane | case for lane in lanes])))
        builder.branch(end)
    builder.position_at_end(end)
    halves = [builder.phi(vector.type) for _ in range(2)]
    for block, *values in arrivals:
        for half, value in zip(halves, values, strict=True):
            half.add_incoming(value, block)
    return cgutils.pack_array(builder, halves)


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


@primitive(lambda vector: vector(vector))
def opposite_signs(builder: Any, vector: Any) -> Any:
    """−1 in the positive lanes of a float vector, and +1 in the others."""
    zero, up, down = (ir.Constant(vector.type, [x] * vector.type.count) for x in (0.0, 1.0, -1.0))
    return builder.select(builder.fcmp_ordered(">", vector, zero), down, up)
