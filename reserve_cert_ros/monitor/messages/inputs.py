"""The input messages as samples, and back. Only attributes are read, so any library serves."""

from dataclasses import fields
from typing import Any

import numpy as np

from reserve_cert_ros.certify.policy.decision import Decision, GuardStatus
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.bicycle import STATE_NAMES
from reserve_cert_ros.monitor.messages.description import read_description
from reserve_cert_ros.monitor.messages.outputs import Fields
from reserve_cert_ros.monitor.messages.topics import EXTENDED_STATE, FULL_STATE, STATE, Topic
from reserve_cert_ros.monitor.samples import (
    ROAD_ROWS,
    SECOND,
    CommandSample,
    DisturbanceSample,
    RoadSample,
    SourceStatus,
    StateSample,
)
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.schema import from_text

_MAX_TEXT = 500  # characters of a cause or a frame that are passed on
_EXTRA_ARRAYS = ("commands", "planned_speed", "left_edge", "right_edge")
_STATUSES = {int(status): status for status in SourceStatus}
_GUARD_STATUSES = {int(status): status for status in GuardStatus}
_NOT_FOR_A_BICYCLE = "the array '{}' must be empty: the model is a bicycle, with named fields"


def nanoseconds(time: Any) -> int:
    """Read a `builtin_interfaces/Time`."""
    return int(time.sec) * SECOND + int(time.nanosec)


def header_of(message: Any) -> Any:
    """Return the header of any input. The richer states have that of their `VehicleState`."""
    return message.header if hasattr(message, "header") else message.state.header


def state_sample(message: Any, model: Model) -> StateSample:
    """Read a `VehicleState`, an `ExtendedState` or a `FullState`."""
    if hasattr(message, "manual"):
        sample = state_sample(message.state, model)
        sample.has_steering, sample.manual = bool(message.has_steering_angle), bool(message.manual)
        sample.command_spacing = float(message.command_spacing)
        for name in _EXTRA_ARRAYS:
            setattr(sample, name, np.array(getattr(message, name), dtype=float))
        if hasattr(message, "bank"):
            sample.bank = np.array(message.bank, dtype=float)
            sample.position_error = float(message.position_error)
        return sample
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


def road_sample(message: Any) -> RoadSample:
    """Read a `RoadAhead`."""
    rows = tuple(np.array(getattr(message, name), dtype=float) for name in ROAD_ROWS)
    place = float(message.distance), float(message.start), float(message.spacing)
    return RoadSample(nanoseconds(message.header.stamp), *place, rows)


def read_decision(message: Any) -> Decision:
    """Read a `SteeringGuard`."""
    status = _GUARD_STATUSES.get(message.status, GuardStatus.UNDECIDED)
    command = message.command if nanoseconds(message.command_stamp) else None
    interval = (message.lower, message.upper) if message.has_interval else None
    angle, floor = message.steering_angle, message.reserve_floor
    return Decision(status, message.cause, angle, command, floor, interval, message.complete)


def state_message(sample: StateSample, model: Model) -> tuple[Topic, Fields]:
    """Return the input that carries a sample: the plainest that says all of it."""
    fields = state_fields(sample, model)
    if not (model.vehicle or sample.manual):
        return STATE, fields
    extended = {
        "state": fields,
        "has_steering_angle": sample.known_steering is not None,
        "command_spacing": float(
            model.sample_time if sample.command_spacing is None else sample.command_spacing
        ),
        "manual": sample.manual,
        **{name: getattr(sample, name) for name in _EXTRA_ARRAYS},
    }
    if not (len(sample.bank) or sample.position_error):
        return EXTENDED_STATE, extended
    return FULL_STATE, extended | {"bank": sample.bank, "position_error": sample.position_error}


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


def road_fields(sample: RoadSample) -> Fields:
    """Return a `RoadAhead`."""
    place = {"distance": sample.distance, "start": sample.start, "spacing": sample.spacing}
    return {
        "header": {"stamp": sample.stamp},
        **place,
        **dict(zip(ROAD_ROWS, sample.rows, strict=True)),
    }


def read_settings(message: Any, origin: str) -> tuple[Model, MonitorSettings]:
    """Read a `MonitorSettings`. Parameters that this version does not know are ignored."""
    model, given = read_description(message, origin)
    kinds = {declared.name: type(declared.default) for declared in fields(MonitorSettings)}
    values = {key: from_text(given[key], kind) for key, kind in kinds.items() if key in given}
    try:
        return model, MonitorSettings(**values)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
