"""The simulated car of a `bicycle` model: the model's own equations and feedback law."""

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model import Model

_BEND_SHARE = 0.75  # of the nearest limit that the sharpest bend uses
_SPEED_RESOLUTION = 0.05  # m/s; the dynamics are discretised once for each multiple


class LinearCar:
    """Its wheels turn at once, so no `commands` are ever on their way."""

    def __init__(self, model: Model, cruise: float) -> None:
        """`cruise` is the usual speed."""
        assert model.bicycle is not None
        self._model, self._bicycle, self._cruise = model, model.bicycle, cruise
        self._steering_range = model.limits.range_of(-1)
        self._transitions: dict[int, Array] = {}
        self.steering_angle = 0.0
        self.commands: Array = np.zeros(0)

    def sharpest(self, speed: float) -> float:
        """Return the curvature at which steady cornering uses its share of the nearest limit."""
        plant = self._model.plant(speed)
        use = self._model.limits.F @ np.concatenate([plant.steady_state, plant.steady_input])
        # With no limit on cornering, take a bend of 2 m/s^2.
        return _BEND_SHARE / float(np.abs(use).max()) if use.any() else 2.0 / self._cruise**2

    def start(self, curvature: Array) -> Array:
        """Return the state of steady cornering, and turn the wheels for it."""
        state: Array = self._model.plant(self._cruise).steady_state * curvature[0]
        self.steering_angle = self.driver(state, self._cruise, curvature)
        return state

    def driver(self, state: Array, speed: float, curvature: Array) -> float:
        """Return `K x + feedforward * k`."""
        plant = self._model.plant(speed)
        return float((plant.K @ state + plant.feedforward * curvature[0])[0])

    def advance(
        self, state: Array, speed: float, curvature: Array, command: float, w: Array
    ) -> tuple[Array, float]:
        """Return the state after one step, and the metres of road that it took."""
        low, high = self._steering_range
        self.steering_angle = min(max(command, low), high)
        held = np.concatenate([state, [self.steering_angle], w, curvature[:1]])
        return self._transition(speed) @ held, speed * self._model.sample_time

    def _transition(self, speed: float) -> Array:
        """Return `[A B E D]` at a speed, which is finer than the model's grid."""
        key = round((speed - self._cruise) / _SPEED_RESOLUTION)
        if key not in self._transitions:
            dynamics = self._bicycle.dynamics(self._cruise + key * _SPEED_RESOLUTION)
            held = dynamics.discretised(self._model.sample_time)
            self._transitions[key] = np.column_stack([held.A, held.B, held.E, held.D])
        return self._transitions[key]
