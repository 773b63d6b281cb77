"""The disturbance on the simulated car, in units of the model's `w`."""

import math

import numpy as np

from reserve_cert_ros.arrays import Array

_TURBULENCE_TIME = 0.5  # s over which the turbulence forgets itself
_FIRST_GUST = 2.0  # s
_GUST_GAP = (4.0, 6.0)  # s from the start of one gust to the next
_GUST_DURATION = (0.8, 1.0)  # s
# Peaks, as multiples of the reserve at rest. Gusts take turns, a strong one first.
_STRONG, _WEAK = (1.15, 1.3), (0.3, 0.7)
_MOMENT_SHARE = (0.1, 0.4)  # side wind acts ahead of the centre of gravity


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
