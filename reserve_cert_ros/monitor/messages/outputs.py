"""A report as the fields of the output messages. No value is ever NaN or infinite."""

import math
from dataclasses import asdict
from typing import Any

import yaml

from reserve_cert_ros.certify import Stop
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.messages.description import FORMAT_VERSION
from reserve_cert_ros.monitor.report import Report
from reserve_cert_ros.monitor.settings import MonitorSettings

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


def reserve_fields(report: Report, cycle_time: float = 0.0) -> Fields:
    """Return a `Reserve`. `cycle_time` is what the cycle before took."""
    fields = _opening(report) | {
        "status": int(report.status),
        "cause": report.cause,
        "solve_time": report.solve_time,
        "cycle_time": cycle_time,
        "budget": report.budget,
        "model_name": report.model.name,
        "model_id": report.model.id,
    }
    if (certificate := report.certificate) is None:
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
        **({"curvature": certificate.curvature} if report.model.bicycle else {}),
    }


def depletion_fields(report: Report) -> Fields:
    """Return a `DepletionEnvelope`. The estimate is given even where there is no envelope."""
    fields = _opening(report)
    if report.disturbance is not None:
        scale = float(report.model.disturbance.gauge(report.disturbance))
        fields["disturbance_stamp"] = report.disturbance_stamp
        fields["disturbance"] = report.disturbance
        fields["disturbance_scale"] = scale if math.isfinite(scale) else _NO_SCALE
    if (depletion := report.depletion) is None:
        return fields | {"cause": report.why_no_depletion}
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


def repair_fields(report: Report) -> Fields:
    """Return a `RepairedInput`."""
    fields = _opening(report) | {"sample_time": float(report.model.sample_time)}
    if report.certificate is None or (plan := report.certificate.plan) is None:
        return fields
    states, inputs = plan
    return fields | {
        "status": _CERTIFIED,
        "steering_angle": inputs.item(0) if report.model.bicycle else 0.0,
        "input": inputs[0],
        "reserve": report.certificate.lower,
        "plan_inputs": inputs.ravel(),
        "plan_states": states.ravel(),
    }


def guard_fields(report: Report) -> Fields:
    """Return a `SteeringGuard`, for a report of a monitor whose guard is on."""
    if (guard := report.guard) is None:
        raise ValueError("the guard is off")
    fields = _opening(report) | {
        "status": int(guard.status),
        "cause": guard.cause,
        "steering_angle": float(guard.steering_angle),
        "reserve_floor": guard.floor,
        "complete": guard.complete,
    }
    if guard.command is not None:
        fields["command_stamp"] = guard.command.stamp
        fields["command"] = float(guard.command.steering_angle)
    if guard.interval is not None:
        fields["has_interval"] = True
        fields["lower"], fields["upper"] = guard.interval.lower, guard.interval.upper
    return fields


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


def _opening(report: Report) -> Fields:
    frame = report.sample.frame if report.sample else ""
    return {"header": {"stamp": report.time, "frame_id": frame}, "state_stamp": report.state_stamp}
