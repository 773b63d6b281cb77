"""What lies ahead of a vehicle: its speeds, the road at each step, and its motion if left alone.

A *profile* has the rows of a road, for as many steps as a cycle can look ahead, and then the rows
below. A *place* is a position among the given values, counted in values from the vehicle.
"""

import math

from reserve_cert_ros.arrays import LARGEST_INPUT, Array
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.start import all_usable
from reserve_cert_ros.certify.kernel.varying import bank_force, cell_of, gate_limits, step_alone
from reserve_cert_ros.certify.kernel.workspace import Scratch
from reserve_cert_ros.model.vehicle import BRAKED_CORNERING, GRAVITY, GRIP, MAX_BANK, POINTS, WHEELS
from reserve_cert_ros.reserve.varying import (
    BANK,
    BODY,
    BRAKING,
    CURVATURE,
    FRICTION,
    LEFT,
    RIGHT,
    ROWS,
    SPEED,
)

PLACE = ROWS
_EDGES = PLACE + 1  # as the rows from `BODY` on, but measured from the path
PROFILE_ROWS = _EDGES + 2 * POINTS

FINE, UNUSABLE, TOO_FAST = range(3)
_MAX_ACCELERATION = 0.35  # of friction, for planned speeds


@kernel
def write_profile(
    lp: LpTables,
    start: tuple[float, float, float, float, float],
    ahead: tuple[Array, Array, Array, Array, Array],
    behind: Array,
    profile: Array,
) -> int:
    """Drive along the given values; an absent input is empty.

    `start` has the place, the speed, the metres between two values, the friction and the position's
    error. With a spacing of 0 the values are one for each step of the planned speeds. `behind` has
    the curvature and the two edges of each place behind the first, the nearest first.
    """
    car, dt, steps = lp.vehicle, lp.vehicle.sample_time, profile.shape[1]
    (place, speed, spacing, friction, error), (curvature, planned, left, right, bank) = start, ahead
    usable = all_usable(curvature) and all_usable(planned) and all_usable(behind)
    if not (usable and _are_edges(left) and _are_edges(right) and _is_bank(bank)):
        return UNUSABLE
    grip, first, stride = friction * GRAVITY, place, speed * dt
    braking, cornering = min(car.braking, GRIP * grip), min(grip, car.rollover)
    allowed = car.allowed_speeds  # squared, `stride` apart: from here the bends can be braked for
    if len(planned) == 0:
        square, mild = speed**2, BRAKED_CORNERING * cornering
        for j in range(steps - 1, -1, -1):
            bend = abs(_at(curvature, first + j * stride / spacing, 0.0))
            square = min(square + 2 * braking * stride, speed**2)
            allowed[j] = square = mild / bend if square * bend > mild else square
    for i in range(steps):
        k, slope, apart = _at(curvature, place, 0.0), _at(bank, place, 0.0), spacing or speed * dt
        profile[CURVATURE, i], profile[SPEED, i], profile[PLACE, i] = k, speed, place
        profile[BANK, i], profile[FRICTION, i] = slope, friction
        profile[LEFT, i] = _at(left, place, car.half_lane)
        profile[RIGHT, i] = _at(right, place, car.half_lane)
        for point in range(POINTS):
            reach = car.places[point] / apart
            to_left = _around(left, behind, 1, place + reach, car.half_lane) - error
            to_right = _around(right, behind, 2, place + reach, car.half_lane) - error
            profile[_EDGES + point, i], profile[_EDGES + POINTS + point, i] = to_left, to_right
            extra = _extra_bend(curvature, behind, place, reach)
            mean = k + 2 * extra / reach**2 if extra else k
            _write_body(lp, profile, i, point, extra * apart**2, _milder(k, mean), speed)
        place += speed * dt / apart
        if len(planned):
            slowest, fastest = speed - GRIP * grip * dt, speed + _MAX_ACCELERATION * grip * dt
            after = max(min(max(_at(planned, place, 0.0), slowest), fastest), car.low)
            if after > car.high and i < lp.sizes.horizon:
                return TOO_FAST
        else:
            # Assumed braking must not take the grip that the bend needs.
            use = abs(speed**2 * k + GRAVITY * slope) / grip
            spare = min(max((GRIP - use) / (GRIP - BRAKED_CORNERING), 0.0), 1.0)
            wanted = math.sqrt(_at(allowed, (place - first) * spacing / stride, 0.0))
            after = max(min(speed, wanted), speed - spare * braking * dt, car.low)
        profile[BRAKING, i], speed = max(speed - after, 0.0) / dt, min(after, car.high)
    return FINE


