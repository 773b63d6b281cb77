"""The plan nearest to an anchor that has a target reserve, by a dual active-set method.

This is Goldfarb and Idnani's method for `min |c - anchor|` subject to `G c <= r - q target`. Each
step takes in one violated row. Where no plan has the target, the rows in hand combine into a
multiplier that proves it. Nothing here is trusted: `checks` judges plans and multipliers alike.
"""

import math

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel import qr
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.budget import has_time
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.pricing import first_to_block, most_violated, violated_run
from reserve_cert_ros.certify.kernel.rows import add_row, plan_response, violation
from reserve_cert_ros.certify.kernel.tolerances import (
    DEPENDENT,
    LARGEST_PLAN,
    LONG_RUN,
    LONGEST_STEP,
    NEGLIGIBLE,
)
from reserve_cert_ros.certify.kernel.vectors import add_multiple, clear, copy, dot, padded
from reserve_cert_ros.certify.kernel.workspace import (
    ACTIVE,
    BULK,
    DROPPED,
    FROZEN,
    MAX_CORRECTION,
    WIDTH,
    ActiveSet,
    Scratch,
)

MOVED, BLOCKED, DIVERGED, DRIFTED = range(4)


@inlined
def anchor_at(lp: LpTables, scratch: Scratch, search: ActiveSet, plan: Array, free: Array) -> None:
    """Make a plan the anchor."""
    copy(search.anchor, plan, lp.sizes.plan_width)
    plan_response(lp, scratch, search.anchor, free, scratch.anchored)


@inlined
def clear_working_set(search: ActiveSet, frozen: int) -> None:
    """Empty the working set. The first `frozen` entries of the plan will stay as in the anchor."""
    search.counts[ACTIVE] = search.counts[WIDTH] = 0
    search.counts[FROZEN] = frozen
    search.counts[BULK] = len(search.guess)


@kernel
def restart(
    lp: LpTables, scratch: Scratch, search: ActiveSet, free: Array, afresh: bool, target: float
) -> None:
    """Shed accumulated rounding by anchoring at the plan, as in iterative refinement."""
    anchor_at(lp, scratch, search, search.plan, free)
    if afresh:
        clear_working_set(search, search.counts[FROZEN])
    solve_working_set(lp, scratch, search, target)


@kernel
def solve_working_set(lp: LpTables, scratch: Scratch, search: ActiveSet, target: float) -> None:
    """Put the plan on the working rows at a new target, dropping those that it need not touch."""
    active, stride = search.counts[ACTIVE], search.R.shape[1]
    clear(search.coordinates, padded(active + 1))
    for i in range(active):
        row = int(search.rows[i])
        excess = violation(lp, scratch, scratch.anchored, row, target)
        known = dot(search.R, i * stride, search.coordinates, padded(i))
        search.coordinates[i] = (excess - known) * search.inverse[i]
    while search.counts[ACTIVE] > 0 and has_time(scratch):
        qr.combination(search, search.mu)
        lowest = 0
        for i in range(search.counts[ACTIVE]):
            if search.mu[i] < search.mu[lowest]:
                lowest = i
        if not search.mu[lowest] < 0:
            break
        qr.remove(search, lowest)
    copy(search.plan, search.anchor, lp.sizes.plan_width)
    qr.subtract_span(search, search.coordinates, search.plan)


@kernel
def step(lp: LpTables, scratch: Scratch, search: ActiveSet, target: float) -> int:
    """Move the plan, whose outputs are in `scratch.outputs`, onto its most violated row.

    A plan that rides a limit violates it at many steps in a row, and such a run enters at once.
    Only single rows are sure to make progress, so runs are limited, and end once one is mostly
    dropped again.

    BLOCKED: no plan has the target. `rows` and `weights` hold the multiplier that shows it, one
    longer than the working set, and the plan needs `solve_working_set`.
    DIVERGED: the plan has moved, but so far that its own multiplier, in `weights`, shows the same.
    DRIFTED: rounding has moved the plan off a working row.
    """
    row = most_violated(lp, scratch, target)
    for i in range(search.counts[ACTIVE]):
        if search.rows[i] == row:
            return DRIFTED
    if row < 0:
        return DRIFTED
    run = violated_run(lp, scratch, row, target, search.guess[: search.counts[BULK]])
    if run >= LONG_RUN:
        before = search.counts[ACTIVE]
        add_rows(lp, scratch, search, search.guess, run)
        solve_working_set(lp, scratch, search, target)
        useful = 2 * (search.counts[ACTIVE] - before) >= run
        search.counts[BULK] = search.counts[BULK] - run if useful else 0
        return MOVED
    if not _add_violated(
        lp, scratch, search, row, violation(lp, scratch, scratch.outputs, row, target)
    ):
        return BLOCKED
    if dot(search.plan, 0, search.plan, search.counts[WIDTH]) < LARGEST_PLAN**2 * _max_square_norm(
        lp, scratch
    ):
        return MOVED
    copy(search.weights, search.mu, padded(search.counts[ACTIVE]))
    return DIVERGED


