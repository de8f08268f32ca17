"""Parallel loops inside a kernel, on idle workers, at a cost of well under a microsecond.

The kernel's thread owns a task table, with one row for each helping worker. It posts a part of the
loop in each row, does its own part, and takes back the parts that no helper has begun. So a helper
may come and go at any time, and the result depends only on the number of parts.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from enumerate.kernels.jit import bare_kernel, kernel
from enumerate.kernels.simd import INT, call, has_feature, primitive
from enumerate.kernels.workers import TaskSlot, WorkerPool

MOST_PARTS = 4  # each part reads what the others wrote, so more would gain little
ROW = 32  # words; two rows share no cache line
STATE, DISMISSED, FUNCTION, ARGUMENTS = range(4)
ABSENT, READY, POSTED, BUSY = range(4)
SPINNING_POLLS = 500  # after these, a waiting thread yields its core between two polls

NO_HELPERS = np.zeros((MOST_PARTS, ROW), np.int64)  # the task table of a thread that is alone
WORD, VOID = ir.IntType(64), ir.VoidType()
PART = ir.FunctionType(VOID, [WORD, WORD])  # takes the address of its arguments, and its number


@contextmanager
def task_table() -> Iterator[np.ndarray]:
    """A task table for this thread's kernels. Idle workers of its pool poll it meanwhile."""
    if (pool := WorkerPool.current()) is None:
        yield NO_HELPERS
        return
    tasks = np.zeros_like(NO_HELPERS)

    def slot(k: int) -> TaskSlot:
        mark = partial(tasks.__setitem__, (k, DISMISSED))
        return TaskSlot(partial(mark, 0), lambda: _serve(tasks, k), partial(mark, 1), k)

    with pool.offering([slot(k) for k in range(1, MOST_PARTS)]):
        yield tasks


def parallel_loop(part_of_loop: Any) -> Callable[[np.ndarray, int, tuple[Any, ...]], None]:
    """For kernels: f(tasks, parts, arguments) runs part_of_loop(part, parts, *arguments) for all.

    The part must be a `bare_kernel` that cannot raise, and no part may write what another uses.
    """

    @intrinsic
    def run(typing: Any, tasks: Any, parts: Any, given: Any) -> Any:
        kinds = (types.intp, types.intp, *map(types.unliteral, given))
        packed = types.Tuple.from_types(kinds[1:])

        def build(context: Any, builder: Any, _: Any, args: Any) -> None:
            values = zip(cgutils.unpack_tuple(builder, args[2]), given, kinds[2:], strict=True)
            own = [args[1], *(context.cast(builder, *value) for value in values)]
            storage = cgutils.alloca_once_value(builder, context.make_tuple(builder, packed, own))
            function = _trampoline(context, builder.module, part_of_loop, kinds, storage.type)
            words = [builder.ptrtoint(pointer, WORD) for pointer in (function, storage)]
            _call(
                context, builder, _fork_and_join, (tasks, *[types.int64] * 3), [*args[:2], *words]
            )

        return types.void(tasks, types.intp, given), build

    return run  # type: ignore[no-any-return]


@bare_kernel
def part_count(tasks: np.ndarray, most: Any) -> int:
    """Into how many parts to cut a loop now: one for this thread, and one for each helper."""
    parts = 1
    while parts < min(most, len(tasks)) and _atomic_load(tasks, parts, STATE) != ABSENT:
        parts += 1
    return parts


@bare_kernel
def part_range(part: int, parts: int, count: int, grain: int) -> tuple[int, int]:
    """A part's range among `count` items. It begins at a multiple of `grain`."""
    grains = -(-count // grain)
    first, last = grains * part // parts * grain, grains * (part + 1) // parts * grain
    return first, min(last, count)


@bare_kernel
def _fork_and_join(tasks: np.ndarray, parts: int, function: int, arguments: int) -> None:
    posted = 0
    for k in range(1, parts):
        tasks[k, FUNCTION], tasks[k, ARGUMENTS] = function, arguments
        posted |= _compare_and_swap(tasks, k, READY, POSTED) << k
    _run(function, arguments, 0)
    for k in range(1, parts):
        if not posted >> k & 1 or _compare_and_swap(tasks, k, POSTED, READY):
            _run(function, arguments, k)
    for k in range(1, parts):
        polls = 0
        while _atomic_load(tasks, k, STATE) == BUSY:
            _wait(polls := polls + 1)


@kernel
def _serve(tasks: np.ndarray, k: int) -> None:
    _compare_and_swap(tasks, k, ABSENT, READY)
    polls = 0
    while not (_atomic_load(tasks, k, DISMISSED) and _compare_and_swap(tasks, k, READY, ABSENT)):
        if _atomic_load(tasks, k, STATE) == POSTED and _compare_and_swap(tasks, k, POSTED, BUSY):
            _run(tasks[k, FUNCTION], tasks[k, ARGUMENTS], k)
            _compare_and_swap(tasks, k, BUSY, READY)
            polls = 0
        _wait(polls := polls + 1)


def _trampoline(context: Any, module: Any, callee: Any, kinds: Any, storage: Any) -> Any:
    """A function of the type PART that calls a compiled kernel."""
    function = ir.Function(module, PART, module.get_unique_name("part"))
    function.linkage = "internal"
    builder, (address, part) = ir.IRBuilder(function.append_basic_block()), function.args
    arguments = cgutils.unpack_tuple(builder, builder.load(builder.inttoptr(address, storage)))
    _call(context, builder, callee, kinds, [part, *arguments])
    builder.ret_void()
    return function


def _call(context: Any, builder: Any, callee: Any, kinds: Any, arguments: list[Any]) -> None:
    declared, libraries = callee.as_callee(kinds)
    context.add_linking_libs(libraries)
    context.call_internal_no_propagate(builder, declared, types.void(*kinds), arguments)


def _address(context: Any, builder: Any, kind: Any, tasks: Any, row: Any, column: Any) -> Any:
    data = context.make_array(kind)(context, builder, tasks).data
    return builder.gep(data, [builder.add(builder.mul(row, WORD(ROW)), column)])


@intrinsic
def _atomic_load(_: Any, tasks: Any, row: Any, column: Any) -> Any:
    """tasks[row, column], with acquire semantics: the writer's earlier writes become visible."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, tasks, *args), "acquire", 8)

    return types.int64(tasks, types.int64, types.int64), build


@intrinsic
def _compare_and_swap(_: Any, tasks: Any, row: Any, old: Any, new: Any) -> Any:
    """If the row's state is `old`, make it `new`, in one step. Returns 1 if it was, else 0."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        state = _address(context, builder, tasks, args[0], args[1], WORD(STATE))
        answer = builder.cmpxchg(state, args[2], args[3], "acq_rel", "acquire")
        return builder.zext(builder.extract_value(answer, 1), WORD)

    return types.int64(tasks, types.int64, types.int64, types.int64), build


@primitive(lambda *_: types.void(types.int64, types.int64, types.int64))
def _run(builder: Any, function: Any, arguments: Any, part: Any) -> None:
    builder.call(builder.inttoptr(function, PART.as_pointer()), [arguments, part])


@primitive(lambda _: types.void(types.int64))
def _wait(builder: Any, polls: Any) -> None:
    """Pause between two polls. With too few cores, the awaited thread may need this one."""
    if has_feature("sse2"):
        call(builder, "llvm.x86.sse2.pause", VOID)
    with builder.if_then(builder.icmp_signed(">", polls, WORD(SPINNING_POLLS))):
        call(builder, "SwitchToThread" if sys.platform == "win32" else "sched_yield", INT)
