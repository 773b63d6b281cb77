"""The fitted parameters, with their priors and bounds, and their least-squares estimate.

The cost is the windows' prediction error, with the data sheet as the prior. The errors are strongly
correlated: a banked bend leaves the same one for seconds. So each signal is weighted by its
effective number of samples, and the variance is at least that of a jackknife over ten blocks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import GRAVITY, Vehicle
from reserve_cert_ros.offline.fit.prediction import (
    ANGLE,
    MARGIN,
    STEP,
    STEPS,
    Mask,
    Predictor,
    Values,
    Windows,
)

_MAX_DELAY = 1.0  # s, and the longest lag
_MIN_EXCITATION = 8  # s of suitable driving that a value needs
# On a straight, the steering mostly counters the wind, so it would seem to have no effect.
_CORNERING = 1.0  # m/s2
_TIGHT_TURN = 0.03  # rad of steering
_STEERING_MOVE = 0.004  # rad within a window
_TYRE_MODEL_ERROR = 0.03  # tyres soften under load, so no single stiffness is exact

_BENDS = "drive bends to both sides at 2 to 4 m/s2, at a low and a high speed"
_SLALOM = "drive a slalom, or quick lane changes"

_REWEIGHTINGS = 3
_BATCH_WINDOWS = 5  # for the batch-means estimate of the correlation time
_MIN_CORRELATION_STEPS = 5  # no sensor gives independent samples more often
_NOISE_FLOOR = (1e-3, 1e-4, 1e-5)  # m/s, rad/s, rad; a simulator's log may have none
_OUTLIER_RATIO = 2.0  # cap the weight of windows above this many times the RMS error
_JACKKNIFE_BLOCKS = 10
_MAX_POSTERIOR_SIGMA = 0.6  # of the prior's; above it, the logs do not determine a value
_FINITE_DIFFERENCE = 1e-4  # of a coordinate
_MAX_ERROR = 1e3  # in any unit; clips the errors of an unstable trial model
_MAX_TRACKING_ERROR = 0.5  # of the angle's deviation; above it, the wheels ignore the commands


@dataclass(frozen=True)
class Parameter:
    """A fitted quantity. Its coordinate is its distance from the prior, in units of `sigma`."""

    name: str
    section: str  # of the model file; empty for a nuisance parameter, which is not written
    prior: float
    sigma: float  # a standard deviation; of the logarithm, if `relative`
    bounds: tuple[float, float]
    relative: bool = False
    advice: str = ""  # the driving that would determine it
    missing_excitation: str = ""  # why these logs cannot, if known before fitting
    model_error: float = 0.0  # a deviation, like `sigma`, that more data does not reduce

    @property
    def key(self) -> str:
        """The full key in a model file."""
        return f"{self.section}.{self.name}"

    def value(self, coordinate: float) -> float:
        """Return the value at a coordinate."""
        change = self.sigma * coordinate
        return self.prior * math.exp(change) if self.relative else self.prior + change

    def coordinate(self, value: float) -> float:
        """Return the coordinate of a value."""
        return (math.log(value / self.prior) if self.relative else value - self.prior) / self.sigma


def fit_parameters(vehicle: Vehicle, windows: Windows) -> list[Parameter]:
    """Return everything that the predictions depend on, with the sheet's values as priors."""
    car, sensors, steering, L = (
        vehicle.bicycle,
        vehicle.calibration,
        vehicle.steering,
        vehicle.wheelbase,
    )
    a, b = car.front_axle_distance, car.rear_axle_distance
    cornering = windows.acceleration >= _CORNERING
    tight = L * np.abs(windows.motion[1] / windows.speed).mean(axis=0) >= _TIGHT_TURN
    moving = np.ptp(windows.command, axis=0) >= _STEERING_MOVE
    no_load = _missing_excitation(cornering, f"of cornering above {_CORNERING:g} m/s2", _BENDS)
    no_turn = _missing_excitation(cornering | tight, "of turning", _BENDS)
    no_slip = _missing_excitation(
        windows.has_slip, "with a lateral velocity", "log it, from an INS for example"
    )
    no_command = (
        _missing_excitation(
            windows.has_command, "with steering commands", "log them while the stack steers"
        )
        or _missing_excitation(moving, "of changing commands", _SLALOM)
        or ("" if windows.has_angle.any() else no_turn)
    )

    def chassis(
        name: str, sigma: float, bounds: Array, advice: str, missing_excitation: str
    ) -> Parameter:
        prior, (low, high) = getattr(car, name), bounds
        return Parameter(
            name,
            "vehicle",
            prior,
            sigma,
            (low, high),
            True,
            advice,
            missing_excitation,
            _TYRE_MODEL_ERROR,
        )

    def sensor(
        name: str, sigma: float, most: float, advice: str, missing_excitation: str
    ) -> Parameter:
        prior = getattr(sensors, name)
        return Parameter(
            name, "calibration", prior, sigma, (-most, most), False, advice, missing_excitation
        )

    def timing(name: str) -> Parameter:
        prior, bounds = getattr(steering, name), (0.0, _MAX_DELAY)
        return Parameter(
            name, "steering", prior, 0.15, bounds, False, _SLALOM, no_command, STEP / 4
        )

    tyres = np.array([2, 60]) * car.mass * GRAVITY / L
    straights = "drive a level straight in both directions"
    return [
        chassis("front_cornering_stiffness", 0.5, tyres * b, _BENDS, no_load),
        # The yaw rate shows only the understeer: soft tyres look like a slow sensor.
        chassis("rear_cornering_stiffness", 0.5, tyres * a, _BENDS, no_load or no_slip),
        chassis("yaw_inertia", 0.25, np.array([0.3, 1.8]) * car.mass * a * b, _SLALOM, no_load),
        timing("delay"),
        timing("lag"),
        Parameter(
            "steering_gain",
            "calibration",
            sensors.steering_gain,
            0.2,
            (0.25, 4),
            True,
            _BENDS,
            no_turn,
        ),
        sensor("steering_offset", 0.02, 0.15, straights, ""),
        sensor("yaw_offset", 0.02, 0.5, straights, no_slip),
        sensor("offset_x", 0.2 * L, 1.5 * L, _BENDS, no_slip or no_turn),
        # Nuisance parameters: a model has no key for them, but they would bias the values above.
        Parameter(
            "latency", "", 0.0, 0.1, (-MARGIN * STEP, MARGIN * STEP), missing_excitation=no_turn
        ),
        Parameter("gyro_bias", "", 0.0, 0.002, (-0.1, 0.1)),
        Parameter("command_gain", "", 1.0, 0.2, (0.1, 10), True, missing_excitation=no_command),
        Parameter("command_offset", "", 0.0, 0.02, (-0.5, 0.5)),
    ]


