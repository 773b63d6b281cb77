"""The first inputs from which a plan keeps the reserve above a floor, for a plant with one input.

Plans that keep the floor form a convex set, so every input between those of two checked plans has
one too. Each end is found by fixing the first input and searching the rest of the plan. Where no
plan exists, the multiplier that proves it says how far the input must come back.
"""

import math

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.allowance import allow, claim_step
from reserve_cert_ros.certify.kernel.checks import offer_cut, plan_bound
from reserve_cert_ros.certify.kernel.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.expand import Goal, expand
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.opening import load_road
from reserve_cert_ros.certify.kernel.reference import pin
from reserve_cert_ros.certify.kernel.rows import add_row, violation
from reserve_cert_ros.certify.kernel.search import (
    BLOCKED,
    DRIFTED,
    anchor_at,
    forget_rows,
    restart,
    settle,
    step,
)
from reserve_cert_ros.certify.kernel.simulate import free_response
from reserve_cert_ros.certify.kernel.tolerances import STEPS_PER_VARIABLE
from reserve_cert_ros.certify.kernel.vectors import clear, copy
from reserve_cert_ros.certify.kernel.workspace import ACTIVE, Search, Signals

# Plans that start with the command return to the certified one at once, or by this factor a step.
_FADES = (0.0, 0.7)


@kernel
def run_guard(
    lp: Lp,
    signals: Signals,
    search: Search,
    record: Array,
    ends: Array,
    outer: Array,
    floor: float,
    wanted: float,
    span: float,
    resolution: float,
    deadline: float,
    step_limit: float,
) -> int:
    """Write the plans with the least and the greatest first input into `ends`; return the stop.

    `record` is a copy of a certified cycle's, and its lower bound is raised towards the floor.
    `outer` becomes the range beyond which a first input is proven to break the floor. It, `wanted`,
    `span` and `resolution` are in units of `c_0`.
    """
    side, free = pin(r.side_of(record, lp.sizes, r.REALISED)), signals.free[r.REALISED]
    curved = load_road(lp, signals, r.inputs_of(record, lp.sizes).curvature)
    free_response(lp, signals, side.state, curved, free)
    allow(signals, deadline, step_limit)
    ends[0, 0], ends[1, 0], outer[0], outer[1] = math.inf, -math.inf, -math.inf, math.inf
    if side.scalars[r.LOWER] >= floor:
        _include(lp, ends, side.plan)
    for fade in _FADES:  # the command's own level zero, whatever the budget
        change = wanted - side.plan[0]
        for i in range(lp.sizes.plan_width):
            search.plan[i] = side.plan[i] + change if i < lp.sizes.plan else 0.0
            change *= fade
        search.plan[0] = wanted
        if min(plan_bound(lp, signals, free, search.plan), side.scalars[r.CAP]) >= floor:
            _include(lp, ends, search.plan)
            break

    stop = r.RUNNING
    if ends[0, 0] > ends[1, 0]:
        anchor_at(lp, signals, search, side.plan, free)
        forget_rows(search, 0)
        stop = expand(lp, signals, search, side, free, Goal(0.0, 0.0, 0.0, 0.0, floor), False)
        if side.scalars[r.LOWER] < floor:
            return stop
        _include(lp, ends, side.plan)

    # The command's side goes first, so that a short budget serves it.
    near = int(wanted > side.plan[0])
    outward = span if near else -span
    for end, goal in ((near, wanted), (near, outward), (1 - near, -outward)):
        if stop == r.RUNNING and (goal > ends[1, 0] if end else goal < ends[0, 0]):
            stop = _extend(lp, signals, search, free, ends[end], outer, goal, floor, resolution)
    return stop


@inlined
def _include(lp: Lp, ends: Array, plan: Array) -> None:
    """Widen the interval to a checked plan that keeps the floor."""
    if plan[0] < ends[0, 0]:
        copy(ends[0], plan, lp.sizes.plan_width)
    if plan[0] > ends[1, 0]:
        copy(ends[1], plan, lp.sizes.plan_width)


@kernel
def _extend(
    lp: Lp,
    signals: Signals,
    search: Search,
    free: Array,
    plan: Array,
    outer: Array,
    goal: float,
    floor: float,
    resolution: float,
) -> int:
    """Replace `plan`, which keeps the floor, by the one whose first input is nearest to `goal`."""
    direction, target = math.copysign(1.0, goal - plan[0]), floor + lp.exact_width
    copy(search.plan, plan, lp.sizes.plan_width)
    search.plan[0] = min(max(goal, outer[0] + resolution), outer[1] - resolution)
    anchor_at(lp, signals, search, search.plan, free)
    forget_rows(search, 1)
    for _ in range(STEPS_PER_VARIABLE * lp.sizes.plan):
        if not direction * (search.anchor[0] - plan[0]) > 0:
            return r.RUNNING
        stop = claim_step(signals)
        if stop != r.RUNNING:
            return stop
        if plan_bound(lp, signals, free, search.plan) >= floor:
            copy(plan, search.plan, lp.sizes.plan_width)
            return r.RUNNING
        outcome = step(lp, signals, search, target)
        if outcome == BLOCKED:
            count = search.counts[ACTIVE] + 1
            offer_cut(lp, signals, free, search.rows, search.weights, count, floor, outer)
            search.anchor[0] -= direction * (_overshoot(lp, signals, search, target) + resolution)
            anchor_at(lp, signals, search, search.anchor, free)
            settle(lp, signals, search, target)
        elif outcome == DRIFTED:
            restart(lp, signals, search, free, False, target)
    return r.STALLED


@inlined
def _overshoot(lp: Lp, signals: Signals, search: Search, target: float) -> float:
    """Return how far the first input lies beyond the cut that the search's multiplier makes."""
    clear(signals.residual, lp.sizes.plan_width)
    excess = 0.0
    for i in range(search.counts[ACTIVE] + 1):
        row, weight = int(search.rows[i]), search.weights[i]
        excess += weight * violation(lp, signals, signals.anchored, row, target)
        add_row(lp, signals.residual, weight, row)
    return float(max(excess, 0.0) / abs(signals.residual[0]))
