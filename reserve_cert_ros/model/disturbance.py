"""The disturbance set `W0`: a box, or the convex hull of vertices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.highs import Outcome, Solver, minimiser, set_rows, solve

# A point this close to a hull, relative to the hull's size, is inside it: the rest is rounding.
_INSIDE = 1e-12


@dataclass(frozen=True, eq=False)
class Box:
    """`lower <= w <= upper`, with the origin inside or on its edge."""

    lower: Array
    upper: Array

    def support(self, directions: Array) -> Array:
        """Return `max over w in W0 of direction @ w` along the last axis."""
        return np.asarray(np.maximum(directions * self.lower, directions * self.upper).sum(axis=-1))

    def project(self, w: Array, scale: float) -> Array:
        """Return the point of `scale * W0` nearest to `w`, equation (8)."""
        return np.minimum(np.maximum(w, scale * self.lower), scale * self.upper)

    def gauge(self, w: Array) -> float:
        """Return the least scale at which the set holds `w`; infinite if none does."""
        scale = 0.0
        for i, value in enumerate(w.tolist()):
            if value:
                edge = (self.upper if value > 0 else self.lower).item(i)
                scale = max(scale, value / edge if edge else np.inf)
        return scale


@dataclass(frozen=True, eq=False)
class Hull:
    """The convex hull of the rows of `vertices`. It may have no interior."""

    vertices: Array

    def support(self, directions: Array) -> Array:
        """Return `max over w in W0 of direction @ w` along the last axis."""
        return np.asarray(np.maximum((directions @ self.vertices.T).max(axis=-1), 0.0))

    def project(self, w: Array, scale: float) -> Array:
        """Return the point of `scale * W0` nearest to `w`, equation (8).

        With the columns `P = scale * vertices - w`, the minimiser `u >= 0` of
        `|P u|^2 + (sum(u) - 1)^2` is a multiple of the nearest point's convex weights.
        """
        from scipy.optimize import lsq_linear  # slow to import, and a box needs none of it

        corners = scale * self.vertices
        size = max(np.abs(corners).max(), np.abs(w).max())
        if size == 0:
            return w
        system = np.vstack([(corners - w).T / size, np.ones(len(corners))])
        target = np.eye(len(system))[-1]
        u = lsq_linear(system, target, (0.0, np.inf), method="bvls", tol=1e-15, max_iter=1000).x
        nearest: Array = np.maximum(u, 0.0) @ corners / np.maximum(u, 0.0).sum()
        return w if np.abs(nearest - w).max() <= _INSIDE * size else nearest

    def gauge(self, w: Array) -> float:
        """Return the least scale at which the set holds `w`; infinite if none does."""
        set_rows(self._gauge_lp, w, w)
        if solve(self._gauge_lp) != Outcome.kOptimal:
            return np.inf
        return float(self._gauge_lp.getObjectiveValue())

    @cached_property
    def _gauge_lp(self) -> Solver:
        return minimiser(np.ones(len(self.vertices)), self.vertices.T, (0.0, 0.0), (0.0, np.inf))


DisturbanceSet = Box | Hull
