"""The loop of Algorithm 1 on one state: step, check, and stop at the goal."""

import math
from typing import NamedTuple

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel.allowance import claim_step
from reserve_cert_ros.certify.kernel.checks import offer_multiplier, offer_plan
from reserve_cert_ros.certify.kernel.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.opening import allowed_width
from reserve_cert_ros.certify.kernel.record import LOWER, RUNNING, STALLED, UPPER, Side
from reserve_cert_ros.certify.kernel.search import (
    ASTRAY,
    BLOCKED,
    DRIFTED,
    MOVED,
    anchor_at,
    forget_rows,
    restart,
    rise,
    settle,
    step,
)
from reserve_cert_ros.certify.kernel.tolerances import (
    AIM,
    PATIENCE,
    PATIENCE_SHARE,
    RESTARTS,
    STEPS_PER_VARIABLE,
)
from reserve_cert_ros.certify.kernel.vectors import copy
from reserve_cert_ros.certify.kernel.workspace import ACTIVE, DROPPED, Search, Signals


class Goal(NamedTuple):
    """When the bounds on one state are tight enough."""

    tolerance: float  # relative to the reserve ...
    scale: float  # ... or to this, if it is smaller
    shared: float  # the other state's gap, which may claim up to half of the width
    least_width: float
    enough: float  # a lower bound this high will do, whatever the width


@inlined
def gap(side: Side) -> float:
    """Return the statewise gap `Gamma`; infinite with no plan, 0 for an infeasible state."""
    return 0.0 if side.scalars[UPPER] < 0 else float(side.scalars[UPPER] - side.scalars[LOWER])


@inlined
def reached(lp: Lp, side: Side, goal: Goal) -> bool:
    """Tell whether the state needs no more work."""
    return bool(gap(side) <= _width(lp, side, goal) or side.scalars[LOWER] >= goal.enough)


@kernel
def expand(
    lp: Lp, signals: Signals, search: Search, side: Side, free: Array, goal: Goal, settled: bool
) -> int:
    """Tighten a state's bounds. Return RUNNING once the goal is reached, or what stopped it.

    A `settled` search stands at its anchor, whose outputs are in `signals.outputs`. Otherwise the
    first step is the basis test on the working rows.
    """
    patience = PATIENCE + PATIENCE_SHARE * lp.sizes.plan
    stop = _descend(lp, signals, search, side, free, goal, settled, patience)
    if stop != STALLED:
        return stop
    forget_rows(search, 0)
    if side.scalars[LOWER] < 0:
        any_plan = Goal(0.0, 0.0, 0.0, 0.0, 0.0)
        stop = _descend(lp, signals, search, side, free, any_plan, False, math.inf)
        target = 0.0
    else:
        anchor_at(lp, signals, search, side.plan, free)
        copy(search.plan, side.plan, lp.sizes.plan_width)
        copy(signals.outputs, signals.anchored, len(free))
        stop, target = RUNNING, side.scalars[LOWER]
    if stop == RUNNING and not reached(lp, side, goal):
        stop = _climb(lp, signals, search, side, free, goal, target)
    if stop != RUNNING:
        return stop
    return _descend(lp, signals, search, side, free, goal, False, math.inf)


@kernel
def _descend(
    lp: Lp,
    signals: Signals,
    search: Search,
    side: Side,
    free: Array,
    goal: Goal,
    settled: bool,
    patience: float,
) -> int:
    """Aim just below the upper bound, which falls with every aim that proves too high."""
    restarts, target = 0, _aim(lp, side, goal)
    search.counts[DROPPED] = 0
    for _ in range(STEPS_PER_VARIABLE * (lp.sizes.plan + 1)):
        if reached(lp, side, goal) or search.counts[DROPPED] > patience:
            break
        stop = claim_step(signals)
        if stop != RUNNING:
            return stop
        outcome = step(lp, signals, search, target) if settled else MOVED
        if outcome in (BLOCKED, ASTRAY):
            count = search.counts[ACTIVE] + (outcome == BLOCKED)
            offer_multiplier(lp, signals, side, free, search.rows, search.weights, count)
            if reached(lp, side, goal):
                break
        missed, target = target, _aim(lp, side, goal)
        if target < missed or not settled:
            settle(lp, signals, search, target)
        elif outcome in (BLOCKED, DRIFTED):
            restarts += 1
            if restarts > RESTARTS:
                break
            restart(lp, signals, search, free, outcome == BLOCKED, target)
        settled = True
        offer_plan(lp, signals, side, free, search.plan)
    return RUNNING if reached(lp, side, goal) else STALLED


@inlined
def _climb(
    lp: Lp, signals: Signals, search: Search, side: Side, free: Array, goal: Goal, target: float
) -> int:
    """Raise the target from one that the search's plan has, up to the aim or to the optimum."""
    aim, stop = _aim(lp, side, goal), RUNNING
    for _ in range(STEPS_PER_VARIABLE * (lp.sizes.plan + 1)):
        stop = claim_step(signals) if target < aim else RUNNING
        if stop != RUNNING or not target < aim:
            break
        outcome, target = rise(lp, signals, search, target, aim)
        if outcome == BLOCKED:
            count = search.counts[ACTIVE] + 1
            offer_multiplier(lp, signals, side, free, search.rows, search.weights, count)
            break
    offer_plan(lp, signals, side, free, search.plan)
    return RUNNING if reached(lp, side, goal) else stop


@inlined
def _width(lp: Lp, side: Side, goal: Goal) -> float:
    # Once the gap is within this width, the lower bound is at least upper / (1 + tolerance).
    reserve = min(goal.scale, side.scalars[UPPER] / (1 + goal.tolerance))
    whole = allowed_width(lp, goal.tolerance, reserve)
    return max(whole - min(goal.shared, whole / 2), goal.least_width)


@inlined
def _aim(lp: Lp, side: Side, goal: Goal) -> float:
    """Return the reserve to search a plan for: one that has it reaches the goal with some spare."""
    target = min(side.scalars[UPPER] - AIM * _width(lp, side, goal), goal.enough + lp.exact_width)
    return max(float(target), 0.0)
