"""Products of 16-bit integers, of which x86 does twice as many in a step as of floats.

An int32 lane holds a pair of them. The product of two pairs is their dot product.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from enumerate.kernels.simd import CONTRACT, INT, LANES, Vector, call, has_feature, lane_list

IS_QUICKER = has_feature("avx2")
INTS, SHORTS = ir.VectorType(INT, LANES), ir.VectorType(ir.IntType(16), 2 * LANES)
FLOATS = ir.VectorType(ir.FloatType(), LANES)
ROUNDER = 1.5 * 2**23  # a float with this added holds the nearest integer in its lowest bits


def _rounded(builder: Any, floats: Any) -> Any:
    shifted = builder.fadd(floats, floats.type([ROUNDER] * LANES), flags=CONTRACT)
    return builder.bitcast(shifted, INTS)


def _dot_of_pairs(builder: Any, a: Any, b: Any) -> Any:
    a, b = builder.bitcast(a, SHORTS), builder.bitcast(b, SHORTS)
    if IS_QUICKER:
        name = "llvm.x86.avx512.pmaddw.d.512" if LANES == 16 else "llvm.x86.avx2.pmadd.wd"
        return call(builder, name, INTS, a, b)
    wide = builder.mul(*(builder.sext(x, ir.VectorType(INT, 2 * LANES)) for x in (a, b)))
    halves = (lane_list(list(range(start, 2 * LANES, 2))) for start in (0, 1))
    return builder.add(*(builder.shuffle_vector(wide, wide, half) for half in halves))


def add_product(builder: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a·b, for floats or for pairs."""
    if total.type == INTS:
        return builder.add(total, _dot_of_pairs(builder, a, b))
    return builder.fadd(total, builder.fmul(a, b, flags=CONTRACT), flags=CONTRACT)


def to_floats(builder: Any, vector: Any) -> Any:
    return builder.sitofp(vector, FLOATS) if vector.type == INTS else vector


@intrinsic
def as_floats(_: Any, vector: Any) -> Any:
    """An int32 vector as float32."""
    return Vector(types.float32)(vector), lambda _, builder, __, args: to_floats(builder, args[0])


@intrinsic
def as_integers(_: Any, vector: Any) -> Any:
    """A float32 vector as int32, rounded towards zero. What does not fit becomes any number."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fptosi(args[0], INTS)

    return Vector(types.int32)(vector), build


@intrinsic
def paired(_: Any, first: Any, second: Any) -> Any:
    """The pairs of two float vectors, rounded. They must fit 16 bits."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> Any:
        low, high = (builder.bitcast(_rounded(builder, x), SHORTS) for x in args)
        picks = [k - k % 2 + k % 2 * 2 * LANES for k in range(2 * LANES)]
        return builder.bitcast(builder.shuffle_vector(low, high, lane_list(picks)), INTS)

    return Vector(types.int32)(first, second), build


@intrinsic
def store_narrow(_: Any, pairs: Any, at: Any, vector: Any) -> Any:
    """Round a float vector, and write it from the 16-bit place `at` of an int32 array on."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        shorts = builder.trunc(_rounded(builder, args[2]), ir.VectorType(SHORTS.element, LANES))
        data = context.make_array(pairs)(context, builder, args[0]).data
        place = builder.gep(builder.bitcast(data, SHORTS.element.as_pointer()), [args[1]])
        builder.store(shorts, builder.bitcast(place, shorts.type.as_pointer()), align=1)

    return types.void(pairs, types.intp, vector), build
