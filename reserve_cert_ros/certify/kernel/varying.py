"""A vehicle's LP in the kernel: its set-up for this cycle's road, and its products with `G`.

A *stage* is one step's closed loop, as a matrix from `[x; c; k; w]` to a vector of outputs and then
the next state. Over the speeds of one gain it is a polynomial in the speed, exact to rounding. Past
the horizon the outputs are one fixed matrix times `[x_N; the last c; the final k; the bank's force;
what fades]`.
"""

import math
from typing import Any

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel._numba.simd import (
    LANES,
    absolute,
    add,
    divide,
    is_below,
    load,
    maximum,
    multiply,
    multiply_add,
    splat,
    store,
)
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.tolerances import BARELY_TIGHTENED, FEASIBILITY
from reserve_cert_ros.certify.kernel.vectors import add_multiple, add_weighted_rows, padded
from reserve_cert_ros.certify.kernel.workspace import MAX_CORRECTION, Scratch
from reserve_cert_ros.model.vehicle import (
    FRONT,
    GRAVITY,
    HEADING,
    LOCK,
    OUTPUTS,
    POINTS,
    RATE,
    REAR,
)
from reserve_cert_ros.reserve.varying import (
    BANK,
    BODY,
    BRAKING,
    CURVATURE,
    FRICTION,
    ROWS,
    SPEED,
    WIDEST,
)

TERMS = 9  # of a stage's polynomial


@inlined
def cell_of(lp: LpTables, speed: float) -> int:
    """Return the grid speed that serves a speed, as `SpeedGrid.index` does."""
    borders, cell = lp.vehicle.borders, 0
    for i in range(1, len(borders) - 1):
        cell += borders[i] <= speed
    return cell


@kernel
def write_stage(lp: LpTables, speed: float, out: Array, start: int) -> None:
    """Evaluate the stage of a speed into `out.flat[start:]`."""
    polynomials, borders, cell = lp.vehicle.polynomials, lp.vehicle.borders, cell_of(lp, speed)
    size = polynomials.shape[2]
    at = splat(
        (2 * speed - borders[cell] - borders[cell + 1]) / (borders[cell + 1] - borders[cell])
    )
    for i in range(0, size, LANES):
        value = splat(0.0)
        for term in range(cell * TERMS, (cell + 1) * TERMS):
            value = multiply_add(value, at, load(polynomials, term * size + i))
        store(out, start + i, value)


@inlined
def advance(
    lp: LpTables, stages: Array, start: int, count: int, memory: Array, now: int, after: int
) -> Any:
    """Step `count` sources at `memory[now:]` to the state `memory[after:]`; return the outputs."""
    width = LANES + padded(lp.sizes.states)
    zeros = splat(0.0), splat(0.0)
    for low in range(2 * LANES, width, 2 * LANES):  # only a state of more than one vector
        high = min(low + LANES, width - LANES)
        sums = add_weighted_rows(
            zeros, stages, (start + low, start + high), width, memory, now, count
        )
        store(memory, after + low - LANES, sums[0])
        store(memory, after + high - LANES, sums[1])
    sums = add_weighted_rows(zeros, stages, (start, start + LANES), width, memory, now, count)
    store(memory, after, sums[1])
    return sums[0]


