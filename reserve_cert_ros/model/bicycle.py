"""The linear bicycle (single-track) model in path coordinates, and every formula of its chassis.

With the forward speed `V`, lateral velocity `v`, yaw rate `r`, wheel angle `delta` and path
curvature `k`, all positive to the left, and a disturbing force `F` and moment `M`:

    alpha_f = delta - (v + a r) / V        m (v' + V r) = C_f alpha_f + C_r alpha_r + F
    alpha_r = (b r - v) / V                I r' = a C_f alpha_f - b C_r alpha_r + M
    lateral_error' = v + V heading_error   heading_error' = r - V k
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.plant import Dynamics

STATE_NAMES = ("lateral_error", "heading_error", "lateral_velocity", "yaw_rate")
INPUT_NAMES = ("steering_angle",)

_Values = TypeVar("_Values", float, Array)


@dataclass(frozen=True)
class Bicycle:
    """The chassis.

    Attributes:
        mass: `m`, in kg.
        yaw_inertia: `I`, about the centre of gravity, in kg m2.
        front_axle_distance: `a`, from the centre of gravity, in m.
        rear_axle_distance: `b`, from the centre of gravity, in m.
        front_cornering_stiffness: `C_f`, of the whole axle, in N/rad.
        rear_cornering_stiffness: `C_r`, of the whole axle, in N/rad.
        disturbance_force: `F` per unit of `w[0]`, in N.
        disturbance_moment: `M` per unit of `w[1]`, in N m.
    """

    mass: float
    yaw_inertia: float
    front_axle_distance: float
    rear_axle_distance: float
    front_cornering_stiffness: float
    rear_cornering_stiffness: float
    disturbance_force: float
    disturbance_moment: float

    @property
    def wheelbase(self) -> float:
        """`L = a + b`, in m."""
        return self.front_axle_distance + self.rear_axle_distance

    @property
    def axle_masses(self) -> tuple[float, float]:
        """The mass on the front and on the rear axle, `m b / L` and `m a / L`, in kg."""
        per_metre = self.mass / self.wheelbase
        return per_metre * self.rear_axle_distance, per_metre * self.front_axle_distance

    @property
    def slip_at_unit_acceleration(self) -> tuple[float, float]:
        """The slip angles of steady cornering, `m b / (L C_f)` and `m a / (L C_r)`, in rad s2/m."""
        front, rear = self.axle_masses
        return front / self.front_cornering_stiffness, rear / self.rear_cornering_stiffness

    @property
    def understeer(self) -> float:
        """The understeer gradient `K = m (b / C_f - a / C_r) / L`, in rad per m/s2."""
        front, rear = self.slip_at_unit_acceleration
        return front - rear

    def steady_steering(self, speed: _Values, curvature: _Values) -> _Values:
        """Return the wheel angle `(L + K V^2) k` in rad that holds `k` (1/m) at `V` (m/s)."""
        return (self.wheelbase + self.understeer * speed**2) * curvature

    def slip_time_constant(self, speed: float) -> float:
        """Return `tau = m a V / (L C_r)` in s, with which `v` follows a given yaw rate."""
        return self.slip_at_unit_acceleration[1] * speed

    def steady_lateral_velocity(self, speed: float, yaw_rate: float) -> float:
        """Return `v = (b - tau V) r` in m/s, for steady cornering at `V` (m/s) and `r` (rad/s)."""
        return (self.rear_axle_distance - self.slip_time_constant(abs(speed)) * speed) * yaw_rate

    def slip_angles(
        self, speed: _Values, lateral_velocity: _Values, yaw_rate: _Values, wheel_angle: _Values
    ) -> tuple[_Values, _Values]:
        """Return `alpha_f` and `alpha_r` in rad, from m/s, m/s, rad/s and rad. Arrays broadcast."""
        return (
            wheel_angle - (lateral_velocity + self.front_axle_distance * yaw_rate) / speed,
            (self.rear_axle_distance * yaw_rate - lateral_velocity) / speed,
        )

    def dynamics(self, speed: float) -> Dynamics:
        """Return the module's equations as continuous-time matrices, at `speed` > 0 in m/s."""
        m, inertia = self.mass, self.yaw_inertia
        a, b = self.front_axle_distance, self.rear_axle_distance
        front, rear = self.front_cornering_stiffness, self.rear_cornering_stiffness
        coupling = (b * rear - a * front) / speed
        yaw_damping = (a * a * front + b * b * rear) / speed
        A = [
            [0.0, speed, 1.0, 0.0],
            [0.0, 0.0, 0.0, 1.0],
            [0.0, 0.0, -(front + rear) / (m * speed), coupling / m - speed],
            [0.0, 0.0, coupling / inertia, -yaw_damping / inertia],
        ]
        B = [[0.0], [0.0], [front / m], [a * front / inertia]]
        E = np.zeros((4, 2))
        E[2, 0] = self.disturbance_force / m
        E[3, 1] = self.disturbance_moment / inertia
        return Dynamics(np.array(A), np.array(B), E, np.array([0.0, -speed, 0.0, 0.0]))
