"""Machine vectors for kernels, since numba does not vectorise the short loops that matter here.

A vector is LANES float32 or int32, half as many float64 or twice as many int16, and supports +, −,
*, & and |. LLVM maps it onto whatever the processor has. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_model

# x86 features in the order in which LLVM makes them depend on each other.
FEATURES = (
    *("sse", "sse2", "sse3", "ssse3", "sse4.1", "sse4.2", "avx", "avx2"),
    *("fma", "f16c", "avx512f", "evex512", "avx512bw"),
)


def has_feature(name: str) -> bool:
    """Whether numba's target surely has one of FEATURES. LLVM aborts on a wrong yes."""
    if config.CPU_FEATURES is not None:
        listed = config.CPU_FEATURES.replace(" ", "").split(",")
        needed = FEATURES[: FEATURES.index(name) + 1]
        return f"+{name}" in listed and not any(f"-{one}" in listed for one in needed)
    if config.CPU_NAME is not None or (name.startswith("avx") and not config.ENABLE_AVX):
        return False
    try:
        return bool(binding.get_host_cpu_features().get(name))
    except RuntimeError:
        return False


LANES = 16 if has_feature("avx512bw") else 8
DOUBLES = LANES // 2  # in a vector
CONTRACT = ("contract",)  # lets a product and a sum fuse
INT = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, LANES * 32 // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def address(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def picked(builder: Any, vector: Any, lanes: Sequence[int], beyond: Any = None) -> Any:
    """These lanes of the vector. Those of a second one follow its own."""
    numbers = ir.Constant(ir.VectorType(INT, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, beyond or vector, numbers)


def broadcast(builder: Any, value: Any, lanes: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, lanes), ir.Undefined)
    return picked(builder, builder.insert_element(empty, value, INT(0)), [0] * lanes)


def call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, arguments)


def primitive(signature: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Makes emit(builder, *values) a function for kernels. `signature` types each call of it."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def typed(_: Any, *kinds: Any) -> Any:
            return signature(*kinds), lambda _, builder, __, values: emit(builder, *values)

        return intrinsic(wraps(emit)(typed))

    return decorate


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """The vector that begins at array.flat[at]."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(address(context, builder, array, *args), align=1)

    return Vector(array.dtype)(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    """Write `vector` from array.flat[at] on."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], address(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.intp, Vector(array.dtype)), build


@primitive(lambda value: Vector(value)(value))
def splat(builder: Any, value: Any) -> Any:
    """`value` in every lane."""
    bits = {ir.FloatType: 32, ir.DoubleType: 64}.get(type(value.type)) or value.type.width
    return broadcast(builder, value, LANES * 32 // bits)


@primitive(types.float32)
def lane_sum(builder: Any, total: Any) -> Any:
    """The sum of a float32 vector's lanes."""
    width = LANES
    while width := width // 2:
        halves = (picked(builder, total, range(start, start + width)) for start in (0, width))
        total = builder.fadd(*halves)
    return builder.extract_element(total, INT(0))


@primitive(lambda vector: vector.dtype(vector))
def lane_max(builder: Any, vector: Any) -> Any:
    """The largest lane of a vector with none negative. Such floats order as their bits do."""
    bits = ir.IntType(LANES * 32 // (lanes := vector.type.count))
    whole = builder.bitcast(vector, ir.VectorType(bits, lanes))
    largest = call(builder, f"llvm.vector.reduce.umax.v{lanes}{bits}", bits, whole)
    return builder.bitcast(largest, vector.type.element)


@primitive(types.int64)
def first_equal(builder: Any, a: Any, b: Any) -> Any:
    """The first lane in which two int16 vectors agree, or 64 if there is none."""
    bits = builder.bitcast(builder.icmp_signed("==", a, b), ir.IntType(2 * LANES))
    return builder.cttz(builder.zext(bits, ir.IntType(64)), ir.IntType(1)(0))


@intrinsic
def transpose_tile(_: Any, source: Any, start: Any, target: Any, at: Any) -> Any:
    """Transpose a square of LANES between float32 matrices. Its corners are given as in `load`."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        def rows(kind: Any, array: Any, corner: Any) -> list[Any]:
            width = builder.extract_value(
                context.make_array(kind)(context, builder, array).shape, 1
            )
            starts = (builder.mul(width.type(k), width) for k in range(LANES))
            return [address(context, builder, kind, array, builder.add(s, corner)) for s in starts]

        tile = [builder.load(at, align=1) for at in rows(source, *args[:2])]
        half = LANES // 2
        weaves = [[s + k // 2 + k % 2 * LANES for k in range(LANES)] for s in (0, half)]
        for _ in range(LANES.bit_length() - 1):  # log₂(LANES) perfect shuffles transpose
            pairs = list(zip(tile[:half], tile[half:], strict=True))
            tile = [picked(builder, a, weave, b) for a, b in pairs for weave in weaves]
        for vector, at in zip(tile, rows(target, *args[2:]), strict=True):
            builder.store(vector, at, align=1)

    return types.void(source, types.intp, target, types.intp), build


def _select(builder: Any, relation: str, a: Any, b: Any) -> Any:
    is_integer = isinstance(a.type.element, ir.IntType)
    compare = builder.icmp_signed if is_integer else builder.fcmp_ordered
    return builder.select(compare(relation, a, b), a, b)


@primitive(lambda a, _: a(a, a))
def lanewise_max(builder: Any, a: Any, b: Any) -> Any:
    return _select(builder, ">", a, b)


@primitive(lambda a, _: a(a, a))
def lanewise_min(builder: Any, a: Any, b: Any) -> Any:
    return _select(builder, "<", a, b)


def _define_operator(name: str) -> None:
    @primitive(lambda a, _: a(a, a))
    def apply(builder: Any, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.IntType):
            return getattr(builder, name)(a, b)
        return getattr(builder, f"f{name}")(a, b, flags=CONTRACT)

    @overload(getattr(operator, name))
    def _(a: Any, b: Any) -> Any:
        def run(a: Any, b: Any) -> Any:
            return apply(a, b)

        return run if isinstance(a, Vector) and a == b else None


for _name in ("add", "sub", "mul", "and_", "or_"):
    _define_operator(_name)
