"""What numba lacks: short vectors, and the monotonic clock.

The kernels' loops run over 8 to 50 numbers. An auto-vectorised loop spends longer on its overlap
checks and its remainder than on so few, so arrays are padded to whole vectors and the loops say
what they mean. LLVM maps a vector onto whatever registers the processor has.
"""

import time
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    """`LANES` doubles."""


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


register_model(_VectorType)(_VectorModel)
_vector = _VectorType("Vector")
_instruction: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    if context.enable_boundscheck:
        for offset in (0, LANES - 1):
            cgutils.do_boundscheck(
                context, builder, builder.add(args[1], _INT64(offset)), array.nitems
            )
    return builder.bitcast(builder.gep(array.data, [args[1]]), _VECTOR.as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT32, LANES), lanes))


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INT32(0))
    return _shuffle(builder, first, [0] * LANES)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _reduce(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for half in (4, 2, 1):
        vector = combine(vector, _shuffle(builder, vector, [i ^ half for i in range(LANES)]))
    return builder.extract_element(vector, _INT32(0))


@_instruction
def load(_typing: Any, array: Any, _start: Any) -> Any:
    """Return `array.flat[start : start + LANES]` of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _vector(array, types.int64), build


@_instruction
def store(_typing: Any, array: Any, _start: Any, _value: Any) -> Any:
    """Set `array.flat[start : start + LANES]` of a contiguous array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.int64, _vector), build


@_instruction
def splat(_typing: Any, _value: Any) -> Any:
    """Return a vector with one value in every lane."""
    return _vector(types.float64), lambda _c, builder, _s, args: _spread(builder, *args)


@_instruction
def multiply_add(_typing: Any, _a: Any, _b: Any, _c: Any) -> Any:
    """Return `a * b + c`, lane by lane."""

    def build(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=("contract",))
        return builder.fadd(product, args[2], flags=("contract",))

    return _vector(_vector, _vector, _vector), build


@_instruction
def add(_typing: Any, _a: Any, _b: Any) -> Any:
    """Return `a + b`, lane by lane."""
    return _vector(_vector, _vector), lambda _c, builder, _s, args: builder.fadd(*args)


@_instruction
def multiply(_typing: Any, _a: Any, _b: Any) -> Any:
    """Return `a * b`, lane by lane."""
    return _vector(_vector, _vector), lambda _c, builder, _s, args: builder.fmul(*args)


@_instruction
def divide(_typing: Any, _a: Any, _b: Any) -> Any:
    """Return `a / b`, lane by lane."""
    return _vector(_vector, _vector), lambda _c, builder, _s, args: builder.fdiv(*args)


@_instruction
def absolute(_typing: Any, _a: Any) -> Any:
    """Return `|a|`, lane by lane."""

    def build(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        prototype = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.fabs.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), args)

    return _vector(_vector), build


@_instruction
def minimum(_typing: Any, _a: Any, _b: Any) -> Any:
    """Return the smaller of two vectors, lane by lane. Neither may hold a NaN."""
    return _vector(_vector, _vector), lambda _c, builder, _s, args: _smaller(builder, *args)


@_instruction
def maximum(_typing: Any, _a: Any, _b: Any) -> Any:
    """Return the larger of two vectors, lane by lane. Neither may hold a NaN."""

    def build(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _vector(_vector, _vector), build


@_instruction
def lane_of(_typing: Any, _lane: Any) -> Any:
    """Return 1 in this lane, if there is one, and 0 in the others."""

    def build(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        lanes = ir.Constant(_VECTOR, [float(lane) for lane in range(LANES)])
        return builder.uitofp(builder.fcmp_ordered("==", lanes, _spread(builder, *args)), _VECTOR)

    return _vector(types.float64), build


@_instruction
def is_below(_typing: Any, _a: Any, _bound: Any) -> Any:
    """Return 1 in the lanes that are below `bound`, and 0 in the others."""

    def build(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        mask = builder.fcmp_ordered("<", args[0], _spread(builder, args[1]))
        return builder.uitofp(mask, _VECTOR)

    return _vector(_vector, types.float64), build


@_instruction
def lane_sum(_typing: Any, _a: Any) -> Any:
    """Return the sum of a vector's lanes."""
    return types.float64(_vector), lambda _c, builder, _s, args: _reduce(
        builder, args[0], builder.fadd
    )


@_instruction
def lane_minimum(_typing: Any, _a: Any) -> Any:
    """Return the smallest of a vector's lanes."""

    def build(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _reduce(builder, args[0], lambda a, b: _smaller(builder, a, b))

    return types.float64(_vector), build


@_instruction
def first_at_most(_typing: Any, _a: Any, _bound: Any) -> Any:
    """Return the first lane that is at most `bound`, or `LANES`."""

    def build(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        mask = builder.fcmp_ordered("<=", args[0], _spread(builder, args[1]))
        bits = builder.bitcast(mask, ir.IntType(LANES))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), _INT64)

    return types.int64(_vector, types.float64), build


@_instruction
def clock(_typing: Any) -> Any:
    """Return `time.clock_gettime(time.CLOCK_MONOTONIC)`."""

    def build(_context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        timespec = cgutils.alloca_once(builder, ir.LiteralStructType([_INT64, _INT64]))
        prototype = ir.FunctionType(_INT32, [_INT32, timespec.type])
        function = cgutils.get_or_insert_function(builder.module, prototype, "clock_gettime")
        builder.call(function, [_INT32(time.CLOCK_MONOTONIC), timespec])
        seconds, nanoseconds = (
            builder.sitofp(builder.extract_value(builder.load(timespec), i), _DOUBLE)
            for i in (0, 1)
        )
        return builder.fadd(seconds, builder.fmul(nanoseconds, _DOUBLE(1e-9)))

    return types.float64(), build