@kernel
def load_vehicle_road(lp: LpTables, scratch: Scratch, road: Array) -> None:
    """Write `G`, `q` and the limits for a road."""
    car, horizon, columns = lp.vehicle, lp.sizes.horizon, lp.sizes.horizon + 1
    same, widest, sharpest = True, 0.0, 0.0
    constant = per_edge = per_curvature = 0.0
    for i in range(columns):
        speed, k = road[SPEED * columns + i], road[CURVATURE * columns + i]
        same &= car.speeds[i] == speed
        car.speeds[i], scratch.curvature[i] = speed, k
        car.pushes[i], sharpest = bank_force(lp, road[BANK * columns + i]), max(sharpest, abs(k))
        if i == 0 or speed != car.speeds[i - 1]:
            cell = cell_of(lp, speed)
            constant = max(constant, car.correction_bounds[cell, 0])
            per_edge = max(per_edge, car.correction_bounds[cell, 1])
            per_curvature = max(per_curvature, car.correction_bounds[cell, 2])
    for i in range(BODY * columns, ROWS * columns):
        widest = max(widest, abs(road[i]))
    scratch.curvature[lp.steps] = scratch.curvature[horizon]
    scratch.scalars[MAX_CORRECTION] = constant + per_edge * widest + per_curvature * sharpest
    if not same:
        _propagate(lp)
    _write_limits(lp, road)


@inlined
def bank_force(lp: LpTables, bank: float) -> float:
    """Return the side force of a bank, in units of the disturbance set."""
    return -lp.vehicle.weight * math.sin(bank) if bank else 0.0


@inlined
def gate_limits(lp: LpTables, speed: float) -> tuple[float, float]:
    """Return the command's largest rate and tangent."""
    car, inverse = lp.vehicle, 1 / speed**2
    return min(car.gate_rate * inverse, car.max_rate), min(car.gate_lock * inverse, car.lock)


@inlined
def _propagate(lp: LpTables) -> None:
    """Follow each step's correction and disturbances to every later output: `G` and the tube."""
    car, n, horizon = lp.vehicle, lp.sizes.states, lp.sizes.horizon
    stages, responses, G, lanes = car.stages, car.responses, lp.impulse, car.lanes
    size, slot, width = stages.shape[1], padded(n), LANES + padded(n)
    now, after = 0, 3 * horizon * slot  # per step: the responses to `c`, the force and the moment
    for i in range(horizon):
        write_stage(lp, car.speeds[i], stages, i * size)
        tube = splat(0.0)
        for earlier in range(i):
            at = 3 * earlier * slot
            for column in range(0, width, LANES):
                c = force = moment = splat(0.0)
                for j in range(n):
                    row = load(stages, i * size + j * width + column)
                    c = multiply_add(splat(responses[now + at + j]), row, c)
                    force = multiply_add(splat(responses[now + at + slot + j]), row, force)
                    moment = multiply_add(splat(responses[now + at + 2 * slot + j]), row, moment)
                if column == 0:
                    store(lanes, 0, c)
                    tube = add(tube, add(absolute(force), absolute(moment)))
                else:
                    store(responses, after + at + column - LANES, c)
                    store(responses, after + at + slot + column - LANES, force)
                    store(responses, after + at + 2 * slot + column - LANES, moment)
            for output in range(OUTPUTS):
                G[i * OUTPUTS + output, earlier] = lanes[output]
        store(car.tightening, i * OUTPUTS, tube)
        for output in range(OUTPUTS):
            G[i * OUTPUTS + output, i] = stages[i, n * width + output]
        for source in range(3):
            first = i * size + (n + source + (source > 0)) * width + LANES
            for j in range(0, slot, LANES):
                store(responses, after + (3 * i + source) * slot + j, load(stages, first + j))
        now, after = after, now

    for j in range(n):
        lp.E[j, 0] = stages[0, (n + 2) * width + LANES + j]
        lp.E[j, 1] = stages[0, (n + 3) * width + LANES + j]
        for i in range(horizon):
            car.terminal[j, i] = responses[now + 3 * i * slot + j]
    tail, length = car.tail, car.tail.shape[1]
    for start in range(0, length, 2 * LANES):  # two vectors of outputs at once
        left, right = min(start, length - 2 * LANES), min(start + LANES, length - LANES)
        sum_left, sum_right = load(car.tail_tightening, left), load(car.tail_tightening, right)
        for at in range(now + slot, now + 3 * horizon * slot, 3 * slot):
            a = b = c = d = splat(0.0)
            for j in range(n):
                force, moment = splat(responses[at + j]), splat(responses[at + slot + j])
                low, high = load(tail, j * length + left), load(tail, j * length + right)
                a, b = multiply_add(force, low, a), multiply_add(moment, low, b)
                c, d = multiply_add(force, high, c), multiply_add(moment, high, d)
            sum_left = add(sum_left, add(absolute(a), absolute(b)))
            sum_right = add(sum_right, add(absolute(c), absolute(d)))
        store(car.tightening, horizon * OUTPUTS + left, sum_left)
        store(car.tightening, horizon * OUTPUTS + right, sum_right)


