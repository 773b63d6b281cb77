"""A fit from start to end, on arrays: the values, their test, and the disturbance that is left."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.observer import DisturbanceObserver
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model.vehicle import GRAVITY, GRIP, Vehicle
from reserve_cert_ros.offline.fit.estimator import FittedValue, estimate, fit_parameters
from reserve_cert_ros.offline.fit.prediction import (
    LONGEST_GAP,
    MARGIN,
    SLIP,
    STEP,
    STEPS,
    YAW_RATE,
    Predictor,
    Values,
    Windows,
    cut,
    fastest_steering,
)
from reserve_cert_ros.offline.fit.signals import Signals

_MIN_SECONDS = 20
_BLOCK, _EVERY = 5, 4  # every fourth block of five windows is held out
_DELAY_ROUNDING = 0.2  # of a step
_MAX_UNEXPLAINED = 0.5  # of a signal; a larger error means wrong units or signs
_MAX_ERROR_RATIO = 1.2  # times the sheet's error
_FAR_SENSOR = 1 / 3  # of the wheelbase
_CHECK_SLIP = "check odometry_origin, and that the lateral velocity is positive to the left"
_SETTLING = 25  # steps that the observer's filter needs after a start
# A nuisance parameter gets a warning if it is further than this from its prior.
_WARN_ABOVE = {"latency": 0.05, "gyro_bias": 0.005, "command_gain": 0.05, "command_offset": 0.003}
_WARNINGS = {
    "latency": (
        "the yaw rate trails the logged steering angle by {:.2f} s more than tyres and inertia "
        "explain. If that angle is a command, give it as one; otherwise, unless the stamps are "
        "off, the car is slower than the model by that much: add it to steering.delay"
    ),
    "gyro_bias": "the yaw rate seems to have a bias of {:.3f} rad/s, which no model corrects",
    "command_gain": (
        "the measured angle settles at {:.2f} times the command, and one calibration serves both; "
        "scale the commands with command_scale"
    ),
    "command_offset": (
        "the measured angle settles {:.4f} rad from the command, and one calibration serves both; "
        "it is right for the measured angle"
    ),
}


@dataclass(frozen=True)
class Fit:
    """A fit's result. Each pair is for the sheet, and then for the model as it is written."""

    values: list[FittedValue]  # as they are written
    seconds: int  # that were fitted
    measured: Array  # of the windows that were not: signals x steps x windows
    predicted: tuple[Array, Array]
    disturbance: tuple[Array, Array]  # sizes of force and moment, over all windows: samples x 2
    usual_speed: float
    warnings: list[str]

    def errors(self, signal: int) -> list[float]:
        """Return a signal's two held-out errors, as root mean squares; none if it is not logged."""
        known = np.isfinite(self.measured[signal])
        misses = ((each - self.measured)[signal][known] for each in self.predicted)
        return [_rms(miss) for miss in misses] if known.any() else []


def fit(
    vehicle: Vehicle,
    speed_range: tuple[float, float],
    logs: Sequence[Signals],
    filter_frequency: float,
) -> Fit:
    """Fit three quarters of the logs, and test on the rest.

    `vehicle` gives the priors, and only driving within `speed_range` (m/s) is used.
    `filter_frequency` (Hz) is that of the observer that estimates the remaining disturbance.
    """
    windows = _usable(logs, *speed_range)
    linear = windows.where(windows.acceleration <= GRIP * vehicle.friction * GRAVITY)
    if len(linear) < _MIN_SECONDS:
        raise InputError(
            f"a fit needs {_MIN_SECONDS} s of driving within the tyres' linear range, and there "
            f"are {len(linear)} s; check the sheet's friction and the log's units"
        )
    held_out = np.arange(len(linear)) // _BLOCK % _EVERY == _EVERY // 2
    fitted = linear.where(~held_out)
    found = estimate(Predictor(vehicle, fitted), fit_parameters(vehicle, fitted))
    if not found["steering_gain"].parameter.missing_excitation:
        _check_explained(Predictor(vehicle, fitted), {n: each.value for n, each in found.items()})

    values = [_as_written(each, vehicle) for each in found.values() if each.parameter.section]
    before = {name: each.parameter.prior for name, each in found.items()}
    after = before | {each.parameter.name: each.value for each in values}
    test, whole = Predictor(vehicle, linear.where(held_out)), Predictor(vehicle, windows)
    result = Fit(
        values,
        len(fitted),
        test.measured,
        (test.predict(before), test.predict(after)),
        (
            _residual_disturbance(whole, before, filter_frequency),
            _residual_disturbance(whole, after, filter_frequency),
        ),
        float(np.median(windows.speed)),
        list(_unmodelled(found)),
    )
    was, now = result.errors(YAW_RATE)
    if now > _MAX_ERROR_RATIO * was:
        result.warnings.append("the sheet predicts the held-out yaw rate better than the fit does")
    cornered = not found["rear_cornering_stiffness"].parameter.missing_excitation
    missed = result.errors(SLIP) if cornered else []
    if abs(after["offset_x"] - before["offset_x"]) > _FAR_SENSOR * vehicle.wheelbase:
        result.warnings.append(f"offset_x moved to {after['offset_x']:.2f} m; {_CHECK_SLIP}")
    elif missed and missed[1] > _MAX_UNEXPLAINED * np.nanstd(result.measured[SLIP]):
        result.warnings.append(f"the fit explains little of the lateral velocity; {_CHECK_SLIP}")
    rate = after["steering_gain"] * fastest_steering(windows)
    if rate > 1.5 * vehicle.steering.max_rate:
        result.warnings.append(
            f"the wheels turn at up to {rate:.2g} rad/s, above steering.max_rate"
        )
    return result


