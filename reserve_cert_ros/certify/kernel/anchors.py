"""What a cycle takes from the last: its plan, its multiplier and its basis."""

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel.checks import (
    allowed_reserve,
    keep_plan,
    offer_multiplier,
    offer_plan,
)
from reserve_cert_ros.certify.kernel.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.expand import Goal, reached
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.record import (
    REALISED,
    SUPPORT,
    WORKING,
    Side,
    basis_start,
    side_of,
)
from reserve_cert_ros.certify.kernel.reference import pin
from reserve_cert_ros.certify.kernel.vectors import clear
from reserve_cert_ros.certify.kernel.workspace import ACTIVE, Search, Signals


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
) -> bool:
    """Offer the anchors. Short of the goal, leave the better plan in `search.plan`.

    Return whether that is the shifted plan; its outputs are then in `signals.outputs`.
    The feedback law with no correction is the calmest plan there is, so it goes first.
    """
    clear(search.plan, lp.sizes.plan_width)
    bound = allowed_reserve(lp.ratios, free)
    keep_plan(lp, side, search.plan, bound)
    if len(previous) == 0 or reached(lp, side, goal):
        return False
    last = pin(side_of(previous, lp.sizes, REALISED))
    recycle_multiplier(lp, signals, search, side, free, last, shift)
    if shift > 0:
        recycle_multiplier(lp, signals, search, side, free, last, 0)
    if reached(lp, side, goal):
        return False
    skipped = shift * lp.sizes.inputs
    for i in range(lp.sizes.plan - skipped):
        search.plan[i] = last.plan[i + skipped]
    if offer_plan(lp, signals, side, free, search.plan) > bound:
        return True
    clear(search.plan, lp.sizes.plan_width)
    return False


@inlined
def recycle_multiplier(
    lp: Lp, signals: Signals, search: Search, side: Side, free: Array, source: Side, shift: int
) -> None:
    """Offer another state's multiplier, moved `shift` steps earlier.

    A row of step `i` holds no correction after `c_i`, so `G'lambda = 0` survives dropping the
    first steps' rows, unless the multiplier reaches into the tail.
    """
    count, support = 0, int(source.scalars[SUPPORT])
    for i in range(support if 1 < support <= len(search.guess) else 0):  # one row: the cap's
        row = _earlier(lp, source.rows[i], shift)
        if row >= 0:
            search.guess[count], search.weights[count] = row, source.weights[i]
            count += 1
    offer_multiplier(lp, signals, side, free, search.guess, search.weights, count)


@inlined
def carry_basis(lp: Lp, previous: Array, record: Array, shift: int) -> int:
    """Copy the last cycle's working rows, moved earlier, into the record; return their number."""
    count = 0
    if len(previous):
        last, carried = previous[basis_start(lp.sizes) :], record[basis_start(lp.sizes) :]
        for i in range(int(previous[WORKING])):
            carried[count] = _earlier(lp, last[i], shift)
            count += int(carried[count] >= 0)
    record[WORKING] = count
    return count


@inlined
def keep_basis(lp: Lp, search: Search, record: Array) -> None:
    """Write the search's working rows into the record."""
    kept = record[basis_start(lp.sizes) :]
    record[WORKING] = search.counts[ACTIVE]
    for i in range(search.counts[ACTIVE]):
        kept[i] = search.rows[i]


@inlined
def _earlier(lp: Lp, row: float, shift: int) -> float:
    """Return a row `shift` steps earlier, or a negative number if this LP has no such row."""
    moved = row - shift * lp.limits
    return moved if moved < lp.steps * lp.limits else -1.0
