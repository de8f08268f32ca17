"""One cut against a matrix, as straight-line code for each support.

A cut is a row of `vertices` (ascending) and `signs`. Only the lower triangle is touched, one
fused multiply-add per pair, with the cut's indices held in registers.
"""

from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bounds.cuts.pool import WIDTH
from enumerate.kernels.simd import CONTRACT

FAST = (*CONTRACT, "reassoc", "nsz")
Row = tuple[Any, list[tuple[Any, Any]]]  # sₚ, and (address of entry [p, q], s_q) for each q < p


def _per_support(
    context: Any, builder: Any, signature: Any, args: Any, emit: Callable[[Iterator[Row]], None]
) -> None:
    """Branch on the support of the cut, and `emit` code for its rows in each branch."""
    matrix, vertices, signs = (
        context.make_array(kind)(context, builder, array)
        for kind, array in zip(signature.args[:3], args, strict=False)
    )
    cut, support = args[3:5]
    stride, start = builder.extract_value(matrix.shape, 1), builder.mul(cut, cut.type(WIDTH))

    def rows(size: int) -> Iterator[Row]:
        places = [builder.add(start, cut.type(p)) for p in range(size)]
        v = [builder.zext(builder.load(builder.gep(vertices.data, [p])), cut.type) for p in places]
        s = [builder.load(builder.gep(signs.data, [p])) for p in places]
        for p in range(1, size):
            row = builder.gep(matrix.data, [builder.mul(v[p], stride)])
            yield s[p], [(builder.gep(row, [v[q]]), s[q]) for q in range(p)]

    done = builder.append_basic_block()
    switch = builder.switch(support, done)
    for size in range(3, WIDTH + 1, 2):
        switch.add_case(support.type(size), block := builder.append_basic_block())
        builder.position_at_end(block)
        emit(rows(size))
        builder.branch(done)
    builder.position_at_end(done)


@intrinsic
def pair_sum(_: Any, X: Any, vertices: Any, signs: Any, cut: Any, support: Any) -> Any:
    """Σ sₚ s_q X[vₚ, v_q] over q < p."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = cgutils.alloca_once_value(builder, ir.FloatType()(0))

        def emit(rows: Iterator[Row]) -> None:
            total = ir.FloatType()(0)
            for outer, entries in rows:
                inner = ir.FloatType()(0)
                for address, sign in entries:
                    term = builder.fmul(builder.load(address), sign, flags=FAST)
                    inner = builder.fadd(inner, term, flags=FAST)
                total = builder.fadd(total, builder.fmul(inner, outer, flags=FAST), flags=FAST)
            builder.store(total, result)

        _per_support(context, builder, signature, args, emit)
        return builder.load(result)

    return types.float32(X, vertices, signs, types.intp, types.intp), build


@intrinsic
def subtract_pairs(
    _: Any, M: Any, vertices: Any, signs: Any, cut: Any, support: Any, weight: Any
) -> Any:
    """M[vₚ, v_q] −= weight · sₚ s_q for all q < p."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def emit(rows: Iterator[Row]) -> None:
            for outer, entries in rows:
                scaled = builder.fmul(outer, args[5])
                for address, sign in entries:
                    term = builder.fmul(scaled, sign, flags=CONTRACT)
                    builder.store(
                        builder.fsub(builder.load(address), term, flags=CONTRACT), address
                    )

        _per_support(context, builder, signature, args, emit)

    return types.void(M, vertices, signs, types.intp, types.intp, types.float32), build
