"""Single rows of the LP, by their number `step * limits + limit`."""

from typing import Any

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel.decorators import inlined
from reserve_cert_ros.certify.kernel.lp import Lp
from reserve_cert_ros.certify.kernel.machine import LANES, load, multiply_add
from reserve_cert_ros.certify.kernel.vectors import add_multiple, padded
from reserve_cert_ros.certify.kernel.workspace import Signals


@inlined
def split(lp: Lp, row: int) -> tuple[int, int]:
    """Return a row's step and limit. The step of a steady row is `lp.steps`."""
    step = row // lp.limits
    return step, row - step * lp.limits


@inlined
def slack(lp: Lp, signals: Signals, outputs: Array, row: int) -> float:
    """Return `(r - G c)[row]`, given the outputs of the plan `c`."""
    step, limit = split(lp, row)
    if step == lp.steps:
        return float(lp.steady_room - lp.steady_use[limit] * signals.curvature[lp.steps])
    return float(1.0 - lp.gain[limit] * outputs[step * lp.outputs + lp.output[limit]])


@inlined
def violation(lp: Lp, signals: Signals, outputs: Array, row: int, target: float) -> float:
    """Return by how much a plan's outputs exceed a row that is tightened for `target`."""
    return float(lp.q[row] * target - slack(lp, signals, outputs, row))


@inlined
def side_ratios(ratios: Array, outputs: Array, start: int, side: int) -> Any:
    """Return `slack / q` of the upper (0) or lower (1) limits on one vector of outputs."""
    at = 4 * start + 2 * side * LANES
    return multiply_add(load(ratios, at + LANES), load(outputs, start), load(ratios, at))


@inlined
def add_row(lp: Lp, target: Array, weight: float, row: int) -> int:
    """Add `weight * G[row]` to `target`; return the width from which on that row is zero."""
    step, limit = split(lp, row)
    if step == lp.steps:
        return 0
    width = padded(min(step + 1, lp.sizes.horizon) * lp.sizes.inputs)
    start = lp.output[limit] * lp.impulse.shape[1] + (lp.steps - 1 - step) * lp.sizes.inputs
    add_multiple(target, weight * lp.gain[limit], lp.impulse, start, width)
    for i in range(lp.sizes.plan, width):  # a tail row's response goes on past the last correction
        target[i] = 0.0
    return width
