"""What a fit seeks: how far the sheet is trusted, what is physical, and the driving it takes."""

import math
from dataclasses import dataclass

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import GRAVITY, Vehicle
from reserve_cert_ros.offline.fit.windows import MARGIN, STEP, Mask, Windows

LONGEST_DELAY = 1.0  # s, and the longest lag
_LEAST_SECONDS = 8  # of the driving that a value needs
# On a straight, steering mostly answers the wind, and a fit would conclude that it does nothing.
_CORNERING = 1.0  # m/s2
_TIGHT_TURN = 0.03  # rad of steering
_STEERING_MOVE = 0.004  # rad within a window
_TYRE_BLUR = 0.03  # tyres soften as they are loaded, so no one stiffness is right

_BENDS = "drive bends to both sides at 2 to 4 m/s2, at a low and a high speed"
_SLALOM = "drive a slalom, or quick lane changes"


@dataclass(frozen=True)
class Unknown:
    """A value's coordinate is its distance from the prior, in units of `spread`."""

    name: str
    section: str  # of the model file; none for what is only allowed for, and never written
    prior: float
    spread: float  # a standard deviation; of the logarithm, if `relative`
    bounds: tuple[float, float]
    relative: bool = False
    advice: str = ""  # the driving that would determine it
    lacking: str = ""  # why these logs cannot, if that is plain before fitting
    blur: float = 0.0  # a deviation that no length of log removes, in the terms of `spread`

    @property
    def key(self) -> str:
        """The full key in a model file."""
        return f"{self.section}.{self.name}"

    def value(self, coordinate: float) -> float:
        """Return the value at a coordinate."""
        change = self.spread * coordinate
        return self.prior * math.exp(change) if self.relative else self.prior + change

    def coordinate(self, value: float) -> float:
        """Return the coordinate of a value."""
        return (math.log(value / self.prior) if self.relative else value - self.prior) / self.spread


def unknowns(vehicle: Vehicle, windows: Windows) -> list[Unknown]:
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
    no_load = _lacks(cornering, f"of cornering above {_CORNERING:g} m/s2", _BENDS)
    no_turn = _lacks(cornering | tight, "of turning", _BENDS)
    no_slip = _lacks(windows.has_slip, "with a lateral velocity", "log it, from an INS for example")
    no_command = (
        _lacks(windows.has_command, "with steering commands", "log them while the stack steers")
        or _lacks(moving, "of changing commands", _SLALOM)
        or ("" if windows.has_angle.any() else no_turn)
    )

    def chassis(name: str, spread: float, bounds: Array, advice: str, lacking: str) -> Unknown:
        prior, (low, high) = getattr(car, name), bounds
        return Unknown(
            name, "vehicle", prior, spread, (low, high), True, advice, lacking, _TYRE_BLUR
        )

    def sensor(name: str, spread: float, most: float, advice: str, lacking: str) -> Unknown:
        prior = getattr(sensors, name)
        return Unknown(name, "calibration", prior, spread, (-most, most), False, advice, lacking)

    def timing(name: str) -> Unknown:
        prior, bounds = getattr(steering, name), (0.0, LONGEST_DELAY)
        return Unknown(name, "steering", prior, 0.15, bounds, False, _SLALOM, no_command, STEP / 4)

    tyres = np.array([2, 60]) * car.mass * GRAVITY / L
    straights = "drive a level straight in both directions"
    return [
        chassis("front_cornering_stiffness", 0.5, tyres * b, _BENDS, no_load),
        # The yaw rate alone shows the tyres' balance. It cannot tell soft ones from a slow sensor.
        chassis("rear_cornering_stiffness", 0.5, tyres * a, _BENDS, no_load or no_slip),
        chassis("yaw_inertia", 0.25, np.array([0.3, 1.8]) * car.mass * a * b, _SLALOM, no_load),
        timing("delay"),
        timing("lag"),
        Unknown(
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
        sensor("yaw_offset", 0.02, 0.15, straights, no_slip),
        sensor("offset_x", 0.2 * L, 1.5 * L, _BENDS, no_slip or no_turn),
        # A model has no key for these. Left out, they would be soaked up by the values above.
        Unknown("latency", "", 0.0, 0.1, (-MARGIN * STEP, MARGIN * STEP), lacking=no_turn),
        Unknown("gyro_bias", "", 0.0, 0.002, (-0.1, 0.1)),
        Unknown("command_gain", "", 1.0, 0.2, (0.1, 10), True, lacking=no_command),
        Unknown("command_offset", "", 0.0, 0.02, (-0.5, 0.5)),
    ]


def _lacks(suitable: Mask, what: str, advice: str) -> str:
    seconds = int(suitable.sum())
    if seconds >= _LEAST_SECONDS:
        return ""
    return f"the logs have {f'only {seconds} s' if seconds else 'not a second'} {what}; {advice}"
