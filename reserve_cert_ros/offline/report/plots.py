"""What a report plots, as data. The script knows no quantity by name.

Values are in the unit that is shown, so a plot and its read-out cannot disagree.
"""

import base64
import zlib
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from reserve_cert_ros.offline.analysis.events import Event, Gauge, previous_reserve
from reserve_cert_ros.offline.analysis.series import INFEASIBLE, Records, Series
from reserve_cert_ros.offline.analysis.words import figure, plain

CONTEXT = 4.0  # s shown to either side of an event

_COMPRESSION = 1  # higher levels gain little on measurements
_DEPLETION_DECIMALS = 6  # of the disturbance set; the rest is the solver's rounding


class Curve(NamedTuple):
    """A line, or with `upper` a band. NaN leaves a gap."""

    name: str  # in the legend, beside its value; a curve with no name is not listed
    values: Records
    upper: Records | None = None
    tone: str = "curve"  # a colour of report.css
    style: Literal["line", "area", "dots", "limit", "threshold"] = "line"


class Plot(NamedTuple):
    """Curves with one value a cycle. In a template, `figure(plot)` places it."""

    name: str  # by which styles and tests find it
    title: str
    unit: str
    curves: Sequence[Curve]
    height: int = 96  # px
    multiple: float | None = None  # the value that a second axis marks as 1
    along: Records | None = None  # ascending values that replace time; the plot then stands alone
    along_unit: str = ""


def timeline(series: Series) -> list[Plot]:
    """Return the plots of the whole drive, without those that would be empty."""
    records, model, force = series.records(), series.model, series.force
    unit, scale = ("N", force) if force else ("", 1.0)
    lower, upper = (
        np.where(records["status"] == INFEASIBLE, 0.0, scale * records[bound])
        for bound in ("reserve_lower", "reserve_upper")
    )
    least, most = (
        scale * records[bound].round(_DEPLETION_DECIMALS)
        for bound in ("depletion_lower", "depletion_upper")
    )
    push = scale * records["disturbance_scale"].astype(float)

    def rule(name: str, setting: str, tone: str, factor: float = 1.0) -> list[Curve]:
        values = factor * series.threshold(setting)
        curve = Curve(name, np.where(values > 0, values, np.nan), tone=tone, style="threshold")
        return [curve] if values.any() else []

    reserve = [
        Curve("reserve", lower, upper, style="area"),
        *rule("warning below", "warn_reserve", "warning", scale),
        *rule("floor", "error_reserve", "critical", scale),
    ]
    reaction = [
        Curve("time", records["time_to_react"]),
        *rule("warning below", "warn_time", "warning"),
    ]
    disturbance = [
        Curve("estimate", push, tone="muted"),
        Curve(
            "reserve before",
            np.where(np.isnan(push), np.nan, scale * previous_reserve(records)),
            style="area",
        ),
        Curve(
            "beyond it", np.where(records["out_of_set"] == 1, push, np.nan), None, "beyond", "dots"
        ),
    ]
    depletion = [Curve("reserve lost", least, most, "beyond")]
    offset = [
        Curve("car, positive to the left" if model.bicycle else "value", records["state"][:, 0])
    ]
    speeds = [Curve("speed", records["speed"])]
    if np.isfinite(records["speed_limit"]).any():
        speeds.append(Curve("safe speed", records["speed_limit"], None, "warning", "limit"))
    state = ("Lateral error", "m") if model.bicycle else (model.state_names[0], "")
    plots = [
        Plot("reserve", "Reserve", unit, reserve, 160, force),
        Plot("reaction", "Time to react", "s", reaction),
        Plot("disturbance", "Disturbance", unit, disturbance, 120, force),
        *[Plot("depletion", "Depletion", unit, depletion, multiple=force)]
        * bool(np.nan_to_num([least, most]).any()),
        Plot("offset", *state, offset),
        Plot("speed", "Speed", "m/s", speeds),
    ]
    return [plots[0], *(plot for plot in plots[1:] if np.isfinite(plot.curves[0].values).any())]


