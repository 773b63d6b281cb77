"""One drive: the car, a controller, and between them the bridge, the monitor and the relay."""

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.bridge.relay import Decision, Relay
from reserve_cert_ros.bridge.timing import Decimator
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.result import GuardStatus
from reserve_cert_ros.monitor.samples import SECOND, CommandSample, SourceStatus, StateSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.sim.environment import Circuit
from reserve_cert_ros.study.guard_trial.car import NonlinearCar, linear_model

_TICK = 0.02  # s between odometry samples, and between commands
_PEAK_CURVATURE = 0.004  # 1/m
_WAVELENGTH = 300.0  # m from one left bend to the next
_NOISE = np.array([0.01, 0.01, 0.001, 0.02, 0.01, 0.002])  # on `NonlinearCar.odometry`
_GUST_GAP = 5.0  # s from the start of one gust to the next
_GUST_DURATION = (2.0, 3.0)  # s
_GUST_SHARE = (0.7, 1.0)  # of the greatest force
_GUST_ARM = (0.4, 0.7)  # m ahead of the centre of gravity


class Controller(NamedTuple):
    """Steers for the bend, less a delayed feedback on lateral and heading error."""

    lateral_gain: float  # rad/m
    heading_gain: float
    delay: float  # s


GOOD = Controller(lateral_gain=0.05, heading_gain=0.6, delay=0.0)
POOR = Controller(lateral_gain=0.004, heading_gain=0.08, delay=0.3)


GUARD = MonitorSettings(guard=True, period=0.04, reserve_floor=5.0)  # the gusts' force, 5 x 500 N


class Scenario(NamedTuple):
    """Who steers, in what wind, under which guard."""

    controller: Controller
    gust: float = 2500.0  # N at most
    guard: MonitorSettings | None = None
    model_step: float = 0.2  # s; longer than the wheels take to obey


@dataclass
class TrialResult:
    """What happened on one drive."""

    worst_error: float = 0.0  # m, of the true position from the road's own centre line
    commands: int = 0
    changed: int = 0  # commands that reached the wheels with another angle
    statuses: Counter[GuardStatus] = field(default_factory=Counter)


def drive(scenario: Scenario, seed: int, duration: float) -> TrialResult:
    """Drive for `duration` seconds. The seed alone sets road, wind and sensor noise.

    A decision takes effect one tick after its state was measured, as if it had crossed a network.
    """
    road_rng, wind_rng, noise_rng = map(
        np.random.default_rng, np.random.SeedSequence(seed).spawn(3)
    )
    controller, gust, guard, model_step = scenario
    model, road = linear_model(model_step), Circuit(_PEAK_CURVATURE, _WAVELENGTH, road_rng)
    wind = _gusts(gust, np.arange(0.0, duration, _TICK, dtype=np.float64), wind_rng)
    car = NonlinearCar(*road.pose(0.0), road.curvature(np.zeros(1)).item())
    bridge = Bridge(model, centre_line=road.centre_line)
    monitor = Monitor(model, guard, timed=False)
    decimator, relay = Decimator(monitor.settings.period), Relay(monitor.settings)
    feedback = deque([0.0] * round(controller.delay / _TICK))
    outcome, positions = TrialResult(), []

    for tick, (force, moment) in enumerate(wind.tolist()):
        now = SECOND + round(tick * _TICK * SECOND)
        positions.append(car.odometry[:2])
        x, y, yaw, speed, slip, yaw_rate = noise_rng.normal(car.odometry, _NOISE).tolist()
        bridge.steering(CommandSample(now, car.steering_angle), now)
        state, estimate = bridge.odometry(
            OdometrySample(now, x, y, yaw, speed, slip, yaw_rate), now
        )
        if state.status is not SourceStatus.OK:
            break  # 10 m off the road
        feedback.append(_feedback(controller, state))
        command = car.wheelbase * state.curvature.item(0) + feedback.popleft()
        angle = relay.command(command, now)
        outcome.commands += 1
        outcome.changed += angle != command
        if guard is not None and decimator.admits(now, now):
            result = monitor.step(state, estimate, CommandSample(now, command))
            outcome.statuses.update([result.guard.status] if result.guard else [])
            relay.decide(Decision.from_result(result), now)
        car.drive(_TICK, angle, force, moment)
    outcome.worst_error = _furthest(np.array(positions), road.centre_line)
    return outcome


def _gusts(greatest: float, times: Array, rng: np.random.Generator) -> Array:
    """Return force and moment at each time: raised cosines, each from a random side."""
    wind = np.zeros((len(times), 2))
    for start in np.arange(1.0, times[-1], _GUST_GAP):
        progress = np.clip((times - start) / rng.uniform(*_GUST_DURATION), 0.0, 1.0)
        peak = greatest * rng.uniform(*_GUST_SHARE) * rng.choice([-1.0, 1.0])
        wind += np.outer(peak * np.sin(np.pi * progress) ** 2, [1.0, rng.uniform(*_GUST_ARM)])
    return wind


def _feedback(controller: Controller, state: StateSample) -> float:
    lateral, heading = state.state.item(0), state.state.item(1)
    return -controller.lateral_gain * lateral - controller.heading_gain * heading


def _furthest(positions: Array, line: Array) -> float:
    """Return the largest distance from a closed line, without the bridge's own geometry."""
    nearest = KDTree(line[:-1]).query(positions)[1]
    along, away = line[nearest + 1] - line[nearest], positions - line[nearest]
    across = along[:, 0] * away[:, 1] - along[:, 1] * away[:, 0]
    return float(np.abs(across / np.hypot(*along.T)).max())
