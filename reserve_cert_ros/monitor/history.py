"""What a vehicle's earlier states say: whether it brakes as assumed, and the road behind it."""

import math
from collections import deque

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import TAIL, Vehicle
from reserve_cert_ros.monitor.samples import SECOND, StateSample

_GRACE = 0.5  # s for which braking may be due before the speed must show it
_LEAST_BRAKING = 0.2  # of the model's `braking`; less is coasting
_LONGEST_GAP = 0.5  # s between two states, across which the distance is known
_MOST_PLACES = 512


class BrakingCheck:
    """Takes one state after another."""

    def __init__(self) -> None:
        """Start with no braking due."""
        self._due: deque[tuple[int, float]] = deque()  # stamps and speeds, over the last `_GRACE`

    def is_overdue(
        self, sample: StateSample, speed: float, car: Vehicle, friction: float | None
    ) -> bool:
        """Whether braking for a bend should have begun by now, and the car has not slowed."""
        due, curvature = self._due, np.abs(sample.curvature)
        spacing = sample.curvature_spacing or speed * car.sample_time
        braking, mild = car.assumed_braking(friction), car.braked_cornering(friction)
        braked = speed**2 - 2 * braking * spacing * np.arange(len(curvature))  # speeds squared
        if len(sample.planned_speed) or not (curvature * braked > mild).any():
            due.clear()
            return False
        due.append((sample.stamp, speed))
        while len(due) > 1 and sample.stamp - due[1][0] >= _GRACE * SECOND:
            due.popleft()
        elapsed, slowed = (sample.stamp - due[0][0]) / SECOND, due[0][1] - speed
        return elapsed >= _GRACE and slowed < _LEAST_BRAKING * braking * elapsed


class RoadBehind:
    """Remembers the road that was passed: the rear is still on it, and a state looks only ahead."""

    def __init__(self) -> None:
        """Start with nothing passed."""
        self._last: StateSample | None = None
        self._travel = 0.0  # m, up to the state that `at` was asked about last
        self._passed = np.zeros(
            (4, 0)
        )  # minus the travel, the curvature and the edges; newest first

    def at(self, sample: StateSample, speed: float, spacing: float, car: Vehicle) -> Array | None:
        """Return `behind` for `Certifier.certify`; None after a gap, or a jump of the path."""
        if (last := self._last) is None or len(sample.state) != len(last.state):
            return None
        elapsed, before = (sample.stamp - last.stamp) / SECOND, last.speed or speed
        offset, heading, slip, _ = last.state.tolist()
        jump = abs(sample.state.item(0) - offset - (before * heading + slip) * elapsed)
        if not (0 < elapsed <= _LONGEST_GAP and jump <= car.width / 8):
            self._last, self._passed = None, self._passed[:, :0]
            return None
        self._travel = (before + speed) / 2 * elapsed - self._passed.item(0, 0)
        count = min(math.ceil(-car.body.places[TAIL] / spacing), _MOST_PLACES)
        places = spacing * np.arange(1, count + 1) - self._travel
        return np.array([np.interp(places, self._passed[0], row) for row in self._passed[1:]]).T

    def add(self, sample: StateSample, car: Vehicle) -> None:
        """Take a state that was certified."""
        half, passed = car.lane_width / 2, self._passed
        given = (sample.curvature, 0.0), (sample.left_edge, half), (sample.right_edge, half)
        here = [values.item(0) if len(values) else usual for values, usual in given]
        kept = passed[0].searchsorted(-car.body.places[TAIL] - self._travel) + 1
        self._passed = np.column_stack(
            [(-self._travel, *here), passed[:, : min(kept, _MOST_PLACES)]]
        )
        self._last = sample
