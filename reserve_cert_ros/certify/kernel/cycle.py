"""Algorithm 1 for the `fast` engine: level zero from the last cycle's anchors, then the search."""

import math
from typing import NamedTuple

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel._numba.reference import pin
from reserve_cert_ros.certify.kernel.active_set import (
    BLOCKED,
    DIVERGED,
    DRIFTED,
    MOVED,
    add_rows,
    anchor_at,
    clear_working_set,
    restart,
    rise,
    solve_working_set,
    step,
)
from reserve_cert_ros.certify.kernel.budget import claim_step, halve_budget, start_budget
from reserve_cert_ros.certify.kernel.checks import (
    allowed_reserve,
    keep_plan,
    offer_multiplier,
    offer_plan,
)
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.rows import is_vehicle
from reserve_cert_ros.certify.kernel.simplex import pivot_to_optimum, start_basis
from reserve_cert_ros.certify.kernel.start import allowed_width, start_cycle
from reserve_cert_ros.certify.kernel.tolerances import (
    AIM,
    GUESS_ABOVE,
    PATIENCE,
    PATIENCE_SHARE,
    RESTARTS,
    STEPS_AT_FIRST,
    STEPS_PER_VARIABLE,
    VERTEX_SHARE,
)
from reserve_cert_ros.certify.kernel.vectors import clear, copy
from reserve_cert_ros.certify.kernel.workspace import (
    ACTIVE,
    CAREFUL,
    DROPPED,
    OWNER,
    STEPS_TAKEN,
    ActiveSet,
    Scratch,
)


class StopRule(NamedTuple):
    """When the bounds on one state are tight enough."""

    tolerance: float  # relative to the reserve ...
    scale: float  # ... or to this, if it is smaller
    other_gap: float  # the other state's gap, which may claim up to half of the width
    least_width: float
    enough: float  # a lower bound this high will do, whatever the width


@inlined
def within_tolerance(tolerance: float, scale: float, other_gap: float) -> StopRule:
    """Stop at a width that is relative to the reserve."""
    return StopRule(tolerance, scale, other_gap, least_width=0.0, enough=math.inf)


@inlined
def within_width(width: float) -> StopRule:
    """Stop at a given width."""
    return StopRule(0.0, scale=0.0, other_gap=math.inf, least_width=width, enough=math.inf)


@inlined
def at_least(reserve: float) -> StopRule:
    """Stop at a plan with this reserve, or else at the optimum."""
    return StopRule(tolerance=0.0, scale=0.0, other_gap=0.0, least_width=0.0, enough=reserve)


@kernel
def run_cycle(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
    previous: Array,
    record: Array,
    state: Array,
    disturbance: Array,
    curvature: Array,
    tolerance: float,
    deadline: float,
    step_limit: float,
    shift: int,
    enough: float,
    exact_depletion: bool,
) -> int:
    """Fill `record` from the anchors in `previous`, which may be empty; return why it stopped.

    A state with no disturbance also stops at a lower bound that is `enough`. With
    `exact_depletion`, a pair that is within the tolerance goes on to the exact answer if it can.
    """
    scale = previous[r.LOWER] if len(previous) else -math.inf
    if not start_cycle(lp, scratch, record, state, disturbance, curvature, scale):
        return r.BAD_INPUT
    start_budget(scratch, deadline, step_limit)
    record[r.TOLERANCE] = tolerance
    shift = min(max(shift, 0), lp.steps)
    stop = _certify(lp, scratch, search, previous, record, shift, tolerance, enough)
    if exact_depletion and stop == r.WITHIN_TOLERANCE and record[r.DISTURBANCE] == r.OUT_OF_SET:
        halve_budget(scratch)  # the rest is the guard's
        if _certify(lp, scratch, search, previous, record, shift, 0.0, enough) == r.EXACT:
            stop = r.EXACT
    if record[r.CONTRADICTED] or record[r.STATE_SCALARS + r.CONTRADICTED]:
        stop = r.STALLED
    record[r.STOP], record[r.STEPS] = stop, scratch.scalars[STEPS_TAKEN]
    return stop


