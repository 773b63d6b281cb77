"""The conclusion in words: was the drive robust, and what would help."""

from collections import Counter
from typing import Any

from reserve_cert_ros.offline.report import words
from reserve_cert_ros.offline.report.events import Event

_Figures = dict[str, Any]

_MOSTLY = 0.9  # of the cycles; with fewer judged, the verdict says that it is partial
_MOST_ADVICE = 3  # events whose remedy is repeated for the whole drive
_SIGNS = {
    "force_in_bends": "a side force that follows the bends ({} N per m/s\N{SUPERSCRIPT TWO})",
    "moment_in_bends": "a yaw moment that follows the bends ({} N m per m/s\N{SUPERSCRIPT TWO})",
    "standing_force": "a standing side force of {} N",
    "standing_moment": "a standing yaw moment of {} N m",
    "outsize_force": "a side force of up to {} N (more than the car weighs)",
    "outsize_moment": "a yaw moment of up to {} N m (more than tyres could hold)",
}


def verdict(figures: _Figures) -> dict[str, str]:
    """Return the `level`, a `headline` and a `text` of a sentence or two."""

    def amount(multiple: float) -> str:
        return words.amount(multiple, figures["unit_force"])

    cycles, events = figures["cycles"], figures["events"]
    kinds = Counter(event["kind"] for event in events)
    unjudged = sum(figures["unjudged"].values())
    partial = unjudged > (1 - _MOSTLY) * cycles or "off_path" in figures["unjudged"]
    floor = amount(figures["thresholds"]["error_reserve"])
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
            f"The reserve fell below the floor ({floor}) in {where}, for {below} of {cycles:,}. "
            f"At the worst, at {words.clock(worst['elapsed'])}, {how}: {worst['cause']}."
        )
    else:
        level = "warning" if events else "no_judgement" if partial else "ok"
        headline = "Robust" + " where judged" * partial + ", with caveats" * bool(events)
        # A person's steering is not judged, so the least reserve of all may be below the floor.
        least = amount(figures["least_judged"])
        text = f"The reserve was always at least {least}, and the floor is {floor}."
        text += _reservations(kinds, figures)
        if figures["unit_force"] and not figures["depletion"]["cycles"]:
            text += " What pushed the car is not known: no disturbance was estimated."
    if figures["guarded"]:
        text += f" The guard asked for other steering in {words.cycles(figures['guarded'])}."
    if partial:
        reason = next(iter(figures["unjudged"])).replace("_", " ")
        text += f" Not judged: {words.share(unjudged, cycles)} of the drive, mostly {reason}."
    return {"level": level, "headline": headline, "text": text}


def remedy(event: Event) -> str:
    """Say at what speed an event would have stayed above the floor; empty if it was not tried."""
    if (found := event.get("remedy")) is None:
        return ""
    if event["below_floor"] == 1 and event["cycles"] > 1:
        return f"{_speeds(found)} But it was a single cycle: look for a glitch in the log."
    return _speeds(found)


def _speeds(found: _Figures) -> str:
    top, speed, on_path = found["top_speed"], found["speed"], found["speed_on_path"]
    if speed is not None:
        also = " So would keeping to the path, with no slowing." if on_path == top else ""
        return (
            f"Driving at {speed:.1f} m/s instead of {top:.1f} would have kept the reserve above "
            f"the floor.{also}"
        )
    no_use = f"Slowing alone, down to {found['lowest_tried']:.1f} m/s, would not have been enough."
    if on_path is None:
        return f"{no_use} Nor would keeping to the path: the lane or the bend is too tight here."
    slowly = "" if on_path == top else f" at {on_path:.1f} m/s instead of {top:.1f}"
    return f"Keeping to the path{slowly} would have kept the reserve above the floor. {no_use}"


def advice(figures: _Figures) -> list[str]:
    """Return what would help, from what was computed for this drive."""
    found = []
    if signs := [
        _SIGNS[name].format(words.figure(abs(x))) for name, x in figures["mismatch"].items()
    ]:
        listed = " and ".join(filter(None, (", ".join(signs[:-1]), signs[-1])))
        found.append(
            f"Run `reserve-cert fit` on this log, and heed its warnings. The estimate shows "
            f"{listed}. That is more often the model or the sensors than wind or camber."
        )
    tried = [event for event in figures["events"] if "remedy" in event][:_MOST_ADVICE]
    return found + [f"At {words.clock(event['elapsed'])}: {remedy(event)}" for event in tried]


def _reservations(kinds: Counter[str], figures: _Figures) -> str:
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
