"""The monitor's inputs. Stamps are integer nanoseconds; a stamp of 0 means the time of arrival."""

import math
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError

SECOND = 1_000_000_000
MAX_TRANSPORT_DELAY = 60 * SECOND  # a stamp that is off by more comes from another clock
CLOCK_ADVICE = "use_sim_time may be set on one side only, or the clock has jumped"
MAX_CURVATURE_VALUES = 100_000
_SAME_SPACING = 1e-12  # relative; the values are then taken as they are, with no rounding


class SourceStatus(IntEnum):
    """Whether a state's source had a state to give; the constants of `VehicleState`."""

    OK = 0
    NO_PATH = 1
    OFF_PATH = 2
    FRAME_MISMATCH = 3
    INVALID = 4


@dataclass(slots=True)
class StateSample:
    """One measured state."""

    stamp: int
    state: Array
    speed: float | None = None  # m/s; None is the model's own speed
    steering_angle: float = 0.0
    curvature: Array = field(default_factory=lambda: np.zeros(0))
    curvature_spacing: float | None = None  # m; None is one value per model step
    pose: tuple[float, float, float] | None = None  # x, y, yaw of the centre of gravity
    frame: str = ""
    status: SourceStatus = SourceStatus.OK
    cause: str = ""


@dataclass(slots=True)
class DisturbanceSample:
    """The disturbance over the step that ends at the stamp: N and N m for a bicycle, else w."""

    stamp: int
    value: Array
    fault: str = ""  # why the value is unusable, if its message already showed that


@dataclass(slots=True)
class CommandSample:
    """The steering angle that the stack asks for."""

    stamp: int
    steering_angle: float


def resample_curvature(
    curvature: Array, spacing: float | None, step_length: float, horizon: int
) -> Array:
    """Return the curvature every `step_length` metres, linear between values, the last held."""
    count = len(curvature)
    if count > MAX_CURVATURE_VALUES:
        raise InputError(
            f"the curvature has {count:,} values; the limit is {MAX_CURVATURE_VALUES:,}"
        )
    if spacing is None or count < 2:
        return curvature
    if not 0 < spacing < math.inf:
        raise InputError(f"curvature_spacing is {spacing:g}; it must be positive and finite")
    stride = min(step_length / spacing, float(count))
    if abs(stride - 1) <= _SAME_SPACING:
        return curvature
    used = curvature[: math.ceil(stride * (horizon - 1)) + 1]
    return np.asarray(np.interp(stride * np.arange(horizon), np.arange(len(used)), used))
