"""One drive: the car, its controller, and between them the supervisor."""

from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import PathSample
from reserve_cert_ros.study.guard_trial.car import NonlinearCar
from reserve_cert_ros.study.guard_trial.scenarios import Scenario
from reserve_cert_ros.supervisor import Outlook, Supervisor

_NOISE = np.array([0.01, 0.01, 0.001, 0.02, 0.01, 0.002, 0.0002])  # on the odometry and the wheels
_SIGNALS = ("speed", "lateral_velocity", "yaw_rate", "steering_angle")


class Chain(Protocol):
    """What stands between the controller and the wheels: a `Supervisor`, or the nodes."""

    def observe(self, time: float, x: float, y: float, yaw: float, **signals: float) -> Outlook:
        """Take a measured state."""

    def steer(self, time: float, command: float) -> float:
        """Return the angle that is sent."""


class TrialResult(NamedTuple):
    """What happened on one drive, with one value a cycle. It ends when the car leaves its lane."""

    offsets: Array  # m, of the true position from the road's own centre line
    commands: Array  # rad, from the controller
    sent: Array  # rad, to the steering
    outlooks: list[Outlook]  # if there was a chain
    left_lane: bool

    @property
    def changed(self) -> Array:
        """Whether each command was changed on its way."""
        return np.asarray(self.sent != self.commands)


def supervised(scenario: Scenario, *, guard: bool) -> TrialResult:
    """Drive with a supervisor that has the default settings."""
    path = PathSample(scenario.road.centre_line, speed=scenario.plan)
    return drive(scenario, Supervisor(scenario.conditions.car.model, path, guard=guard))


def drive(scenario: Scenario, chain: Chain | None = None) -> TrialResult:
    """Drive with noisy sensors, whose values reach the controller and the chain late."""
    car, road, latency = scenario.conditions.car, scenario.road, scenario.conditions.latency
    dt, place = car.model.sample_time, 0.0
    plant = NonlinearCar(car, road.speed(0.0), 0.0, 0.0)
    measured: deque[tuple[float, list[float]]] = deque(maxlen=latency + 1)
    offsets, commands, outlooks, sent = [], [], [], [0.0]
    for step, (force, moment) in enumerate(scenario.wind.tolist()):
        truth = [*plant.odometry, plant.steering_angle]
        place, offset, _ = road.locate(truth[0], truth[1], truth[2], place)
        if abs(offset) > car.room:
            break
        measured.append((place, scenario.noise.normal(truth, _NOISE).tolist()))
        near, (x, y, yaw, speed, slip, yaw_rate, wheels) = measured[0]
        near, *errors = road.locate(x, y, yaw, near)
        state = np.array([*errors, slip, yaw_rate])
        angle = command = scenario.command(step, near, speed, state, wheels, np.array(sent[-9:]))
        if chain:
            if step >= latency:
                signals = dict(zip(_SIGNALS, (speed, slip, yaw_rate, wheels), strict=True))
                outlooks.append(chain.observe((step - latency) * dt, x, y, yaw, **signals))
            angle = chain.steer(step * dt, command)
        wanted, place = road.speed(place), place + truth[3] * dt
        plant.drive(angle, wanted, (road.speed(place) - wanted) / dt, force, moment)
        offsets.append(offset)
        commands.append(command)
        sent.append(angle)
    left_lane = len(offsets) < len(scenario.wind)
    return TrialResult(
        np.array(offsets), np.array(commands), np.array(sent[1:]), outlooks, left_lane
    )
