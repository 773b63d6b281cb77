"""Roads and wind for the simulated car. No road ends, so a drive can last for ever."""

import math

import numpy as np

from reserve_cert_ros.arrays import Array

_POINTS = 8192  # of one lap
_STRAIGHT_LENGTH = 1e6  # m of the straight road's centre line; the road itself goes on
_WAVE_SHARES = np.array([0.7, 0.1, 0.1])  # of the peak curvature: a main wave and two that vary it
_STEADY_SHARE = 0.1  # of the peak curvature turns the lap once round

_TURBULENCE_TIME = 0.5  # s over which the turbulence forgets itself
_FIRST_GUST = 2.0  # s
_GUST_GAP = (4.0, 6.0)  # s from the start of one gust to the next
_GUST_DURATION = (0.8, 1.0)  # s
# Peaks, as multiples of the reserve at rest. Gusts take turns, a strong one first.
_STRONG, _WEAK = (1.15, 1.3), (0.3, 0.7)
_MOMENT_SHARE = (0.1, 0.4)  # side wind acts ahead of the centre of gravity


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


class Wind:
    """Coloured noise, plus raised-cosine gusts. Every other gust leaves the certified set."""

    def __init__(
        self, turbulence: float, gust_scale: float, step: float, rng: np.random.Generator
    ) -> None:
        """`turbulence` is a standard deviation, and `gust_scale` the reserve to exceed, or 0."""
        self._rng = rng
        self._gust_scale = gust_scale
        self._memory = math.exp(-step / _TURBULENCE_TIME)
        self._innovation = turbulence * math.sqrt(1 - self._memory**2)
        self._turbulence: Array = np.zeros(2)
        self._strong = False
        self._plan_gust(_FIRST_GUST)

    def blow(self, time: float) -> Array:
        """Return `w` over the step that starts at `time`. Call it once a step."""
        self._turbulence = self._memory * self._turbulence + self._rng.normal(
            0.0, self._innovation, 2
        )
        if time >= self._start + self._duration:
            self._plan_gust(self._start + self._rng.uniform(*_GUST_GAP))
        progress = max(time - self._start, 0.0) / self._duration
        return self._turbulence + self._peak * math.sin(math.pi * progress) ** 2

    def _plan_gust(self, start: float) -> None:
        self._strong = not self._strong
        self._start = start
        self._duration = self._rng.uniform(*_GUST_DURATION)
        size = self._gust_scale * self._rng.uniform(*(_STRONG if self._strong else _WEAK))
        side = 1.0 if self._rng.random() < 0.5 else -1.0
        self._peak: Array = side * size * np.array([1.0, self._rng.uniform(*_MOMENT_SHARE)])
