"""A drive in its reader's words: plain names, seconds for cycles, and why an alarm was raised."""

import re
from bisect import bisect_left, bisect_right

import numpy as np

from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.offline.analysis import words
from reserve_cert_ros.offline.analysis.events import Event
from reserve_cert_ros.offline.analysis.series import (
    CERTIFIED,
    EVENT_GAP,
    INFEASIBLE,
    Records,
    Series,
)

_GUST_RISE = 0.5  # s after an alarm's worst moment, within which its gust may still peak
_STATUS = re.compile(r"\b(speed_out_of_range|off_path|invalid_input|(clock|frame)_mismatch)\b")
# The digits beyond two decimals and three significant ones. After "=" is a value to be typed.
_LONG_NUMBER = re.compile(r"(?<![\w=.])(?<!=-)(0\.0*[1-9]\d\d|[1-9]\d*\.\d\d)\d+(?!\.?\w)")


def plain(text: str) -> str:
    """Spell out the names of statuses and limits in a message, and shorten its numbers."""
    text = _STATUS.sub(lambda found: found[0].replace("_", " "), text)
    if " <= " in text or " >= " in text:
        text = text.replace("_", " ").replace(" <= ", " ≤ ").replace(" >= ", " ≥ ")
    return _LONG_NUMBER.sub(r"\1", text)


def threshold(series: Series, name: str) -> Records:
    """Return one of the `Thresholds` for each cycle."""
    values = [getattr(each, name) for each in series.thresholds.values()]
    return np.repeat(values, np.diff([*series.thresholds, len(series)]))


def reserve_before(series: Series) -> Records:
    """Return the reserve that each disturbance met: that of the cycle before."""
    return np.append(np.nan, series.records()["reserve_lower"][:-1])


def below_floor(series: Series) -> Records:
    """Return whether each cycle was critical by itself."""
    records = series.records()
    return np.asarray(
        (records["status"] == INFEASIBLE) | (records["reserve_lower"] < series.floors())
    )


def held(series: Series) -> Records:
    """Return whether each cycle's level is only kept up from an earlier one."""
    records = series.records()
    critical = below_floor(series)
    warned = critical | series.too_fast()
    warned |= records["reserve_lower"] < threshold(series, "warn_reserve")
    warned |= records["time_to_react"] <= threshold(series, "warn_time").astype(np.float32)
    level = records["level"]
    return np.where(level == Level.CRITICAL, ~critical, (level == Level.WARNING) & ~warned)


def reason(series: Series, event: Event) -> str:
    """Say what the log shows to have led to a car's alarm: a push, or a place outside the lane."""
    records, model = series.records(), series.model
    if event["kind"] not in ("critical", "warning") or not series.force:
        return ""
    worst, elapsed = event["cycle"], records["elapsed"]
    first = bisect_left(elapsed, event["since"] - EVENT_GAP)
    around = records[first : bisect_right(elapsed, elapsed[worst] + _GUST_RISE)]
    pushes = around[(around["out_of_set"] == 1) & np.isfinite(around["disturbance_scale"])]
    found = []
    if len(pushes) and pushes["elapsed"][0] <= elapsed[worst]:
        peak = pushes[pushes["disturbance_scale"].argmax()]
        force, moment = abs(float(peak["lateral_force"])), abs(float(peak["yaw_moment"]))
        per_force, per_moment = model.disturbance_units
        push = f"side force of {words.figure(force)} N"
        if moment / per_moment > force / per_force:
            push = f"yaw moment of {words.figure(moment)} N m"
        found.append(
            f"At {words.clock(peak['elapsed'])} the car was hit by an estimated {push}, "
            "which was more than its reserve."
        )
    record = records[worst]
    offset = float(record["state"][0])
    low, high = model.limits.range_of(0)
    if model.vehicle:
        low, high = -float(record["right_edge"]), float(record["left_edge"])
    if offset < low or offset > high:
        verb = "was" if (records["status"][:worst] == CERTIFIED).any() else "started"
        side = "left" if offset > 0 else "right"
        found.append(
            f"The car {verb} {words.figure(abs(offset))} m {side} of its path, outside its lane."
        )
    return " ".join(found)
