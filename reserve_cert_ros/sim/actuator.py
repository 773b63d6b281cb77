"""A steering that answers late: a delay, then a lag within the rate limit and the lock."""

import math
from collections import deque

from reserve_cert_ros.model.vehicle import Steering


class Actuator:
    """`angle` is that of the front wheels."""

    def __init__(self, steering: Steering, step: float, angle: float) -> None:
        """Start at rest. The delay is rounded to whole steps."""
        self._lock, self._reach = steering.max_angle, steering.max_rate * step
        self._share = -math.expm1(-step / steering.lag) if steering.lag else 1.0
        self._on_their_way = deque([angle] * round(steering.delay / step))
        self.angle = angle

    def follow(self, command: float) -> float:
        """Move on by one step, and return the mean angle over it."""
        self._on_their_way.append(min(max(command, -self._lock), self._lock))
        move = self._share * (self._on_their_way.popleft() - self.angle)
        move = min(max(move, -self._reach), self._reach)
        self.angle += move
        return self.angle - move / 2
