"""A linear controller closed around the model at one speed, and the margins of that loop.

The controller is a weighted sum of `TERMS`: the lateral error, the heading error and the yaw rate,
each as it is and through first-order lags. Together they stand for its gains, its filters, its
latency and its integral.
"""

import math
from dataclasses import replace

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import LIMIT_NAMES, WHEELS, Steering, Vehicle

GUST_TIME, RESPONSE_TIME = 5.0, 15.0  # s for which the gust blows, and for which the car is watched

# Each term's signal, and its time constant in s for a road car.
TERMS = (*((i, lag) for i in range(3) for lag in (0.0, 0.1, 0.25)), (0, 1.0), (0, 3.0), (0, 10.0))
SIGNALS = [index for index, _ in TERMS]

_STATES = np.array([0, 1, 3])  # of the signals, in the model's state
_ROAD_WHEELBASE = 2.7  # m
_SLOWEST_MODE = 0.1  # rad/s for a road car; a slower one hardly moves during the gust
_FREQUENCIES = np.geomspace(0.05, 25.0, 200)  # rad/s for a road car


def time_scale(vehicle: Vehicle) -> float:
    """Return how long the car's motions take, relative to those of a road car."""
    return math.sqrt(vehicle.wheelbase / _ROAD_WHEELBASE)


def term_poles(vehicle: Vehicle, step: float) -> Array:
    """Return each term's `p` in `term = p term_before + (1 - p) signal`."""
    return np.array([math.exp(-step / lag / time_scale(vehicle)) if lag else 0 for _, lag in TERMS])


def actuator_filter(steering: Steering, step: float) -> tuple[Array, Array]:
    """Return the wheels' response to commands that are held for a step, as for `lfilter`."""
    kept = math.exp(-step / steering.lag) if steering.lag else 0.0
    return (1 - kept) * np.append(0.0, _delay_taps(steering.delay, step)), np.array([1.0, -kept])


def _delay_taps(delay: float, step: float) -> Array:
    """Return the weights of this command and of those before it, in the one that now acts."""
    whole, part = divmod(delay / step, 1.0)
    return np.append(np.zeros(int(whole)), [1 - part, part])


class Loop:
    """The car on a straight road. Its state is the model's, the last commands, and the terms."""

    def __init__(self, vehicle: Vehicle, speed: float, step: float, room: float) -> None:
        """The car may stray by `room` metres. The controller's `gains` are given with each call."""
        prompt = replace(vehicle, steering=replace(vehicle.steering, delay=0.0), sample_time=step)
        plant, core = prompt.dynamics(speed), WHEELS + 1
        taps, poles = _delay_taps(vehicle.steering.delay, step), term_poles(vehicle, step)
        self._step, self._scale = step, time_scale(vehicle)
        size = core + len(taps) - 1 + len(TERMS)
        # Rows on the state and then the command.
        unit = np.eye(size + 1)
        commands = unit[[size, *range(core, size - len(TERMS))]]
        inputs = np.vstack([unit[:core], taps @ commands])
        terms = (
            poles[:, None] * unit[size - len(TERMS) : size]
            + (1 - poles[:, None]) * unit[_STATES[SIGNALS]]
        )
        following = np.vstack([np.hstack([plant.A, plant.B]) @ inputs, commands[:-1], terms])
        self._A, self._B, self._terms = following[:, :-1], following[:, -1], terms[:, :-1]
        self._push = np.zeros(size)
        self._push[:core] = plant.E.sum(axis=1) / vehicle.bicycle.disturbance_force
        self._limited = _limited_outputs(prompt, speed, room) @ inputs

    def response(self, gains: Array) -> Array:
        """Return the state and the command at each step of a gust of 1 N."""
        states = self._states(gains, self._push, round(GUST_TIME / self._step))
        return np.column_stack([states, states @ (gains @ self._terms)])

    def gust(self, gains: Array) -> tuple[float, str]:
        """Return the force in N at which the first limit is reached, and that limit's name."""
        used = np.abs(self.response(gains) @ self._limited.T).max(axis=0)
        first = int(used.argmax())
        return 1 / used.item(first), "lane" if self._limited[first, 0] else LIMIT_NAMES[first]

    def stray(self, gains: Array, steering: Array, interval: float) -> Array:
        """Return the lateral error under added steering, which has a value every `interval` s."""
        stride = round(interval / self._step)
        pulse = self._states(gains, self._B, stride)[::stride, 0]
        return np.convolve(steering, pulse)[: len(steering)]

    def damping(self, gains: Array) -> float:
        """Return the least damping ratio of the loop's modes; it is negative if one grows."""
        poles = np.linalg.eigvals(self._closed(gains)).astype(complex)
        rates = np.log(poles[np.abs(poles) > 1e-6]) / self._step
        rates = rates[np.abs(rates) * self._scale > _SLOWEST_MODE]
        return float((-rates.real / np.abs(rates)).min())

    def delay_margin(self, gains: Array) -> float | None:
        """Return the least further delay in s that makes a stable loop unstable, if any does."""
        rates = _FREQUENCIES[_FREQUENCIES / self._scale < math.pi / self._step] / self._scale
        shifts = np.exp(1j * rates * self._step)[:, None, None] * np.eye(len(self._A)) - self._A
        around = np.linalg.solve(shifts, self._B[None, :, None])[..., 0] @ (gains @ self._terms)
        level, lead = np.log(np.abs(around)), np.unwrap(np.angle(around))
        before = np.flatnonzero(np.diff(level > 0))
        crossings = before + level[before] / (level[before] - level[before + 1])
        lead, rates = (np.interp(crossings, np.arange(len(level)), each) for each in (lead, rates))
        return float((lead % math.tau / rates).min()) if len(before) else None

    def _states(self, gains: Array, push: Array, steps: int) -> Array:
        closed = self._closed(gains)
        states = np.zeros((round(RESPONSE_TIME / self._step), len(closed)))
        for k in range(1, len(states)):
            states[k] = closed @ states[k - 1] + (k <= steps) * push
        return states

    def _closed(self, gains: Array) -> Array:
        return np.asarray(self._A + np.outer(self._B, gains @ self._terms))


def _limited_outputs(vehicle: Vehicle, speed: float, room: float) -> Array:
    """Return the model's limited outputs, with those of the lane in units of another room."""
    outputs = vehicle.outputs(speed)
    return np.where(outputs[:, :1] != 0, vehicle.lane_room / room, 1.0) * outputs
