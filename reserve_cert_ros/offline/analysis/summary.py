"""A drive's verdict, figures and caveats, as plain values that JSON can hold."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.offline.analysis import words
from reserve_cert_ros.offline.analysis.advice import CriticalInputs, speed_advice
from reserve_cert_ros.offline.analysis.coverage import coverage
from reserve_cert_ros.offline.analysis.events import find_events, worst_moments
from reserve_cert_ros.offline.analysis.mismatch import FITTED, Mismatch
from reserve_cert_ros.offline.analysis.series import (
    CERTIFIED,
    INFEASIBLE,
    Records,
    Series,
)
from reserve_cert_ros.offline.controller.margin import estimate, in_words, remedies_for
from reserve_cert_ros.offline.controller.signals import Signals

Summary = dict[str, Any]


_MIN_JUDGED = 0.9  # of the time; with less, the verdict says that it is partial
_LONGEST_GAP = 1.0  # s with no judgement in mid-drive; a car can leave its lane in more
_LEAST_JUDGED = 0.1  # of the time that was judged or invalid; with less, there is no verdict
_COARSE = 1.5  # model steps between states, above which the verdict says how far apart they are
_HOLES = "holes_in_the_log"  # as a reason for no judgement
_OUT_OF_RANGE = "speed_out_of_range"
_BRAKED = 0.9  # of the speed; a car that falls below this within the horizon is braking


def summarise(
    series: Series,
    critical: CriticalInputs,
    mismatch: Mismatch,
    assumptions: Sequence[str] = (),
    signals: Signals | str = "its steering was not looked at",
) -> Summary:
    """Return the verdict, advice and figures. The reserve's are of its certified lower bound.

    `assumptions` are those under which the log was read, and `signals` show its controller.
    """
    records = series.records()
    status = records["status"]
    certified = status == CERTIFIED
    paired = ~np.isnan(records["depletion_upper"])
    bound = certified | (status == INFEASIBLE)
    events, remedies = find_events(series), critical.remedies()
    for event in events:
        if event["kind"] == "critical" and event["cycle"] in remedies:
            event["remedy"] = remedies[event["cycle"]]
    # A cycle with no certificate may still hold the level of those before it.
    judged = bound & (records["level"] != Level.NO_JUDGEMENT)
    levels = np.where(judged | (records["level"] > Level.OK), records["level"], Level.NO_JUDGEMENT)
    level_names = [level.word for level in Level]
    seconds, holes, _, interval = coverage(series)
    statuses = series.texts("status")
    reasons = [*statuses, "out_of_budget", "manual_driving", _HOLES]  # for no judgement
    why_not = np.where(bound, reasons.index("out_of_budget"), status)
    why_not = np.where(records["manual"], reasons.index("manual_driving"), why_not)[~judged]
    # Standing, and manual driving, are no fault of the input.
    faulty = ~judged & ~records["manual"].astype(bool)
    faulty &= ~np.isin(status, [i for i, name in enumerate(statuses) if name == _OUT_OF_RANGE])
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
        "levels": _counts(records["level"], level_names),
        "unjudged": _counts(why_not, reasons),
        "seconds": _counts(
            np.append(levels, Level.NO_JUDGEMENT), level_names, np.append(seconds, holes.sum())
        ),
        "unjudged_seconds": _counts(
            np.append(why_not, reasons.index(_HOLES)),
            reasons,
            np.append(seconds[~judged], holes.sum()),
        ),
        "longest_gap": _longest_gap(judged, seconds * faulty + holes),
        "holes": _holes(records["elapsed"], holes),
        "too_fast": _too_fast(series, seconds),
        "braking_assumed_seconds": float(seconds[records["braking_assumed"] > 0].sum()),
        "least_judged": _spread(records["reserve_lower"][certified & judged])["min"],
        "time_to_react": _spread(records["time_to_react"][~np.isnan(records["time_to_react"])]),
        "guarded": int(records["guarded"].sum()),
        "guarded_seconds": float(seconds[records["guarded"] > 0].sum()),
        "mismatch": mismatch.signs,
        "controller": (controller := estimate([signals])),
        "events": events,
    }
    if changes:
        figures["threshold_changes"] = [{"cycle": at, **each._asdict()} for at, each in changes]
    if events and events[0]["kind"] == "critical":
        cited = events[0]["cycle"]
    else:
        cited = np.where(certified & judged, records["reserve_lower"], np.inf).argmin()
    verdict = _verdict(figures, float(series.threshold("error_reserve")[cited]), series.model)
    if interval > _COARSE * series.model.sample_time:
        assumptions = [*assumptions, f"states that are up to {interval:.2g} s apart"]
    verdict["text"] += f" {_basis(series, figures, assumptions)} {_left_out(figures)}"
    advice = [mismatch.advice(series.model)] if mismatch.signs else []
    advice += speed_advice(events) + remedies_for(controller)
    return {"verdict": verdict, "advice": advice, **figures}


def caveats(series: Series, summary: Summary) -> Iterator[str]:
    """Yield what the reader should know about the cycles before trusting their summary."""
    if series.clock_jumps:
        yield f"time goes back {len(series.clock_jumps):,} times; the plots run on"
    if holes := summary["holes"]:
        others = f", the longest of {holes['count']:,}" * (holes["count"] > 1)
        yield (
            f"the log has a hole of {words.duration(holes['longest'])} at "
            f"{words.clock(holes['elapsed'])}{others}; what was not recorded is not judged"
        )
    if "stale" in summary["unjudged_seconds"]:
        yield (
            f"{words.cycles(summary['statuses']['stale'])} with a repeated stamp could not be "
            "judged; look for two sources in one log, or for a clock that is coarse or stuck"
        )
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
    """Order drives from the worst, and give each a `rank`. Drives that tie keep their order.

    The keys are the infeasible share, a critical verdict, the least reserve, and the controller's
    gust. The last two count only where they differ by more than they can be wrong.
    """

    def spans(summary: Summary) -> list[tuple[float, float]]:
        share = summary["statuses"].get("infeasible", 0) / summary["cycles"]
        sound = summary["verdict"]["level"] != "critical"
        least = math.inf if summary["reserve"]["min"] is None else summary["reserve"]["min"]
        reserve = least, least * (1 + summary["settings"]["tolerance"])
        low, high = summary["controller"]["interval"] or (math.inf, math.inf)
        return [(-share, -share), (sound, sound), reserve, (low, high)]

    def ties(group: list[Summary], key: int) -> Iterator[list[Summary]]:
        while group and key < len(spans(group[0])):
            top = min(spans(each)[key][1] for each in group)
            yield from ties([each for each in group if spans(each)[key][0] <= top], key + 1)
            group = [each for each in group if spans(each)[key][0] > top]
        if group:
            yield group

    order: list[Summary] = []
    for tied in ties(list(summaries), 0):
        order += [each | {"rank": len(order) + 1} for each in tied]
    return order


def _counts(codes: Records, names: list[str], weights: Array | None = None) -> dict[str, Any]:
    """Count each name that occurs, or sum its weights, the largest first."""
    counts = np.bincount(codes, weights, len(names)).round(9).tolist()
    found = [(name, counts[code]) for code, name in enumerate(names) if name and counts[code]]
    return dict(sorted(found, key=lambda pair: -pair[1]))


def _holes(elapsed: Array, holes: Array) -> Summary | None:
    at = int(holes.argmax())
    count = int(np.count_nonzero(holes))
    return (
        {"count": count, "longest": holes.item(at), "elapsed": elapsed.item(at)} if count else None
    )


def _longest_gap(judged: Records, lost: Array) -> float:
    """Return the most seconds that are `lost` from one judged cycle up to the next."""
    return float(np.bincount(np.cumsum(judged), lost)[1:].max(initial=0.0))


def _too_fast(series: Series, seconds: Array) -> Summary | None:
    """Describe the cycles that were refused for a speed above the model's range, if any."""
    records, grid, fast = series.records(), series.model.grid, series.too_fast()
    if grid is None or not fast.any():
        return None
    top = records[np.where(fast, records["speed"], 0).argmax()]
    return {
        "seconds": float(seconds[fast].sum()),
        "speed": float(top["speed"]),
        "elapsed": float(top["elapsed"]),
        "model_speed": grid.high,
    }