@kernel
def _certify(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
    previous: Array,
    record: Array,
    shift: int,
    tolerance: float,
    enough: float,
) -> int:
    realised = pin(r.bounds_of(record, lp.sizes, r.REALISED))
    modelled = pin(r.bounds_of(record, lp.sizes, r.MODELLED))
    paired = record[r.DISTURBANCE] == r.OUT_OF_SET

    rule = StopRule(tolerance, scale=math.inf, other_gap=0.0, least_width=0.0, enough=enough)
    free = scratch.free[r.MODELLED]
    if paired:
        half = within_tolerance(tolerance, scale=record[r.SCALE], other_gap=math.inf)
        if tolerance > 0:
            level_zero(lp, scratch, search, modelled, free, previous, shift, half)
        rule = within_tolerance(tolerance, scale=record[r.SCALE], other_gap=gap(modelled))

    # The realised state is expanded first: it carries the reserve and the repair.
    stop = _certify_realised(lp, scratch, search, realised, previous, record, shift, rule)
    width = gap(realised)
    if paired:
        whole = allowed_width(lp, tolerance, min(record[r.SCALE], realised.scalars[r.LOWER]))
        rule = within_width(whole - width)
        goes_on = stop == r.RUNNING and realised.scalars[r.LOWER] >= 0
        if goes_on and search.counts[OWNER]:
            pivot_to_optimum(lp, scratch, search, modelled, free, rule.least_width, math.inf)
        # An exact answer has no width to share out, and seldom needs these anchors.
        if tolerance == 0 and not (goes_on and reached(lp, modelled, rule)):
            level_zero(lp, scratch, search, modelled, free, previous, shift, within_width(0.0))
        if goes_on:
            stop = _certify_modelled(lp, scratch, search, realised, modelled, rule)
            width += gap(modelled)
    if stop != r.RUNNING:
        return stop
    return r.EXACT if width <= 2 * lp.exact_width else r.WITHIN_TOLERANCE


@inlined
def _certify_realised(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
    realised: r.StateBounds,
    previous: Array,
    record: Array,
    shift: int,
    rule: StopRule,
) -> int:
    """Certify the realised state: level zero, then from its best plan or from the last basis."""
    free = scratch.free[r.REALISED]
    shifted = level_zero(lp, scratch, search, realised, free, previous, shift, rule)
    basis = carry_basis(lp, previous, record, shift)
    clear_working_set(search, 0)
    kept = search.counts[OWNER] == lp.q.ctypes.data and not is_vehicle(lp)
    search.counts[OWNER] = 0
    if reached(lp, realised, rule):
        return r.RUNNING
    stop, guess = r.STALLED, math.inf
    if rule.tolerance == 0 and rule.enough == math.inf and len(previous):
        width = _width(lp, realised, rule)
        stop = _from_last_vertex(lp, scratch, search, realised, previous, width, kept)
        if stop != r.STALLED:
            return stop
    # A vehicle's last multiplier says nothing on a new road, but its last reserve still does.
    if is_vehicle(lp) and len(previous) and previous[r.UPPER] < previous[r.CAP]:
        guess = max((1 + GUESS_ABOVE) * previous[r.UPPER], realised.scalars[r.LOWER], 0.0)
    # With a tolerance to spend, a few rows mend the shifted plan. An exact answer needs the whole
    # basis, and after an interruption the basis is how far the last cycle got.
    finished = len(previous) > 0 and previous[r.STOP] <= r.WITHIN_TOLERANCE
    if rule.tolerance > 0 and finished and guess == math.inf:
        copy(search.anchor, search.plan, lp.sizes.plan_width)
        if not shifted:
            copy(scratch.outputs, free, len(free))
        copy(scratch.anchored, scratch.outputs, len(free))
        stop = tighten(lp, scratch, search, realised, free, rule, True, math.inf)
    if stop == r.STALLED:
        _anchor_at_feedback_law(lp, scratch, search, free)
        add_rows(lp, scratch, search, record[r.basis_start(lp.sizes) :], basis)
        stop = tighten(lp, scratch, search, realised, free, rule, False, guess)
    keep_basis(lp, search, record)
    return stop


@inlined
def _from_last_vertex(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
    realised: r.StateBounds,
    previous: Array,
    width: float,
    basis_is_kept: bool,
) -> int:
    """Try the simplex method from a multiplier that is nearly a vertex, if it is below the cap.

    At the cap a vertex is a restless plan. On a vehicle's new road, only the basis can tell.
    """
    source, cap, few = realised, realised.scalars[r.CAP], 1 + VERTEX_SHARE * lp.sizes.plan
    below = realised.scalars[r.UPPER] < cap
    if realised.scalars[r.SUPPORT] <= few and (below or is_vehicle(lp)):
        source = pin(r.bounds_of(previous, lp.sizes, r.REALISED))
    if source.scalars[r.SUPPORT] <= few:
        return r.STALLED
    if not (basis_is_kept or start_basis(lp, scratch, search, source)):
        return r.OUT_OF_TIME
    free, ceiling = scratch.free[r.REALISED], math.inf if below else cap
    stop = pivot_to_optimum(lp, scratch, search, realised, free, width, ceiling)
    if stop != r.STALLED:
        search.counts[OWNER] = lp.q.ctypes.data
    return stop