def close_ups(series: Series, gauges: list[Gauge], events: list[Event]) -> list[Plot]:
    """Return each gauge as a plot that is empty away from the events, and so takes little space."""
    elapsed = np.ascontiguousarray(series.records()["elapsed"])
    near = np.zeros(len(elapsed), bool)
    spans = [(event["since"] - CONTEXT, event["until"] + CONTEXT) for event in events]
    for first, last in np.searchsorted(elapsed, spans):
        near[max(first - 1, 0) : last + 1] = True

    def plot(gauge: Gauge) -> Plot:
        curves = []
        for (name, values), tone in zip(gauge.curves.items(), ("curve", "beyond"), strict=False):
            curves.append(Curve(name.replace("_", " "), np.where(near, values, np.nan), None, tone))
        for name, limit in gauge.limits.items():
            label = name if np.ndim(limit) else ""
            curves.append(Curve(label, np.where(near, limit, np.nan), None, "critical", "limit"))
        return Plot("gauge", plain(gauge.title), "", curves)

    return [plot(gauge) for gauge in gauges]


def controller_plots(margin: dict[str, Any]) -> list[Plot]:
    """Return the gust beside the reserve by speed, and the response to the least gust."""
    if margin["gust"] is None:
        return []
    rows = margin["by_speed"]
    speeds, allowed, gusts = (
        np.array([row[name] for row in rows], float) for name in ("speed", "reserve", "gust")
    )
    low, high = np.array([row["interval"] or [np.nan] * 2 for row in rows]).T
    forces = [
        Curve("the car allows", allowed),
        Curve("the controller delivers", gusts, tone="beyond"),
        Curve("interval", low, high, "muted"),
        Curve("floor", 0 * speeds + margin["floor"], None, "critical", "threshold"),
    ]
    least = next(row for row in rows if row["speed"] == margin["speed"])
    offsets = np.array(least["response"]["lateral_error"])
    times = least["response"]["step"] * np.arange(len(offsets))
    motion = [
        Curve("lateral error", offsets, tone="beyond"),
        Curve("room in the lane", 0 * offsets + least["room"], None, "critical", "limit"),
    ]
    title = f"Response to {figure(margin['gust'])} N for 5 s, at {margin['speed']:g} m/s"
    by_speed = Plot("gust", "Side force", "N", forces, 160, along=speeds, along_unit="m/s")
    response = Plot("response", title, "m", motion, 160, along=times, along_unit="s")
    return [by_speed, response] if len(rows) > 1 else [response]


def baseline_plots(places: list[dict[str, Any]]) -> list[Plot]:
    """Return each stretch's least reserve and largest lateral error, along the route."""
    along = np.array([(place["from"] + place["to"]) / 2 for place in places])

    def plot(key: str, title: str, unit: str) -> Plot:
        curves = [
            Curve(name, np.array([place[key][name] for place in places]), tone=tone)
            for name, tone in (("baseline", "muted"), ("now", "curve"))
        ]
        return Plot(f"{key}-by-place", title, unit, curves, 140, along=along, along_unit="m")

    both = ("reserve", "Least reserve", "N"), ("lateral_error", "Largest lateral error", "m")
    return [plot(*each) for each in both] if places else []


class PageData:
    """Collects what the script reads while a template is rendered. Equal columns are kept once."""

    def __init__(self) -> None:
        self._columns: dict[tuple[str, str], int] = {}

    def column(self, values: Records, *, exact: bool = False) -> int:
        """Return a column's number. It is deflated by byte plane: the high bytes change slowly."""
        single = values.dtype.kind == "f" and not exact
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray(values, "<f4" if single else values.dtype)
        if single:
            values = np.where(np.isfinite(values), values, np.float32(np.nan))
        planes = values.view(np.uint8).reshape(len(values), -1).T.tobytes()
        packed = base64.b64encode(zlib.compress(planes, _COMPRESSION)).decode()
        return self._columns.setdefault((values.dtype.name, packed), len(self._columns))

    def plot(self, plot: Plot) -> dict[str, Any]:
        """Return a plot as plain values, with a column's number in place of each array."""

        def numbered(item: Plot | Curve) -> dict[str, Any]:
            return {
                key: self.column(value) if isinstance(value, np.ndarray) else value
                for key, value in item._asdict().items()
            }

        return numbered(plot) | {"curves": [numbered(curve) for curve in plot.curves]}

    def columns(self) -> list[tuple[str, str]]:
        """Return the type and the bytes of each column so far."""
        return list(self._columns)
