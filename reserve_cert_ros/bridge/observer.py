"""Lateral force and yaw moment as what the linear bicycle leaves unexplained.

Only speed, yaw rate, lateral velocity and steering enter. The pose and the path do not, so
neither a localisation jump nor a new path can read as a gust. A known bank's pull is left out.
"""

import cmath
import math
from typing import NamedTuple

from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.vehicle import GRAVITY


class Motion(NamedTuple):
    """Velocities of the centre of gravity in the body frame, in m/s, m/s and rad/s."""

    speed: float
    lateral_velocity: float
    yaw_rate: float


class Sensed(NamedTuple):
    """That motion and the wheels' angle, with None for what no sensor gave."""

    speed: float
    lateral_velocity: float | None
    yaw_rate: float
    steering_angle: float | None


class LowPass:
    """A second-order Butterworth filter, exact for an input held over a step of any length.

    With the pole `p`, the complex state obeys `z' = p (z - input)`; the output is `Re z + Im z`.
    """

    def __init__(self, frequency: float) -> None:
        """Start at zero. A cut-off `frequency` of 0 Hz passes the input on."""
        self._pole = math.tau * frequency * complex(-1.0, 1.0) / math.sqrt(2.0)
        self._state = 0j

    def reset(self) -> None:
        """Forget the past."""
        self._state = 0j

    def update(self, dt: float, value: float) -> float:
        """Return the output after `value` has been held for `dt`."""
        if not self._pole:
            return value
        self._state = value + (self._state - value) * cmath.exp(self._pole * dt)
        return self._state.real + self._state.imag


class DisturbanceObserver:
    """Takes one motion after another. `motion` is the latest, with its lateral velocity."""

    def __init__(self, bicycle: Bicycle, frequency: float, least_speed: float) -> None:
        """Below `least_speed`, reverse included, the tyre model does not hold and is not used."""
        self._car = bicycle
        self._least_speed = least_speed
        self._force, self._moment = LowPass(frequency), LowPass(frequency)
        self.motion = Motion(0.0, 0.0, 0.0)
        self.bank = 0.0  # rad under the car, positive with the left side high

    def restart(self, speed: float, lateral_velocity: float | None, yaw_rate: float) -> None:
        """Begin again from one sample, in steady cornering if it has no lateral velocity."""
        if lateral_velocity is None:
            lateral_velocity = self._car.steady_lateral_velocity(speed, yaw_rate)
        self.motion = Motion(speed, lateral_velocity, yaw_rate)
        self._reset_filters()

    def update(
        self,
        dt: float,
        speed: float,
        lateral_velocity: float | None,
        yaw_rate: float,
        steering_angle: float | None,
    ) -> tuple[float, float] | None:
        """Return the filtered force and moment, given the mean steering angle over `dt` > 0."""
        before = self.motion
        if min(speed, before.speed) < self._least_speed:
            self.restart(speed, lateral_velocity, yaw_rate)
            return None
        if lateral_velocity is None:
            lateral_velocity = self._estimate_lateral_velocity(dt, speed, yaw_rate)
        self.motion = Motion(speed, lateral_velocity, yaw_rate)
        if steering_angle is None:
            self._reset_filters()
            return None
        force, moment = self._residual(dt, before, self.motion, steering_angle)
        return self._force.update(dt, force), self._moment.update(dt, moment)

    def _reset_filters(self) -> None:
        self._force.reset()
        self._moment.reset()

    def _residual(
        self, dt: float, before: Motion, now: Motion, angle: float
    ) -> tuple[float, float]:
        """Balance the change of momentum over the step against the tyre forces at its middle."""
        car = self._car
        a, b = car.front_axle_distance, car.rear_axle_distance
        V = (before.speed + now.speed) / 2
        v_y = (before.lateral_velocity + now.lateral_velocity) / 2
        r = (before.yaw_rate + now.yaw_rate) / 2
        front_slip, rear_slip = car.slip_angles(V, v_y, r, angle)
        front = car.front_cornering_stiffness * front_slip
        rear = car.rear_cornering_stiffness * rear_slip
        acceleration = (now.lateral_velocity - before.lateral_velocity) / dt + V * r
        acceleration += GRAVITY * math.sin(self.bank)
        yaw_acceleration = (now.yaw_rate - before.yaw_rate) / dt
        return (
            car.mass * acceleration - front - rear,
            car.yaw_inertia * yaw_acceleration - a * front + b * rear,
        )

    def _estimate_lateral_velocity(self, dt: float, speed: float, yaw_rate: float) -> float:
        """Integrate the balance of moments about the front axle, in which steering has no part.

        `m a (v_y' + V r) - I r' = (a + b) C_r (b r - v_y) / V` is stable at every forward speed.
        """
        car, before = self._car, self.motion
        V, r = (before.speed + speed) / 2, (before.yaw_rate + yaw_rate) / 2
        tau = car.slip_time_constant(V)
        lever = car.yaw_inertia / (car.mass * car.front_axle_distance)
        target = car.steady_lateral_velocity(V, r)
        target -= tau * GRAVITY * math.sin(self.bank)
        target += tau * lever * (yaw_rate - before.yaw_rate) / dt
        change = -math.expm1(-dt / tau)
        return before.lateral_velocity + change * (target - before.lateral_velocity)
