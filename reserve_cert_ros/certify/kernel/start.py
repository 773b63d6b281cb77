"""The start of a cycle, for either engine: the two states, their right-hand sides and the cap."""

import math

from reserve_cert_ros.arrays import LARGEST_INPUT, Array
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel._numba.reference import pin
from reserve_cert_ros.certify.kernel.checks import offer_multiplier
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.rows import free_response, is_vehicle, slack
from reserve_cert_ros.certify.kernel.tolerances import FEASIBILITY, LEAST_WIDTH
from reserve_cert_ros.certify.kernel.varying import load_vehicle_road
from reserve_cert_ros.certify.kernel.workspace import MAX_CORRECTION, Scratch


@kernel
def start_cycle(
    lp: LpTables,
    scratch: Scratch,
    record: Array,
    state: Array,
    disturbance: Array,
    curvature: Array,
    scale: float,
) -> bool:
    """Start a zeroed record, or return False for unusable input. An absent input is empty.

    `scale` is the last certified lower bound. Unless the disturbance set is a box, the caller has
    already written the projection into the record.
    """
    sizes = lp.sizes
    if len(state) != sizes.states or 0 < len(disturbance) != sizes.disturbances:
        return False
    previewed = min(len(curvature), sizes.road)
    if not (all_usable(state) and all_usable(disturbance) and all_usable(curvature[:previewed])):
        return False
    record[r.CAPACITY] = (len(record) - r.bounds_start(sizes, 0, 2)) // 4
    record[r.SCALE] = scale
    inputs = r.inputs_of(record, sizes)
    for i in range(sizes.road if previewed else 0):
        inputs.road[i] = curvature[min(i, previewed - 1)]
    curved = load_road(lp, scratch, inputs.road)

    realised, modelled = (
        r.bounds_of(record, sizes, r.REALISED),
        r.bounds_of(record, sizes, r.MODELLED),
    )
    for i in range(sizes.states):
        realised.state[i] = modelled.state[i] = state[i]
    if len(disturbance) > 0 and scale >= 0:
        record[r.DISTURBANCE] = _remove_excess(lp, inputs, disturbance, scale, modelled.state)
    cap, cap_row = steady_cap(lp, scratch)
    for which in range(2 if record[r.DISTURBANCE] == r.OUT_OF_SET else 1):
        bounds, free = pin(r.bounds_of(record, sizes, which)), scratch.free[which]
        free_response(lp, scratch, bounds.state, curved, free)
        scalars = bounds.scalars
        scalars[r.LOWER], scalars[r.UPPER], scalars[r.CAP] = -math.inf, max(cap, 0.0), cap
        scalars[r.SUPPORT], bounds.rows[0], bounds.weights[0] = 1, cap_row, 1.0
        scalars[r.BINDING] = cap_row
        _offer_broken_limit(lp, scratch, bounds, free)
        scalars[r.UPPER] = min(scalars[r.UPPER], cap)
    return True


@inlined
def _offer_broken_limit(lp: LpTables, scratch: Scratch, bounds: r.StateBounds, free: Array) -> None:
    """Offer the limit that is broken first and most, among those that no plan can still keep.

    It is a proof of infeasibility by itself, and the one that names the cause.
    """
    least, end = -FEASIBILITY, lp.steps * lp.limits
    for i in range(len(lp.unmoved)):
        row = lp.unmoved[i]
        if row >= end:
            break
        room = slack(lp, scratch, free, row)
        if room < least:
            least, end = room, (row // lp.limits + 1) * lp.limits
            scratch.single[0], scratch.single[1] = row, 1.0
    if least < -FEASIBILITY:
        offer_multiplier(lp, scratch, bounds, free, scratch.single[:1], scratch.single[1:], 1)


@inlined
def load_road(lp: LpTables, scratch: Scratch, preview: Array) -> bool:
    """Hold the preview's last value over the tail; tell whether the road bends at all."""
    if is_vehicle(lp):
        load_vehicle_road(lp, scratch, preview)
        return True
    sharpest = 0.0
    for i in range(len(preview)):
        scratch.curvature[i] = preview[i]
        sharpest = max(sharpest, abs(preview[i]))
    held = preview[len(preview) - 1]
    for i in range(len(preview), lp.steps + 1):
        scratch.curvature[i] = held
    scratch.scalars[MAX_CORRECTION] = lp.max_correction + lp.max_correction_per_curvature * sharpest
    return sharpest > 0


@inlined
def steady_cap(lp: LpTables, scratch: Scratch) -> tuple[float, int]:
    """Return the bound that the steady rows put on the reserve, and the row that has it.

    They hold no plan variable, so each is a multiplier by itself. The bound is -inf where steady
    motion on this road breaks a limit.
    """
    first = lp.steps * lp.limits
    cap, cap_row = math.inf, first
    for row in range(first, first + lp.limits):
        room = slack(lp, scratch, scratch.outputs, row)
        if room < -FEASIBILITY:
            return -math.inf, row
        if max(room, 0.0) < cap * lp.q[row]:
            cap, cap_row = max(room, 0.0) / lp.q[row], row
    return cap, cap_row


@inlined
def allowed_width(lp: LpTables, tolerance: float, reserve: float) -> float:
    """Return the paper's `epsilon_cert`; at tolerance 0, the exact width."""
    if tolerance == 0:
        return 2 * lp.exact_width
    return max(tolerance * reserve, LEAST_WIDTH, 2 * lp.exact_width)


@inlined
def all_usable(values: Array) -> bool:
    """Tell whether every value is finite, and not absurdly large."""
    usable = True
    for i in range(len(values)):
        usable &= abs(values[i]) <= LARGEST_INPUT
    return usable


@inlined
def _remove_excess(
    lp: LpTables, inputs: r.CycleInputs, w: Array, scale: float, state: Array
) -> int:
    """Turn the realised state into the modelled one, equations (8) to (10)."""
    position = r.IN_SET
    for j in range(len(w)):
        inputs.disturbance[j] = w[j]
        if len(lp.box):
            inputs.projected[j] = min(max(w[j], scale * lp.box[0, j]), scale * lp.box[1, j])
        if w[j] != inputs.projected[j]:
            position = r.OUT_OF_SET
            for i in range(len(state)):
                state[i] -= lp.E[i, j] * (w[j] - inputs.projected[j])
    return position
