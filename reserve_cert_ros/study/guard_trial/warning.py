"""How early the time to react warns of a fault, against three times to line crossing."""

import math
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.study.guard_trial.car import TrialCar
from reserve_cert_ros.study.guard_trial.drive import supervised
from reserve_cert_ros.study.guard_trial.scenarios import Conditions, Kind, Scenario

CROSSINGS = ("straight", "present acceleration", "road ahead")
SIGNALS = ("time to react", *CROSSINGS, "shipped level")
_FALSE_ALARMS = 0.05  # of the good drives


class Watched(NamedTuple):
    """An unguarded drive: each cycle's `SIGNALS` from the fault's onset. A low one is an alarm."""

    signals: Array
    left_lane: bool


def watch(car: TrialCar, kind: Kind, seed: int) -> Watched:
    """Drive on easy bends, or towards one that is too sharp. Odd seeds have planned speeds."""
    scenario = Scenario(Conditions(car, share=1.0 if seed % 2 else None), kind, seed)
    result, dt, signals = supervised(scenario, guard=False), car.model.sample_time, []
    steps = np.arange(float(car.model.preview_steps))
    for step in range(math.ceil(scenario.onset / dt), len(result.outlooks)):
        if (certificate := (outlook := result.outlooks[step]).certificate) is None:
            signals.append([math.inf] * len(SIGNALS))
            continue
        speed = certificate.model_speed
        road = scenario.road.curvature(result.places[step] + speed * dt * steps)
        crossings = times_to_crossing(certificate.state, speed, road, car.room, dt)
        calm = outlook.level not in ("warning", "critical")
        signals.append([outlook.time_to_react or 0.0, *crossings, calm])
    return Watched(np.reshape(signals, (-1, len(SIGNALS))), result.left_lane)


def thresholds(good: list[Watched]) -> Array:
    """Return for each signal the highest threshold that keeps to the share of false alarms."""
    lowest = np.sort([drive.signals.min(axis=0) for drive in good], axis=0)
    return np.append(lowest[int(_FALSE_ALARMS * len(good)), :-1], 1.0)


def leads(faulty: list[Watched], limits: Array, dt: float) -> Array:
    """Return the seconds from each signal's first alarm to each departure; 0 if it gave none."""
    alarms = (drive.signals < limits for drive in faulty if drive.left_lane)
    counts = [np.logical_or.accumulate(alarm).sum(axis=0) for alarm in alarms]
    return dt * np.reshape(counts, (-1, len(SIGNALS)))


def times_to_crossing(
    state: Array, speed: float, curvature: Array, room: float, dt: float
) -> list[float]:
    """Return one time for each of `CROSSINGS`. There is one curvature every `dt` seconds."""
    offset, heading, slip, yaw_rate = state.tolist()
    times = dt * np.arange(len(curvature), dtype=np.float64)
    straight = offset + (speed * heading + slip) * times
    outward = speed * (yaw_rate - speed * curvature)
    present = straight + outward[0] * times**2 / 2
    gained = dt * (np.cumsum(outward) - outward / 2)
    ahead = straight + dt * (np.cumsum(gained) - gained)
    farthest = (np.maximum.accumulate(np.abs(path)) for path in (straight, present, ahead))
    return [float(np.interp(room, distances, times)) for distances in farthest]