@inlined
def _write_limits(lp: LpTables, road: Array) -> None:
    """Write each row's `q` and room, and the same as ratios for the vector passes."""
    car, horizon, rooms = lp.vehicle, lp.sizes.horizon, lp.vehicle.rooms
    for step in range(lp.steps + 1):
        if step <= horizon:
            _write_rooms(lp, road, step)
        elif step == lp.steps - 1:
            for limit in range(2 * OUTPUTS):
                rooms[limit] -= car.margins[limit % OUTPUTS]
        elif step == lp.steps:
            _move_to_mid_lane(lp, road[CURVATURE * (horizon + 1) + horizon])
        at, row = min(step, lp.steps - 1) * OUTPUTS, step * lp.limits
        t, upper, lower = load(car.tightening, at), load(rooms, 0), load(rooms, OUTPUTS)
        store(lp.q, row, t)
        store(lp.q, row + OUTPUTS, t)
        store(lp.room, row, upper)
        store(lp.room, row + OUTPUTS, lower)
        if step < lp.steps:
            allowed = multiply(splat(FEASIBILITY), is_below(t, BARELY_TIGHTENED / lp.cap))
            t = maximum(t, splat(lp.least_q))
            inverse, scale = divide(splat(1.0), t), multiply(t, load(car.inverse_norms, at))
            store(lp.ratios, 4 * at, multiply(add(upper, allowed), inverse))
            store(lp.ratios, 4 * at + LANES, multiply(splat(-1.0), inverse))
            store(lp.ratios, 4 * at + 2 * LANES, multiply(add(lower, allowed), inverse))
            store(lp.ratios, 4 * at + 3 * LANES, inverse)
            store(lp.distance_scales, 2 * at, scale)
            store(lp.distance_scales, 2 * at + LANES, scale)


@inlined
def _write_rooms(lp: LpTables, road: Array, step: int) -> None:
    """Write what each limit allows at a step of the horizon into `rooms`."""
    car, columns, rooms = lp.vehicle, lp.sizes.horizon + 1, lp.vehicle.rooms
    braking = road[BRAKING * columns + step]
    grip = math.sqrt(max((road[FRICTION * columns + step] * GRAVITY) ** 2 - braking**2, 0.0))
    unloaded = grip * max(1 - car.load_transfer * braking, 0.0)
    rate, lock = gate_limits(lp, road[SPEED * columns + step])
    rooms[HEADING], rooms[RATE], rooms[LOCK] = 1.0, rate / car.max_rate, lock / car.lock
    rooms[FRONT] = min(min(grip, car.rollover) / car.cornering, WIDEST)
    rooms[REAR] = min(min(unloaded, car.rollover) / car.cornering, WIDEST)
    for output in range(POINTS, OUTPUTS):
        widened = car.widening[step * OUTPUTS + output]
        rooms[output] = rooms[OUTPUTS + output] = widened if widened > 1 else rooms[output]
    for side in range(2):
        for point in range(POINTS):
            edge = road[(BODY + side * POINTS + point) * columns + step]
            rooms[side * OUTPUTS + point] = (edge - car.clearance) / car.lane_room


