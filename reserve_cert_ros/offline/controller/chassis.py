"""What a log shows of the car apart from its controller: its tyres, its steering and the wind.

The car's slip is taken from its track and its heading, so no lateral velocity need be measured.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import signal

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.offline.controller.loop import time_scale
from reserve_cert_ros.offline.controller.signals import Signals

_LEAST_CORNERING = 0.3  # m/s2, RMS, that shows the tyres
_GUST_BAND = 0.15  # Hz for a road car


class _Motion(NamedTuple):
    """The usable steps of some logs. Accelerations are lateral, in m/s2."""

    road: Array  # the acceleration that the path asks for
    easing: Array  # its rate
    curvature: Array
    front_slip: Array
    rear_slip: Array
    front: Array  # the acceleration that each axle's force gives its share of the mass
    rear: Array
    steering_rate: Array


def as_driven(logs: Sequence[Signals], vehicle: Vehicle) -> tuple[Vehicle, float]:
    """Return the car that the logs' bends show, and the seconds by which it turns late.

    Each axle's slip is set against its load, and the front's also against the steering's rate. The
    road is the instrument, since no wind follows it. With too few bends, the model stands.
    """
    car, motion = vehicle.bicycle, _motion(logs, vehicle)
    if not motion.road.std() > _LEAST_CORNERING:
        return vehicle, 0.0
    by = _Motion(*np.cov(motion)[:, :2])
    rear = by.rear_slip[0] / by.rear[0]
    # An error of the track shows in both slips alike, so the rear's is taken off the front's.
    loads, slip = np.column_stack([by.front, by.steering_rate]), by.front_slip - by.rear_slip
    front, late = np.linalg.lstsq(loads, slip + rear * by.rear, None)[0].tolist()
    known = np.array(car.slip_at_unit_acceleration)
    slip = np.clip([front, rear], known / 4, known * 4)
    front, rear = (np.array(car.axle_masses) / slip).tolist()
    tyres = replace(car, front_cornering_stiffness=front, rear_cornering_stiffness=rear)
    steering = replace(vehicle.steering, delay=min(max(vehicle.steering.delay + late, 0.0), 1.0))
    return replace(vehicle, bicycle=tyres, steering=steering), late


def steering_lateness(logs: Sequence[Signals]) -> float:
    """Return the seconds by which the wheels follow their commands later than the model's do."""
    if len(logs[0].steering) < 2:
        return 0.0
    step, scale = logs[0].step, time_scale(logs[0].model.vehicle)
    slow = signal.butter(2, _GUST_BAND / scale, fs=1 / step, output="sos")
    parts = []
    for log in logs:
        expected, measured = signal.sosfilt(slow, list(log.steering.values()))
        rows = [-np.gradient(expected, step), expected, np.ones(len(expected)), measured]
        parts.append(np.array(rows).T[log.usable])
    table = np.vstack(parts)
    late, gain, _ = np.linalg.lstsq(table[:, :-1], table[:, -1], None)[0]
    return float(late / gain) if gain else 0.0


def side_push(logs: Sequence[Signals], vehicle: Vehicle) -> float:
    """Return the RMS in N of the slow side force that neither the tyres nor the road explain."""
    car, m = vehicle.bicycle, _motion(logs, vehicle)
    force = np.dot(car.axle_masses, [m.front, m.rear])
    force -= (
        car.front_cornering_stiffness * m.front_slip + car.rear_cornering_stiffness * m.rear_slip
    )
    slow = signal.butter(4, _GUST_BAND / time_scale(vehicle), fs=1 / logs[0].step, output="sos")
    table = signal.sosfilt(slow, [m.road, m.road**3, m.easing, m.curvature, 1 + 0 * force, force]).T
    road, force = table[:, :-1], table[:, -1]
    return float((force - road @ np.linalg.lstsq(road, force, None)[0]).std())


def _motion(logs: Sequence[Signals], vehicle: Vehicle) -> _Motion:
    car, parts = vehicle.bicycle, []
    for log in logs:
        V, (offset, heading, yaw_rate) = log.speed, log.errors.T
        wheels, road = np.arctan(list(log.steering.values())[-1]), V**2 * log.curvature
        lateral = np.gradient(offset, log.step) - V * np.sin(heading)
        easing, sliding, turning, rate = np.gradient(
            [road, lateral, yaw_rate, wheels], log.step, axis=1
        )
        sideways, turning = V * yaw_rate + sliding, turning * car.yaw_inertia / car.mass
        front = sideways + turning / car.rear_axle_distance
        rear = sideways - turning / car.front_axle_distance
        slips = car.slip_angles(V, lateral, yaw_rate, wheels)
        parts.append(
            np.array([road, easing, log.curvature, *slips, front, rear, rate])[:, log.usable]
        )
    return _Motion(*np.hstack(parts))