@inlined
def _certify_modelled(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
    realised: r.StateBounds,
    modelled: r.StateBounds,
    rule: StopRule,
) -> int:
    """Certify the modelled state from the realised one's multiplier and working rows."""
    free = scratch.free[r.MODELLED]
    if not reached(lp, modelled, rule):
        recycle_multiplier(lp, scratch, search, modelled, free, realised, 0)
    if reached(lp, modelled, rule):
        return r.RUNNING
    anchor_at(lp, scratch, search, search.anchor if search.counts[ACTIVE] else modelled.plan, free)
    return tighten(lp, scratch, search, modelled, free, rule, False, math.inf)


@kernel
def level_zero(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
    bounds: r.StateBounds,
    free: Array,
    previous: Array,
    shift: int,
    rule: StopRule,
) -> bool:
    """Offer the anchors. If they do not suffice, leave the better plan in `search.plan`.

    Return whether that is the shifted plan; its outputs are then in `scratch.outputs`.
    The feedback law with no correction is the calmest plan there is, so it goes first.
    """
    clear(search.plan, lp.sizes.plan_width)
    bound = allowed_reserve(lp.ratios, free)
    keep_plan(lp, bounds, search.plan, bound)
    if len(previous) == 0 or reached(lp, bounds, rule):
        return False
    last = pin(r.bounds_of(previous, lp.sizes, r.REALISED))
    recycle_multiplier(lp, scratch, search, bounds, free, last, shift)
    if shift > 0:
        recycle_multiplier(lp, scratch, search, bounds, free, last, 0)
    if reached(lp, bounds, rule):
        return False
    skipped = shift * lp.sizes.inputs
    for i in range(lp.sizes.plan - skipped):
        search.plan[i] = last.plan[i + skipped]
    if is_vehicle(lp):  # its last correction is held
        for i in range(max(lp.sizes.plan - skipped, 0), lp.sizes.plan):
            search.plan[i] = last.plan[lp.sizes.plan - 1]
    if offer_plan(lp, scratch, bounds, free, search.plan) > bound:
        return True
    clear(search.plan, lp.sizes.plan_width)
    return False


@inlined
def recycle_multiplier(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
    bounds: r.StateBounds,
    free: Array,
    source: r.StateBounds,
    shift: int,
) -> None:
    """Offer another state's multiplier, moved `shift` steps earlier.

    A row of step `i` holds no correction after `c_i`, so `G'lambda = 0` survives dropping the
    first steps' rows, unless the multiplier reaches into the tail.
    """
    count, support = 0, int(source.scalars[r.SUPPORT])
    for i in range(support if 1 < support <= len(search.guess) else 0):  # one row: the cap's
        row = _earlier(lp, source.rows[i], shift)
        if row >= 0:
            search.guess[count], search.weights[count] = row, source.weights[i]
            count += 1
    offer_multiplier(lp, scratch, bounds, free, search.guess, search.weights, count)


@inlined
def carry_basis(lp: LpTables, previous: Array, record: Array, shift: int) -> int:
    """Copy the last cycle's working rows, moved earlier, into the record; return their number."""
    count = 0
    if len(previous):
        last, carried = previous[r.basis_start(lp.sizes) :], record[r.basis_start(lp.sizes) :]
        for i in range(int(previous[r.WORKING])):
            carried[count] = _earlier(lp, last[i], shift)
            count += int(carried[count] >= 0)
    record[r.WORKING] = count
    return count


@inlined
def keep_basis(lp: LpTables, search: ActiveSet, record: Array) -> None:
    """Write the search's working rows into the record."""
    kept = record[r.basis_start(lp.sizes) :]
    record[r.WORKING] = search.counts[ACTIVE]
    for i in range(search.counts[ACTIVE]):
        kept[i] = search.rows[i]


@inlined
def _earlier(lp: LpTables, row: float, shift: int) -> float:
    """Return a row `shift` steps earlier, or a negative number if this LP has no such row."""
    moved = row - shift * lp.limits
    return moved if moved < lp.steps * lp.limits else -1.0


@inlined
def gap(bounds: r.StateBounds) -> float:
    """Return the statewise gap `Gamma`; infinite with no plan, 0 for an infeasible state."""
    return (
        0.0
        if bounds.scalars[r.UPPER] < 0
        else float(bounds.scalars[r.UPPER] - bounds.scalars[r.LOWER])
    )


