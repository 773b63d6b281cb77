"""One drive: the car, its controller, and between them the bridge, the monitor and the relay."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import OdometrySample, PathSample
from reserve_cert_ros.bridge.relay import Decision, Relay
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.result import CycleResult
from reserve_cert_ros.monitor.samples import SECOND, CommandSample, DisturbanceSample, StateSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.study.guard_trial.car import NonlinearCar
from reserve_cert_ros.study.guard_trial.scenarios import Scenario

_NOISE = np.array([0.01, 0.01, 0.001, 0.02, 0.01, 0.002])  # on `NonlinearCar.odometry`
_STEERING_NOISE = 0.0002  # rad

# From a cycle's odometry, what the bridge made of it, and the command, to the angle that is sent.
Passage = Callable[[OdometrySample, StateSample, DisturbanceSample | None, float], float]


class TrialResult(NamedTuple):
    """What happened on one drive, with one value a cycle. It ends when the car leaves its lane."""

    offsets: Array  # m, of the true position from the road's own centre line
    changes: Array  # rad by which the command was changed on its way to the wheels
    left_lane: bool


class LocalMonitor:
    """A `Passage` in this process, with default settings and no budget. It keeps its `cycles`."""

    def __init__(self, model: Model, *, guard: bool) -> None:
        """One drive at a time: drives share a monitor, which starts afresh when time goes back."""
        self._monitor = _monitor(model, guard)
        self._relay = Relay(self._monitor.settings)
        self.cycles: list[CycleResult] = []

    def __call__(
        self,
        odometry: OdometrySample,
        state: StateSample,
        estimate: DisturbanceSample | None,
        command: float,
    ) -> float:
        """Run a cycle. Its decision acts on the next cycle's command."""
        now = odometry.stamp
        angle = self._relay.command(command, now)
        result = self._monitor.step(state, estimate, CommandSample(now, command))
        self.cycles.append(result)
        if result.guard:
            self._relay.decide(Decision.from_result(result), now)
        return angle


@cache
def _monitor(model: Model, guard: bool) -> Monitor:
    return Monitor(model, MonitorSettings(guard=guard), timed=False)


def drive(scenario: Scenario, passage: Passage | None = None) -> TrialResult:
    """Drive with noisy sensors."""
    car, road, noise = scenario.car, scenario.road, scenario.noise
    model, dt = car.model, car.model.sample_time
    plant = NonlinearCar(car, scenario.speed, 0.0, 0.0)
    bridge = Bridge(model, centre_line=PathSample(road.centre_line, speed=scenario.plan))
    offsets, changes, place = [], [], 0.0
    for step, (force, moment) in enumerate(scenario.wind.tolist()):
        now, truth = SECOND + round(step * dt * SECOND), plant.odometry
        place, offset, _ = road.locate(truth[0], truth[1], truth[2], place)
        if abs(offset) > car.room:
            break
        wheels = noise.normal(plant.steering_angle, _STEERING_NOISE)
        bridge.steering(CommandSample(now, wheels), now)
        measured = (truth + _NOISE * noise.standard_normal(len(truth))).tolist()
        state, estimate = bridge.odometry(odometry := OdometrySample(now, *measured), now)
        command = scenario.command(step, state)
        angle = passage(odometry, state, estimate, command) if passage else command
        bridge.command(CommandSample(now, angle), now)
        plant.drive(angle, scenario.speed, 0.0, force, moment)
        place += truth[3] * dt
        offsets.append(offset)
        changes.append(angle - command)
    return TrialResult(np.array(offsets), np.array(changes), len(offsets) < len(scenario.wind))