def _usable(logs: Sequence[Signals], low: float, high: float) -> Windows:
    windows = cut(logs, low, high)
    if windows is None or len(windows) < _MIN_SECONDS:
        raise InputError(
            f"a fit needs {_MIN_SECONDS} s of driving at {low:g} to {high:g} m/s, with a steering "
            f"and a yaw rate at least every {LONGEST_GAP:g} s; there are {len(windows or ())} s"
            f"{_missing(logs, low, high)}"
        )
    return windows


def _missing(logs: Sequence[Signals], low: float, high: float) -> str:
    """Return the first requirement that no sample meets, as the end of a message."""
    needs = {
        "could be used": [np.isfinite(log.speed + log.yaw_rate) for log in logs],
        "has a usable steering": [
            np.isfinite(log.angle) | np.isfinite(log.command) for log in logs
        ],
        "is in that speed range": [(log.speed >= low) & (log.speed <= high) for log in logs],
    }
    unmet = (
        f", since no sample {need}" for need, met in needs.items() if not any(map(np.any, met))
    )
    return next(unmet, "")


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _check_explained(predictor: Predictor, values: Values) -> None:
    measured = predictor.measured[YAW_RATE]
    share = _rms(predictor.predict(values)[YAW_RATE] - measured) / _rms(measured)
    if not share <= _MAX_UNEXPLAINED:
        raise InputError(
            f"no physical values explain this driving: the best miss the yaw rate by {share:.0%}. "
            "The steering must be the front wheels' angle in rad, positive to the left; "
            "check the sheet's wheelbase too"
        )


def _as_written(found: FittedValue, vehicle: Vehicle) -> FittedValue:
    """Round a value. A delay just past a whole step would cost the model another step."""
    if found.why_kept:
        return found
    value = float(f"{found.value:.4g}") if found.parameter.relative else round(found.value, 4)
    if found.parameter.name == "delay":
        steps, part = divmod(value / vehicle.sample_time, 1.0)
        value = round(steps * vehicle.sample_time, 9) if part <= _DELAY_ROUNDING else value
    low = max(found.low, 0.0) if found.parameter.section == "steering" else found.low
    return found._replace(value=value + 0.0, low=min(low, value))


def _unmodelled(found: dict[str, FittedValue]) -> Iterator[str]:
    for name, least in _WARN_ABOVE.items():
        each = found[name]
        certain = not each.low <= each.parameter.prior <= each.high
        if certain and abs(each.value - each.parameter.prior) > least:
            early = name == "latency" and each.value < 0
            late_report = f"the steering angle is logged {-each.value:.2f} s late; check its stamps"
            yield late_report if early else _WARNINGS[name].format(each.value)


def _residual_disturbance(predictor: Predictor, values: Values, frequency: float) -> Array:
    """Run the bridge's observer over the windows, and start it again after each gap."""
    windows, wheels = predictor.windows, predictor.wheels(values)[MARGIN:]
    speed, slip, yaw_rate = predictor.in_car_axes(values, windows.speed, windows.motion)
    observer = DisturbanceObserver(predictor.bicycle(values), frequency, 0.0)
    angles, estimates, end = (wheels[1:] + wheels[:-1]) / 2, [], -math.inf
    for i, (start, has_slip) in enumerate(zip(windows.start, windows.has_slip, strict=True)):
        slips = slip[:, i].tolist() if has_slip else [None] * (STEPS + 1)
        first, *rest = zip(speed[:, i].tolist(), slips, yaw_rate[:, i].tolist(), strict=True)
        if fresh := bool(start > end + STEP):
            observer.restart(*first)
        steps = zip(rest, angles[:, i].tolist(), strict=True)
        estimates += [observer.update(STEP, *now, angle) for now, angle in steps][
            _SETTLING * fresh :
        ]
        end = start + STEPS * STEP
    return np.asarray(np.abs([estimate for estimate in estimates if estimate]))
