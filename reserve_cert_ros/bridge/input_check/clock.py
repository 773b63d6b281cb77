"""What tells a slow simulator's clock from a unit of speed, where there is no yaw rate."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from reserve_cert_ros.bridge.input_check.continuity import MAX_ACCELERATION
from reserve_cert_ros.model.bicycle import Bicycle

_MIN_LEGS = 10
_MIN_EXCESS_TURN = 0.3  # rad; a change of sideslip explains less
_VARIATION, _VARYING_SHARE = 0.05, 1 / 3  # of the factor; of the legs that are so far off
_MIN_UNDERSTEER = 0.1  # of the kinematic angle; an error in the steering's gain gives less
_UNDERSTEER_ERROR = 1.5  # as a factor; the two speeds' understeers are at least 3.7 apart


class Leg(NamedTuple):
    """A short piece of forward driving with no skid."""

    duration: float  # s, by the stamps
    distance: float  # m, by the poses
    distance_noise: float
    speed: float  # as it is given
    turn: float  # rad, by the poses
    turn_noise: float
    angle: float  # rad of steering; NaN if it is unknown or too small to tell anything


def shows_clock(legs: Sequence[Leg], car: Bicycle) -> bool | None:
    """Whether a speed above the poses' is right, or in another unit; None if nothing tells."""
    if len(legs) < _MIN_LEGS:
        return None
    if _turns_too_tightly(legs):
        return False
    return _factor_varies(legs) or _understeer_shows_clock(legs, car)


def _turns_too_tightly(legs: Sequence[Leg]) -> bool:
    """Whether no car could take these bends at the given speed."""
    excess = (
        abs(leg.turn) - leg.turn_noise - MAX_ACCELERATION * leg.distance / leg.speed**2
        for leg in legs
    )
    return sum(max(each, 0.0) for each in excess) > _MIN_EXCESS_TURN


def _factor_varies(legs: Sequence[Leg]) -> bool:
    pace = statistics.median(leg.distance / leg.speed / leg.duration for leg in legs)
    off = sum(
        abs(pace * leg.speed * leg.duration - leg.distance)
        > _VARIATION * leg.distance + leg.distance_noise
        for leg in legs
    )
    return off > _VARYING_SHARE * len(legs)


def _understeer_shows_clock(legs: Sequence[Leg], car: Bicycle) -> bool | None:
    """Compare the steering beyond the kinematic angle with the model's, at each of the two speeds.

    A kinematic simulator has none, and so fits neither.
    """
    legs = [leg for leg in legs if not math.isnan(leg.angle)]
    weights = [leg.angle * leg.turn / leg.distance for leg in legs]
    kinematic = car.wheelbase * sum(weights)
    if len(legs) < _MIN_LEGS or kinematic <= 0:
        return None
    measured = sum(leg.angle**2 for leg in legs) / kinematic - 1
    for is_clock in (True, False):
        speeds = (leg.speed if is_clock else leg.distance / leg.duration for leg in legs)
        expected = sum(map(car.steady_steering, speeds, weights)) / kinematic - 1
        notable = abs(expected) >= _MIN_UNDERSTEER
        if notable and 1 / _UNDERSTEER_ERROR < measured / expected < _UNDERSTEER_ERROR:
            return is_clock
    return None
