"""Roads for the safe speed's tests, and a vehicle whose LPs they share."""

import numpy as np

from reserve_cert_ros.model import load_model
from reserve_cert_ros.study.guard_trial.road import TrialRoad

SEDAN = load_model("sedan")


def bend(start=300.0, radius=40.0, arc=60.0, after=100.0):
    """A straight, a left bend between transitions of 20 m, and a straight."""
    knots = np.cumsum([start, 20.0, arc, 20.0])
    places = np.arange(0.0, knots[-1] + after, 0.5)
    return TrialRoad(places, np.interp(places, knots, [0, 1, 1, 0]) / radius, 0 * places)


def pose_on(road, place):
    """Return x, y and yaw on the centre line."""
    line = road.centre_line
    x, y = (np.interp(place + np.array([0, -0.5, 0.5]), road.distances, line[:, i]) for i in (0, 1))
    return float(x[0]), float(y[0]), float(np.arctan2(y[2] - y[1], x[2] - x[1]))


def write_path(file, road, **columns):
    table = {"x": road.centre_line[::4, 0], "y": road.centre_line[::4, 1]}
    table |= {name: (0 * road.distances + values)[::4] for name, values in columns.items()}
    np.savetxt(
        file, np.transpose([*table.values()]), delimiter=",", header=",".join(table), comments=""
    )
    return file
