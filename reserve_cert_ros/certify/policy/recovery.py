"""The guard's own steering, back to the path. It has no certificate, and needs none to exist."""

import math

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.policy import constants as c
from reserve_cert_ros.certify.preview import Preview
from reserve_cert_ros.model.vehicle import WHEELS
from reserve_cert_ros.reserve.varying import SPEED

_CALM = np.zeros(2)
_NUDGE = 1e-4  # a command that neither the rate nor the lock cuts


def recovery_angle(preview: Preview, step: int, state: Array, w: Array) -> float:
    """Return the angle that brings an LP state, which is `step` steps ahead, back to the path.

    This is an optimal preview driver. Of the commands that follow the road with a constant offset,
    it takes the one whose lateral error over the preview is least in the mean square. Unlike a
    certified plan it counts on the disturbance `w` to last, and does not spare the tyres.
    """
    car, dt = preview.vehicle, preview.model.sample_time
    time = car.steering.lag + c.RECOVERY_PREVIEW
    steps = car.delay_steps + max(round(time / dt), 2)
    profile = preview.unbraked.take(range(step, step + steps + 1), axis=1, mode="clip")
    wheels = preview.wheels_after(steering := state[WHEELS:].tolist())
    road = preview.steady_steering(step, steps)
    states = preview.motion(profile, state, wheels + road - road[0], w)
    drift, gaps = states[:, 0], preview.gaps(profile, states)

    # It aims a short way towards the path, and well inside the lane if the path is not.
    berth, offset = c.BERTH * car.lane_room, state.item(0)
    left, right = drift + gaps[0] - berth, drift - gaps[1] + berth
    nearer = min(max(0.0, offset - berth), offset + berth)
    aim = np.where(left > right, np.clip(nearer, right, left), (left + right) / 2)
    straight = np.zeros_like(profile)
    straight[SPEED] = profile[SPEED]
    gain = preview.motion(straight, 0 * state, np.full(steps, _NUDGE), _CALM)[:, 0] / _NUDGE
    wanted = wheels + gain @ (aim - drift) / (gain @ gain)

    # The wheels must still be able to reach what the road asks for later: time lost to the
    # steering's rate in a quick S-bend cannot be made up.
    later = preview.steady_steering(step, 3 * steps)[steps:]
    rate, largest = car.gate_limits(profile.item(SPEED, 0))
    travel = rate * dt * np.arange(steps, 3 * steps)
    wanted = min(max(wanted, (later - travel).max()), (later + travel).min())

    # Within the steering's rate are a step from the wheels, and a ramp from the last command.
    ramp, lock = rate * dt, min(largest, math.tan(car.steering.max_angle))
    lowest = max(min(wheels - car.command_step, steering[-1] - ramp), -lock)
    highest = min(max(wheels + car.command_step, steering[-1] + ramp), lock)
    return math.atan(min(max(wanted, min(lowest, lock)), max(highest, -lock)))
