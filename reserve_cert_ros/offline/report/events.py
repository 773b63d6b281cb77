"""Where a drive was not robust: stretches of a raised level, and disturbances beyond the set."""

from typing import Any

import numpy as np

from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.offline.report import words
from reserve_cert_ros.offline.report.series import INFEASIBLE, Records, Series, stretches

Event = dict[str, Any]


def find_events(series: Series) -> list[Event]:
    """Return every event: by kind, and the worst of each kind first.

    Warnings that lead into a critical level, or follow it with no calm between, are no event.
    """
    records = series.records()
    elapsed, level = records["elapsed"], records["level"]
    reserve = _reserve(records)
    hurry = np.nan_to_num(records["reaction"], nan=np.inf) if series.model.vehicle else reserve
    held = _held(records)
    with np.errstate(all="ignore"):
        margin = np.nan_to_num(held / records["disturbance"])
    alarm = np.cumsum(level < Level.WARNING)  # one number for each unbroken raised level
    warned = (level == Level.WARNING) & ~np.isin(alarm, alarm[level == Level.CRITICAL])
    found = {
        "critical": (stretches(elapsed, level == Level.CRITICAL), reserve),
        "warning": (stretches(elapsed, warned), hurry),
        "out_of_set": (stretches(elapsed, records["out_of_set"] == 1), margin),
    }
    return [
        _event(kind, series, rows, int(rows[score[rows].argmin()]), held)
        for kind, (spans, score) in found.items()
        for rows in sorted(spans, key=lambda rows: (score[rows].min(), -len(rows)))
    ]


def tightest_moment(series: Series) -> list[Event]:
    """Return the cycle of least reserve, in the form of an event, if any cycle was solved."""
    records = series.records()
    reserve = _reserve(records)
    row = int(reserve.argmin())
    return [_event("least", series, np.array([row]), row, reserve)] if reserve[row] < np.inf else []


def _reserve(records: Records) -> Records:
    """Return a value to rank by: below any bound with no plan, and above any with no verdict."""
    known = np.nan_to_num(records["lower"], nan=np.inf)
    return np.where(records["status"] == INFEASIBLE, -1.0, known)


def _held(records: Records) -> Records:
    """Return the reserve that each disturbance is judged by: the last one certified before it."""
    known = np.where(np.isnan(records["lower"]), 0, np.arange(len(records)))
    return np.append(np.nan, records["lower"][np.maximum.accumulate(known)[:-1]])


def _event(kind: str, series: Series, rows: Records, worst: int, held: Records) -> Event:
    records = series.records()
    record = records[worst]

    def number(name: str) -> float | None:
        return None if np.isnan(record[name]) else float(record[name])

    limit = series.limits.names[record["limit"]]
    cause = series.reasons.names[record["reason"]] or limit
    if kind == "out_of_set":
        reserve = words.amount(float(held[worst]), series.force)
        cause = f"{_disturbance(series, record)}, against a reserve of {reserve}"
    return {
        "kind": kind,
        "cause": cause,
        "cycle": worst,
        "cycles": len(rows),
        # A level is held for a while, so a critical stretch outlasts these.
        "below_floor": int((_reserve(records[rows]) < series.thresholds.error_reserve).sum()),
        "elapsed": number("elapsed"),
        "since": float(records["elapsed"][rows[0]]),
        "until": float(records["elapsed"][rows[-1]]),
        "reserve_lower": number("lower"),
        "infeasible": bool(record["status"] == INFEASIBLE),
        "time_to_react": number("reaction"),
        "depletion_lower": number("depletion_lower"),
        "speed": number("speed"),
        "binding_limit": limit,
        "binding_step": int(record["step"]),
    }


def _disturbance(series: Series, record: Records) -> str:
    force, moment = float(record["force"]), float(record["moment"])
    if np.isnan(record["disturbance"]):
        return "a disturbance that no multiple of the set holds"
    if series.force is None:
        return f"a disturbance of {words.figure(float(record['disturbance']))}"
    per_force, per_moment = series.model.disturbance_units
    if abs(force) / per_force >= abs(moment) / per_moment:
        side = "left" if force > 0 else "right"
        return f"a side force of {words.figure(abs(force))} N to the {side}"
    like = words.amount(float(record["disturbance"]), series.force)
    return f"a yaw moment of {words.figure(abs(moment))} N m, which counts as {like}"
