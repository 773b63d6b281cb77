"""The input messages as samples, and back. Only attributes are read, so any library serves."""

from dataclasses import fields
from typing import Any

import numpy as np

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.bicycle import STATE_NAMES
from reserve_cert_ros.monitor.messages.description import read_description
from reserve_cert_ros.monitor.messages.outputs import Fields
from reserve_cert_ros.monitor.samples import (
    SECOND,
    CommandSample,
    DisturbanceSample,
    SourceStatus,
    StateSample,
)
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.schema import from_text

_MAX_TEXT = 500  # characters of a cause or a frame that are passed on
_STATUSES = {int(status): status for status in SourceStatus}
_NOT_FOR_A_BICYCLE = "the array '{}' must be empty: the model is a bicycle, with named fields"


def nanoseconds(time: Any) -> int:
    """Read a `builtin_interfaces/Time`."""
    return int(time.sec) * SECOND + int(time.nanosec)


def state_sample(message: Any, model: Model) -> StateSample:
    """Read a `VehicleState`."""
    named = [getattr(message, name) for name in STATE_NAMES]
    sample = StateSample(
        stamp=nanoseconds(message.header.stamp),
        state=np.array(named if model.bicycle else message.state, dtype=float),
        speed=float(message.speed),
        steering_angle=float(message.steering_angle),
        curvature=np.array(message.curvature, dtype=float),
        curvature_spacing=float(message.curvature_spacing),
        pose=(message.x, message.y, message.yaw) if message.has_pose else None,
        frame=message.header.frame_id[:_MAX_TEXT],
        status=_STATUSES.get(message.status, SourceStatus.INVALID),
        cause=message.cause[:_MAX_TEXT],
    )
    if message.status not in _STATUSES:
        sample.cause = f"the state's status is {message.status}, which is none of VehicleState's"
    elif model.bicycle and len(message.state) and sample.status is SourceStatus.OK:
        sample.status, sample.cause = SourceStatus.INVALID, _NOT_FOR_A_BICYCLE.format("state")
    return sample


def disturbance_sample(message: Any, model: Model) -> DisturbanceSample:
    """Read a `DisturbanceEstimate`."""
    stamp = nanoseconds(message.header.stamp)
    if not model.bicycle:
        return DisturbanceSample(stamp, np.array(message.disturbance, dtype=float))
    fault = _NOT_FOR_A_BICYCLE.format("disturbance") if len(message.disturbance) else ""
    return DisturbanceSample(stamp, np.array([message.lateral_force, message.yaw_moment]), fault)


def command_sample(message: Any) -> CommandSample:
    """Read a `SteeringCommand`."""
    return CommandSample(nanoseconds(message.header.stamp), float(message.steering_angle))


def state_fields(sample: StateSample, model: Model) -> Fields:
    """Return the `VehicleState` that `state_sample` reads back as the same input."""
    message: Fields = {
        "header": {"stamp": sample.stamp, "frame_id": sample.frame},
        "steering_angle": float(sample.steering_angle),
        "status": int(sample.status),
        "cause": sample.cause,
    }
    if sample.pose is not None:
        x, y, yaw = map(float, sample.pose)
        message |= {"has_pose": True, "x": x, "y": y, "yaw": yaw}
    if model.grid is None:
        return message | {"state": sample.state}
    speed = float(model.grid.default if sample.speed is None else sample.speed)
    spacing = sample.curvature_spacing
    return message | {
        **dict(zip(STATE_NAMES, sample.state.tolist(), strict=True)),
        "speed": speed,
        "curvature": sample.curvature,
        "curvature_spacing": speed * model.sample_time if spacing is None else float(spacing),
    }


def disturbance_fields(sample: DisturbanceSample, model: Model) -> Fields:
    """Return a `DisturbanceEstimate`."""
    if not model.bicycle:
        return {"header": {"stamp": sample.stamp}, "disturbance": sample.value}
    force, moment = sample.value.tolist()
    return {"header": {"stamp": sample.stamp}, "lateral_force": force, "yaw_moment": moment}


def command_fields(sample: CommandSample) -> Fields:
    """Return a `SteeringCommand`."""
    return {"header": {"stamp": sample.stamp}, "steering_angle": float(sample.steering_angle)}


def read_settings(message: Any, origin: str) -> tuple[Model, MonitorSettings]:
    """Read a `MonitorSettings`. Parameters that this version does not know are ignored."""
    model, given = read_description(message, origin)
    kinds = {declared.name: type(declared.default) for declared in fields(MonitorSettings)}
    values = {key: from_text(given[key], kind) for key, kind in kinds.items() if key in given}
    try:
        return model, MonitorSettings(**values)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
