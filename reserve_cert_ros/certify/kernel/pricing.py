"""Choosing the rows that enter."""

import math
from typing import Any

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel._numba.simd import (
    LANES,
    divide,
    first_at_most,
    lane_minimum,
    load,
    minimum,
    multiply,
    multiply_add,
    splat,
)
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.rows import side_ratios, violation
from reserve_cert_ros.certify.kernel.tolerances import FEASIBILITY, LEAST_STEP
from reserve_cert_ros.certify.kernel.workspace import Scratch


@kernel
def most_violated(lp: LpTables, scratch: Scratch, target: float) -> int:
    """Return the row that the outputs violate most at the target, per unit of its norm, or -1."""
    return _lowest_score(lp, scratch, target, False)[0]


@kernel
def first_to_block(lp: LpTables, scratch: Scratch, target: float) -> tuple[int, float]:
    """Return the row that is met first as the target rises and the outputs move at their rates.

    Also return how far the target rises until then; with no such row, -1 and infinity.
    """
    row, score = _lowest_score(lp, scratch, target, True)
    return row, -1 / score if row >= 0 else math.inf


@inlined
def _lowest_score(lp: LpTables, scratch: Scratch, target: float, rising: bool) -> tuple[int, float]:
    """Return the row with the most negative score, or -1, and that score."""
    tables = lp.ratios, lp.distance_scales, scratch.outputs, scratch.rates
    least, worst_block, per_block = 0.0, -1, lp.outputs * LANES
    for block in range(0, len(scratch.outputs), per_block):
        above = below = splat(math.inf)
        for i in range(block, block + per_block, LANES):
            above = minimum(above, _scores(*tables, i, 0, target, rising))
            below = minimum(below, _scores(*tables, i, 1, target, rising))
        score = lane_minimum(minimum(above, below))
        if score < least:
            least, worst_block = score, block
    for i in range(worst_block, worst_block + per_block * (worst_block >= 0), LANES):
        for side in range(2):
            lane = first_at_most(_scores(*tables, i, side, target, rising), least)
            if lane < LANES:
                return int(lp.row_of[2 * (i + lane) + side]), least
    return -1, least


@inlined
def violated_run(lp: LpTables, scratch: Scratch, row: int, target: float, out: Array) -> int:
    """Write the violated rows that adjoin a row, in time, into `out`; return how many fit."""
    first, count = row, 0
    while first >= lp.limits and _is_violated(lp, scratch, first - lp.limits, target):
        first -= lp.limits
    for later in range(first, lp.sizes.horizon * lp.limits, lp.limits):
        if count == len(out) or (later > row and not _is_violated(lp, scratch, later, target)):
            break
        out[count] = later
        count += 1
    return count


@inlined
def _is_violated(lp: LpTables, scratch: Scratch, row: int, target: float) -> bool:
    return violation(lp, scratch, scratch.outputs, row, target) > FEASIBILITY


@inlined
def _scores(
    ratios: Array,
    scales: Array,
    outputs: Array,
    rates: Array,
    start: int,
    side: int,
    target: float,
    rising: bool,
) -> Any:
    """Score a vector of rows by their signed distance or, if `rising`, by `-1 / (room to rise)`."""
    excess = multiply_add(splat(-1.0), side_ratios(ratios, outputs, start, side), splat(target))
    if not rising:
        return multiply(multiply(excess, splat(-1.0)), load(scales, 2 * start + side * LANES))
    at = 4 * start + 2 * side * LANES
    limit, slope = load(ratios, at), load(ratios, at + LANES)
    # A row is met a little early, and even one that is met already allows a tiny step (Harris).
    early = multiply_add(limit, splat(FEASIBILITY / 2), excess)
    room = multiply_add(minimum(early, splat(0.0)), splat(-1.0), multiply(limit, splat(LEAST_STEP)))
    return divide(multiply_add(slope, load(rates, start), splat(-1.0)), room)
