"""The only code that changes a bound. It takes a witness from any solver and trusts none of it.

Both checks are Lemma 1. A bound is replaced only by a tighter one, so bounds are monotone.
"""

import math

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.machine import (
    LANES,
    lane_minimum,
    minimum,
    splat,
)
from reserve_cert_ros.certify.kernel.record import LOWER, SUPPORT, UPPER, Side
from reserve_cert_ros.certify.kernel.rows import add_row, side_ratios, slack
from reserve_cert_ros.certify.kernel.simulate import plan_response
from reserve_cert_ros.certify.kernel.tolerances import FEASIBILITY, ROUNDING_RESIDUAL
from reserve_cert_ros.certify.kernel.vectors import clear, copy, dot
from reserve_cert_ros.certify.kernel.workspace import REACH, Signals

_LARGEST_SQUARE = 1e100  # of a plan; its outputs cannot overflow into a NaN, which `min` would skip


@inlined
def plan_bound(lp: Lp, signals: Signals, free: Array, plan: Array) -> float:
    """Simulate a plan into `signals.outputs`, and return the reserve that they allow."""
    plan_response(lp, signals, plan, free, signals.outputs)
    if not dot(plan, 0, plan, lp.sizes.plan_width) < _LARGEST_SQUARE:
        return -math.inf
    return allowed_reserve(lp.ratios, signals.outputs)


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
def offer_plan(lp: Lp, signals: Signals, side: Side, free: Array, plan: Array) -> float:
    """Check a plan, keep it if it is the best so far, and return the reserve that it allows."""
    bound = plan_bound(lp, signals, free, plan)
    keep_plan(lp, side, plan, bound)
    return bound


@inlined
def keep_plan(lp: Lp, side: Side, plan: Array, bound: float) -> None:
    """Raise the lower bound to a checked plan's `bound`.

    The upper bound starts at the cap, so stopping at it also enforces the steady rows.
    """
    bound = min(bound, side.scalars[UPPER])
    if bound >= lp.zero_reserve and max(bound, 0.0) > side.scalars[LOWER]:
        side.scalars[LOWER] = max(bound, 0.0)
        copy(side.plan, plan, lp.sizes.plan_width)


@kernel
def offer_multiplier(
    lp: Lp, signals: Signals, side: Side, free: Array, rows: Array, weights: Array, count: int
) -> None:
    """Lower the upper bound, or prove the state infeasible, by `weights` on `rows`.

    For `lambda >= 0` and any feasible pair, `lambda'q delta <= lambda'r - (G'lambda)'c`. The last
    term is zero in exact arithmetic; here it is charged at the largest `|c|` of a feasible plan.
    """
    room = tightening = total = 0.0
    for i in range(count):
        if weights[i] > 0:
            room += weights[i] * slack(lp, signals, free, int(rows[i]))
            tightening += weights[i] * lp.q[int(rows[i])]
            total += weights[i]
    if count > len(side.rows) or not _improves(side, room, tightening, total):
        return
    room += _residual_charge(lp, signals, rows, weights, count, total)
    if not _improves(side, room, tightening, total):
        return
    if _refutes(side, room, total):
        side.scalars[UPPER] = -math.inf
    else:
        side.scalars[UPPER] = max(room / tightening, side.scalars[LOWER], 0.0)
    kept = 0
    for i in range(count):
        if weights[i] > 0:
            side.rows[kept], side.weights[kept] = rows[i], weights[i] / total
            kept += 1
    side.scalars[SUPPORT] = kept


@inlined
def _refutes(side: Side, room: float, total: float) -> bool:
    return bool(room < -FEASIBILITY * total and side.scalars[LOWER] < 0)


@inlined
def _improves(side: Side, room: float, tightening: float, total: float) -> bool:
    if side.scalars[UPPER] < 0 or not total < math.inf:
        return False
    tighter = tightening > 0 and room / tightening < side.scalars[UPPER]
    return bool(tighter or _refutes(side, room, total))


@inlined
def _residual_charge(
    lp: Lp, signals: Signals, rows: Array, weights: Array, count: int, total: float
) -> float:
    clear(signals.residual, lp.sizes.plan_width)
    width = 0
    for i in range(count):
        if weights[i] > 0:
            width = max(width, add_row(lp, signals.residual, weights[i], int(rows[i])))
    residual = 0.0
    for i in range(width):
        residual += abs(signals.residual[i])
    if signals.scalars[REACH] < math.inf:
        return float(residual * signals.scalars[REACH])
    return residual if residual <= ROUNDING_RESIDUAL * total else math.inf
