"""A drive's verdict, figures and events, as plain values that JSON can hold."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.offline.report.events import find_events
from reserve_cert_ros.offline.report.mismatch import mismatch
from reserve_cert_ros.offline.report.series import (
    CERTIFIED,
    INFEASIBLE,
    MOMENT,
    Records,
    Series,
    stretches,
)
from reserve_cert_ros.offline.report.slower import CriticalInputs
from reserve_cert_ros.offline.report.verdict import advice, verdict

Summary = dict[str, Any]

_MOST_INFEASIBLE = 4
_MOST_LOW = 5
_MOST_DEPLETING = 3


def summarise(series: Series, critical: CriticalInputs) -> Summary:
    """Return the figures. The reserve's are of its certified lower bound."""
    records = series.records()
    status = records["status"]
    certified = status == CERTIFIED
    paired = ~np.isnan(records["depletion_upper"])
    bound = certified | (status == INFEASIBLE)
    events, remedies = find_events(series), critical.remedies()
    for event in events:
        if event["kind"] == "critical" and event["cycle"] in remedies:
            event["remedy"] = remedies[event["cycle"]]
    judged = records["level"] != Level.NO_JUDGEMENT
    why_not = np.where(bound, len(series.statuses.names), status)
    why_not = np.where(records["manual"], len(series.statuses.names) + 1, why_not)[~judged]
    figures = {
        "cycles": len(series),
        "start_time": series.start / 1e9,
        "duration": float(records["elapsed"][-1]),
        "statuses": _counts(status, series.statuses.names),
        "reserve": _spread(records["lower"][certified]),
        "depletion": {
            "cycles": int((records["in_set"] | records["out_of_set"]).sum()),
            "out_of_set": int(records["out_of_set"].sum()),
            "max": float(records["depletion_upper"][paired].max()) if paired.any() else None,
        },
        "binding_limits": _counts(records["limit"][bound], series.limits.names),
        "causes": {
            name: next(iter(_counts(records["cause"][status == code], series.causes.names)), "")
            for code, name in enumerate(series.statuses.names)
            if code not in (CERTIFIED, INFEASIBLE)
        },
        "route": series.route,
        "worst_moments": _worst_moments(series, records),
        "unit_force": series.force,
        "thresholds": series.thresholds._asdict(),
        "levels": _counts(records["level"], [level.word for level in Level]),
        "unjudged": _counts(why_not, [*series.statuses.names, "out_of_budget", "manual_driving"]),
        "least_judged": _spread(records["lower"][certified & judged])["min"],
        "time_to_react": _spread(records["reaction"][~np.isnan(records["reaction"])]),
        "guarded": int(records["guarded"].sum()),
        "mismatch": mismatch(series),
        "events": events,
    }
    return {"verdict": verdict(figures), "advice": advice(figures), **figures}


def ranked(summaries: Iterable[Summary]) -> list[Summary]:
    """Order drives from the worst: by infeasible share, then by least reserve, if any."""

    def badness(summary: Summary) -> tuple[float, float]:
        share = summary["statuses"].get("infeasible", 0) / summary["cycles"]
        least = summary["reserve"]["min"]
        return -share, math.inf if least is None else least

    return sorted(summaries, key=badness)


def _counts(codes: Records, names: list[str]) -> dict[str, int]:
    """Count each name that occurs, the most frequent first."""
    counts = np.bincount(codes, minlength=len(names)).tolist()
    found = [(name, counts[code]) for code, name in enumerate(names) if name and counts[code]]
    return dict(sorted(found, key=lambda pair: -pair[1]))


def _spread(values: Array) -> dict[str, float | None]:
    names = ("min", "p05", "median", "max")
    if not len(values):
        return dict.fromkeys(names)
    return dict(zip(names, np.percentile(values, [0, 5, 50, 100]).tolist(), strict=True))


def _worst_moments(series: Series, records: Records) -> list[Summary]:
    """List the longest stretches with no plan, the lowest reserves and the worst disturbances."""
    elapsed = records["elapsed"]
    lowness = np.where(records["status"] == CERTIFIED, -records["lower"], -np.inf)
    no_plan = stretches(elapsed, records["status"] == INFEASIBLE)
    least = list(_peaks(elapsed, lowness, 1))
    if least:  # the others must be below the median, and not next to an infeasible stretch
        lowness[lowness <= -np.nanmedian(records["lower"])] = -np.inf
    for rows in no_plan:
        lowness[_around(elapsed, rows[0], rows[-1])] = -np.inf
    low = [*least, *_peaks(elapsed, lowness, _MOST_LOW - 1)]
    longest = sorted(no_plan, key=len, reverse=True)[:_MOST_INFEASIBLE]
    loss = np.where(records["depletion_upper"] > 0, records["depletion_upper"], -np.inf)
    unbounded = (records["out_of_set"] == 1) & np.isnan(records["depletion_upper"])
    size = np.where(unbounded, np.nan_to_num(records["disturbance"], nan=np.inf), -np.inf)
    return [
        *(_moment("infeasible", series, records, rows.tolist()) for rows in longest),
        *(
            _moment("out_of_set", series, records, [i])
            for i in _peaks(elapsed, size, _MOST_DEPLETING)
        ),
        *(_moment("low_reserve", series, records, [i]) for i in low),
        *(
            _moment("depletion", series, records, [i])
            for i in _peaks(elapsed, loss, _MOST_DEPLETING)
        ),
    ]


def _around(elapsed: Array, first: int, last: int) -> slice:
    return slice(
        int(np.searchsorted(elapsed, elapsed[first] - MOMENT)),
        int(np.searchsorted(elapsed, elapsed[last] + MOMENT, side="right")),
    )


def _peaks(elapsed: Array, score: Array, most: int) -> Iterator[int]:
    """Yield the rows of the highest scores, a moment apart. `score` is used up."""
    for _ in range(most):
        row = int(np.argmax(score))
        if score[row] == -np.inf:
            return
        yield row
        score[_around(elapsed, row, row)] = -np.inf


def _moment(kind: str, series: Series, records: Records, rows: list[int]) -> Summary:
    record = records[rows[0]]

    def number(name: str) -> float | None:
        return None if np.isnan(record[name]) else float(record[name])

    return {
        "kind": kind,
        "cycle": rows[0],
        "cycles": len(rows),
        "elapsed": number("elapsed"),
        "until": float(records["elapsed"][rows[-1]]),
        "reserve_lower": number("lower"),
        "reserve_upper": number("upper"),
        "depletion_lower": number("depletion_lower"),
        "depletion_upper": number("depletion_upper"),
        "disturbance_scale": number("disturbance"),
        "speed": number("speed"),
        "binding_limit": series.limits.names[record["limit"]],
        "binding_step": int(record["step"]),
    }
