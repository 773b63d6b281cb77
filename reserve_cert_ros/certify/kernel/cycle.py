"""Algorithm 1 for the `fast` engine."""

import math

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.allowance import allow
from reserve_cert_ros.certify.kernel.anchors import level_zero, recycle_multiplier, shifted_rows
from reserve_cert_ros.certify.kernel.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.expand import Goal, expand, gap, reached
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.opening import allowed_width, open_cycle
from reserve_cert_ros.certify.kernel.reference import pin
from reserve_cert_ros.certify.kernel.search import adopt, anchor_at_plan, forget_rows
from reserve_cert_ros.certify.kernel.simulate import plan_response
from reserve_cert_ros.certify.kernel.vectors import copy
from reserve_cert_ros.certify.kernel.workspace import STEPS_TAKEN, Search, Signals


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
    record[r.STOP], record[r.STEPS] = stop, signals.scalars[STEPS_TAKEN]
    return stop


@inlined
def _certify(
    lp: Lp, signals: Signals, search: Search, previous: Array, record: Array, shift: int
) -> int:
    tolerance = record[r.TOLERANCE]
    realised = pin(r.side_of(record, lp.sizes, r.REALISED))
    modelled = pin(r.side_of(record, lp.sizes, r.MODELLED))
    realised_free, modelled_free = signals.free[r.REALISED], signals.free[r.MODELLED]
    paired = record[r.DISTURBANCE] == r.OUT_OF_SET

    goal = Goal(tolerance, math.inf, 0.0, 0.0, math.inf)
    if paired:
        half = Goal(tolerance, record[r.SCALE], math.inf, 0.0, math.inf)
        level_zero(lp, signals, search, modelled, modelled_free, previous, shift, half)
        goal = Goal(tolerance, record[r.SCALE], gap(modelled), 0.0, math.inf)

    # The realised state is expanded first: it carries the reserve and the repair.
    row = level_zero(lp, signals, search, realised, realised_free, previous, shift, goal)
    forget_rows(search, 0)
    stop = r.RUNNING
    if not reached(lp, realised, goal):
        anchor_at_plan(lp, signals, search, signals.outputs)
        if len(previous) and signals.scalars[5] > 0:
            count = shifted_rows(lp, search, pin(r.side_of(previous, lp.sizes, r.REALISED)), shift)
            adopt(lp, search, search.guess, count)
            row = -1 if count else row
        stop = expand(lp, signals, search, realised, realised_free, row, goal)
    width = gap(realised)
    if realised.scalars[r.LOWER] < 0:
        copy(realised.plan, search.plan, lp.sizes.plan_width)  # never shown; the next anchor
    elif paired and stop == r.RUNNING:
        whole = allowed_width(lp, tolerance, min(record[r.SCALE], realised.scalars[r.LOWER]))
        goal = Goal(0.0, 0.0, math.inf, whole - width, math.inf)
        stop = _follow(lp, signals, search, realised, modelled, modelled_free, goal)
        width += gap(modelled)
    if stop != r.RUNNING:
        return stop
    return r.EXACT if width <= 2 * lp.exact_width else r.WITHIN_TOLERANCE


@inlined
def _follow(
    lp: Lp,
    signals: Signals,
    search: Search,
    realised: r.Side,
    modelled: r.Side,
    free: Array,
    goal: Goal,
) -> int:
    """Expand the modelled state from the realised one's multiplier and working rows."""
    if not reached(lp, modelled, goal):
        recycle_multiplier(lp, signals, search, modelled, free, realised, 0)
    if reached(lp, modelled, goal):
        return r.RUNNING
    mode = signals.scalars[6]
    if mode == 1 or mode == 3 or search.counts[0] == 0:
        copy(
            search.anchor,
            modelled.plan if modelled.scalars[r.LOWER] >= 0 else realised.plan,
            lp.sizes.plan_width,
        )
    if mode == 2:
        copy(search.anchor, realised.plan, lp.sizes.plan_width)
    if mode == 3:
        forget_rows(search, 0)
    plan_response(lp, signals, search.anchor, free, signals.anchored)
    return expand(lp, signals, search, modelled, free, -1, goal)
