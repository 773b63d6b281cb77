"""Least squares on the windows' prediction errors, with the sheet as the prior.

Errors are far from independent: a banked bend leaves the same one for seconds. So each signal
weighs as its number of independent samples, and the uncertainty is at least what the values move
by when a tenth of the drive is left out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.offline.fit.prediction import ANGLE, Predictor, Values
from reserve_cert_ros.offline.fit.unknowns import Unknown
from reserve_cert_ros.offline.fit.windows import STEPS, Mask

_REWEIGHTINGS = 3
_BATCH = 5  # windows whose mean error shows how long errors last
_SHORTEST_MEMORY = 5  # steps; no sensor gives independent samples more often
_LEAST_NOISE = (1e-3, 1e-4, 1e-5)  # m/s, rad/s, rad; a simulator's log may have none
_OUTLIER = 2.0  # a window with this many times the usual error, a gust, gains no more say
_PARTS = 10
_DETERMINED = 0.6  # of the prior's spread, at most, is left of a value that the logs determine
_DIFFERENCE = 1e-4  # of a coordinate
_WILDEST = 1e3  # in any unit; an unstable guess has larger errors still
_UNFOLLOWED = 0.5  # of the angle's own spread, in error, where the wheels ignore the commands


class FittedValue(NamedTuple):
    """One unknown after the fit. The interval is for 95 %."""

    unknown: Unknown
    value: float
    low: float
    high: float
    why_kept: str  # empty if it was fitted


def estimate(predictor: Predictor, unknowns: Sequence[Unknown]) -> dict[str, FittedValue]:
    """Fit what the windows determine. The rest goes back to its prior, the worst first."""
    problem = _LeastSquares(predictor, unknowns)
    kept = {i: unknown.lacking for i, unknown in enumerate(unknowns) if unknown.lacking}
    z = np.zeros(len(unknowns))
    rounds = _REWEIGHTINGS
    while True:
        free = np.array([i not in kept for i in range(len(z))])
        z = np.where(free, z, 0.0)
        for _ in range(rounds):
            problem.reweigh(z)
            z = problem.solve(z, free)
        own, total = problem.deviations(z, free)
        if not (hopeless := _hopeless(problem, z, free, own)):
            break
        kept, rounds = kept | hopeless, 1
    blur = free * [each.blur / each.spread for each in unknowns]
    reach = stats.t.ppf(0.975, _PARTS - 1) * np.hypot(total, blur)
    found = {}
    for i, each in enumerate(unknowns):
        value, low, high = (each.value(float(z[i] + side * reach[i])) for side in (0, -1, 1))
        found[each.name] = FittedValue(each, value, low, high, kept.get(i, ""))
    return found


def _hopeless(problem: "_LeastSquares", z: Array, free: Mask, deviations: Array) -> dict[int, str]:
    """Return the next values to give up, each with the reason."""
    written = {i: each for i, each in enumerate(problem.unknowns) if free[i] and each.section}
    timing = [i for i, each in written.items() if each.section == "steering"]
    if timing and not problem.wheels_follow(z):
        return dict.fromkeys(timing, "the wheels do not follow the commands; let the stack steer")
    for i, each in written.items():
        value = each.value(z[i])
        if any(bound and abs(value / bound - 1) < 0.01 for bound in each.bounds):
            return {
                i: f"the logs ask for {float(f'{value:.3g}'):g} or beyond, which is not physical"
            }
    worst = max(written, key=lambda i: deviations[i], default=None)
    if worst is None or deviations[worst] <= _DETERMINED:
        return {}
    return {worst: f"the logs do not pin it down; {written[worst].advice}"}


class _LeastSquares:
    """In the unknowns' coordinates `z`, where the prior is a residual of `z` itself."""

    def __init__(self, predictor: Predictor, unknowns: Sequence[Unknown]) -> None:
        self._predictor, self.unknowns = predictor, unknowns
        self._known = np.isfinite(predictor.measured[:, 0])  # signals x windows
        self._weights = np.zeros(self._known.shape)
        # The sheet's own value is always allowed.
        bounds = np.array([[each.coordinate(end) for end in each.bounds] for each in unknowns])
        self._low, self._high = np.minimum(bounds[:, 0], 0.0), np.maximum(bounds[:, 1], 0.0)

    def reweigh(self, z: Array) -> None:
        """Weigh each signal and window by the errors at `z`."""
        for signal, (errors, known) in enumerate(zip(self._errors(z), self._known, strict=True)):
            if not known.any():
                continue
            sizes = np.sqrt((errors[:, known] ** 2).mean(axis=0))
            usual = max(np.sqrt((sizes**2).mean()), _LEAST_NOISE[signal])
            scales = np.maximum(usual, sizes / _OUTLIER)
            means = errors[:, known].mean(axis=0) / scales
            batches = np.array_split(means, max(len(means) // _BATCH, 1))
            memory = STEPS * sum(batch.sum() ** 2 for batch in batches) / len(means)
            self._weights[signal, known] = 1 / scales / np.sqrt(max(memory, _SHORTEST_MEMORY))

    def solve(self, z: Array, free: Mask) -> Array:
        """Return the best coordinates, starting from `z`."""

        def whole(moved: Array) -> Array:
            result = z.copy()
            result[free] = moved
            return result

        best = optimize.least_squares(
            lambda moved: np.append(self._residuals(whole(moved)), moved),
            z[free],
            lambda moved: np.vstack(
                [self._slopes(whole(moved), free).reshape(len(moved), -1).T, np.eye(len(moved))]
            ),
            bounds=(self._low[free], self._high[free]),
            method="dogbox",
            ftol=1e-4,
            max_nfev=30,
        )
        return whole(best.x)

    def deviations(self, z: Array, free: Mask) -> tuple[Array, Array]:
        """Return the standard deviations if the kept values are right, and if they are not."""
        slopes, residuals = self._slopes(z, np.ones_like(free)), self._residuals(z)
        information = np.einsum("irw,jrw->wij", slopes[free], slopes, optimize=True)
        pulls = np.einsum("irw,rw->wi", slopes[free], residuals)
        H = information.sum(axis=0)[:, free] + np.eye(free.sum())
        covariance = np.linalg.inv(H)
        moves = np.array(
            [
                np.linalg.solve(H - information[part].sum(axis=0)[:, free], pulls[part].sum(axis=0))
                for part in np.array_split(np.arange(len(pulls)), _PARTS)
            ]
        )
        from_prior = (covariance**2).sum(axis=1)
        variance = np.maximum(np.diag(covariance), (_PARTS - 1) * moves.var(axis=0) + from_prior)
        from_kept = ((covariance @ information.sum(axis=0)[:, ~free]) ** 2).sum(axis=1)
        own, total = np.zeros((2, len(z)))
        own[free], total[free] = np.sqrt(variance), np.sqrt(variance + from_kept)
        return own, total

    def wheels_follow(self, z: Array) -> bool:
        """Tell whether the commands explain the measured angle, where there are both."""
        if not (both := self._known[ANGLE]).any():
            return True
        error, angle = self._errors(z)[ANGLE][:, both], self._predictor.measured[ANGLE][:, both]
        return bool(error.std() <= _UNFOLLOWED * angle.std())

    def _values(self, z: Array) -> Values:
        return {each.name: each.value(at) for each, at in zip(self.unknowns, z, strict=True)}

    def _errors(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            errors = self._predictor.predict(self._values(z)) - self._predictor.measured
        return np.asarray(np.fmin(np.maximum(errors[:, 1:], -_WILDEST), _WILDEST))

    def _residuals(self, z: Array) -> Array:
        """Return a column for each window. Means of a few steps hold all that a fit can use."""
        weighted = self._errors(z) * self._weights[:, None] / np.sqrt(_SHORTEST_MEMORY)
        return np.asarray(weighted.reshape(-1, _SHORTEST_MEMORY, weighted.shape[-1]).sum(axis=1))

    def _slopes(self, z: Array, chosen: Mask) -> Array:
        here, nudges = self._residuals(z), _DIFFERENCE * np.eye(len(z))[chosen]
        return np.array([self._residuals(z + nudge) - here for nudge in nudges]) / _DIFFERENCE