def _spread(values: Array) -> dict[str, float | None]:
    names = ("min", "p05", "median", "max")
    if not len(values):
        return dict.fromkeys(names)
    return dict(zip(names, np.percentile(values, [0, 5, 50, 100]).tolist(), strict=True))


def _verdict(figures: Summary, floor: float, model: Model) -> dict[str, str]:
    """Return the `level`, a `headline` and a `text`. `floor` held at the cycle that it cites."""

    def amount(multiple: float) -> str:
        return words.amount(multiple, figures["unit_force"])

    cycles, events = figures["cycles"], figures["events"]
    kinds = Counter(event["kind"] for event in events)
    unjudged = figures["unjudged_seconds"]
    partial = sum(unjudged.values()) > (1 - _MIN_JUDGED) * sum(figures["seconds"].values())
    partial |= "off_path" in unjudged or figures["longest_gap"] > _LONGEST_GAP
    none = sum(figures["unjudged"].values()) == cycles
    judged = sum(figures["seconds"].values()) - sum(unjudged.values())
    scant = judged < _LEAST_JUDGED * (judged + unjudged.get("invalid_input", 0.0))
    if none or (scant and not kinds["critical"]):
        level, headline = "no_judgement", "No verdict"
        text = "No cycle could be judged." if none else "Nearly all the input was unusable."
        if figures["reserve"]["min"] is not None:
            text += f" The least reserve was {amount(figures['reserve']['min'])}."
    elif kinds["critical"]:
        level, headline, worst = "critical", "Not robust", events[0]
        how = f"it was {amount(worst['reserve_lower'])}"
        how = "no plan kept the limits" if worst["infeasible"] else how
        where = "one stretch" if kinds["critical"] == 1 else f"{kinds['critical']:,} stretches"
        below = words.duration(
            sum(event["seconds_below_floor"] for event in events if event["kind"] == "critical")
        )
        text = (
            f"The reserve fell below the floor ({amount(floor)}) in {where}, for {below}. "
            f"At the worst, at {words.clock(worst['elapsed'])}, {how}: {worst['cause']}."
        )
    else:
        level = "warning" if events else "no_judgement" if partial else "ok"
        headline = "Robust" + " where judged" * partial + ", with caveats" * bool(events)
        # Manual driving is not judged, so the least reserve of all cycles may be below the floor.
        least = amount(figures["least_judged"])
        text = f"reserve was always at least {least}, and the floor is {amount(floor)}."
        text = f"{'Elsewhere the' if figures['too_fast'] else 'The'} {text}"
        text += _other_events(kinds, figures, fitted=model.name.endswith(FITTED))
        if figures["unit_force"] and not figures["depletion"]["cycles"]:
            text += " What pushed the car is not known: no disturbance was estimated."
    if figures["guarded"]:
        steered = words.duration(figures["guarded_seconds"])
        text += f" The guard asked for other steering for {steered}."
    if (controller := figures["controller"])["below_floor"]:
        level, headline = "critical", "Not robust"
        text = f"The controller does not deliver the floor. {in_words(controller)} {text}"
    elif model.bicycle:
        text += (
            f" {in_words(controller) if controller['gust'] else 'The controller was not judged.'}"
        )
    if fast := figures["too_fast"]:
        if level != "critical":
            level, headline = "warning", "Too fast for the model"
        text = (
            f"For {words.duration(fast['seconds'])} the car was above the model's top speed of "
            f"{fast['model_speed']:g} m/s, with {fast['speed']:.1f} at "
            f"{words.clock(fast['elapsed'])}. {text}"
        )
    return {"level": level, "headline": headline, "text": text}


