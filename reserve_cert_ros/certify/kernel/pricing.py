"""Choosing the rows that enter."""

import math
from typing import Any

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.machine import (
    LANES,
    add,
    first_at_most,
    lane_minimum,
    load,
    minimum,
    multiply,
    splat,
)
from reserve_cert_ros.certify.kernel.rows import side_ratios, violation
from reserve_cert_ros.certify.kernel.tolerances import FEASIBILITY
from reserve_cert_ros.certify.kernel.workspace import Signals


@kernel
def most_violated(lp: Lp, outputs: Array, target: float) -> int:
    """Return the row that the outputs violate most at the target, per unit of its norm, or -1."""
    ratios, scales, per_block = lp.ratios, lp.distance_scales, lp.outputs * LANES
    least, worst_block = 0.0, -1
    for block in range(0, len(outputs), per_block):
        above = below = splat(math.inf)
        for i in range(block, block + per_block, LANES):
            above = minimum(above, _distances(ratios, scales, outputs, i, 0, target))
            below = minimum(below, _distances(ratios, scales, outputs, i, 1, target))
        distance = lane_minimum(minimum(above, below))
        if distance < least:
            least, worst_block = distance, block
    if worst_block < 0:
        return -1
    for i in range(worst_block, worst_block + per_block, LANES):
        for side in range(2):
            lane = first_at_most(_distances(ratios, scales, outputs, i, side, target), least)
            if lane < LANES:
                return int(lp.row_of[2 * (i + lane) + side])
    return -1


@inlined
def violated_run(lp: Lp, signals: Signals, row: int, target: float, out: Array) -> int:
    """Write the violated rows that adjoin a row, in time, into `out`; return how many fit."""
    first, count = row, 0
    while first >= lp.limits and _is_violated(lp, signals, first - lp.limits, target):
        first -= lp.limits
    for later in range(first, lp.sizes.horizon * lp.limits, lp.limits):
        if count == len(out) or (later > row and not _is_violated(lp, signals, later, target)):
            break
        out[count] = later
        count += 1
    return count


@inlined
def _is_violated(lp: Lp, signals: Signals, row: int, target: float) -> bool:
    return violation(lp, signals, signals.outputs, row, target) > FEASIBILITY


@inlined
def _distances(
    ratios: Array, scales: Array, outputs: Array, start: int, side: int, target: float
) -> Any:
    """Return the signed distances from the plan to one vector of rows; negative is violated."""
    spare = add(side_ratios(ratios, outputs, start, side), splat(-target))
    return multiply(spare, load(scales, 2 * start + side * LANES))
