"""The monitor's inputs. Stamps are integer nanoseconds; a stamp of 0 means the time of arrival."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import LARGEST_INPUT, Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model.model import VehicleModel

SECOND = 1_000_000_000
MAX_TRANSPORT_DELAY = 60 * SECOND  # a stamp that is off by more comes from another clock
CLOCK_ADVICE = "use_sim_time may be set on one side only, or the clock has jumped"
MAX_CURVATURE_VALUES = 100_000
ROAD_ROWS = ("curvature", "left_edge", "right_edge", "bank")
_SAME_SPACING = 1e-12  # relative; the values are then taken as they are, with no rounding
_EMPTY = np.zeros(0)


def _empty() -> Array:
    return _EMPTY


class SourceStatus(IntEnum):
    """Whether a state's source had a state to give; the constants of `VehicleState`."""

    OK = 0
    NO_PATH = 1
    OFF_PATH = 2
    FRAME_MISMATCH = 3
    INVALID = 4


@dataclass(slots=True)
class RoadSample:
    """The road for the safe speed, which needs more of it than a state carries."""

    stamp: int
    distance: float  # m that the vehicle has come at the stamp, from any origin
    start: float  # m from that origin to the first value
    spacing: float  # m
    rows: tuple[Array, ...]  # as `ROAD_ROWS`; each last value is held, and an empty row is unknown


@dataclass(slots=True)
class StateSample:
    """One measured state."""

    stamp: int
    state: Array
    speed: float | None = None  # m/s; None is the model's own speed
    steering_angle: float = 0.0
    curvature: Array = field(default_factory=_empty)
    curvature_spacing: float | None = None  # m; None is one value per model step
    pose: tuple[float, float, float] | None = None  # x, y, yaw of the centre of gravity
    frame: str = ""
    status: SourceStatus = SourceStatus.OK
    cause: str = ""
    # The rest is for a vehicle; an empty array is not known.
    has_steering: bool = False  # the steering angle is known; one other than 0 always is
    commands: Array = field(default_factory=_empty)  # rad, oldest first; the last is in force
    command_spacing: float | None = None  # s; None is one value per model step
    planned_speed: Array = field(default_factory=_empty)  # these four lie as the curvature does
    left_edge: Array = field(default_factory=_empty)  # m from the path, positive
    right_edge: Array = field(default_factory=_empty)
    bank: Array = field(default_factory=_empty)  # rad, positive with the left side high
    position_error: float = 0.0  # m
    manual: bool = False  # a person is steering
    road: RoadSample | None = None  # in some states; it travels as a message of its own

    @property
    def known_steering(self) -> float | None:
        """The steering angle, if it is known."""
        return self.steering_angle if self.has_steering or self.steering_angle else None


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


def vehicle_inputs(sample: StateSample, model: VehicleModel) -> dict[str, Any]:
    """Return what a sample says of a vehicle's steering and road, as keywords of `certify`."""
    ahead = {
        "curvature": sample.curvature,
        "speeds": sample.planned_speed,
        "left_edge": sample.left_edge,
        "right_edge": sample.right_edge,
        "bank": sample.bank,
    }
    longest = max(map(len, ahead.values()))
    if longest > MAX_CURVATURE_VALUES:
        name = next(name for name, values in ahead.items() if len(values) == longest)
        raise InputError(f"{name} has {longest:,} values; the limit is {MAX_CURVATURE_VALUES:,}")
    spacing = sample.curvature_spacing if longest > 1 else None
    if not (spacing is None or 0 < spacing < math.inf):
        raise InputError(f"curvature_spacing is {spacing:g}; it must be positive and finite")
    commands, interval = sample.commands, sample.command_spacing
    resampled = len(commands) > 1 and interval not in (None, model.sample_time)
    if resampled and (np.abs(commands) <= LARGEST_INPUT).all():  # else `certify` names the bad one
        assert interval is not None
        if not 0 < interval < math.inf:
            raise InputError(f"command_spacing is {interval:g}; it must be positive and finite")
        ages = (np.arange(model.vehicle.delay_steps, 0, -1) - 0.5) * model.sample_time
        back = np.minimum(ages / max(interval, 1 / SECOND), len(commands) - 1)
        commands = commands[-1 - back.astype(int)]
    return ahead | {
        "spacing": spacing,
        "commands": commands,
        "steering_angle": sample.known_steering,
    }
