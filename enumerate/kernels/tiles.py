"""The innermost loop of a matrix product: four rows by a few vectors, all held in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from enumerate.kernels.simd import CONTRACT, INT, LANES, Vector, address, broadcast

ROWS = 4
WIDEST = 5 if LANES == 16 else 2  # vectors; AVX-512 has twice as many registers


def tile_of(vectors: int) -> Any:
    """For kernels: f(A, B, out, i, j, inner, factor) sets the tile of factor · AB at out[i, j].

    Only A[:, :inner] counts.
    """

    @intrinsic
    def tile(_: Any, A: Any, B: Any, out: Any, i: Any, j: Any, inner: Any, factor: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, args: Any) -> None:
            (top, left, count, scale), kinds = args[3:], (A, B, out)

            def place(which: int, row: Any, column: Any) -> Any:
                array = context.make_array(kinds[which])(context, builder, args[which])
                at = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
                return address(context, builder, kinds[which], args[which], at)

            rows = [builder.add(top, top.type(r)) for r in range(ROWS)]
            columns = [builder.add(left, left.type(v * LANES)) for v in range(vectors)]
            vector = context.get_value_type(Vector(B.dtype))
            sums = [
                [cgutils.alloca_once_value(builder, vector(None)) for _ in columns] for _ in rows
            ]
            with cgutils.for_range(builder, count) as loop:
                rights = [builder.load(place(1, loop.index, c), align=1) for c in columns]
                for row, totals in zip(rows, sums, strict=True):
                    entry = builder.bitcast(place(0, row, loop.index), vector.element.as_pointer())
                    own = broadcast(builder, builder.load(entry), LANES)
                    for total, right in zip(totals, rights, strict=True):
                        term = builder.fmul(own, right, flags=CONTRACT)
                        grown = builder.fadd(builder.load(total), term, flags=CONTRACT)
                        builder.store(grown, total)
            scale = broadcast(builder, scale, LANES)
            for row, totals in zip(rows, sums, strict=True):
                for column, total in zip(columns, totals, strict=True):
                    result = builder.fmul(builder.load(total), scale)
                    builder.store(result, place(2, row, column), align=1)

        return types.void(A, B, out, types.intp, types.intp, types.intp, types.float32), build

    return tile


@intrinsic
def as_floats(_: Any, vector: Any) -> Any:
    """An int32 vector as float32."""
    floats = ir.VectorType(ir.FloatType(), LANES)
    return Vector(types.float32)(vector), lambda _, builder, __, x: builder.sitofp(x[0], floats)


@intrinsic
def as_integers(_: Any, vector: Any) -> Any:
    """A float32 vector as int32, rounded towards zero. What does not fit becomes any number."""
    integers = ir.VectorType(INT, LANES)
    return Vector(types.int32)(vector), lambda _, builder, __, x: builder.fptosi(x[0], integers)
