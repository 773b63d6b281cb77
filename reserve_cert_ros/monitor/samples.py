"""The monitor's inputs, free of ROS. Stamps are integer nanoseconds."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from reserve_cert_ros.arrays import Array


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
