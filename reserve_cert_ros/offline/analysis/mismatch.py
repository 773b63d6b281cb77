"""Whether the estimated disturbance looks like an error of the model or of its sensors."""

from dataclasses import dataclass, field

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.vehicle import GRAVITY
from reserve_cert_ros.offline.analysis import words
from reserve_cert_ros.offline.analysis.series import Records, stretches

FITTED = " (fitted)"  # ends the name of a model that `fit` wrote; a bag records the name too

_MIN_SIZE = 1.0  # multiples of the disturbance set, which covers any smaller error
_MIN_SHARE = 0.8  # of the estimates must be on one side, or near one value
_MAX_DEVIATION = 0.3  # of a constant disturbance's size
_MIN_CORRELATION = 0.6
_MIN_PART = 0.25  # of a sign's size; a smaller estimate does not show it
_BEND_SHARE = 0.5  # of the drive's usual peak of lateral acceleration
_MIN_BENDS = 2 / 3  # of the bends must show a load that follows them
_MIN_TIME = 10.0  # s of estimates; in less, one gust could line up with one bend
_MIN_CONSTANT_TIME = 1.5  # s; a constant disturbance shows sooner
_MAX_IMPACT_TIME = 1.0  # s in all; a kerb or a knock can exceed the car's weight for that long
_MIN_OFFSET_RATIO = 0.03  # of the larger offset; a smaller one is not named

_SIGNS = {
    "force_in_bends": "a side force that follows the bends ({} N per m/s\N{SUPERSCRIPT TWO})",
    "moment_in_bends": "a yaw moment that follows the bends ({} N m per m/s\N{SUPERSCRIPT TWO})",
    "standing_force": "a standing side force of {} N",
    "standing_moment": "a standing yaw moment of {} N m",
    "outsize_force": "a side force of up to {} N (more than the car weighs)",
    "outsize_moment": "a yaw moment of up to {} N m (more than tyres could hold)",
}


@dataclass(frozen=True)
class Mismatch:
    """The signs of a wrong model or sensor, and the remedy.

    `force_in_bends` and `moment_in_bends` are in N or N m per m/s2 of lateral acceleration.
    `standing_force` and `standing_moment` are what is left on a straight road. `outsize_force` and
    `outsize_moment` are peaks beyond what tyres hold with a friction of 1.
    """

    signs: dict[str, float] = field(default_factory=dict)
    constant: tuple[float, float] = (0.0, 0.0)  # N and N m, where `offsets` explain the signs
    offsets: dict[str, float] = field(default_factory=dict)  # the bridge's settings, in rad

    @property
    def warning(self) -> str:
        """The note about the input if a sensor seems to have an offset, or else nothing."""
        if not self.offsets:
            return ""
        force, moment = self.constant
        return (
            f"the disturbance stays near {force:.4g} N and {moment:.4g} N m throughout. Unless "
            "that is wind, a bank or a wrong model, a sensor has an offset: "
            f"{self._options} removes it"
        )

    def advice(self, model: Model) -> str:
        """Say what to do about the signs, of which there must be one."""
        listed = words.listed(
            [_SIGNS[n].format(words.figure(abs(x))) for n, x in self.signs.items()]
        )
        if model.name.endswith(FITTED) and not self.offsets:
            return (
                f"The model has been fitted, and the estimate still shows {listed}. Look for wind, "
                "a bank, tyres near their limit, or a load or a sensor that has changed since."
            )
        remedy = "Run `reserve-cert fit` on this log, and heed its warnings"
        if self.offsets:
            remedy = f"Replay with `{self._options}`"
        return (
            f"{remedy}. The estimate shows {listed}. "
            "That is more often the model or the sensors than wind or camber."
        )

    @property
    def _options(self) -> str:
        return " ".join(f"--set {name}={value:.4f}" for name, value in self.offsets.items())


