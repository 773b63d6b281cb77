"""Vector arithmetic on arrays padded to whole vectors. A `width` is a multiple of `LANES`."""

from typing import Any

from numba.extending import register_jitable

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel._numba.decorators import inlined
from reserve_cert_ros.certify.kernel._numba.simd import (
    LANES,
    add,
    lane_sum,
    load,
    multiply_add,
    splat,
    store,
)


def padded(count: int) -> int:
    """Return `count` rounded up to whole vectors."""
    return (count + LANES - 1) & -LANES


register_jitable(padded)


@inlined
def dot(a: Array, start: int, b: Array, width: int) -> float:
    """Return `a.flat[start:][:width] @ b[:width]`."""
    total = splat(0.0)
    for i in range(0, width, LANES):
        total = multiply_add(load(a, start + i), load(b, i), total)
    result: float = lane_sum(total)
    return result


@inlined
def add_weighted_rows(
    sums: tuple[Any, Any],
    matrix: Array,
    starts: tuple[int, int],
    stride: int,
    weights: Array,
    first: int,
    count: int,
) -> tuple[Any, Any]:
    """To each of two vectors, add `count` vectors of `matrix` times `weights[first:]`.

    They lie `stride` apart from its start. With four sums at once, none waits for its last term.
    """
    (left, right), other_left, other_right = sums, splat(0.0), splat(0.0)
    for i in range(count):
        weight = splat(weights[first + i])
        left = multiply_add(weight, load(matrix, starts[0] + i * stride), left)
        right = multiply_add(weight, load(matrix, starts[1] + i * stride), right)
        left, right, other_left, other_right = other_left, other_right, left, right
    return add(left, other_left), add(right, other_right)


@inlined
def add_multiple(target: Array, factor: float, source: Array, start: int, width: int) -> None:
    """Add `factor * source.flat[start:][:width]` to `target[:width]`."""
    scale = splat(factor)
    for i in range(0, width, LANES):
        store(target, i, multiply_add(scale, load(source, start + i), load(target, i)))


@inlined
def clear(target: Array, width: int) -> None:
    """Set `target[:width]` to zero."""
    for i in range(0, width, LANES):
        store(target, i, splat(0.0))


@inlined
def copy(target: Array, source: Array, width: int) -> None:
    """Copy `source[:width]` to `target[:width]`."""
    for i in range(0, width, LANES):
        store(target, i, load(source, i))
