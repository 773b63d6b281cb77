"""The first inputs from which a plan keeps the reserve above a floor, for a plant with one input.

Plans that keep the floor form a convex set, so every input between those of two checked plans has
one too. Each end is found by fixing the first input and searching the rest of the plan. Where no
plan exists, the multiplier that proves it says how far the input must come back.
"""

import math

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel._numba.reference import pin
from reserve_cert_ros.certify.kernel.active_set import (
    BLOCKED,
    DRIFTED,
    anchor_at,
    clear_working_set,
    restart,
    solve_working_set,
    step,
)
from reserve_cert_ros.certify.kernel.budget import claim_step, start_budget
from reserve_cert_ros.certify.kernel.checks import offer_cut, plan_reserve
from reserve_cert_ros.certify.kernel.cycle import at_least, tighten
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.rows import add_row, free_response, violation
from reserve_cert_ros.certify.kernel.start import load_road
from reserve_cert_ros.certify.kernel.tolerances import STEPS_PER_VARIABLE
from reserve_cert_ros.certify.kernel.vectors import clear, copy
from reserve_cert_ros.certify.kernel.workspace import (
    ACTIVE,
    CAREFUL,
    MAX_CORRECTION,
    ActiveSet,
    Scratch,
)

# Plans that start with the command return to the certified one at once, or by this factor a step.
_FADES = (0.0, 0.7)


@kernel
def run_guard(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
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
    bounds, free = pin(r.bounds_of(record, lp.sizes, r.REALISED)), scratch.free[r.REALISED]
    curved = load_road(lp, scratch, r.inputs_of(record, lp.sizes).road)
    free_response(lp, scratch, bounds.state, curved, free)
    start_budget(scratch, deadline, step_limit)
    ends[0, 0], ends[1, 0], outer[0], outer[1] = math.inf, -math.inf, -math.inf, math.inf
    beyond = scratch.scalars[MAX_CORRECTION] + 1  # no plan starts so far out
    wanted, span = min(max(wanted, -beyond), beyond), min(span, beyond)
    if bounds.scalars[r.LOWER] >= floor:
        _include(lp, ends, bounds.plan)
    for fade in _FADES:  # the command's own level zero, whatever the budget
        change = wanted - bounds.plan[0]
        for i in range(lp.sizes.plan_width):
            search.plan[i] = bounds.plan[i] + change if i < lp.sizes.plan else 0.0
            change *= fade
        search.plan[0] = wanted
        if min(plan_reserve(lp, scratch, free, search.plan), bounds.scalars[r.CAP]) >= floor:
            _include(lp, ends, search.plan)
            break

    stop = r.RUNNING
    if ends[0, 0] > ends[1, 0]:
        anchor_at(lp, scratch, search, bounds.plan, free)
        clear_working_set(search, 0)
        stop = tighten(lp, scratch, search, bounds, free, at_least(floor), False, math.inf)
        if bounds.scalars[r.LOWER] < floor:
            return stop
        _include(lp, ends, bounds.plan)

    # The command's side goes first, so that a short budget serves it.
    search.counts[CAREFUL] = 1
    near = int(wanted > bounds.plan[0])
    outward = span if near else -span
    for end, goal in ((near, wanted), (near, outward), (1 - near, -outward)):
        if stop == r.RUNNING and (goal > ends[1, 0] if end else goal < ends[0, 0]):
            stop = _extend(lp, scratch, search, free, ends[end], outer, goal, floor, resolution)
    return stop


@inlined
def _include(lp: LpTables, ends: Array, plan: Array) -> None:
    """Widen the interval to a checked plan that keeps the floor."""
    if plan[0] < ends[0, 0]:
        copy(ends[0], plan, lp.sizes.plan_width)
    if plan[0] > ends[1, 0]:
        copy(ends[1], plan, lp.sizes.plan_width)


@kernel
def _extend(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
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
    anchor_at(lp, scratch, search, search.plan, free)
    clear_working_set(search, 1)
    for _ in range(STEPS_PER_VARIABLE * lp.sizes.plan):
        if not direction * (search.anchor[0] - plan[0]) > 0:
            return r.RUNNING
        stop = claim_step(scratch)
        if stop != r.RUNNING:
            return stop
        if plan_reserve(lp, scratch, free, search.plan) >= floor:
            copy(plan, search.plan, lp.sizes.plan_width)
            return r.RUNNING
        outcome = step(lp, scratch, search, target)
        if outcome == BLOCKED:
            count = search.counts[ACTIVE] + 1
            offer_cut(lp, scratch, free, search.rows, search.weights, count, floor, outer)
            search.anchor[0] -= direction * (_overshoot(lp, scratch, search, target) + resolution)
            anchor_at(lp, scratch, search, search.anchor, free)
            solve_working_set(lp, scratch, search, target)
        elif outcome == DRIFTED:
            restart(lp, scratch, search, free, False, target)
    return r.STALLED


@inlined
def _overshoot(lp: LpTables, scratch: Scratch, search: ActiveSet, target: float) -> float:
    """Return how far the first input lies beyond the cut that the search's multiplier makes."""
    clear(scratch.residual, lp.sizes.plan_width)
    excess = 0.0
    for i in range(search.counts[ACTIVE] + 1):
        row, weight = int(search.rows[i]), search.weights[i]
        excess += weight * violation(lp, scratch, scratch.anchored, row, target)
        add_row(lp, scratch.residual, weight, row)
    return float(max(excess, 0.0) / abs(scratch.residual[0]))
