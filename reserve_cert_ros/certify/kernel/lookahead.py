"""What lies ahead of a vehicle: its speeds, the road at each step, and its motion if left alone.

A *profile* has the four rows of a road, for as many steps as a cycle can look ahead.
"""

import math

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel._numba.decorators import inlined, kernel
from reserve_cert_ros.certify.kernel.lp import LpTables
from reserve_cert_ros.certify.kernel.start import all_usable
from reserve_cert_ros.certify.kernel.varying import cell_of, step_alone
from reserve_cert_ros.certify.kernel.workspace import Scratch
from reserve_cert_ros.model.vehicle import WHEELS
from reserve_cert_ros.reserve.varying import CURVATURE, LEFT, RIGHT, SPEED

FINE, UNUSABLE, TOO_FAST = range(3)


@kernel
def write_profile(
    lp: LpTables,
    speed: float,
    spacing: float,
    curvature: Array,
    planned: Array,
    left: Array,
    right: Array,
    profile: Array,
) -> int:
    """Drive along the given values, which are `spacing` metres apart; an absent input is empty.

    With a spacing of 0 they are one a step: of the planned speeds, or else of the present one.
    """
    car, dt = lp.vehicle, lp.vehicle.sample_time
    if not (
        all_usable(curvature) and all_usable(planned) and _are_edges(left) and _are_edges(right)
    ):
        return UNUSABLE
    by_step, stride, steps = spacing == 0 and len(planned) > 0, speed * dt, profile.shape[1]
    spacing = spacing or stride
    allowed = car.allowed_speeds  # squared, `stride` apart: from here the bends can be braked for
    if len(planned) == 0:
        square = speed**2
        for j in range(steps - 1, -1, -1):
            bend = abs(_at(curvature, j * stride / spacing, 0.0))
            square = min(square + 2 * car.braking * stride, speed**2)
            allowed[j] = square = (
                car.bend_acceleration / bend if square * bend > car.bend_acceleration else square
            )
    place = 0.0
    for i in range(steps):
        if i > 0 and len(planned):
            slowest, fastest = speed - car.max_deceleration * dt, speed + car.max_acceleration * dt
            speed = max(min(max(_at(planned, place, 0.0), slowest), fastest), car.low)
            if speed > car.high and i <= lp.sizes.horizon:
                return TOO_FAST
            speed = min(speed, car.high)
        elif i > 0:
            wanted = math.sqrt(_at(allowed, place * spacing / stride, 0.0))
            speed = max(min(speed, wanted), speed - car.braking * dt, car.low)
        profile[CURVATURE, i], profile[SPEED, i] = _at(curvature, place, 0.0), speed
        profile[LEFT, i] = _at(left, place, car.half_lane)
        profile[RIGHT, i] = _at(right, place, car.half_lane)
        place += 1.0 if by_step else speed * dt / spacing
    return FINE


@kernel
def write_road(lp: LpTables, profile: Array, first: int, road: Array) -> int:
    """Write the road that starts at a step of the profile; return the grid speed that it ends at.

    The curvature that is held for ever gives the mean lateral acceleration of the stretch after the
    horizon. Its last value alone would turn one kink into an endless hairpin.
    """
    car, horizon = lp.vehicle, lp.sizes.horizon
    for row in range(4):
        for i in range(horizon + 1):
            road[row * (horizon + 1) + i] = profile[row, first + i]
    end = first + horizon
    cell, acceleration = cell_of(lp, profile[SPEED, end]), 0.0
    for i in range(end, end + car.bend_steps):
        acceleration += min(profile[SPEED, i], profile[SPEED, end]) ** 2 * profile[CURVATURE, i]
    held = car.grid_speeds[cell]
    road[CURVATURE * (horizon + 1) + horizon] = acceleration / car.bend_steps / held**2
    road[SPEED * (horizon + 1) + horizon] = held
    return cell


@kernel
def predict(
    lp: LpTables, scratch: Scratch, profile: Array, commands: Array, w: Array, states: Array
) -> None:
    """Continue `states[0]` under a lasting disturbance and one command a step, as its tangent.

    Each command is cut to the lock, and to what the steering's rate can follow.
    """
    car, n = lp.vehicle, lp.sizes.states
    for i in range(len(states) - 1):
        state, speed, k = states[i + 1], profile[SPEED, i], profile[CURVATURE, i]
        wheels = states[i, WHEELS]
        for j in range(WHEELS + 1, n):
            wheels += car.lag_share * (states[i, j] - wheels)
        wanted = min(max(commands[i], -car.lock), car.lock)
        wanted = min(max(wanted, wheels - car.saturated_step), wheels + car.saturated_step)
        correction = 0.0
        for _ in range(2):  # first to learn the feedback law's input, then to replace it
            for j in range(n):
                state[j] = states[i, j]
            given = step_alone(lp, scratch, speed, state, (correction, k, w[0], w[1]))
            correction = (wanted - given) / car.input_scale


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