@kernel
def write_road(lp: LpTables, profile: Array, first: int, road: Array) -> int:
    """Write the road that starts at a step of the profile; return the grid speed that it ends at.

    The curvature and the bank that are held for ever give the mean lateral acceleration of the
    stretch after the horizon. Their last values alone would turn one kink into an endless hairpin.
    """
    car, horizon = lp.vehicle, lp.sizes.horizon
    for row in range(ROWS):
        for i in range(horizon + 1):
            road[row * (horizon + 1) + i] = profile[row, first + i]
    end, last = first + horizon, road[horizon :: horizon + 1]
    cell, acceleration, bank = cell_of(lp, profile[SPEED, end]), 0.0, 0.0
    for i in range(end, end + car.bend_steps):
        acceleration += min(profile[SPEED, i], profile[SPEED, end]) ** 2 * profile[CURVATURE, i]
        bank += profile[BANK, i]
    held = car.grid_speeds[cell]
    last[CURVATURE], last[SPEED] = acceleration / car.bend_steps / held**2, held
    last[BANK], last[BRAKING] = bank / car.bend_steps, 0.0
    k = _milder(last[CURVATURE], profile[CURVATURE, end - 1])
    for point in range(POINTS):
        for side in range(2):
            row = side * POINTS + point
            last[BODY + row] = profile[_EDGES + row, end]
        row = BODY + (k > 0) * POINTS + point
        edge = last[row] + _spared(lp, point, k, held, last[row])
        last[row] = min(max(edge, -LARGEST_INPUT), LARGEST_INPUT)
    return cell


@kernel
def predict(
    lp: LpTables, scratch: Scratch, profile: Array, commands: Array, w: Array, states: Array
) -> None:
    """Continue `states[0]` under a lasting disturbance and one command a step, as its tangent.

    Each command is cut as in `Vehicle.actuator_step`.
    """
    car, n = lp.vehicle, lp.sizes.states
    for i in range(len(states) - 1):
        state, speed, k = states[i + 1], profile[SPEED, i], profile[CURVATURE, i]
        rate, lock = gate_limits(lp, speed)
        last, reach = states[i, n - 1], rate * car.sample_time
        if car.gate_rate == math.inf:
            last, reach = states[i, WHEELS], reach / car.lag_share
            for j in range(WHEELS + 1, n):
                last += car.lag_share * (states[i, j] - last)
        wanted = min(max(min(max(commands[i], -lock), lock), last - reach), last + reach)
        correction, force = 0.0, w[0] + bank_force(lp, profile[BANK, i])
        for _ in range(2):  # first to learn the feedback law's input, then to replace it
            for j in range(n):
                state[j] = states[i, j]
            given = step_alone(lp, scratch, speed, state, (correction, k, force, w[1]))
            correction = (wanted - given) / car.input_scale


@inlined
def _write_body(
    lp: LpTables, profile: Array, step: int, point: int, bend: float, k: float, speed: float
) -> None:
    """Write a point's two edges, given the metres by which the path is left of the step's arc."""
    profile[BODY + point, step] = profile[_EDGES + point, step] + bend
    profile[BODY + POINTS + point, step] = profile[_EDGES + POINTS + point, step] - bend
    outer = (k > 0) * POINTS + point
    profile[BODY + outer, step] += _spared(lp, point, k, speed, profile[_EDGES + outer, step])
    for row in (BODY + point, BODY + POINTS + point):  # only absurd input gets so far
        profile[row, step] = min(max(profile[row, step], -LARGEST_INPUT), LARGEST_INPUT)