def _missing_excitation(suitable: Mask, what: str, advice: str) -> str:
    seconds = int(suitable.sum())
    if seconds >= _MIN_EXCITATION:
        return ""
    return f"the logs have {f'only {seconds} s' if seconds else 'not a second'} {what}; {advice}"


class FittedValue(NamedTuple):
    """One parameter after the fit. The interval is for 95 %."""

    parameter: Parameter
    value: float
    low: float
    high: float
    why_kept: str  # empty if it was fitted


def estimate(predictor: Predictor, parameters: Sequence[Parameter]) -> dict[str, FittedValue]:
    """Fit the parameters, and fix those that are undetermined at their priors, worst first."""
    problem = _LeastSquares(predictor, parameters)
    kept = {
        i: parameter.missing_excitation
        for i, parameter in enumerate(parameters)
        if parameter.missing_excitation
    }
    z = np.zeros(len(parameters))
    rounds = _REWEIGHTINGS
    while True:
        free = np.array([i not in kept for i in range(len(z))])
        z = np.where(free, z, 0.0)
        for _ in range(rounds):
            problem.reweight(z)
            z = problem.solve(z, free)
        own, total = problem.deviations(z, free)
        if not (undetermined := _undetermined(problem, z, free, own)):
            break
        kept, rounds = kept | undetermined, 1
    model_error = free * [each.model_error / each.sigma for each in parameters]
    half_width = stats.t.ppf(0.975, _JACKKNIFE_BLOCKS - 1) * np.hypot(total, model_error)
    found = {}
    for i, each in enumerate(parameters):
        value, low, high = (each.value(float(z[i] + side * half_width[i])) for side in (0, -1, 1))
        found[each.name] = FittedValue(each, value, low, high, kept.get(i, ""))
    return found


def _undetermined(
    problem: "_LeastSquares", z: Array, free: Mask, deviations: Array
) -> dict[int, str]:
    """Return the indices of the next parameters to fix at their priors, with the reasons."""
    written = {i: each for i, each in enumerate(problem.parameters) if free[i] and each.section}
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
    if worst is None or deviations[worst] <= _MAX_POSTERIOR_SIGMA:
        return {}
    return {worst: f"the logs do not pin it down; {written[worst].advice}"}