def _basis(series: Series, figures: Summary, assumptions: Sequence[str]) -> str:
    """Say what the verdict takes as given."""
    model, records = series.model, series.records()
    parts = [*assumptions]
    if series.mixed:
        parts.append("the models that the log recorded")
    elif car := model.vehicle:
        measured = records["has_edges"][solved := records["status"] <= INFEASIBLE]
        assumed = f"an assumed lane of {car.lane_width:g} m"
        given = "the given lane edges" + f" or else {assumed}" * (not measured.all())
        parts.append(given if measured.any() else assumed)
        fitted = model.name.endswith(FITTED)
        tyres = "fitted tyres with an assumed" if fitted else "assumed tyres with a"
        friction = records["friction"][solved] if solved.any() else np.array([car.friction])
        least, most = f"{friction.min():.5g}", f"{friction.max():.5g}"
        parts.append(f"{tyres} friction of {least}" + f" to {most}" * (most != least))
        if not any("corner" in name for name in car.body.names):
            parts.append("a body that ends at the wheels")
        if error := records["position_error"].max(initial=0.0):
            parts.append(f"a position that is right to {error:.2g} m")
        if records["banked"].any():
            parts.append("the given bank")
        if seconds := figures["braking_assumed_seconds"]:
            parts.append(f"braking for bends that was assumed for {words.duration(seconds)}")
    elif model.bicycle:
        parts += ["an assumed lane", "assumed tyres that never slide", "a held speed"]
    else:
        parts.append("the model's dynamics, limits and disturbance set")
    return f"This rests on {words.listed(parts)}."


def _left_out(figures: Summary) -> str:
    unjudged = figures["unjudged_seconds"]
    if not unjudged:
        return "All of the time was judged."
    seconds, reason = sum(unjudged.values()), next(iter(unjudged)).replace("_", " ")
    share = words.share(round(seconds, 6), round(sum(figures["seconds"].values()), 6))
    return f"Not judged: {share} of the time ({words.duration(seconds)}), mostly {reason}."


def _other_events(kinds: Counter[str], figures: Summary, *, fitted: bool) -> str:
    parts = []
    if kinds["warning"]:
        first = figures["events"][0]
        parts.append(
            f"a warning was raised {words.times(kinds['warning'])} "
            f"(at {words.clock(first['elapsed'])}: {first['cause']})"
        )
    if kinds["out_of_set"]:
        often = words.times(kinds["out_of_set"])
        doubt = ", probably because the model does not fit the car" * (
            bool(figures["mismatch"]) and not fitted
        )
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