@kernel
def rise(
    lp: LpTables, scratch: Scratch, search: ActiveSet, target: float, aim: float
) -> tuple[int, float]:
    """Raise a target that the plan has towards `aim`, until a row enters or leaves.

    On fixed working rows the nearest plan and its multipliers are linear in the target, so the plan
    keeps every row on the way. Return MOVED or, at the optimum, BLOCKED; and the new target.
    """
    active, stride = search.counts[ACTIVE], search.R.shape[1]
    clear(search.coordinates, padded(active + 1))
    for i in range(active):
        known = dot(search.R, i * stride, search.coordinates, padded(i))
        search.coordinates[i] = (-lp.q[int(search.rows[i])] - known) * search.inverse[i]
    qr.combination(search, search.weights)  # the rates at which the multipliers fall
    leaving, partial = _first_to_leave(search)
    clear(search.remainder, lp.sizes.plan_width)
    qr.subtract_span(search, search.coordinates, search.remainder)
    for i in range(search.counts[WIDTH]):
        search.remainder[i] = -search.remainder[i]
    plan_response(lp, scratch, search.remainder, scratch.zeros, scratch.rates)
    entering, full = first_to_block(lp, scratch, target)

    length = min(full, partial, aim - target)
    add_multiple(search.plan, length, search.remainder, 0, search.counts[WIDTH])
    add_multiple(scratch.outputs, length, scratch.rates, 0, len(scratch.rates))
    for i in range(active):
        search.mu[i] = max(search.mu[i] - length * search.weights[i], 0.0)
    if leaving >= 0 and length == partial:
        qr.remove(search, leaving)
    elif entering < 0 or length != full:
        return MOVED, aim
    elif not _add_violated(lp, scratch, search, entering, 0.0):
        return BLOCKED, target + length
    return MOVED, target + length


@kernel
def _add_violated(
    lp: LpTables, scratch: Scratch, search: ActiveSet, row: int, excess: float
) -> bool:
    """Make a row a working row if it can be, dropping those whose multipliers reach zero.

    The plan violates it by `excess`. If it cannot be, leave the multiplier that shows why.
    """
    whole = _load(lp, search, row)
    square = qr.orthogonalise(search, whole, _is_full(lp, search))
    mu = 0.0
    while True:
        active = search.counts[ACTIVE]
        spanned = not square > DEPENDENT**2 * whole or _is_full(lp, search)
        if excess == 0 and not spanned:
            qr.append(search, row, mu, square)
            return True
        qr.combination(search, search.weights)
        leaving, partial = _first_to_leave(search)
        if leaving < 0 and (
            spanned or excess**2 > LONGEST_STEP**2 * square * _max_square_norm(lp, scratch)
        ):
            break
        full = math.inf if spanned else excess / square
        length = min(full, partial)
        add_multiple(search.plan, -length, search.remainder, 0, search.counts[WIDTH])
        for i in range(active):
            search.mu[i] = max(search.mu[i] - length * search.weights[i], 0.0)
        mu += length
        if not partial < full:
            if spanned:  # only an overflow gets here
                break
            qr.append(search, row, mu, square)
            return True
        if not has_time(scratch):
            return True  # half done, and the last step of this call
        excess -= length * square
        freed = qr.remove(search, leaving)
        start = (active - 1) * search.Q.shape[1]
        add_multiple(search.remainder, freed, search.Q, start, search.counts[WIDTH])
        square += freed * freed
        search.counts[DROPPED] += 1
    _write_multiplier(search, row)
    return False


@kernel
def add_rows(lp: LpTables, scratch: Scratch, search: ActiveSet, rows: Array, count: int) -> None:
    """Add the independent ones among some rows. `solve_working_set` must follow."""
    for i in range(count):
        if _is_full(lp, search) or not has_time(scratch):
            return
        whole = _load(lp, search, int(rows[i]))
        square = qr.orthogonalise(search, whole, False)
        if square > DEPENDENT * whole:
            qr.append(search, int(rows[i]), 0.0, square)


@inlined
def _is_full(lp: LpTables, search: ActiveSet) -> bool:
    """Tell whether there is a working row for every free variable. The arrays hold no more."""
    return bool(search.counts[ACTIVE] + search.counts[FROZEN] >= lp.sizes.plan)


@inlined
def _load(lp: LpTables, search: ActiveSet, row: int) -> float:
    """Put a row of `G` into `remainder` and return its squared norm."""
    clear(search.remainder, lp.sizes.plan_width)
    search.counts[WIDTH] = max(search.counts[WIDTH], add_row(lp, search.remainder, 1.0, row))
    for i in range(search.counts[FROZEN]):
        search.remainder[i] = 0.0
    return dot(search.remainder, 0, search.remainder, search.counts[WIDTH])


@inlined
def _first_to_leave(search: ActiveSet) -> tuple[int, float]:
    """Return the working row whose multiplier reaches zero first, or -1, and the step to there."""
    largest = 0.0
    for i in range(search.counts[ACTIVE]):
        largest = max(largest, abs(search.weights[i]))
    leaving, length = -1, math.inf
    for i in range(search.counts[ACTIVE]):
        if search.weights[i] > NEGLIGIBLE * largest and search.mu[i] < length * search.weights[i]:
            leaving, length = i, search.mu[i] / search.weights[i]
    return leaving, length


@inlined
def _max_square_norm(lp: LpTables, scratch: Scratch) -> float:
    """Return a bound on the squared norm of a feasible plan."""
    return float(lp.sizes.plan * scratch.scalars[MAX_CORRECTION] ** 2)


@inlined
def _write_multiplier(search: ActiveSet, row: int) -> None:
    active = search.counts[ACTIVE]
    for i in range(active):
        search.weights[i] = -search.weights[i]
    search.rows[active], search.weights[active] = row, 1.0
