"""Whether a vehicle with no planned speeds does the braking that its certificate assumes."""

from collections import deque

import numpy as np

from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.monitor.samples import SECOND, StateSample

_GRACE = 0.5  # s for which braking may be due before the speed must show it
_LEAST_BRAKING = 0.2  # of the model's `braking`; less is coasting


class BrakingCheck:
    """Takes one state after another."""

    def __init__(self) -> None:
        """Start with no braking due."""
        self._due: deque[tuple[int, float]] = deque()  # stamps and speeds, over the last `_GRACE`

    def is_overdue(self, sample: StateSample, speed: float, car: Vehicle) -> bool:
        """Whether braking for a bend should have begun by now, and the car has not slowed."""
        due, curvature = self._due, np.abs(sample.curvature)
        spacing = sample.curvature_spacing or speed * car.sample_time
        braked = speed**2 - 2 * car.braking * spacing * np.arange(len(curvature))  # speeds squared
        if len(sample.planned_speed) or not (curvature * braked > car.braked_cornering).any():
            due.clear()
            return False
        due.append((sample.stamp, speed))
        while len(due) > 1 and sample.stamp - due[1][0] >= _GRACE * SECOND:
            due.popleft()
        elapsed, slowed = (sample.stamp - due[0][0]) / SECOND, due[0][1] - speed
        return elapsed >= _GRACE and slowed < _LEAST_BRAKING * car.braking * elapsed
