"""Level zero: the bounds that the last cycle's plan and multiplier give with no search."""

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel.checks import (
    keep_plan,
    offer_multiplier,
    plan_bound,
    tightest_row,
)
from reserve_cert_ros.certify.kernel.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.expand import Goal, reached
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.record import REALISED, SUPPORT, Side, side_of
from reserve_cert_ros.certify.kernel.reference import pin
from reserve_cert_ros.certify.kernel.vectors import clear, copy
from reserve_cert_ros.certify.kernel.workspace import Search, Signals


@kernel
def level_zero(
    lp: Lp,
    signals: Signals,
    search: Search,
    side: Side,
    free: Array,
    previous: Array,
    shift: int,
    goal: Goal,
) -> int:
    """Offer the anchors. Short of the goal, leave the search at the better plan; return its tightest row.

    The feedback law with no correction is the calmest plan there is, so it goes first.
    """
    clear(search.plan, lp.sizes.plan_width)
    bound, row = tightest_row(lp, free)
    keep_plan(lp, side, search.plan, bound)
    if len(previous) and not reached(lp, side, goal):
        last = pin(side_of(previous, lp.sizes, REALISED))
        recycle_multiplier(lp, signals, search, side, free, last, shift)
        if shift > 0:
            recycle_multiplier(lp, signals, search, side, free, last, 0)
        if not reached(lp, side, goal):
            skipped = shift * lp.sizes.inputs
            for i in range(lp.sizes.plan - skipped):
                search.plan[i] = last.plan[i + skipped]
            shifted_bound, shifted_row = plan_bound(lp, signals, free, search.plan)
            keep_plan(lp, side, search.plan, shifted_bound)
            if shifted_bound > bound:
                return shifted_row
            clear(search.plan, lp.sizes.plan_width)
    copy(signals.outputs, free, len(free))
    return row


@inlined
def recycle_multiplier(
    lp: Lp, signals: Signals, search: Search, side: Side, free: Array, source: Side, shift: int
) -> None:
    """Offer another state's multiplier, moved `shift` steps earlier.

    A row of step `i` holds no correction after `c_i`, so `G'lambda = 0` survives dropping the
    first steps' rows, unless the multiplier reaches into the tail.
    """
    count = shifted_rows(lp, search, source, shift)
    offer_multiplier(lp, signals, side, free, search.guess, search.weights, count)


@inlined
def shifted_rows(lp: Lp, search: Search, source: Side, shift: int) -> int:
    """Write a multiplier's rows, moved earlier, into `guess` and `weights`; return their number."""
    count = 0
    support = int(source.scalars[SUPPORT])
    for i in range(support if 1 < support <= len(search.guess) else 0):  # one row: the cap's
        row = source.rows[i] - shift * lp.limits
        if 0 <= row < lp.steps * lp.limits:
            search.guess[count], search.weights[count] = row, source.weights[i]
            count += 1
    return count
