"""Loops that a kernel shares with idle workers, at a cost of well under a microsecond.

The kernel's thread owns a board with one row for each helper. It posts a part of the loop there,
does its own part, and takes back what no helper has begun. So a helper may come and go at any time,
and the result depends on the number of parts alone.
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
from enumerate.kernels.simd import call, has_feature
from enumerate.kernels.team import Seat, Team

MOST_PARTS = 4  # each part reads what the others wrote, so more would gain little
ROW = 32  # words; two rows share no cache line
STATE, DISMISSED, FUNCTION, ARGUMENTS = range(4)
ABSENT, READY, POSTED, BUSY = range(4)
EAGER_POLLS = 500  # then a waiting thread offers its core to others between two looks

ALONE = np.zeros((MOST_PARTS, ROW), np.int64)  # a board to which no helper comes
WORD, VOID = ir.IntType(64), ir.VoidType()
PART = ir.FunctionType(VOID, [WORD, WORD])  # takes the address of its arguments, and its number


@contextmanager
def helped() -> Iterator[np.ndarray]:
    """A board for this thread's kernels. Idle workers of its search spin on it meanwhile."""
    if (team := Team.own()) is None:
        yield ALONE
        return
    board = np.zeros_like(ALONE)

    def seat(k: int) -> Seat:
        mark = partial(board.__setitem__, (k, DISMISSED))
        return Seat(partial(mark, 0), lambda: _serve(board, k), partial(mark, 1), k)

    with team.offering([seat(k) for k in range(1, MOST_PARTS)]):
        yield board


def shared(part_of_loop: Any) -> Callable[[np.ndarray, int, tuple[Any, ...]], None]:
    """For kernels: f(board, parts, arguments) runs part_of_loop(part, parts, *arguments) for all.

    It must be a `bare_kernel` that cannot raise, and no part may write what another uses.
    """

    @intrinsic
    def run(typing: Any, board: Any, parts: Any, given: Any) -> Any:
        kinds = (types.intp, types.intp, *map(types.unliteral, given))
        packed = types.Tuple.from_types(kinds[1:])

        def build(context: Any, builder: Any, _: Any, args: Any) -> None:
            values = zip(cgutils.unpack_tuple(builder, args[2]), given, kinds[2:], strict=True)
            own = [args[1], *(context.cast(builder, *value) for value in values)]
            room = cgutils.alloca_once_value(builder, context.make_tuple(builder, packed, own))
            function = _entry(context, builder.module, part_of_loop, kinds, room.type)
            words = [builder.ptrtoint(pointer, WORD) for pointer in (function, room)]
            _call(context, builder, _spread, (board, *[types.int64] * 3), [*args[:2], *words])

        return types.void(board, types.intp, given), build

    return run  # type: ignore[no-any-return]


@bare_kernel
def hands(board: np.ndarray, most: Any) -> int:
    """Into how many parts to cut a loop now: one for this thread, and one for each helper."""
    parts = 1
    while parts < min(most, len(board)) and _read(board, parts, STATE) != ABSENT:
        parts += 1
    return parts


@bare_kernel
def share_of(part: int, parts: int, count: int, grain: int) -> tuple[int, int]:
    """A part's range among `count` items. It begins at a multiple of `grain`."""
    grains = -(-count // grain)
    first, last = grains * part // parts * grain, grains * (part + 1) // parts * grain
    return first, min(last, count)


@bare_kernel
def _spread(board: np.ndarray, parts: int, function: int, arguments: int) -> None:
    posted = 0
    for k in range(1, parts):
        board[k, FUNCTION], board[k, ARGUMENTS] = function, arguments
        posted |= _exchange(board, k, READY, POSTED) << k
    _run(function, arguments, 0)
    for k in range(1, parts):
        if not posted >> k & 1 or _exchange(board, k, POSTED, READY):
            _run(function, arguments, k)
    for k in range(1, parts):
        polls = 0
        while _read(board, k, STATE) == BUSY:
            _wait(polls := polls + 1)


@kernel
def _serve(board: np.ndarray, k: int) -> None:
    _exchange(board, k, ABSENT, READY)
    polls = 0
    while not (_read(board, k, DISMISSED) and _exchange(board, k, READY, ABSENT)):
        if _read(board, k, STATE) == POSTED and _exchange(board, k, POSTED, BUSY):
            _run(board[k, FUNCTION], board[k, ARGUMENTS], k)
            _exchange(board, k, BUSY, READY)
            polls = 0
        _wait(polls := polls + 1)


def _entry(context: Any, module: Any, callee: Any, kinds: Any, room: Any) -> Any:
    """A function of the type PART that calls a compiled kernel."""
    function = ir.Function(module, PART, module.get_unique_name("part"))
    function.linkage = "internal"
    builder, (address, part) = ir.IRBuilder(function.append_basic_block()), function.args
    arguments = cgutils.unpack_tuple(builder, builder.load(builder.inttoptr(address, room)))
    _call(context, builder, callee, kinds, [part, *arguments])
    builder.ret_void()
    return function


def _call(context: Any, builder: Any, callee: Any, kinds: Any, arguments: list[Any]) -> None:
    declared, pasted = callee.as_callee(kinds)
    context.add_linking_libs(pasted)
    context.call_internal_no_propagate(builder, declared, types.void(*kinds), arguments)


def _word(context: Any, builder: Any, kind: Any, board: Any, row: Any, column: Any) -> Any:
    data = context.make_array(kind)(context, builder, board).data
    return builder.gep(data, [builder.add(builder.mul(row, WORD(ROW)), column)])


@intrinsic
def _read(_: Any, board: Any, row: Any, column: Any) -> Any:
    """board[row, column], and with it all that its writer had written before."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load_atomic(_word(context, builder, board, *args), "acquire", 8)

    return types.int64(board, types.int64, types.int64), build


@intrinsic
def _exchange(_: Any, board: Any, row: Any, old: Any, new: Any) -> Any:
    """If the row's state is `old`, make it `new`, in one step. Returns 1 if it was, else 0."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        state = _word(context, builder, board, args[0], args[1], WORD(STATE))
        answer = builder.cmpxchg(state, args[2], args[3], "acq_rel", "acquire")
        return builder.zext(builder.extract_value(answer, 1), WORD)

    return types.int64(board, types.int64, types.int64, types.int64), build


@intrinsic
def _run(_: Any, function: Any, arguments: Any, part: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], PART.as_pointer()), args[1:])

    return types.void(types.int64, types.int64, types.int64), build


@intrinsic
def _wait(_: Any, polls: Any) -> Any:
    """Between two looks at the board. With too few cores, the awaited thread may need this one."""

    def build(_: Any, builder: Any, __: Any, args: Any) -> None:
        if has_feature("sse2"):
            call(builder, "llvm.x86.sse2.pause", VOID)
        with builder.if_then(builder.icmp_signed(">", args[0], WORD(EAGER_POLLS))):
            name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
            call(builder, name, ir.IntType(32))

    return types.void(types.int64), build
