"""A disturbance that never changes over a whole log, as the sensors' offsets that would give it."""

import math

from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.samples import SECOND, DisturbanceSample

_SETTLING = SECOND  # of the filter, after each restart
_LEAST_ESTIMATES = 10
_MOST_SPREAD = 0.3  # of the mean
_LEAST_LOAD = 0.5  # of the disturbance set


class StandingLoad:
    """Takes each cycle's estimate, or None."""

    def __init__(self, model: Model, settings: BridgeSettings) -> None:
        """The settings hold the offsets that are already applied."""
        assert model.bicycle is not None
        self._car, self._settings = model.bicycle, settings
        self._since: int | None = None
        # Of force + i moment, in units of the disturbance set.
        self._count, self._sum, self._squares = 0, 0j, 0.0

    def add(self, estimate: DisturbanceSample | None) -> None:
        """Count an estimate, once the filter has settled."""
        if estimate is None or self._since is None:
            self._since = estimate.stamp if estimate else None
        elif estimate.stamp - self._since >= _SETTLING:
            force, moment = estimate.value.tolist()
            load = complex(
                force / self._car.disturbance_force, moment / self._car.disturbance_moment
            )
            self._count, self._sum = self._count + 1, self._sum + load
            self._squares += abs(load) ** 2

    def advice(self) -> str:
        """Return the likely cause and its remedy, or nothing if the load is small or changes."""
        if self._count < _LEAST_ESTIMATES:
            return ""
        car, mean = self._car, self._sum / self._count
        spread = math.sqrt(max(self._squares / self._count - abs(mean) ** 2, 0.0))
        if abs(mean) < _LEAST_LOAD or spread > _MOST_SPREAD * abs(mean):
            return ""
        force, moment = mean.real * car.disturbance_force, mean.imag * car.disturbance_moment
        a, b = car.front_axle_distance, car.rear_axle_distance
        rear = (moment - a * force) / (a + b)  # the tyre forces that the sensors make up
        yaw = rear / car.rear_cornering_stiffness
        steering = (-force - rear) / car.front_cornering_stiffness - yaw
        offsets = {"steering_offset": steering, "yaw_offset": yaw}
        options = " ".join(
            f"--set {name}={value + getattr(self._settings, name):.4f}"
            for name, value in offsets.items()
            if abs(value) > _MOST_SPREAD / 10 * max(abs(steering), abs(yaw))
        )
        return (
            f"the disturbance stays near {force:.4g} N and {moment:.4g} N m throughout. Unless "
            f"that is wind, a bank or a wrong model, a sensor has an offset: {options} removes it"
        )