@inlined
def reached(lp: LpTables, bounds: r.StateBounds, rule: StopRule) -> bool:
    """Tell whether the state needs no more work."""
    return bool(gap(bounds) <= _width(lp, bounds, rule) or bounds.scalars[r.LOWER] >= rule.enough)


@kernel
def tighten(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
    bounds: r.StateBounds,
    free: Array,
    rule: StopRule,
    solved: bool,
    guess: float,
) -> int:
    """Tighten a state's bounds. Return RUNNING once the rule is met, or what stopped it.

    A `solved` search stands at its anchor, whose outputs are in `scratch.outputs`. Otherwise the
    first step is the basis test on the working rows. The first target is at most `guess`.
    """
    search.counts[CAREFUL] = 0
    stop = _search(lp, scratch, search, bounds, free, rule, solved, guess)
    if stop != r.STALLED:
        return stop
    # The target was far too high, or rounding got in the way. Start again from below.
    search.counts[CAREFUL] = 1
    _anchor_at_feedback_law(lp, scratch, search, free)
    low = max(bounds.scalars[r.LOWER], 0.0)
    return _search(lp, scratch, search, bounds, free, rule, False, low)


@inlined
def _anchor_at_feedback_law(lp: LpTables, scratch: Scratch, search: ActiveSet, free: Array) -> None:
    """Start with no working row. The plan found from here is the calmest with its reserve."""
    clear(search.anchor, lp.sizes.plan_width)
    copy(scratch.anchored, free, len(free))
    clear_working_set(search, 0)


@kernel
def _search(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
    bounds: r.StateBounds,
    free: Array,
    rule: StopRule,
    solved: bool,
    guess: float,
) -> int:
    """Find a plan that has a target reserve, and move the target to just below the upper bound.

    A target that proves too high lowers that bound. One that a plan has is raised.
    """
    restarts, rising, stop = 0, False, r.STALLED
    target = min(guess, _aim(lp, bounds, rule))
    search.counts[DROPPED] = 0
    careful = search.counts[CAREFUL]
    patience = math.inf if careful else PATIENCE + PATIENCE_SHARE * lp.sizes.plan
    for _ in range((STEPS_PER_VARIABLE if careful else STEPS_AT_FIRST) * (lp.sizes.plan + 5)):
        if reached(lp, bounds, rule) or search.counts[DROPPED] > patience:
            break
        claim = claim_step(scratch)
        if claim != r.RUNNING:
            stop = claim
            break
        outcome = MOVED
        aim = _aim(lp, bounds, rule)
        if rising:
            outcome, target = rise(lp, scratch, search, target, aim)
            search.counts[DROPPED] = 0  # rising always makes progress
            if outcome == MOVED and target < aim:
                continue
        elif solved:
            outcome = step(lp, scratch, search, target)
        if outcome in (BLOCKED, DIVERGED):
            count = search.counts[ACTIVE] + (outcome == BLOCKED)
            offer_multiplier(lp, scratch, bounds, free, search.rows, search.weights, count)
            if not rising and reached(lp, bounds, rule):
                break
            aim = _aim(lp, bounds, rule)
        if aim < target or rising or not solved:
            target = aim if solved else target
            solve_working_set(lp, scratch, search, target)
        elif outcome == BLOCKED or (outcome == DRIFTED and target == aim):
            restarts += 1
            if restarts > RESTARTS:
                break
            restart(lp, scratch, search, free, outcome == BLOCKED, target)
        reserve = offer_plan(lp, scratch, bounds, free, search.plan)
        solved = True
        rising = target < aim and (reserve >= target - lp.exact_width or outcome == DRIFTED)
    if rising:
        offer_plan(lp, scratch, bounds, free, search.plan)
    return r.RUNNING if reached(lp, bounds, rule) else stop


@inlined
def _width(lp: LpTables, bounds: r.StateBounds, rule: StopRule) -> float:
    # Once the gap is within this width, the lower bound is at least upper / (1 + tolerance).
    reserve = min(rule.scale, bounds.scalars[r.UPPER] / (1 + rule.tolerance))
    whole = allowed_width(lp, rule.tolerance, reserve)
    return max(whole - min(rule.other_gap, whole / 2), rule.least_width)


@inlined
def _aim(lp: LpTables, bounds: r.StateBounds, rule: StopRule) -> float:
    """Return the reserve to search a plan for: one that has it meets the rule with some spare."""
    target = min(
        bounds.scalars[r.UPPER] - AIM * _width(lp, bounds, rule), rule.enough + lp.exact_width
    )
    return max(float(target), 0.0)
