"""A vehicle's lane-keeping controller. It shares nothing with the certificate's own feedback."""

import math

import numpy as np
from scipy import linalg

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import WHEELS, Vehicle

_RESPONSE = 0.27  # s per root of a metre of wheelbase: 0.45 s for a road car
_PREVIEW = 8.0  # response times


class LaneKeeper:
    """LQR with preview, on the lateral error, its rate, and the jerk that the steering causes."""

    def __init__(self, vehicle: Vehicle, speed: float, slowness: float = 1.0) -> None:
        """Design for one speed. With more `slowness` it takes that many times longer to respond."""
        plant, self._room = vehicle.dynamics(speed), vehicle.lane_room
        time = slowness * max(_RESPONSE * math.sqrt(vehicle.wheelbase), vehicle.wheelbase / speed)
        cornering = speed**2 / (vehicle.wheelbase + max(vehicle.understeer, 0.0) * speed**2)
        jerk = cornering * vehicle.lag_share / vehicle.sample_time
        costs = np.zeros((3, vehicle.size + 1))  # rows on the state and the input
        costs[0, 0] = 1.0
        costs[1, 1:3] = time * speed, time
        costs[2, WHEELS : WHEELS + 2] = -jerk * time**3, jerk * time**3
        weights = costs.T @ costs
        Q, S, R = weights[:-1, :-1], weights[:-1, -1:], weights[-1:, -1:]
        P = linalg.solve_discrete_are(plant.A, plant.B, Q, R, s=S)
        scale = (R + plant.B.T @ P @ plant.B).item()
        self._gain = -(plant.B.T @ P @ plant.A + S.T)[0] / scale
        closed, effect, ahead = plant.A + plant.B * self._gain, plant.B[:, 0], []
        for _ in range(math.ceil(_PREVIEW * time / vehicle.sample_time) + vehicle.delay_steps):
            ahead.append(-effect @ P @ plant.D / scale)
            effect = closed @ effect
        self._ahead = np.array(ahead)

    def command(self, state: Array, wheels: float, commands: Array, curvature: Array) -> float:
        """Steer for a road with one curvature a step, the last held. `commands` end with now."""
        delay = len(self._gain) - WHEELS - 1  # a command that is not known is the wheels' angle
        known = commands[max(len(commands) - delay, 0) :]
        x = np.concatenate([state, np.full(1 + delay - len(known), wheels), known])
        x[0] = min(max(x[0], -self._room), self._room)  # from far out, come back at a sane angle
        road = curvature.take(np.arange(len(self._ahead)), mode="clip")
        return float(self._gain @ x + self._ahead @ road)
