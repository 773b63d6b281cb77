"""The lane as the vehicle sees it: from path coordinates to the vehicle's frame."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.display.feed import View
from reserve_cert_ros.monitor.preview import MAX_VALUES
from reserve_cert_ros.reserve.tightening import steady_tightening, tightening

_CAR_WHEELBASE = 2.8  # m; sizes are given for such a car, and shrink with a smaller one
_BEHIND, _LEAST_AHEAD = 5.0, 12.0  # m of lane
_CHART_LENGTH, _CHART_HALF_WIDTH = 24.0, 1.5  # m, for a plant that has no road
_KNOTS = 400


@dataclass(frozen=True)
class Lane:
    """A centre line by distance. With no road, distance is time and offset is the first state."""

    distance: Array
    x: Array
    y: Array
    heading: Array
    step_length: float  # m per model step
    stretch: float = 1.0  # m per unit of the first state

    def points(self, distance: ArrayLike, offset: ArrayLike, height: float) -> Array:
        """Return the points that lie `offset` to the left of the centre line."""
        along = np.asarray(distance, dtype=float)
        x, y, heading = (np.interp(along, self.distance, v) for v in (self.x, self.y, self.heading))
        left = self.stretch * np.asarray(offset, dtype=float)
        return np.column_stack(
            [x - left * np.sin(heading), y + left * np.cos(heading), np.full_like(x, height)]
        )


def size_unit(model: Model | None) -> float:
    """Return the factor on every size: 1 for a passenger car."""
    if model is None or (car := model.bicycle) is None:
        return 1.0
    return (car.front_axle_distance + car.rear_axle_distance) / _CAR_WHEELBASE


def bounds(model: Model, column: int) -> tuple[float, float]:
    """Return the limits on one component of `[x; u]` alone; infinite where it has none."""
    F = model.limits.F
    weights = F[np.count_nonzero(F, axis=1) == 1, column].tolist()
    return (
        max((1 / weight for weight in weights if weight < 0), default=-math.inf),
        min((1 / weight for weight in weights if weight > 0), default=math.inf),
    )


@lru_cache(maxsize=128)
def tube(model: Model, speed: float) -> Array:
    """Return the tube's reach in the first state per unit of reserve: (N + 1) x (left, right)."""
    plant = model.plant(speed or None)
    sides = np.outer([1.0, -1.0], np.eye(len(plant.A))[0])
    return tightening(plant.closed_loop, sides, plant.E, model.disturbance, model.horizon + 1)


@lru_cache(maxsize=128)
def straight_cap(model: Model, speed: float) -> float:
    """Return the reserve at which the steady tube alone fills a limit."""
    plant = model.plant(speed or None)
    C = model.limits.F @ np.vstack([np.eye(len(plant.A)), plant.K])
    return float(1 / steady_tightening(plant.closed_loop, C, plant.E, model.disturbance).max())


def lane_of(view: View, model: Model) -> Lane | None:
    """Return the road that was certified or, failing that, the one in the latest state."""
    if model.grid is None:
        return _chart(model, view)
    reserve, state = view.reserve, view.state
    if reserve is not None and len(reserve.state) == len(model.state_names):
        judged = state is not None and state.header.stamp == reserve.state_stamp
        step = (state.speed if judged else reserve.model_speed) * model.sample_time
        return _road(model, reserve.state[0], reserve.state[1], reserve.curvature, step, step)
    if state is None or state.status != state.OK or len(state.curvature) > MAX_VALUES:
        return None
    step = min(max(state.speed, 0.0), model.grid.high) * model.sample_time
    errors = state.lateral_error, state.heading_error
    return _road(model, *errors, state.curvature, state.curvature_spacing, step)


def _road(
    model: Model, offset: float, angle: float, curvature: ArrayLike, spacing: float, step: float
) -> Lane:
    """Integrate the curvature from the point beside the vehicle."""
    unit = size_unit(model)
    distance = np.linspace(-_BEHIND * unit, max(step * model.horizon, _LEAST_AHEAD * unit), _KNOTS)
    given = np.asarray(curvature, dtype=float) if np.size(curvature) else np.zeros(1)

    def integral(values: Array) -> Array:
        total = np.append(0.0, np.cumsum(np.diff(distance) * (values[1:] + values[:-1]) / 2))
        return np.asarray(total - np.interp(0.0, distance, total))

    heading = integral(np.interp(distance, spacing * np.arange(len(given)), given)) - angle
    x = integral(np.cos(heading)) - offset * np.sin(angle)
    y = integral(np.sin(heading)) - offset * np.cos(angle)
    return Lane(distance, x, y, heading, step)


def _chart(model: Model, view: View) -> Lane:
    extents = [abs(bound) for bound in bounds(model, 0) if math.isfinite(bound)]
    if not extents and view.reserve is not None and len(view.reserve.state):
        extents = [max(abs(view.reserve.state[0]), 1.0)]
    ends, straight = np.array([0.0, _CHART_LENGTH]), np.zeros(2)
    stretch = _CHART_HALF_WIDTH / max(extents, default=1.0)
    return Lane(ends, ends, straight, straight, _CHART_LENGTH / model.horizon, stretch)
