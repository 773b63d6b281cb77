"""Seven kinds of lateral controller. A seed draws each one's tuning, from sharp to sluggish."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import daqp
import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.sim.cars import LaneKeeper
from reserve_cert_ros.study.guard_trial.road import TrialRoad

_GAIN_SPACING = 1.05  # the ratio of the speeds for which gains are designed
_MPC_STEPS, _MPC_STEP = 20, 0.1
_SOFT = 8  # DAQP's code for a soft constraint


class View(NamedTuple):
    """What a controller is given."""

    road: TrialRoad
    place: float  # m along the road
    speed: float
    state: Array  # lateral error, heading error, lateral velocity, yaw rate
    wheels: float
    sent: Array  # its last commands, one for each step of the car's model

    def bend(self, seconds: Array | float) -> Array:
        """Return the curvature that many seconds ahead."""
        return self.road.curvature(np.asarray(self.place + self.speed * seconds))


Controller = Callable[[View], float]


def _pure_pursuit(car: Vehicle, period: float, rng: np.random.Generator) -> Controller:
    look_ahead = rng.uniform(0.8, 1.8)  # s

    def steer(view: View) -> float:
        offset, heading = view.state[:2]
        rear = offset - car.bicycle.rear_axle_distance * heading
        goal = view.road.seen_from(view.place, rear, heading, 2.0 + look_ahead * view.speed)
        return math.atan(car.bicycle.steady_steering(view.speed, 2 * goal.imag / abs(goal) ** 2))

    return steer


def _stanley(car: Vehicle, period: float, rng: np.random.Generator) -> Controller:
    gain, share, damping = rng.uniform((0.4, 0.15, 0.0), (1.5, 0.5, 0.06))

    def steer(view: View) -> float:
        (offset, heading, _, yaw_rate), speed, bend = view.state, view.speed, float(view.bend(0.25))
        front = offset + car.bicycle.front_axle_distance * math.sin(heading)
        crab = car.bicycle.steady_lateral_velocity(speed, speed * bend) / speed
        error = heading + crab + math.atan(gain * front / (1.0 + speed))
        turn = car.bicycle.steady_steering(speed, bend)
        return float(turn - share * error - damping * (yaw_rate - speed * view.bend(0.0)))

    return steer


def _lqr(car: Vehicle, period: float, rng: np.random.Generator) -> Controller:
    slowness, ahead = rng.uniform(0.9, 3.0), car.sample_time * np.arange(160.0)

    def steer(view: View) -> float:
        keeper = _keeper(car, _design_speed(view.speed), slowness)
        return keeper.command(view.state, view.wheels, view.sent, view.bend(ahead))

    return steer


def _pid(car: Vehicle, period: float, rng: np.random.Generator) -> Controller:
    """On the lateral error alone, with a filtered derivative."""
    frequency, damping, reset = rng.uniform((0.5, 0.45, 0.05), (1.2, 0.9, 0.25))
    integral = smooth = 0.0

    def steer(view: View) -> float:
        nonlocal integral, smooth
        error = view.state[0]
        rate = (error - smooth) / (0.05 + period)
        smooth, integral = smooth + period * rate, integral + period * error
        wanted = frequency**2 * (error + reset * integral) + 2 * damping * frequency * rate
        bend = float(view.bend(0.3)) - wanted / view.speed**2
        return car.bicycle.steady_steering(view.speed, bend)

    return steer


def _mpc(car: Vehicle, period: float, rng: np.random.Generator) -> Controller:
    """With hard limits on the steering's rate, and soft ones on the lateral error."""
    weight, rate, corridor = 10 ** rng.uniform(2.5, 4.5), *rng.uniform((0.1, 0.4), (0.3, 0.7))
    limits = np.repeat([rate * _MPC_STEP, corridor], _MPC_STEPS)
    kinds = np.repeat([0, _SOFT], _MPC_STEPS).astype(np.intc)

    def steer(view: View) -> float:
        offsets, drifts = _predictions(car, _design_speed(view.speed))
        queued = view.sent[len(view.sent) - car.delay_steps :]
        bends = view.bend(_MPC_STEP * (np.arange(_MPC_STEPS) + 0.5))
        given = np.concatenate([view.state, [view.wheels], queued, view.sent[-1:], bends])
        moves, costs = offsets[:, len(given) :], np.vstack([offsets, drifts])
        free, forced = costs[:, : len(given)] @ given, costs[:, len(given) :]
        hessian = forced.T @ forced / weight + 10 * np.eye(_MPC_STEPS)
        shift = np.append(np.zeros(_MPC_STEPS), free[:_MPC_STEPS])
        problem = hessian, forced.T @ free / weight, moves.copy(), limits - shift, -limits - shift
        plan = daqp.solve(*problem, kinds, rho_soft=100.0)[0]
        return float(view.sent[-1] + plan[0] * period / _MPC_STEP)

    return steer


def _two_point(car: Vehicle, period: float, rng: np.random.Generator) -> Controller:
    """On the angles to a near and a far point of the road, through a low-pass filter."""
    *times, share, lag = rng.uniform((0.6, 1.8, 0.2, 0.02), (1.0, 3.0, 0.6, 0.12))
    command = 0.0

    def steer(view: View) -> float:
        nonlocal command
        offset, heading = view.state[:2]
        goals = [view.road.seen_from(view.place, offset, heading, t * view.speed) for t in times]
        bend = np.dot([share, 1 - share], [2 * goal.imag / abs(goal) ** 2 for goal in goals])
        wanted = car.bicycle.steady_steering(view.speed, float(bend))
        command += period / (period + lag) * (wanted - command)
        return float(command)

    return steer


def _sliding_mode(car: Vehicle, period: float, rng: np.random.Generator) -> Controller:
    """With a boundary layer, so that its gain falls as the error grows."""
    slope, gain, most = rng.uniform((0.4, 0.8, 1.5), (0.9, 1.8, 3.0))  # 1/s, 1/s and m/s2

    def steer(view: View) -> float:
        (offset, heading, slip, _), speed = view.state, view.speed
        rate = speed * math.sin(heading) + slip
        wanted = slope * rate + most * math.tanh(gain * (rate + slope * offset) / most)
        return car.bicycle.steady_steering(speed, float(view.bend(0.3)) - wanted / speed**2)

    return steer


@lru_cache(maxsize=256)
def _predictions(car: Vehicle, speed: float) -> tuple[Array, Array]:
    """Return the lateral error and its rate, as rows on state, last command, bends and moves."""
    plant, size = car.dynamics(speed), car.size
    state, unit = np.eye(size, size + 1 + 2 * _MPC_STEPS), np.eye(size + 1 + 2 * _MPC_STEPS)
    command, states = unit[size], []
    for bend, move in zip(*np.split(unit[size + 1 :], 2), strict=True):
        command = command + move
        for _ in range(round(_MPC_STEP / car.sample_time)):
            state = plant.A @ state + plant.B * command + np.outer(plant.D, bend)
        states.append(state)
    rows = np.array(states)
    return rows[:, 0], speed * rows[:, 1] + rows[:, 2]


_keeper = lru_cache(maxsize=256)(LaneKeeper)


def _design_speed(speed: float) -> float:
    return float(_GAIN_SPACING ** round(math.log(speed, _GAIN_SPACING)))


CONTROLLERS = {
    "pure pursuit": _pure_pursuit,
    "Stanley": _stanley,
    "LQR": _lqr,
    "PID": _pid,
    "MPC": _mpc,
    "two-point preview": _two_point,
    "sliding mode": _sliding_mode,
}
