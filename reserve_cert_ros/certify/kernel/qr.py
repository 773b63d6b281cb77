"""The QR factors of the working rows, updated as rows enter and leave."""

import math

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel._numba.simd import (
    LANES,
    add,
    lane_sum,
    load,
    multiply,
    multiply_add,
    splat,
    store,
)
from reserve_cert_ros.certify.kernel.tolerances import REORTHOGONALISE, REORTHOGONALISE_QUICKLY
from reserve_cert_ros.certify.kernel.vectors import add_multiple, clear, copy, dot, padded
from reserve_cert_ros.certify.kernel.workspace import ACTIVE, CAREFUL, WIDTH, ActiveSet


@inlined
def subtract_span(search: ActiveSet, coordinates: Array, target: Array) -> None:
    """Subtract `Q' coordinates` from `target`. Extents never fall from row to row."""
    stride, active, first = search.Q.shape[1], search.counts[ACTIVE], 0
    Q, extent = search.Q, search.extent
    for j in range(0, search.counts[WIDTH], LANES):
        while first < active and extent[first] <= j:
            first += 1
        even, odd = load(target, j), splat(0.0)  # two sums, so that neither waits for the other
        for i in range(first, active):
            even, odd = odd, multiply_add(splat(-coordinates[i]), load(Q, i * stride + j), even)
        store(target, j, add(even, odd))


@kernel
def orthogonalise(search: ActiveSet, square: float, spanned: bool) -> float:
    """Split the row in `remainder`, of squared norm `square`, by `Q`; return the square left.

    If `Q` is known to span the row, nothing is left.
    """
    active, width = search.counts[ACTIVE], search.counts[WIDTH]
    share = REORTHOGONALISE if search.counts[CAREFUL] else REORTHOGONALISE_QUICKLY
    _project(search, search.coordinates)
    if spanned and search.counts[CAREFUL]:
        clear(search.remainder, width)
        return 0.0
    subtract_span(search, search.coordinates, search.remainder)
    left = dot(search.remainder, 0, search.remainder, width)
    if left > share**2 * square:
        return left
    _project(search, search.weights)
    subtract_span(search, search.weights, search.remainder)
    add_multiple(search.coordinates, 1.0, search.weights, 0, padded(active))
    return dot(search.remainder, 0, search.remainder, width)


@kernel
def _project(search: ActiveSet, out: Array) -> None:
    """Write `Q remainder`, and zeros up to the end of the vector that holds the next entry."""
    active, stride, Q, row = search.counts[ACTIVE], search.Q.shape[1], search.Q, search.remainder
    store(out, active & -LANES, splat(0.0))
    for first in range(0, active, 4):  # four sums at once; past the last row they repeat it
        second, third, fourth = (
            min(first + 1, active - 1),
            min(first + 2, active - 1),
            min(first + 3, active - 1),
        )
        a = b = c = d = splat(0.0)
        for j in range(0, search.extent[fourth], LANES):
            part = load(row, j)
            a = multiply_add(load(Q, first * stride + j), part, a)
            b = multiply_add(load(Q, second * stride + j), part, b)
            c = multiply_add(load(Q, third * stride + j), part, c)
            d = multiply_add(load(Q, fourth * stride + j), part, d)
        out[first], out[second] = lane_sum(a), lane_sum(b)
        out[third], out[fourth] = lane_sum(c), lane_sum(d)


@inlined
def combination(search: ActiveSet, out: Array) -> None:
    """Solve `R out = coordinates`: the weights of the working rows that have those coordinates."""
    active, stride = search.counts[ACTIVE], search.R.shape[1]
    left, R, inverse = search.spare, search.R, search.inverse
    copy(left, search.coordinates, padded(active))
    for i in range(active - 1, -1, -1):
        out[i] = weight = left[i] * inverse[i]
        add_multiple(left, -weight, R, i * stride, padded(i))


@inlined
def append(search: ActiveSet, row: int, mu: float, square: float) -> None:
    """Make the orthogonalised row a working row; `square` is its remainder's squared norm."""
    active, norm = search.counts[ACTIVE], math.sqrt(square)
    search.inverse[active] = 1.0 / norm
    scale = splat(1.0 / norm)
    search.extent[active] = search.counts[WIDTH]
    for j in range(0, search.Q.shape[1], LANES):
        unit = multiply(scale, load(search.remainder, j))
        store(search.Q, active * search.Q.shape[1] + j, unit)
    copy(search.R[active], search.coordinates, padded(active + 1))
    search.R[active, active] = norm
    search.rows[active], search.mu[active] = row, mu
    search.counts[ACTIVE] = active + 1


@kernel
def remove(search: ActiveSet, position: int) -> float:
    """Drop a working row by Givens rotations, which also turn `coordinates`.

    Return the coordinate along the direction that left the span, which is now `Q[active]`.
    """
    active = search.counts[ACTIVE] = search.counts[ACTIVE] - 1
    R, coordinates = search.R, search.coordinates
    for i in range(position, active):
        search.rows[i], search.mu[i] = search.rows[i + 1], search.mu[i + 1]
        copy(R[i], R[i + 1], padded(i + 2))
    for i in range(position, active):
        norm = math.sqrt(R[i, i] ** 2 + R[i, i + 1] ** 2)
        search.inverse[i] = inverse = 1.0 / norm
        cos, sin = R[i, i] * inverse, R[i, i + 1] * inverse
        R[i, i], R[i, i + 1] = norm, 0.0
        for j in range(i + 1, active):
            R[j, i], R[j, i + 1] = _turn(cos, sin, R[j, i], R[j, i + 1])
        coordinates[i], coordinates[i + 1] = _turn(cos, sin, coordinates[i], coordinates[i + 1])
        search.extent[i] = search.extent[i + 1]
        _turn_rows(search.Q, i, cos, sin, search.extent[i])
    freed: float = coordinates[active]
    coordinates[active] = 0.0
    return freed


@inlined
def _turn(cos: float, sin: float, a: float, b: float) -> tuple[float, float]:
    return cos * a + sin * b, cos * b - sin * a


@inlined
def _turn_rows(Q: Array, i: int, cos: float, sin: float, width: int) -> None:
    first, second = i * Q.shape[1], (i + 1) * Q.shape[1]
    for j in range(0, width, LANES):
        a, b = load(Q, first + j), load(Q, second + j)
        store(Q, first + j, multiply_add(splat(cos), a, multiply(splat(sin), b)))
        store(Q, second + j, multiply_add(splat(cos), b, multiply(splat(-sin), a)))
