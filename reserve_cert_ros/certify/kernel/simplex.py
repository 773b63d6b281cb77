"""The exact reserve from a multiplier of a nearby state, by the dual simplex method.

Far below the cap, the optimum is a vertex that changes by a few rows from cycle to cycle. A basis
has one *place* for each variable of `[c; delta]`. A place holds a row, or is *loose*: it then holds
a variable at 0. Nothing here is trusted, and whatever it does not finish goes to `active_set`.
"""

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel._numba.simd import (
    LANES,
    absolute,
    add,
    divide,
    first_at_most,
    lane_minimum,
    lane_of,
    load,
    maximum,
    minimum,
    multiply,
    multiply_add,
    splat,
    store,
)
from reserve_cert_ros.certify.kernel.budget import claim_step, has_time
from reserve_cert_ros.certify.kernel.checks import offer_multiplier, offer_plan
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.pricing import most_violated
from reserve_cert_ros.certify.kernel.rows import add_row, violation
from reserve_cert_ros.certify.kernel.tolerances import (
    LEAST_PIVOT,
    NEGLIGIBLE,
    PIVOTS_PER_VARIABLE,
    REFINEMENTS,
)
from reserve_cert_ros.certify.kernel.vectors import add_multiple, clear, dot, padded
from reserve_cert_ros.certify.kernel.workspace import REACH, ActiveSet, Scratch


@kernel
def start_basis(lp: LpTables, scratch: Scratch, search: ActiveSet, source: r.StateBounds) -> bool:
    """Make a multiplier's rows the basis, the earliest first; False if the time ran out."""
    size, inverse = lp.sizes.plan + 1, search.basis_inverse
    for i in range(0, inverse.size, LANES):
        store(inverse, i, splat(0.0))
    clear(search.loose, padded(size))
    for place in range(size):  # the first is that of `delta`, so that early rows need few places
        inverse[place - 1 if place else size - 1, place] = search.loose[place] = 1.0
        search.basis[place] = -1.0
    search.counts[REACH] = count = 0
    for i in range(min(int(source.scalars[r.SUPPORT]), size)):
        if source.rows[i] < lp.steps * lp.limits:
            at, count = count, count + 1
            while at > 0 and search.guess[at - 1] > source.rows[i]:
                search.guess[at], at = search.guess[at - 1], at - 1
            search.guess[at] = source.rows[i]
    for i in range(count):
        if not has_time(scratch):
            return False
        _express(lp, search, int(search.guess[i]))
        place = _leaving(lp, search, True)
        if place >= 0:
            _exchange(lp, search, place, int(search.guess[i]))
    return True


@kernel
def pivot_to_optimum(
    lp: LpTables,
    scratch: Scratch,
    search: ActiveSet,
    bounds: r.StateBounds,
    free: Array,
    width: float,
    ceiling: float,
) -> int:
    """Tighten a state's bounds to a width. Return RUNNING if they are that tight, or why not.

    It does not start from a vertex whose reserve is above `ceiling`.
    """
    clear(search.plan, lp.sizes.plan_width)
    reserve, stop, refinements = _settle(lp, scratch, search, free, 0.0), r.STALLED, 0
    if not reserve < ceiling:
        return r.STALLED
    for _ in range(PIVOTS_PER_VARIABLE * lp.sizes.plan):
        claim = claim_step(scratch)
        if claim != r.RUNNING:
            stop = claim
            break
        target = min(reserve, bounds.scalars[r.CAP]) - width / 2
        suffices = offer_plan(lp, scratch, bounds, free, search.plan) >= target
        row = -1 if suffices else most_violated(lp, scratch, target)
        if row < 0 or reserve < 0 or _is_basic(lp, search, row):
            if not _is_tight(bounds, width):
                _offer_duals(lp, scratch, search, bounds, free)
            if _is_tight(bounds, width) or refinements == REFINEMENTS:
                break
            refinements += 1
            reserve = _settle(lp, scratch, search, scratch.outputs, reserve)
            _refine_duals(lp, search)
            continue
        _express(lp, search, row)
        place = _leaving(lp, search, False)
        if place < 0:
            break
        excess = violation(lp, scratch, scratch.outputs, row, reserve) / search.weights[place]
        _exchange(lp, search, place, row)
        reserve -= excess * search.spare[lp.sizes.plan]
        search.spare[lp.sizes.plan] = 0.0
        add_multiple(search.plan, -excess, search.spare, 0, padded(lp.sizes.plan))
    if not _is_tight(bounds, width):
        _offer_duals(lp, scratch, search, bounds, free)
    return r.RUNNING if _is_tight(bounds, width) else stop


@inlined
def _is_tight(bounds: r.StateBounds, width: float) -> bool:
    return bool(bounds.scalars[r.UPPER] <= bounds.scalars[r.LOWER] + width)


@inlined
def _is_basic(lp: LpTables, search: ActiveSet, row: int) -> bool:
    found = False
    for place in range(lp.sizes.plan + 1):
        found |= search.basis[place] == row
    return found


