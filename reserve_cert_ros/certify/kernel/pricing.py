"""Choosing the row that enters: the one furthest from the plan."""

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
from reserve_cert_ros.certify.kernel.rows import side_ratios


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
def _distances(
    ratios: Array, scales: Array, outputs: Array, start: int, side: int, target: float
) -> Any:
    """Return the signed distances from the plan to one vector of rows; negative is violated."""
    spare = add(side_ratios(ratios, outputs, start, side), splat(-target))
    return multiply(spare, load(scales, 2 * start + side * LANES))
