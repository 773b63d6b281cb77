"""A drive's verdict, figures and caveats, as plain values that JSON can hold."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.offline.analysis import words
from reserve_cert_ros.offline.analysis.advice import CriticalInputs, speed_advice
from reserve_cert_ros.offline.analysis.events import find_events, worst_moments
from reserve_cert_ros.offline.analysis.mismatch import Mismatch
from reserve_cert_ros.offline.analysis.series import (
    CERTIFIED,
    INFEASIBLE,
    Records,
    Series,
)

Summary = dict[str, Any]


_MIN_JUDGED = 0.9  # of the cycles; with fewer, the verdict says that it is partial
_BRAKED = 0.9  # of the speed; a car that falls below this within the horizon is braking


def summarise(series: Series, critical: CriticalInputs, mismatch: Mismatch) -> Summary:
    """Return the verdict, advice and figures. The reserve's are of its certified lower bound."""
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
    statuses = series.texts("status")
    reasons = [*statuses, "out_of_budget", "manual_driving"]  # for a cycle with no judgement
    why_not = np.where(bound, reasons.index("out_of_budget"), status)
    why_not = np.where(records["manual"], reasons.index("manual_driving"), why_not)[~judged]
    first, *changes = series.thresholds.items()
    figures = {
        "cycles": len(series),
        "start_time": series.start / 1e9,
        "duration": float(records["elapsed"][-1]),
        "statuses": _counts(status, statuses),
        "reserve": _spread(records["reserve_lower"][certified]),
        "depletion": {
            "cycles": int(np.isfinite(records["out_of_set"]).sum()),
            "out_of_set": int((records["out_of_set"] == 1).sum()),
            "max": float(records["depletion_upper"][paired].max()) if paired.any() else None,
        },
        "binding_limits": _counts(records["binding_limit"][bound], series.texts("binding_limit")),
        "causes": {
            name: next(iter(_counts(records["cause"][status == code], series.texts("cause"))), "")
            for code, name in enumerate(statuses)
            if code not in (CERTIFIED, INFEASIBLE)
        },
        "route": series.route,
        "worst_moments": worst_moments(series),
        "unit_force": series.force,
        "thresholds": first[1]._asdict(),
        "levels": _counts(records["level"], [level.word for level in Level]),
        "unjudged": _counts(why_not, reasons),
        "least_judged": _spread(records["reserve_lower"][certified & judged])["min"],
        "time_to_react": _spread(records["time_to_react"][~np.isnan(records["time_to_react"])]),
        "guarded": int(records["guarded"].sum()),
        "mismatch": mismatch.signs,
        "events": events,
    }
    if changes:
        figures["threshold_changes"] = [{"cycle": at, **each._asdict()} for at, each in changes]
    if events and events[0]["kind"] == "critical":
        cited = events[0]["cycle"]
    else:
        cited = np.where(certified & judged, records["reserve_lower"], np.inf).argmin()
    verdict = _verdict(figures, float(series.floors()[cited]))
    advice = [mismatch.advice] if mismatch.signs else []
    return {"verdict": verdict, "advice": advice + speed_advice(events), **figures}


def caveats(series: Series, summary: Summary) -> Iterator[str]:
    """Yield what the reader should know about the cycles before trusting their summary."""
    if series.clock_jumps:
        yield f"time goes back {series.clock_jumps:,} times; the plots run on"
    if count := _infeasible_while_braking(series):
        yield (
            f"the car slows within the horizon of {count:,} infeasible cycles, but a 'bicycle' "
            "model holds its speed; a 'vehicle' model allows for braking"
        )
    if "certified" not in summary["statuses"]:
        usual = next(iter(summary["statuses"]))
        cause = f" ({summary['causes'][usual]})" if usual in summary["causes"] else ""
        yield f"no cycle was certified; the most frequent status is {usual}{cause}"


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


def _verdict(figures: Summary, floor: float) -> dict[str, str]:
    """Return the `level`, a `headline` and a `text`. `floor` held at the cycle that it cites."""

    def amount(multiple: float) -> str:
        return words.amount(multiple, figures["unit_force"])

    cycles, events = figures["cycles"], figures["events"]
    kinds = Counter(event["kind"] for event in events)
    unjudged = sum(figures["unjudged"].values())
    partial = unjudged > (1 - _MIN_JUDGED) * cycles or "off_path" in figures["unjudged"]
    if unjudged == cycles:
        level, headline, text = "no_judgement", "No verdict", "No cycle could be judged."
        if figures["reserve"]["min"] is not None:
            text += f" The least reserve was {amount(figures['reserve']['min'])}."
    elif kinds["critical"]:
        level, headline, worst = "critical", "Not robust", events[0]
        how = f"it was {amount(worst['reserve_lower'])}"
        how = "no plan kept the limits" if worst["infeasible"] else how
        where = "one stretch" if kinds["critical"] == 1 else f"{kinds['critical']:,} stretches"
        below = words.cycles(
            sum(event["below_floor"] for event in events if event["kind"] == "critical")
        )
        text = (
            f"The reserve fell below the floor ({amount(floor)}) in {where}, "
            f"for {below} of {cycles:,}. "
            f"At the worst, at {words.clock(worst['elapsed'])}, {how}: {worst['cause']}."
        )
    else:
        level = "warning" if events else "no_judgement" if partial else "ok"
        headline = "Robust" + " where judged" * partial + ", with caveats" * bool(events)
        # Manual driving is not judged, so the least reserve of all cycles may be below the floor.
        least = amount(figures["least_judged"])
        text = f"The reserve was always at least {least}, and the floor is {amount(floor)}."
        text += _other_events(kinds, figures)
        if figures["unit_force"] and not figures["depletion"]["cycles"]:
            text += " What pushed the car is not known: no disturbance was estimated."
    if figures["guarded"]:
        text += f" The guard asked for other steering in {words.cycles(figures['guarded'])}."
    if partial:
        reason = next(iter(figures["unjudged"])).replace("_", " ")
        text += f" Not judged: {words.share(unjudged, cycles)} of the drive, mostly {reason}."
    return {"level": level, "headline": headline, "text": text}


def _other_events(kinds: Counter[str], figures: Summary) -> str:
    parts = []
    if kinds["warning"]:
        first = figures["events"][0]
        parts.append(
            f"a warning was raised {words.times(kinds['warning'])} "
            f"(at {words.clock(first['elapsed'])}: {first['cause']})"
        )
    if kinds["out_of_set"]:
        often = words.times(kinds["out_of_set"])
        doubt = ", probably because the model does not fit the car" if figures["mismatch"] else ""
        parts.append(f"the estimated disturbance exceeded the reserve {often}{doubt}")
    return f" But {', and '.join(parts)}." if parts else ""


def _infeasible_while_braking(series: Series) -> int:
    model, records = series.model, series.records()
    if model.vehicle or not model.bicycle:
        return 0
    time, speed = records["elapsed"], records["speed"]
    later = np.interp(time + model.horizon * model.sample_time, time, speed)
    infeasible = records["status"] == INFEASIBLE
    return int((infeasible & (later < _BRAKED * speed)).sum())