class _LeastSquares:
    """The problem in the parameters' coordinates `z`. The prior adds `z` as a residual."""

    def __init__(self, predictor: Predictor, parameters: Sequence[Parameter]) -> None:
        self._predictor, self.parameters = predictor, parameters
        self._known = np.isfinite(predictor.measured[:, 0])  # signals x windows
        self._weights = np.zeros(self._known.shape)
        # The sheet's own value is always allowed.
        bounds = np.array([[each.coordinate(end) for end in each.bounds] for each in parameters])
        self._low, self._high = np.minimum(bounds[:, 0], 0.0), np.maximum(bounds[:, 1], 0.0)

    def reweight(self, z: Array) -> None:
        """Weight each signal and window by the errors at `z`."""
        for signal, (errors, known) in enumerate(zip(self._errors(z), self._known, strict=True)):
            if not known.any():
                continue
            sizes = np.sqrt((errors[:, known] ** 2).mean(axis=0))
            rms = max(np.sqrt((sizes**2).mean()), _NOISE_FLOOR[signal])
            scales = np.maximum(rms, sizes / _OUTLIER_RATIO)
            means = errors[:, known].mean(axis=0) / scales
            batches = np.array_split(means, max(len(means) // _BATCH_WINDOWS, 1))
            correlation_steps = STEPS * sum(batch.sum() ** 2 for batch in batches) / len(means)
            self._weights[signal, known] = (
                1 / scales / np.sqrt(max(correlation_steps, _MIN_CORRELATION_STEPS))
            )

    def solve(self, z: Array, free: Mask) -> Array:
        """Return the best coordinates, starting from `z`."""

        def whole(trial: Array) -> Array:
            result = z.copy()
            result[free] = trial
            return result

        best = optimize.least_squares(
            lambda trial: np.append(self._residuals(whole(trial)), trial),
            z[free],
            lambda trial: np.vstack(
                [self._jacobian(whole(trial), free).reshape(len(trial), -1).T, np.eye(len(trial))]
            ),
            bounds=(self._low[free], self._high[free]),
            method="dogbox",
            ftol=1e-4,
            max_nfev=30,
        )
        return whole(best.x)

    def deviations(self, z: Array, free: Mask) -> tuple[Array, Array]:
        """Return the standard deviations without and with the fixed parameters' uncertainty."""
        jacobian, residuals = self._jacobian(z, np.ones_like(free)), self._residuals(z)
        information = np.einsum("irw,jrw->wij", jacobian[free], jacobian, optimize=True)
        gradients = np.einsum("irw,rw->wi", jacobian[free], residuals)
        H = information.sum(axis=0)[:, free] + np.eye(free.sum())
        covariance = np.linalg.inv(H)
        shifts = np.array(
            [
                np.linalg.solve(
                    H - information[part].sum(axis=0)[:, free], gradients[part].sum(axis=0)
                )
                for part in np.array_split(np.arange(len(gradients)), _JACKKNIFE_BLOCKS)
            ]
        )
        from_prior = (covariance**2).sum(axis=1)
        variance = np.maximum(
            np.diag(covariance), (_JACKKNIFE_BLOCKS - 1) * shifts.var(axis=0) + from_prior
        )
        from_kept = ((covariance @ information.sum(axis=0)[:, ~free]) ** 2).sum(axis=1)
        own, total = np.zeros((2, len(z)))
        own[free], total[free] = np.sqrt(variance), np.sqrt(variance + from_kept)
        return own, total

    def wheels_follow(self, z: Array) -> bool:
        """Tell whether the commands explain the measured angle, where there are both."""
        if not (both := self._known[ANGLE]).any():
            return True
        error, angle = self._errors(z)[ANGLE][:, both], self._predictor.measured[ANGLE][:, both]
        return bool(error.std() <= _MAX_TRACKING_ERROR * angle.std())

    def _values(self, z: Array) -> Values:
        return {each.name: each.value(at) for each, at in zip(self.parameters, z, strict=True)}

    def _errors(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            errors = self._predictor.predict(self._values(z)) - self._predictor.measured
        return np.asarray(np.fmin(np.maximum(errors[:, 1:], -_MAX_ERROR), _MAX_ERROR))

    def _residuals(self, z: Array) -> Array:
        """Return a column for each window. Correlated steps are summed, to save time."""
        weighted = self._errors(z) * self._weights[:, None] / np.sqrt(_MIN_CORRELATION_STEPS)
        return np.asarray(
            weighted.reshape(-1, _MIN_CORRELATION_STEPS, weighted.shape[-1]).sum(axis=1)
        )

    def _jacobian(self, z: Array, chosen: Mask) -> Array:
        here, steps = self._residuals(z), _FINITE_DIFFERENCE * np.eye(len(z))[chosen]
        return np.array([self._residuals(z + step) - here for step in steps]) / _FINITE_DIFFERENCE
