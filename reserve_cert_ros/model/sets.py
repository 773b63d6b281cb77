"""A model's polytopes: the limits `F [x; u] <= 1`, and the disturbance set `W0`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.highs import Outcome, Solver, minimiser, set_rows, solve

# Scaled rows that agree to this relative tolerance, a few roundings, are parallel.
_PARALLEL_TOLERANCE = 1e-14
_MAX_ROW_ENTRY = 1e15  # the largest entry of a scaled row

# A point this close to a hull, relative to the hull's size, is inside it: the rest is rounding.
_HULL_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Limits:
    """Rows scaled to a right-hand side of 1, with no zero row and no two in one direction."""

    F: Array
    names: tuple[str, ...]

    @cached_property
    def opposites(self) -> tuple[int, ...]:
        """For each row, the one that bounds the same quantity from the other side, or -1.

        Being parallel up to rounding is not transitive, so only rows that pick each other pair up.
        """
        matches = (np.flatnonzero(_same_direction(self.F, -row)) for row in self.F)
        picked = [int(match[0]) if len(match) else -1 for match in matches]
        return tuple(k if k >= 0 and picked[k] == j else -1 for j, k in enumerate(picked))

    def range_of(self, column: int) -> tuple[float, float]:
        """Return the limits on one component of `[x; u]` alone; infinite where it has none."""
        weights = self.F[np.count_nonzero(self.F, axis=1) == 1, column].tolist()
        return (
            max((1 / weight for weight in weights if weight < 0), default=-np.inf),
            min((1 / weight for weight in weights if weight > 0), default=np.inf),
        )


def scale_rows(F: Array, g: Array, variables: Sequence[str]) -> Limits:
    """Turn `F y <= g` into `Limits`, or say why the origin is not strictly inside it."""
    needed = (F.any(axis=1) | (g < 0)) & (g < np.inf)
    F, g = F[needed], g[needed]
    names = [_describe(row, bound, variables) for row, bound in zip(F, g, strict=True)]
    if (g <= 0).any():
        raise ModelError(_why_unusable(F, g, names))
    if len(tiny := np.flatnonzero(np.abs(F).max(axis=1, initial=0.0) > _MAX_ROW_ENTRY * g)):
        raise ModelError(f"the limit {names[tiny[0]]} is too close to the origin; use other units")
    F = F / g[:, None]
    kept: list[int] = []
    for row in np.argsort(-np.abs(F).max(axis=1, initial=0.0), kind="stable"):  # tightest first
        if not _same_direction(F[kept], F[row]).any():
            kept.append(int(row))
    kept.sort()
    return Limits(F[kept], tuple(names[row] for row in kept))


def _same_direction(rows: Array, row: Array) -> Array:
    units = rows / np.abs(rows).max(axis=1, keepdims=True)
    unit = row / np.abs(row).max()
    return np.asarray((np.abs(units - unit) <= _PARALLEL_TOLERANCE * np.abs(unit)).all(axis=1))


def _describe(row: Array, bound: float, variables: Sequence[str]) -> str:
    used = np.flatnonzero(row).tolist()
    if len(used) == 1:
        weight = row[used[0]]
        return f"{variables[used[0]]} {'<=' if weight > 0 else '>='} {bound / weight + 0.0:g}"
    terms = " + ".join(f"{row[i]:g} {variables[i]}" for i in used).replace("+ -", "- ")
    return f"{terms or 0} <= {bound:g}"


def _why_unusable(F: Array, g: Array, names: list[str]) -> str:
    worst = int(np.argmin(g))
    if (
        g[worst] == -np.inf
        or solve(minimiser(np.zeros(F.shape[1]), F, (-np.inf, g))) == Outcome.kInfeasible
    ):
        return f"the set is empty: no point meets {names[worst]} and the other limits"
    where = "excludes the origin" if g[worst] < 0 else "has the origin on its edge"
    return f"the limit {names[worst]} {where}; the origin must be strictly inside every limit"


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
        return w if np.abs(nearest - w).max() <= _HULL_TOLERANCE * size else nearest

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
