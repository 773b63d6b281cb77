"""The linear bicycle in path coordinates."""

from dataclasses import dataclass

import numpy as np

from reserve_cert_ros.model.plant import Dynamics

STATE_NAMES = ("lateral_error", "heading_error", "lateral_velocity", "yaw_rate")
INPUT_NAMES = ("steering_angle",)


@dataclass(frozen=True)
class Bicycle:
    """Physical parameters in SI units. Cornering stiffness is per axle."""

    mass: float
    yaw_inertia: float
    front_axle_distance: float
    rear_axle_distance: float
    front_cornering_stiffness: float
    rear_cornering_stiffness: float
    disturbance_force: float  # N per unit of w[0]
    disturbance_moment: float  # N m per unit of w[1]

    def dynamics(self, speed: float) -> Dynamics:
        """Return the continuous dynamics at a forward speed, with road curvature as the preview."""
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