@inlined
def _spared(lp: LpTables, point: int, k: float, speed: float, edge: float) -> float:
    """Return the metres by which `k d^2 / 2` overstates how far a point's outer side swings out.

    In steady cornering the body touches a circle `d` behind the point. This is the difference
    between that circle, as the outer side has it, and the parabola. An outer `edge` that is nearer
    to the path than that side's end curves in more sharply, which takes some of it back.
    """
    car, k, reach = lp.vehicle, abs(k), lp.vehicle.places[point]
    d, side = reach + car.rear_axle - car.rear_slip * speed**2, 1 + k * car.half_width
    swept = math.sqrt(side**2 + (k * d) ** 2)  # this and `side` are radii, times `k`
    limit = min(1 + k * max(edge - car.clearance + car.half_width, 0.0), swept)
    sharper = _sag(limit, k * reach) - _sag(swept, k * reach)
    return float(k * (d * d * (0.5 - 1 / (side + swept)) - reach**2 * sharper)) if k else 0.0


@inlined
def _sag(radius: float, length: float) -> float:
    """Return how far a circle is from its tangent at a length along that, per length squared."""
    return 1 / (radius + math.sqrt(max(radius**2 - length**2, 0.0)))


@inlined
def _milder(first: float, second: float) -> float:
    """Return the curvature nearer to 0, or 0 if they are to opposite sides."""
    return max(min(first, second), min(max(first, second), 0.0))


@kernel
def _extra_bend(curvature: Array, behind: Array, place: float, reach: float) -> float:
    """Return how far the path lies left of the arc through a place, `reach` values on.

    It is the exact double integral of the change in curvature, in 1/m times values squared.
    """
    end, here = place + reach, _around(curvature, behind, 0, place, 0.0)
    total, before = 0.0, 0.0
    while place != end:
        if reach > 0:
            node = min(math.floor(place) + 1.0, end) if place < len(curvature) - 1 else end
        else:
            node = min(math.ceil(place) - 1.0, max(len(curvature) - 1, 0))
            node = max(node, end) if place > -(len(behind) // 3) else end
        after = _around(curvature, behind, 0, node, 0.0) - here
        total += (node - place) * (
            (end - place) * (2 * before + after) + (end - node) * (before + 2 * after)
        )
        place, before = node, after
    return total / 6


@inlined
def _around(values: Array, behind: Array, column: int, place: float, absent: float) -> float:
    """Interpolate at a place that may lie behind the first value, and hold both ends."""
    count = len(behind) // 3
    if place >= 0 or count == 0:
        return _at(values, max(place, 0.0), absent)
    if -place >= count:
        return float(behind[3 * (count - 1) + column])
    i = int(-place)
    nearer = behind[3 * (i - 1) + column] if i else _at(values, 0.0, absent)
    return float(nearer + (-place - i) * (behind[3 * i + column] - nearer))


@inlined
def _at(values: Array, place: float, absent: float) -> float:
    """Interpolate between values, and hold the last."""
    if len(values) == 0:
        return absent
    if not place < len(values) - 1:
        return float(values[len(values) - 1])
    i = int(place)
    return float(values[i] + (place - i) * (values[i + 1] - values[i]))


@inlined
def _are_edges(values: Array) -> bool:
    positive = True
    for i in range(len(values)):
        positive &= values[i] >= 0
    return positive and all_usable(values)


@inlined
def _is_bank(values: Array) -> bool:
    usable = True
    for i in range(len(values)):
        usable &= abs(values[i]) <= MAX_BANK
    return usable
