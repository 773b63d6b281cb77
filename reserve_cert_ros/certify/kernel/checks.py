"""The only code that changes a bound. It takes a witness from any solver and trusts none of it.

Both checks are Lemma 1. A bound is replaced only by a tighter one, so bounds are monotone.
"""

import math

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel._numba.simd import (
    LANES,
    absolute,
    add,
    lane_minimum,
    lane_of,
    lane_sum,
    load,
    minimum,
    multiply,
    multiply_add,
    splat,
)
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.record import (
    BINDING,
    CAP,
    CONTRADICTED,
    LOWER,
    ROOM,
    SUPPORT,
    TIGHTENING,
    UPPER,
    StateBounds,
)
from reserve_cert_ros.certify.kernel.rows import add_row, plan_response, side_ratios, slack
from reserve_cert_ros.certify.kernel.tolerances import (
    CONTRADICTION,
    FEASIBILITY,
    ORDINARY_PLAN,
    ROUNDING_RESIDUAL,
)
from reserve_cert_ros.certify.kernel.vectors import clear, copy, dot
from reserve_cert_ros.certify.kernel.workspace import MAX_CORRECTION, Scratch

_LARGEST_SQUARE = 1e100  # of a plan; its outputs cannot overflow into a NaN, which `min` would skip


@inlined
def plan_reserve(lp: LpTables, scratch: Scratch, free: Array, plan: Array) -> float:
    """Simulate a plan into `scratch.outputs`, and return the reserve that they allow."""
    plan_response(lp, scratch, plan, free, scratch.outputs)
    if not dot(plan, 0, plan, lp.sizes.plan_width) < _LARGEST_SQUARE:
        return -math.inf
    return allowed_reserve(lp.ratios, scratch.outputs)


@kernel
def allowed_reserve(ratios: Array, outputs: Array) -> float:
    """Return `min_j (r - G c)_j / q_j` over all but the steady rows."""
    above = below = splat(math.inf)
    for i in range(0, len(outputs), LANES):
        above = minimum(above, side_ratios(ratios, outputs, i, 0))
        below = minimum(below, side_ratios(ratios, outputs, i, 1))
    least: float = lane_minimum(minimum(above, below))
    return least


@inlined
def offer_plan(
    lp: LpTables, scratch: Scratch, bounds: StateBounds, free: Array, plan: Array
) -> float:
    """Check a plan, keep it if it is the best so far, and return the reserve that it allows."""
    bound = plan_reserve(lp, scratch, free, plan)
    keep_plan(lp, bounds, plan, bound)
    return bound


@inlined
def keep_plan(lp: LpTables, bounds: StateBounds, plan: Array, bound: float) -> None:
    """Raise the lower bound to a checked plan's `bound`. The cap stands for the steady rows."""
    scalars = bounds.scalars
    bound = min(bound, scalars[CAP])
    if not bound >= lp.zero_reserve:
        return
    _compare(bounds, max(bound, 0.0), scalars[ROOM], scalars[TIGHTENING])
    bound = min(max(bound, 0.0), scalars[UPPER])
    if bound > scalars[LOWER]:
        scalars[LOWER] = bound
        copy(bounds.plan, plan, lp.sizes.plan_width)


