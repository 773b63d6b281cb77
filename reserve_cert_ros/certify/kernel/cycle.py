"""Algorithm 1 for the `fast` engine."""

import math

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.allowance import allow
from reserve_cert_ros.certify.kernel.anchors import (
    carry_basis,
    keep_basis,
    level_zero,
    recycle_multiplier,
)
from reserve_cert_ros.certify.kernel.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.expand import Goal, expand, gap, reached
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.opening import allowed_width, open_cycle
from reserve_cert_ros.certify.kernel.reference import pin
from reserve_cert_ros.certify.kernel.search import adopt, anchor_at, forget_rows
from reserve_cert_ros.certify.kernel.vectors import clear, copy
from reserve_cert_ros.certify.kernel.workspace import ACTIVE, STEPS_TAKEN, Search, Signals


@kernel
def run_cycle(
    lp: Lp,
    signals: Signals,
    search: Search,
    previous: Array,
    record: Array,
    state: Array,
    disturbance: Array,
    curvature: Array,
    tolerance: float,
    deadline: float,
    step_limit: float,
    shift: int,
) -> int:
    """Fill `record` from the anchors in `previous`, which may be empty; return why it stopped."""
    scale = previous[r.LOWER] if len(previous) else -math.inf
    if not open_cycle(lp, signals, record, state, disturbance, curvature, scale):
        return r.BAD_INPUT
    allow(signals, deadline, step_limit)
    record[r.TOLERANCE] = tolerance
    stop = _certify(lp, signals, search, previous, record, min(max(shift, 0), lp.steps))
    if record[r.CONTRADICTED] or record[r.SIDE_SCALARS + r.CONTRADICTED]:
        stop = r.STALLED
    record[r.STOP], record[r.STEPS] = stop, signals.scalars[STEPS_TAKEN]
    return stop


@inlined
def _certify(
    lp: Lp, signals: Signals, search: Search, previous: Array, record: Array, shift: int
) -> int:
    tolerance = record[r.TOLERANCE]
    realised = pin(r.side_of(record, lp.sizes, r.REALISED))
    modelled = pin(r.side_of(record, lp.sizes, r.MODELLED))
    paired = record[r.DISTURBANCE] == r.OUT_OF_SET

    goal = Goal(tolerance, math.inf, 0.0, 0.0, math.inf)
    if paired:
        half = Goal(tolerance, record[r.SCALE], math.inf, 0.0, math.inf)
        level_zero(lp, signals, search, modelled, signals.free[r.MODELLED], previous, shift, half)
        goal = Goal(tolerance, record[r.SCALE], gap(modelled), 0.0, math.inf)

    # The realised state is expanded first: it carries the reserve and the repair.
    stop = _lead(lp, signals, search, realised, previous, record, shift, goal)
    width = gap(realised)
    if paired and stop == r.RUNNING and realised.scalars[r.LOWER] >= 0:
        whole = allowed_width(lp, tolerance, min(record[r.SCALE], realised.scalars[r.LOWER]))
        goal = Goal(0.0, 0.0, math.inf, whole - width, math.inf)
        stop = _follow(lp, signals, search, realised, modelled, goal)
        width += gap(modelled)
    if stop != r.RUNNING:
        return stop
    return r.EXACT if width <= 2 * lp.exact_width else r.WITHIN_TOLERANCE


@inlined
def _lead(
    lp: Lp,
    signals: Signals,
    search: Search,
    realised: r.Side,
    previous: Array,
    record: Array,
    shift: int,
    goal: Goal,
) -> int:
    """Certify the realised state: level zero, then from its best plan or from the last basis."""
    free = signals.free[r.REALISED]
    shifted = level_zero(lp, signals, search, realised, free, previous, shift, goal)
    basis = carry_basis(lp, previous, record, shift)
    forget_rows(search, 0)
    if reached(lp, realised, goal):
        return r.RUNNING
    stop = r.STALLED
    # With a tolerance to spend, a few rows mend the shifted plan. An exact answer needs the whole
    # basis, and after an interruption the basis is how far the last cycle got.
    if goal.tolerance > 0 and len(previous) > 0 and previous[r.STOP] <= r.WITHIN_TOLERANCE:
        copy(search.anchor, search.plan, lp.sizes.plan_width)
        if not shifted:
            copy(signals.outputs, free, len(free))
        copy(signals.anchored, signals.outputs, len(free))
        stop = expand(lp, signals, search, realised, free, goal, True)
    if stop == r.STALLED:
        # Anchored at the feedback law, the plan found is the calmest of all with its reserve.
        clear(search.anchor, lp.sizes.plan_width)
        copy(signals.anchored, free, len(free))
        forget_rows(search, 0)
        adopt(lp, signals, search, record[r.basis_start(lp.sizes) :], basis)
        stop = expand(lp, signals, search, realised, free, goal, False)
    keep_basis(lp, search, record)
    return stop


@inlined
def _follow(
    lp: Lp, signals: Signals, search: Search, realised: r.Side, modelled: r.Side, goal: Goal
) -> int:
    """Certify the modelled state from the realised one's multiplier and working rows."""
    free = signals.free[r.MODELLED]
    if not reached(lp, modelled, goal):
        recycle_multiplier(lp, signals, search, modelled, free, realised, 0)
    if reached(lp, modelled, goal):
        return r.RUNNING
    anchor_at(lp, signals, search, search.anchor if search.counts[ACTIVE] else modelled.plan, free)
    return expand(lp, signals, search, modelled, free, goal, False)
