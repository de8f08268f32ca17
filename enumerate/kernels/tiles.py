"""The innermost loop of a matrix product: four rows by a few vectors, all held in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from enumerate.kernels import simd
from enumerate.kernels.simd import CONTRACT, LANES, Vector, broadcast, picked, primitive

ROWS = 4
WIDEST = 5 if LANES == 16 else 2  # vectors; AVX-512 has twice as many registers


@intrinsic
def set_tile(_: Any, A: Any, B: Any, out: Any, place: Any, factor: Any) -> Any:
    """With `place` = (i, j, vectors, inner), set the tile of factor · A[:, :inner] B at out[i, j].

    If A and B are int32, each entry holds two int16, and counts as two terms of the sum.
    """

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        (top, left, vectors, inner), kinds = cgutils.unpack_tuple(builder, args[3]), (A, B, out)

        def at(which: int, row: Any, column: Any) -> Any:
            array = context.make_array(kinds[which])(context, builder, args[which])
            cell = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
            return simd.address(context, builder, kinds[which], args[which], cell)

        rows = [builder.add(top, top.type(r)) for r in range(ROWS)]
        zero = ir.VectorType(element := context.get_value_type(B.dtype), LANES)(None)
        scale = broadcast(builder, args[4], LANES)
        for width in range(1, WIDEST + 1):
            with builder.if_then(builder.icmp_signed("==", vectors, vectors.type(width))):
                columns = [builder.add(left, left.type(v * LANES)) for v in range(width)]
                sums = [[cgutils.alloca_once_value(builder, zero) for _ in columns] for _ in rows]
                with cgutils.for_range(builder, inner) as loop:
                    rights = [builder.load(at(1, loop.index, c), align=1) for c in columns]
                    for row, totals in zip(rows, sums, strict=True):
                        entry = builder.bitcast(at(0, row, loop.index), element.as_pointer())
                        own = broadcast(builder, builder.load(entry), LANES)
                        for total, right in zip(totals, rights, strict=True):
                            _add_product(builder, total, own, right)
                for row, totals in zip(rows, sums, strict=True):
                    for column, total in zip(columns, map(builder.load, totals), strict=True):
                        total = builder.sitofp(total, scale.type) if element == simd.INT else total
                        builder.store(builder.fmul(total, scale), at(2, row, column), align=1)

    return types.void(A, B, out, types.UniTuple(types.intp, 4), types.float32), build


def _add_product(builder: Any, total: Any, a: Any, b: Any) -> Any:
    """On x86, LLVM makes one instruction of a pair's products and their sum."""
    if a.type.element != simd.INT:
        term = builder.fmul(a, b, flags=CONTRACT)
        return builder.store(builder.fadd(builder.load(total), term, flags=CONTRACT), total)
    narrow, wide = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
    terms = builder.mul(*(builder.sext(builder.bitcast(x, narrow), wide) for x in (a, b)))
    even, odd = (picked(builder, terms, range(first, 2 * LANES, 2)) for first in (0, 1))
    return builder.store(builder.add(builder.load(total), builder.add(even, odd)), total)


@primitive(Vector(types.float32))
def as_floats(builder: Any, vector: Any) -> Any:
    """An int32 vector as float32."""
    return builder.sitofp(vector, ir.VectorType(ir.FloatType(), LANES))


@primitive(Vector(types.int32))
def as_integers(builder: Any, vector: Any) -> Any:
    """A float32 vector as int32, rounded towards zero. What does not fit becomes any number."""
    return builder.fptosi(vector, ir.VectorType(simd.INT, LANES))