@kernel
def _settle(
    lp: LpTables, scratch: Scratch, search: ActiveSet, outputs: Array, reserve: float
) -> float:
    """Move the plan, which has these outputs, onto the basis; return the reserve there."""
    size, inverse = lp.sizes.plan, search.basis_inverse
    stride, excess = inverse.shape[1], search.weights
    clear(excess, stride)
    for place in range(size + 1):
        if search.basis[place] >= 0:
            excess[place] = violation(lp, scratch, outputs, int(search.basis[place]), reserve)
    for i in range(size):
        search.plan[i] -= dot(inverse, i * stride, excess, stride)
    return reserve - dot(inverse, size * stride, excess, stride)


@kernel
def _offer_duals(
    lp: LpTables, scratch: Scratch, search: ActiveSet, bounds: r.StateBounds, free: Array
) -> None:
    size = lp.sizes.plan
    for place in range(size + 1):
        search.weights[place] = search.basis_inverse[size, place] * (1 - search.loose[place])
    offer_multiplier(lp, scratch, bounds, free, search.basis, search.weights, size + 1)


@inlined
def _refine_duals(lp: LpTables, search: ActiveSet) -> None:
    """Take the rounding that many pivots have left out of `G'lambda`."""
    duals = search.basis_inverse[lp.sizes.plan]
    clear(search.remainder, lp.sizes.plan_width)
    for place in range(lp.sizes.plan + 1):
        if search.basis[place] >= 0:
            add_row(lp, search.remainder, duals[place], int(search.basis[place]))
    for place in range(lp.sizes.plan + 1):
        duals[place] *= 1 - search.loose[place]
    _combine(lp, search, 0.0, lp.sizes.plan)
    add_multiple(duals, -1.0, search.weights, 0, len(duals))


@inlined
def _express(lp: LpTables, search: ActiveSet, row: int) -> None:
    """Write a row of `[G q]` into `weights`, as a combination of the places."""
    clear(search.remainder, lp.sizes.plan_width)
    width = min(add_row(lp, search.remainder, 1.0, row), lp.sizes.plan)
    search.counts[REACH] = max(search.counts[REACH], width)
    _combine(lp, search, lp.q[row], width)


@kernel
def _combine(lp: LpTables, search: ActiveSet, q: float, width: int) -> None:
    """Write `[remainder[:width]; q]` times the basis's inverse into `weights`."""
    inverse, row = search.basis_inverse, search.remainder
    stride = inverse.shape[1]
    clear(search.weights, stride)
    for j in range(0, search.counts[REACH] + 1, LANES):
        a = multiply(splat(q), load(inverse, lp.sizes.plan * stride + j))
        b = c = d = splat(0.0)  # four sums, so that none waits for its last term
        for i in range(width):
            a, b, c, d = b, c, d, multiply_add(splat(row[i]), load(inverse, i * stride + j), a)
        store(search.weights, j, add(add(a, b), add(c, d)))


@kernel
def _leaving(lp: LpTables, search: ActiveSet, only_loose: bool) -> int:
    """Return the place for the row in `weights`, or -1: the first whose multiplier reaches 0.

    Among equals it is the largest pivot. A loose place may take the row with either sign.
    """
    inverse, weights, end = search.basis_inverse, search.weights, search.counts[REACH] + 1
    duals, lowest, best = lp.sizes.plan * inverse.shape[1], splat(0.0), splat(0.0)
    for j in range(0, end, LANES):
        lowest = minimum(lowest, multiply(splat(-1.0), absolute(load(weights, j))))
    noise = splat(-LEAST_PIVOT * lane_minimum(lowest))
    for j in range(0, end, LANES):
        pivot = multiply(load(search.loose, j), absolute(load(weights, j)))
        if not only_loose:
            pivot = maximum(pivot, load(weights, j))
        score = multiply_add(splat(-1.0), pivot, noise)
        if not only_loose:
            dual = maximum(load(inverse, duals + j), splat(0.0))
            score = divide(score, add(dual, splat(NEGLIGIBLE * lp.cap)))
        store(search.spare, j, score)
        best = minimum(best, score)
    least = lane_minimum(best)
    for j in range(0, end, LANES):
        lane: int = first_at_most(load(search.spare, j), least)
        if lane < LANES and least < 0:
            return j + lane
    return -1


@kernel
def _exchange(lp: LpTables, search: ActiveSet, place: int, row: int) -> None:
    """Put the row in `weights` at a place. Leave that place's old column in `spare`."""
    inverse, column, size = search.basis_inverse, search.spare, lp.sizes.plan
    stride, reach, scale = inverse.shape[1], search.counts[REACH], 1 / search.weights[place]
    clear(column, stride)
    for i in range(reach):
        column[i] = inverse[i, place]
    column[size] = inverse[size, place]
    for j in range(0, reach + 1, LANES):
        own = lane_of(place - j)
        kept = multiply_add(splat(-1.0), own, splat(1.0))
        change = multiply_add(multiply(splat(-1.0), kept), load(search.weights, j), own)
        change = multiply(splat(scale), change)
        for i in range(reach):
            old = multiply(kept, load(inverse, i * stride + j))
            store(inverse, i * stride + j, multiply_add(splat(column[i]), change, old))
        old = multiply(kept, load(inverse, size * stride + j))
        store(inverse, size * stride + j, multiply_add(splat(column[size]), change, old))
    search.basis[place], search.loose[place] = row, 0.0