@kernel
def offer_multiplier(
    lp: LpTables,
    scratch: Scratch,
    bounds: StateBounds,
    free: Array,
    rows: Array,
    weights: Array,
    count: int,
) -> None:
    """Lower the upper bound, or prove the state infeasible, by `weights` on `rows`.

    For `lambda >= 0` and any feasible pair, `lambda'q delta <= lambda'r - (G'lambda)'c`. The last
    term is zero in exact arithmetic; here it is charged at the largest `|c|` of a feasible plan.
    """
    scalars = bounds.scalars
    room, tightening, total = _weigh(lp, scratch, free, rows, weights, count)
    if count > len(bounds.rows) or not _improves(bounds, room, tightening, total):
        return
    room += _residual_charge(lp, scratch, rows, weights, count, total, 0)
    if not _improves(bounds, room, tightening, total):
        return
    if scalars[LOWER] >= 0:
        _compare(bounds, scalars[LOWER], room / total, tightening / total)
    if room < -FEASIBILITY * total and scalars[LOWER] < 0:
        scalars[UPPER] = -math.inf
    elif tightening > 0:
        scalars[UPPER] = max(room / tightening, scalars[LOWER], 0.0)
    else:
        return
    # Weighted by its tightening, a row's share is its part in the reserve itself. In a proof of
    # infeasibility the plain weight decides: that limit would have to give way least.
    kept, binding, largest, feasible = 0, 0.0, -1.0, scalars[UPPER] >= 0
    for i in range(count):
        if weights[i] > 0:
            bounds.rows[kept], bounds.weights[kept] = rows[i], weights[i] / total
            kept += 1
            share = weights[i] * lp.q[int(rows[i])] if feasible else weights[i]
            if share > largest:
                binding, largest = rows[i], share
    scalars[BINDING] = binding
    scalars[SUPPORT], scalars[ROOM], scalars[TIGHTENING] = kept, room / total, tightening / total


@kernel
def offer_cut(
    lp: LpTables,
    scratch: Scratch,
    free: Array,
    rows: Array,
    weights: Array,
    count: int,
    floor: float,
    outer: Array,
) -> None:
    """Narrow `outer`, the range of `c_0` outside which no plan has the reserve `floor`.

    It is the same proof with `c_0` left in: `(G'lambda)_0 c_0 <= lambda'(r - q floor)`.
    """
    room, tightening, total = _weigh(lp, scratch, free, rows, weights, count)
    room += FEASIBILITY * total - tightening * floor
    room += _residual_charge(lp, scratch, rows, weights, count, total, 1)
    slope = scratch.residual[0]
    if slope > 0 and room / slope < outer[1]:
        outer[1] = room / slope
    elif slope < 0 and room / slope > outer[0]:
        outer[0] = room / slope


@inlined
def _weigh(
    lp: LpTables, scratch: Scratch, free: Array, rows: Array, weights: Array, count: int
) -> tuple[float, float, float]:
    """Return `lambda'r`, `lambda'q` and the sum of `lambda`, which is the positive weights."""
    room = tightening = total = 0.0
    for i in range(count):
        if weights[i] > 0:
            room += weights[i] * slack(lp, scratch, free, int(rows[i]))
            tightening += weights[i] * lp.q[int(rows[i])]
            total += weights[i]
    return room, tightening, total


@inlined
def _compare(bounds: StateBounds, reserve: float, room: float, tightening: float) -> None:
    """Note if a plan has a reserve that a multiplier, whose weights sum to 1, rules out."""
    if reserve * tightening - room > CONTRADICTION:
        bounds.scalars[CONTRADICTED] = 1


@inlined
def _improves(bounds: StateBounds, room: float, tightening: float, total: float) -> bool:
    if bounds.scalars[UPPER] < 0 or not total < math.inf:
        return False
    tighter = tightening > 0 and room / tightening < bounds.scalars[UPPER]
    return bool(tighter or room < -FEASIBILITY * total)


@kernel
def _residual_charge(
    lp: LpTables,
    scratch: Scratch,
    rows: Array,
    weights: Array,
    count: int,
    total: float,
    first: int,
) -> float:
    """Leave `G'lambda` in `scratch.residual`; return the most that it can give from `first` on."""
    clear(scratch.residual, lp.sizes.plan_width)
    width = 0
    for i in range(count):
        if weights[i] > 0:
            width = max(width, add_row(lp, scratch.residual, weights[i], int(rows[i])))
    sums = multiply_add(splat(-first), lane_of(0), splat(1.0))
    sums = multiply(sums, absolute(load(scratch.residual, 0)))
    for i in range(LANES, width, LANES):
        sums = add(sums, absolute(load(scratch.residual, i)))
    residual, reach = lane_sum(sums), scratch.scalars[MAX_CORRECTION]
    if residual <= ROUNDING_RESIDUAL * total:
        reach = min(reach, ORDINARY_PLAN)
    return float(residual * reach)
