"""Roads for the simulated car. Neither ends, so a drive can last for ever."""

import math

import numpy as np

from reserve_cert_ros.arrays import Array

_POINTS = 8192  # of one lap
_STRAIGHT_LENGTH = 1e6  # m of the straight road's centre line; the road itself goes on
_WAVE_SHARES = np.array([0.7, 0.1, 0.1])  # of the peak curvature: a main wave and two that vary it
_STEADY_SHARE = 0.1  # of the peak curvature turns the lap once round


class StraightRoad:
    """The x axis."""

    @property
    def centre_line(self) -> Array:
        """Points in the world frame, n x 2."""
        return np.array([[0.0, 0.0], [_STRAIGHT_LENGTH, 0.0]])

    def curvature(self, distances: Array) -> Array:
        """Return the curvature at distances along the road."""
        return np.zeros(len(distances))

    def pose(self, distance: float) -> tuple[float, float, float]:
        """Return x, y and heading of the centre at a distance along the road."""
        return distance, 0.0, 0.0


class Circuit:
    """A closed road with bends to both sides, whose curvature is a sum of waves."""

    def __init__(self, peak_curvature: float, wavelength: float, rng: np.random.Generator) -> None:
        """Draw a circuit with a left and a right bend in about each `wavelength` metres."""
        self.length = math.tau / (_STEADY_SHARE * peak_curvature)
        self._distances = np.linspace(0.0, self.length, _POINTS + 1)
        turn = np.linspace(0.0, math.tau, _POINTS + 1)
        # With even counts of waves, the lap's second half is its first turned round: it closes.
        waves = 2 * max(round(self.length / wavelength / 2), 2) + np.array([0, -2, 6])
        phases = np.outer(turn, waves) + np.append(0.0, rng.uniform(0.0, math.tau, 2))
        self._curvature = peak_curvature * (_STEADY_SHARE + np.sin(phases) @ _WAVE_SHARES)
        heading = turn - np.cos(phases) @ (_WAVE_SHARES / waves) / _STEADY_SHARE
        heading -= heading[0]
        steps = np.exp(0.5j * (heading[1:] + heading[:-1])) * self.length / _POINTS
        points = np.append(0.0, np.cumsum(steps))
        self._poses = np.column_stack([points.real, points.imag, heading])

    @property
    def centre_line(self) -> Array:
        """Points in the world frame, n x 2. The last repeats the first."""
        return self._poses[:, :2].copy()

    def curvature(self, distances: Array) -> Array:
        """Return the curvature at distances along the road."""
        return np.asarray(np.interp(distances % self.length, self._distances, self._curvature))

    def pose(self, distance: float) -> tuple[float, float, float]:
        """Return x, y and heading of the centre at a distance along the road."""
        index, part = divmod(distance / self.length * _POINTS % _POINTS, 1.0)
        before, after = self._poses[int(index) : int(index) + 2]
        x, y, heading = (before + part * (after - before)).tolist()
        return x, y, heading