def find_mismatch(records: Records, car: Bicycle, bridge: BridgeSettings | None) -> Mismatch:
    """Judge a drive's estimates. `bridge` has the settings that made them from poses."""
    with np.errstate(all="ignore"):
        acceleration = records["speed"] * records["state"][:, 3]
    estimated = np.isfinite(acceleration + records["lateral_force"])
    interval = records["elapsed"][-1] / len(records)
    loads = np.array([records["lateral_force"], records["yaw_moment"]], float)
    long_enough = estimated.sum() * interval >= _MIN_CONSTANT_TIME
    if bridge and long_enough and (constant := _constant_load(loads[:, estimated], car, bridge)):
        return constant
    # The tyres may be saturated where no plan is certified, and the model is not meant for that.
    known = estimated & (records["reserve_lower"] >= 0)
    if known.sum() < 2 or known.sum() * interval < _MIN_TIME:
        return Mismatch()
    return Mismatch(_signs(loads[:, known], acceleration[known].astype(float), interval, car))


def _constant_load(loads: Array, car: Bicycle, bridge: BridgeSettings) -> Mismatch | None:
    """Explain a force and moment (2 x n) by sensor offsets, if they are large and constant."""
    units = np.array([car.disturbance_force, car.disturbance_moment])
    median = np.median(loads, axis=1)
    size, deviations = np.abs(median) / units, (loads.T - median) / units
    near = np.linalg.norm(deviations, axis=1) <= _MAX_DEVIATION * np.linalg.norm(size)
    if size.max() < _MIN_SIZE or near.mean() < _MIN_SHARE:
        return None
    force, moment = median.tolist()
    a, b = car.front_axle_distance, car.rear_axle_distance
    # An offset makes the model expect tyre forces that are not there. Solve for the rear one.
    rear = (moment - a * force) / (a + b)
    yaw = rear / car.rear_cornering_stiffness
    steering = (-force - rear) / car.front_cornering_stiffness - yaw
    offsets = {
        name: change + getattr(bridge, name)
        for name, change in {"steering_offset": steering, "yaw_offset": yaw}.items()
        if abs(change) > _MIN_OFFSET_RATIO * max(abs(steering), abs(yaw))
    }
    standing = zip(("standing_force", "standing_moment"), (force, moment), size, strict=True)
    return Mismatch(
        {name: x for name, x, each in standing if each >= _MIN_SIZE}, (force, moment), offsets
    )


def _signs(loads: Array, acceleration: Array, interval: float, car: Bicycle) -> dict[str, float]:
    """Test a force and moment (2 x n), sampled `interval` seconds apart, for each sign."""
    a, b, weight = car.front_axle_distance, car.rear_axle_distance, car.mass * GRAVITY
    grip = {"force": weight, "moment": 2 * weight * a * b / (a + b)}
    units, found = (car.disturbance_force, car.disturbance_moment), {}
    peak = float(np.percentile(np.abs(acceleration), 95))
    for name, values, unit in zip(grip, loads, units, strict=True):
        if np.sum(np.abs(values) > grip[name]) * interval > _MAX_IMPACT_TIME:
            found[f"outsize_{name}"] = float(np.abs(values).max())
        covariance = np.cov(acceleration, values)
        spread = np.sqrt(covariance[0, 0] * covariance[1, 1])
        if spread and abs(covariance[0, 1]) >= _MIN_CORRELATION * spread:
            slope = float(covariance[0, 1] / covariance[0, 0])
            if _in_every_bend(values / slope, acceleration, peak, interval):
                values = values - slope * acceleration
                if abs(slope) * peak >= _MIN_SIZE * unit:
                    found[f"{name}_in_bends"] = slope
        standing = float(np.median(values))
        if (
            abs(standing) >= _MIN_SIZE * unit
            and np.mean(values / standing > _MIN_PART) >= _MIN_SHARE
        ):
            found[f"standing_{name}"] = standing
    return found


def _in_every_bend(implied: Array, acceleration: Array, peak: float, interval: float) -> bool:
    """Whether the acceleration that a load implies shows in most bends, and in two at least.

    An error of the model does. A wind that happens to blow in one bend does not.
    """
    time, border = np.arange(len(implied)) * interval, _BEND_SHARE * peak
    bends = [rows for side in (1, -1) for rows in stretches(time, side * acceleration > border)]
    straight = np.abs(acceleration) <= np.quantile(np.abs(acceleration), _MIN_PART)
    implied, acceleration = (x - np.median(x[straight]) for x in (implied, acceleration))
    shown = [
        implied[rows] @ acceleration[rows] > _MIN_PART * acceleration[rows] @ acceleration[rows]
        for rows in bends
    ]
    return len(shown) > 1 and bool(np.mean(shown) > _MIN_BENDS)
