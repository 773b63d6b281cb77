"""A trial's road, and the true place of a car on it. The bridge's geometry has no part in it."""

import math

import numpy as np

from reserve_cert_ros.arrays import Array


class TrialRoad:
    """Starts at the origin, along the x axis."""

    def __init__(self, distances: Array, curvature: Array) -> None:
        """The distances are close together; the curvature is linear between them."""
        self._distances, self._curvature = distances, curvature
        lengths = np.diff(distances)
        turns = lengths * (curvature[1:] + curvature[:-1]) / 2
        self._headings = np.append(0.0, np.cumsum(turns))
        steps = lengths * np.exp(1j * (self._headings[:-1] + turns / 2))
        self._points = np.append(0.0, np.cumsum(steps))

    @property
    def centre_line(self) -> Array:
        """Its points, n x 2."""
        return np.column_stack([self._points.real, self._points.imag])

    def curvature(self, distances: Array) -> Array:
        """Return the curvature at distances along the road."""
        return np.asarray(np.interp(distances, self._distances, self._curvature))

    def locate(self, x: float, y: float, yaw: float, near: float) -> tuple[float, float, float]:
        """Return the distance along the road, close to `near`, and the lateral and heading error."""
        i = int(self._distances.searchsorted(near))
        heading, k = self._headings.item(i), self._curvature.item(i)
        local = (complex(x, y) - self._points.item(i)) * complex(
            math.cos(heading), -math.sin(heading)
        )
        along = local.real / (1 - k * local.imag)
        offset = local.imag - k * local.real * along / 2
        return self._distances.item(i) + along, offset, yaw - heading - k * along
