"""What a log shows of the car apart from its controller: its tyres, and what pushed it.

The car's slip is taken from its track and its heading, so no lateral velocity need be measured.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.offline.controller.loop import time_scale
from reserve_cert_ros.offline.controller.signals import Signals

_LEAST_CORNERING = 0.3  # m/s2, RMS, that shows the tyres
_GUST_BAND = 0.15  # Hz for a road car


def with_tyres_of(logs: Sequence[Signals], vehicle: Vehicle) -> Vehicle | None:
    """Return the car with the stiffnesses that the logs' bends show; None if they have too few.

    Each axle's slip is set against its load. The road is the instrument: no wind follows it.
    """
    car = vehicle.bicycle
    with_road = np.cov(np.hstack([_axles(log, vehicle)[:5] for log in logs]))[0]
    if not with_road[0] > _LEAST_CORNERING**2:
        return None
    known = np.array(car.slip_at_unit_acceleration)
    slip = np.clip(with_road[1:3] / with_road[3:], known / 4, known * 4)
    front, rear = (np.array(car.axle_masses) / slip).tolist()
    tyres = replace(car, front_cornering_stiffness=front, rear_cornering_stiffness=rear)
    return replace(vehicle, bicycle=tyres)


def side_push(logs: Sequence[Signals], vehicle: Vehicle) -> float:
    """Return the RMS in N of the slow side force that neither the tyres nor the road explain."""
    car = vehicle.bicycle
    road, *slips, front, rear, curvature, easing = np.hstack([_axles(log, vehicle) for log in logs])
    force = np.dot(car.axle_masses, [front, rear])
    force -= np.dot([car.front_cornering_stiffness, car.rear_cornering_stiffness], slips)
    slow = signal.butter(4, _GUST_BAND / time_scale(vehicle), fs=1 / logs[0].step, output="sos")
    rows = signal.sosfilt(slow, [road, road**3, curvature, easing, np.ones(len(road)), force]).T
    return float((rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1], None)[0]).std())


def _axles(log: Signals, vehicle: Vehicle) -> Array:
    """Return the usable steps' values, a row for each.

    These are the road's lateral acceleration, each axle's slip, each axle's lateral acceleration,
    the curvature, and the rate of the first.
    """
    car, V, (offset, heading, yaw_rate) = vehicle.bicycle, log.speed, log.errors.T
    lateral = np.gradient(offset, log.step) - V * np.sin(heading)
    slips = car.slip_angles(V, lateral, yaw_rate, np.arctan(list(log.steering.values())[-1]))
    sideways = V * yaw_rate + np.gradient(lateral, log.step)
    turning = np.gradient(yaw_rate, log.step) * car.yaw_inertia / car.mass
    loads = sideways + turning / car.rear_axle_distance, sideways - turning / car.front_axle_distance
    road = V**2 * log.curvature
    rows = [road, *slips, *loads, log.curvature, np.gradient(road, log.step)]
    return np.array(rows)[:, log.usable]
