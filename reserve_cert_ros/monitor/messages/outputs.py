"""A cycle's result as the fields of the output messages. No value is ever NaN or infinite."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import yaml

from reserve_cert_ros.certify import Stop
from reserve_cert_ros.certify.speed import plan_length
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.model.vehicle import WHEELS
from reserve_cert_ros.monitor.messages.description import FORMAT_VERSION
from reserve_cert_ros.monitor.result import CycleResult
from reserve_cert_ros.monitor.samples import ROAD_ROWS
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.reserve.varying import BANK, BODY, BRAKING, FRICTION, ROWS

Fields = dict[str, Any]

_STOP_REASONS = {
    Stop.EXACT: 1,
    Stop.TOLERANCE: 2,
    Stop.BUDGET: 3,
    Stop.STEP_LIMIT: 4,
    Stop.STALLED: 5,
}
_IN_SET, _OUT_OF_SET = 1, 2  # of DepletionEnvelope
_CERTIFIED = 1  # of RepairedInput
_NO_SCALE = -1.0


def reserve_fields(result: CycleResult, cycle_time: float = 0.0) -> Fields:
    """Return a `Reserve`. `cycle_time` is what the cycle before took."""
    fields = _stamps(result) | {
        "status": int(result.status),
        "cause": result.cause,
        "solve_time": result.solve_time,
        "cycle_time": cycle_time,
        "budget": result.budget,
        "model_name": result.model.name,
        "model_id": result.model.id,
    }
    if (certificate := result.certificate) is None:
        return fields
    binding = certificate.binding
    return fields | {
        "lower": certificate.lower,
        "upper": certificate.upper,
        "cap": certificate.cap,
        "at_cap": certificate.at_cap,
        "binding_limit": binding.limit,
        "binding_step": binding.step,
        "stop_reason": _STOP_REASONS[certificate.stop],
        "steps": certificate.steps,
        "model_speed": float(certificate.model_speed),
        "state": certificate.state,
        **({"curvature": certificate.curvature} if result.model.bicycle else {}),
    }


def depletion_fields(result: CycleResult) -> Fields:
    """Return a `DepletionEnvelope`. The estimate is given even where there is no envelope."""
    fields = _stamps(result)
    if result.disturbance is not None:
        scale = float(result.model.disturbance.gauge(result.disturbance))
        fields["disturbance_stamp"] = result.disturbance_stamp
        fields["disturbance"] = result.disturbance
        fields["disturbance_scale"] = scale if math.isfinite(scale) else _NO_SCALE
    if (depletion := result.depletion) is None:
        return fields | {"cause": result.why_no_depletion}
    return fields | {
        "status": _IN_SET if depletion.in_set else _OUT_OF_SET,
        "lower": depletion.lower,
        "upper": depletion.upper,
        "modelled_lower": depletion.modelled_lower,
        "modelled_upper": depletion.modelled_upper,
        "certified_scale": depletion.scale,
        "projected": depletion.projected,
        "modelled_state": depletion.modelled_state,
    }


def repair_fields(result: CycleResult) -> Fields:
    """Return a `RepairedInput`."""
    fields = _stamps(result) | {"sample_time": float(result.model.sample_time)}
    if result.certificate is None or (plan := result.certificate.plan) is None:
        return fields
    states, inputs = plan
    return fields | {
        "status": _CERTIFIED,
        "steering_angle": inputs.item(0) if result.model.bicycle else 0.0,
        "input": inputs[0],
        "reserve": result.certificate.lower,
        "plan_inputs": inputs.ravel(),
        "plan_states": states.ravel(),
    }


def guard_fields(result: CycleResult) -> Fields:
    """Return a `SteeringGuard`, for a result of a monitor whose guard is on."""
    if (guard := result.guard) is None:
        raise ValueError("the guard is off")
    fields = _stamps(result) | {
        "status": int(guard.status),
        "cause": guard.cause,
        "steering_angle": float(guard.angle),
        "reserve_floor": guard.floor,
        "complete": guard.complete,
    }
    if result.command is not None:
        fields["command_stamp"] = result.command.stamp
        fields["command"] = float(result.command.steering_angle)
    if guard.interval is not None:
        fields["has_interval"] = True
        fields["lower"], fields["upper"] = guard.interval
    return fields


def outlook_fields(result: CycleResult) -> Fields:
    """Return an `Outlook`."""
    outlook, certificate = result.outlook, result.certificate
    fields = _stamps(result) | {
        "level": int(outlook.level),
        "cause": outlook.cause,
        "reserve_force": outlook.reserve_force,
        "reserve_floor": outlook.floor,
        "manual": outlook.manual,
    }
    if outlook.reaction:
        fields["has_time_to_react"], fields["time_to_react"] = True, float(outlook.reaction.time)
        fields["time_to_react_complete"] = bool(outlook.reaction.complete)
    if outlook.reaction is None or certificate is None or result.sample is None:
        return fields
    road = certificate.lp_road.reshape(ROWS, -1)[:BANK]
    return fields | {
        "steering_assumed": result.sample.known_steering is None,
        "steering": np.arctan([*certificate.lp_state[WHEELS:], *result.sent]),
        **dict(zip(("curvature", "speeds", "left_edge", "right_edge"), road, strict=True)),
    }


def conditions_fields(result: CycleResult) -> Fields | None:
    """Return a `Conditions`, or None for a cycle with no certificate of a vehicle."""
    if result.certificate is None or result.model.vehicle is None:
        return None
    road = result.certificate.lp_road.reshape(ROWS, -1)
    return _stamps(result) | {
        "friction": road.item(FRICTION, 0),
        "position_error": result.position_error,
        "bank": road[BANK],
        "braking": road[BRAKING],
        "body_edges": road[BODY:].ravel(),
        "behind": np.zeros(0) if result.behind is None else result.behind.ravel(),
    }


def speed_limit_fields(result: CycleResult) -> Fields:
    """Return a `SpeedLimit`, for a result that has one."""
    limit, model = result.speed_limit, result.model
    if limit is None or not isinstance(model, VehicleModel):
        raise ValueError("the safe speed is off")
    fields = _stamps(result) | {"status": int(limit.status), "cause": limit.cause}
    if (profile := limit.profile) is None:
        return fields
    here = max(int((limit.distance - profile.start) / profile.spacing), 0)
    here -= int(profile.anchors[here::-1].argmax())
    last = round((profile.end - profile.start) / profile.spacing)
    length = plan_length(model, profile.speeds.item(here), profile.braking)
    road = profile.road[:, here : here + math.ceil(length / profile.spacing) + 1]
    return fields | {
        "speed_limit": limit.speed,
        "place_speed": limit.place_speed,
        "place_distance": limit.place_distance,
        "deceleration": limit.deceleration,
        "settled": limit.settled,
        "start": profile.start + here * profile.spacing - limit.distance,
        "spacing": profile.spacing,
        "speeds": profile.speeds[here : max(last + 1, here + road.shape[1])],
        "braking": profile.braking,
        **profile.conditions._asdict(),
        **dict(zip(ROAD_ROWS, road, strict=True)),
    }


def settings_fields(model: Model, settings: MonitorSettings, now: int) -> Fields:
    """Return a `MonitorSettings`."""
    return {
        "header": {"stamp": now},
        "format_version": FORMAT_VERSION,
        "model_name": model.name,
        "model_id": model.id,
        "model": model.to_yaml(),
        "settings": yaml.safe_dump(asdict(settings), sort_keys=False),
    }


def _stamps(result: CycleResult) -> Fields:
    frame = result.sample.frame if result.sample else ""
    return {"header": {"stamp": result.time, "frame_id": frame}, "state_stamp": result.state_stamp}
