"""One drive: the car, its controller, and between them the supervisor."""

from collections import deque
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import PathSample
from reserve_cert_ros.study.guard_trial.car import NonlinearCar
from reserve_cert_ros.study.guard_trial.scenarios import Conditions, Kind, Scenario
from reserve_cert_ros.supervisor import Outlook, Supervisor

_NOISE = np.array([0.01, 0.01, 0.001, 0.02, 0.01, 0.002, 0.0002])  # on the odometry and the wheels
_SIGNALS = ("speed", "lateral_velocity", "yaw_rate", "steering_angle")


class TrialResult(NamedTuple):
    """What happened on one drive, with one value a cycle. It ends when its body leaves its lane."""

    places: Array  # m along the road
    offsets: Array  # m, of the true position from the road's own centre line
    commands: Array  # rad, from the controller
    sent: Array  # rad, to the steering
    outlooks: list[Outlook]  # if there was a chain
    left_lane: bool

    @property
    def changed(self) -> Array:
        """Whether each command was changed on its way."""
        return np.asarray(self.sent != self.commands)

    @property
    def roughness(self) -> float:
        """The RMS of the change, in rad, from one angle that was sent to the next."""
        return float(np.sqrt(np.mean(np.diff(self.sent) ** 2)))


class Trial(NamedTuple):
    """The same drive twice."""

    kind: Kind
    conditions: Conditions
    unguarded: TrialResult
    guarded: TrialResult


def try_guard(given: Conditions, kind: Kind, seed: int) -> Trial | None:
    """Drive with and without the guard; None if even a sound controller leaves the lane.

    A good drive is its own sound one, weave included.
    """
    unguarded = drive(Scenario(given, kind, seed))
    sound = unguarded if kind is Kind.GOOD else drive(Scenario(given, kind, seed, sound=True))
    if sound.left_lane:
        return None
    guarded = supervised(Scenario(given, kind, seed), guard=True)
    return Trial(kind, given, unguarded, guarded._replace(outlooks=[]))


def supervised(scenario: Scenario, *, guard: bool) -> TrialResult:
    """Drive with a supervisor that has the default settings."""
    path = PathSample(scenario.road.centre_line, speed=scenario.plan)
    return drive(
        scenario, Supervisor(scenario.conditions.car.model, path, guard=guard, safe_speed=False)
    )


def drive(scenario: Scenario, chain: Supervisor | None = None) -> TrialResult:
    """Drive with noisy sensors, whose values reach the controller and the chain late."""
    car, road, latency = scenario.conditions.car, scenario.road, scenario.conditions.latency
    dt, place = car.model.sample_time, 0.0
    plant = NonlinearCar(car, road.speed(0.0), 0.0, 0.0)
    measured: deque[tuple[float, list[float]]] = deque(maxlen=latency + 1)
    places, offsets, commands, outlooks, sent = [], [], [], [], [0.0]
    for step, (force, moment) in enumerate(scenario.wind.tolist()):
        truth = [*plant.odometry, plant.steering_angle]
        place, offset, _ = road.locate(truth[0], truth[1], truth[2], place)
        if (
            road.reach(truth[0], truth[1], truth[2], place, car.vehicle)
            > car.vehicle.lane_width / 2
        ):
            break
        places.append(place)
        measured.append((place, scenario.noise.normal(truth, _NOISE).tolist()))
        near, (x, y, yaw, speed, slip, yaw_rate, wheels) = measured[0]
        near, *errors = road.locate(x, y, yaw, near)
        state = np.array([*errors, slip, yaw_rate])
        angle = command = scenario.command(step, near, speed, state, wheels, np.array(sent[-9:]))
        if chain:
            if step >= latency:
                report = wheels + scenario.conditions.sensor_offset
                signals = dict(zip(_SIGNALS, (speed, slip, yaw_rate, report), strict=True))
                outlooks.append(chain.observe((step - latency) * dt, x, y, yaw, **signals))
            angle = chain.steer(step * dt, command)
        wanted, place = road.speed(place), place + truth[3] * dt
        plant.drive(angle, wanted, (road.speed(place) - wanted) / dt, force, moment)
        offsets.append(offset)
        commands.append(command)
        sent.append(angle)
    left_lane = len(offsets) < len(scenario.wind)
    angles = np.array(commands), np.array(sent[1:])
    return TrialResult(np.array(places), np.array(offsets), *angles, outlooks, left_lane)
