"""State and input constraints, stacked as `F [x; u] <= 1`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.highs import Outcome, minimiser, solve

# Scaled rows that agree to this many parts are one direction; it is a few roundings.
_SAME_DIRECTION = 1e-14
_TIGHTEST = 1e15  # the largest entry of a scaled row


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
    if len(tiny := np.flatnonzero(np.abs(F).max(axis=1, initial=0.0) > _TIGHTEST * g)):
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
    return np.asarray((np.abs(units - unit) <= _SAME_DIRECTION * np.abs(unit)).all(axis=1))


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