@inlined
def _move_to_mid_lane(lp: LpTables, k: float) -> None:
    """Turn the steady `rooms` into the cap's: less the bank's part, and at the best offset."""
    car, rooms, first = lp.vehicle, lp.vehicle.rooms, (lp.steps - 1) * OUTPUTS
    for output in range(OUTPUTS):
        pushed = car.steady_push[output] * car.pushes[lp.sizes.horizon]
        rooms[output] -= pushed
        rooms[OUTPUTS + output] += pushed
    cap = offset = math.inf
    for left in range(POINTS):
        for right in range(POINTS):
            swept = (lp.steady_use[left] - lp.steady_use[right]) * k
            t = car.tightening[first + left] + car.tightening[first + right]
            cap = min(cap, (rooms[left] + rooms[OUTPUTS + right] - swept) / t)
    for point in range(POINTS):
        used = lp.steady_use[point] * k + cap * car.tightening[first + point]
        offset = min(offset, rooms[point] - used)
    for point in range(POINTS):
        rooms[point] -= offset
        rooms[OUTPUTS + point] += offset


@kernel
def vehicle_response(
    lp: LpTables,
    scratch: Scratch,
    plan: Array,
    curvature: Array,
    pushes: Array,
    base: Array,
    out: Array,
) -> None:
    """Write `base` plus the outputs under a plan on a road, from the state in `scratch.carried`."""
    car, n, horizon, memory = lp.vehicle, lp.sizes.states, lp.sizes.horizon, scratch.carried
    now, after = 0, len(memory) // 2
    for i in range(horizon):
        memory[now + n], memory[now + n + 1], memory[now + n + 2] = plan[i], curvature[i], pushes[i]
        outputs = advance(lp, car.stages, i * car.stages.shape[1], n + 3, memory, now, after)
        store(out, i * OUTPUTS, add(load(base, i * OUTPUTS), outputs))
        now, after = after, now
    memory[now + n], memory[now + n + 1] = plan[horizon - 1], curvature[horizon]
    memory[now + n + 2] = pushes[horizon]
    memory[now + n + 3] = curvature[horizon - 1] - curvature[horizon]
    first, length = horizon * OUTPUTS, car.tail.shape[1]
    for start in range(0, length, 2 * LANES):
        low, high = min(start, length - 2 * LANES), min(start + LANES, length - LANES)
        sums = load(base, first + low), load(base, first + high)
        sums = add_weighted_rows(sums, car.tail, (low, high), length, memory, now, n + 4)
        store(out, first + low, sums[0])
        store(out, first + high, sums[1])


@kernel
def add_vehicle_row(lp: LpTables, target: Array, weight: float, step: int, output: int) -> int:
    """Add a multiple of one output's row of `G` to `target`; return that row's width."""
    car, horizon, width = lp.vehicle, lp.sizes.horizon, lp.sizes.plan_width
    if step < horizon:
        add_multiple(
            target, weight, lp.impulse, (step * OUTPUTS + output) * width, padded(step + 1)
        )
        return padded(step + 1)
    for source in range(lp.sizes.states + 1):  # the last row of `terminal` picks the held `c`
        effect = car.tail[source, (step - horizon) * OUTPUTS + output]
        add_multiple(target, weight * effect, car.terminal, source * width, width)
    return width


@kernel
def step_alone(
    lp: LpTables,
    scratch: Scratch,
    speed: float,
    state: Array,
    sources: tuple[float, float, float, float],
) -> float:
    """Move `state` one step under `(c, k, force, moment)`; return the input. `G` is left alone."""
    car, n, memory = lp.vehicle, lp.sizes.states, scratch.carried
    after = len(memory) // 2
    write_stage(lp, speed, car.spare_stage, 0)
    for j in range(n):
        memory[j] = state[j]
    for j in range(4):
        memory[n + j] = sources[j]
    store(car.lanes, 0, advance(lp, car.spare_stage, 0, n + 4, memory, 0, after))
    for j in range(n):
        state[j] = memory[after + j]
    return float(car.lanes[LOCK] * car.lock)
