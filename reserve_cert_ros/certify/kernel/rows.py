"""Products with the LP's matrix: single rows, by their number `step * limits + limit`, and `G c`.

`G c` is a simulation of the pre-stabilised plant, a block of steps at a time. A vehicle's
products are in `varying`; the search and the checks do not know the difference.
"""

from typing import Any

from reserve_cert_ros.arrays import BLOCK, Array
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel._numba.simd import LANES, load, multiply_add, splat, store
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.varying import add_vehicle_row, vehicle_response
from reserve_cert_ros.certify.kernel.vectors import add_multiple, add_weighted_rows, clear, padded
from reserve_cert_ros.certify.kernel.workspace import Scratch


@inlined
def is_vehicle(lp: LpTables) -> bool:
    """Tell whether the plant changes from step to step."""
    return lp.vehicle.bend_steps > 0


@inlined
def split(lp: LpTables, row: int) -> tuple[int, int]:
    """Return a row's step and limit. The step of a steady row is `lp.steps`."""
    step = (row * lp.per_limit) >> 40  # a division would take longer than most callers
    return step, row - step * lp.limits


@inlined
def slack(lp: LpTables, scratch: Scratch, outputs: Array, row: int) -> float:
    """Return `(r - G c)[row]`, given the outputs of the plan `c`."""
    step, limit = split(lp, row)
    if step == lp.steps:
        return float(lp.room[row] - lp.steady_use[limit] * scratch.curvature[lp.steps])
    return float(lp.room[row] - lp.gain[limit] * outputs[step * lp.outputs + lp.output[limit]])


@inlined
def violation(lp: LpTables, scratch: Scratch, outputs: Array, row: int, target: float) -> float:
    """Return by how much a plan's outputs exceed a row that is tightened for `target`."""
    return float(lp.q[row] * target - slack(lp, scratch, outputs, row))


@inlined
def side_ratios(ratios: Array, outputs: Array, start: int, side: int) -> Any:
    """Return `slack / q` of the upper (0) or lower (1) limits on one vector of outputs."""
    at = 4 * start + 2 * side * LANES
    return multiply_add(load(ratios, at + LANES), load(outputs, start), load(ratios, at))


@inlined
def add_row(lp: LpTables, target: Array, weight: float, row: int) -> int:
    """Add `weight * G[row]` to `target`; return the width from which on that row is zero."""
    step, limit = split(lp, row)
    if step == lp.steps:
        return 0
    if is_vehicle(lp):
        return add_vehicle_row(lp, target, weight * lp.gain[limit], step, lp.output[limit])
    width = padded(min(step + 1, lp.sizes.horizon) * lp.sizes.inputs)
    start = lp.output[limit] * lp.impulse.shape[1] + (lp.steps - 1 - step) * lp.sizes.inputs
    add_multiple(target, weight * lp.gain[limit], lp.impulse, start, width)
    if step >= lp.sizes.horizon:  # a tail row's response goes on past the last correction
        for i in range(lp.sizes.plan, width):
            target[i] = 0.0
    return width


@inlined
def free_response(lp: LpTables, scratch: Scratch, state: Array, curved: bool, out: Array) -> None:
    """Write the outputs under the feedback law alone, `1 - r` on each output's first limit."""
    nx = lp.sizes.states
    for i in range(nx):
        scratch.carried[i] = state[i]
    if is_vehicle(lp):
        zeros = scratch.zeros
        vehicle_response(lp, scratch, zeros, scratch.curvature, lp.vehicle.pushes, zeros, out)
        return
    first = nx + BLOCK * lp.sizes.inputs
    length = lp.steps if curved else 0
    _respond(
        lp.block_matrix,
        nx,
        scratch.carried,
        first,
        BLOCK,
        scratch.curvature,
        length,
        scratch.zeros,
        out,
    )


@inlined
def plan_response(lp: LpTables, scratch: Scratch, plan: Array, free: Array, out: Array) -> None:
    """Write the outputs under a plan: `free + G plan`."""
    nx, length = lp.sizes.states, lp.sizes.plan
    while length > 0 and plan[length - 1] == 0.0:
        length -= 1
    clear(scratch.carried, padded(nx))
    if is_vehicle(lp):
        vehicle_response(lp, scratch, plan, scratch.zeros, scratch.zeros, free, out)
        return
    _respond(
        lp.block_matrix, nx, scratch.carried, nx, BLOCK * lp.sizes.inputs, plan, length, free, out
    )


@kernel
def _respond(
    block_matrix: Array,
    nx: int,
    carried: Array,
    first: int,
    per_block: int,
    signal: Array,
    length: int,
    base: Array,
    out: Array,
) -> None:
    """Write `base` plus the response to `signal[:length]`, from the state in `carried`.

    The signal drives the rows of `block_matrix` from `first` on, `per_block` of them.
    """
    width = block_matrix.shape[1]
    outputs = width - padded(nx)
    now, after, done = 0, padded(nx), 0
    steps_per_column = (BLOCK + 1e-6) / outputs  # no input acts on the outputs of an earlier step
    for start in range(0, len(out), outputs):
        driven = min(per_block, length - done)
        # From the last column to the first, since the next block waits for the state.
        for end in range(width, 0, -2 * LANES):
            low, high = max(end - 2 * LANES, 0), end - LANES
            sums = (
                load(base, start + low) if low < outputs else splat(0.0),
                load(base, start + high) if high < outputs else splat(0.0),
            )
            causal = min(driven, (int((end - 1) * steps_per_column) + 1) * (per_block // BLOCK))
            starts = first * width + low, first * width + high
            sums = add_weighted_rows(sums, block_matrix, starts, width, signal, done, causal)
            sums = add_weighted_rows(sums, block_matrix, (low, high), width, carried, now, nx)
            _store_result(out, start, carried, after, outputs, low, sums[0])
            _store_result(out, start, carried, after, outputs, high, sums[1])
        now, after, done = after, now, done + per_block


@inlined
def _store_result(
    out: Array, start: int, carried: Array, after: int, outputs: int, column: int, value: Any
) -> None:
    if column < outputs:
        store(out, start + column, value)
    else:
        store(carried, after + column - outputs, value)
