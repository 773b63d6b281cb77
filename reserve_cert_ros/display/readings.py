"""All that the panel says at one moment, as texts and curves. A value is current or absent."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from reserve_cert_ros.display.feed import View
from reserve_cert_ros.display.history import SPAN, Alarm, History, Run, guard_action
from reserve_cert_ros.display.settings import DisplaySettings, judge
from reserve_cert_ros.model.vehicle import LONGEST_REACTION
from reserve_cert_ros.monitor.level import Level, level_of
from reserve_cert_ros.offline.analysis.words import amount, duration, plain

ABSENT = "\N{EN DASH}"
_WALL_CLOCK = 1e9  # s; a smaller stamp counts from the start of a simulation
_DECIMALS = 3  # of a multiple of the disturbance set; the rest is the solver's rounding
_AXIS_TOPS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)
_HEADROOM = 1.05


class Curve(NamedTuple):
    """A value over the last minute. The runs of a strip hold levels."""

    style: Literal["main", "second", "critical", "warning", "strip"]
    runs: list[Run]
    label: str = ""  # its name and present value, for the legend


class Row(NamedTuple):
    """A read-out with its plot."""

    title: str
    value: str
    curves: Sequence[Curve]
    level: Level = Level.OK  # an alarm colours the value
    caption: str | None = None  # None leaves no room for one
    least_top: float = 0.0  # so that a negligible value does not fill the plot

    @property
    def top(self) -> float:
        """A round number that holds every curve, whatever the vehicle's size."""
        values = (value for curve in self.curves for run in curve.runs for _, value in run)
        most = max(_HEADROOM * max(values, default=0.0), self.least_top)
        if not 1e-9 < most < 1e300:
            return 1.0
        power = 10.0 ** math.floor(math.log10(most))
        return next((power * top for top in _AXIS_TOPS if power * top >= most), most)


class Note(NamedTuple):
    """An alarm or a concern."""

    level: Level
    heading: str
    text: str


class Readings(NamedTuple):
    """The whole panel. Unless it is `live`, the curves are those from before the data stopped."""

    word: str
    cause: str
    level: Level = Level.NO_JUDGEMENT
    live: bool = False
    rows: Sequence[Row] = ()
    alarms: Sequence[Note] = ()
    concerns: Sequence[Note] = ()
    model: str = ""  # its name


SEARCHING = Readings("NO CERTIFIER", "None was found. Is it running, with this ROS_DOMAIN_ID?")


def read(history: History, now: float) -> Readings:
    """Return what is to be shown."""
    view = history.feed.view(now)
    live = view.reserve is not None
    concerns = [Note(level, source, plain(text)) for level, source, text in history.concerns(now)]
    if history.feed.fault:
        concerns.insert(0, Note(Level.WARNING, "settings", history.feed.fault))
    rows = list(_rows(history, view if live else View()))
    if live and view.outlook is not None and view.outlook.manual:
        rows = [row._replace(level=Level.OK) for row in rows]
    alarms = [_alarm(alarm, live) for alarm in history.alarms]
    model = history.feed.model.name if history.feed.model else ""
    return Readings(*_headline(history, view, now), live, rows, alarms, concerns, model)


def _headline(history: History, view: View, now: float) -> tuple[str, str, Level]:
    reserve, outlook = view.reserve, view.outlook
    if reserve is None:
        silence = now - history.heard
        since = f"for {silence:,.0f} s" if silence < math.inf else "yet"
        return "NO DATA", f"Nothing from {history.certifier} {since}", Level.NO_JUDGEMENT
    level, cause, followed = judge(reserve, outlook, view.thresholds, DisplaySettings())
    word = level.name.replace("_", " ")
    if level is Level.NO_JUDGEMENT and reserve.status in (reserve.WAITING, reserve.STALE):
        word = "NO STATE"
    elif followed and view.certified:
        time = outlook.time_to_react if outlook.has_time_to_react else None
        if level > level_of(reserve.lower, time, view.thresholds):
            cause += "; easing, held for a second"
    return word, plain(cause), level


def _rows(history: History, view: View) -> Iterator[Row]:
    """Yield the rows that this kind of model has."""
    model, limits = history.feed.model, history.feed.thresholds
    if model is None:
        return
    force = model.bicycle.disturbance_force if model.bicycle else None
    yield Row("Level", "", [Curve("strip", history.runs("level"))])
    yield _reserve(history, view, force)
    if model.vehicle:
        yield _reaction(history, view, limits.warn_time)
    if model.bicycle:
        yield _speed(history, view)
    yield _depletion(history, view, force)
    strip = Curve("strip", history.runs("guard"))
    if view.guard is not None:
        word, level = guard_action(view.guard)
        yield Row("Guard", word, [strip], level, plain(view.guard.cause))
    else:
        yield Row("Guard", ABSENT if history.feed.guarded else "off", [strip], caption="")


def _reserve(history: History, view: View, force: float | None) -> Row:
    limits, factor = history.feed.thresholds, force or 1.0
    value, level, push = ABSENT, Level.OK, None
    if view.certified:
        value = amount(view.reserve.lower, force)
        level = level_of(view.reserve.lower, None, limits)
    elif view.reserve is not None and view.reserve.status == view.reserve.INFEASIBLE:
        value, level = "no plan", Level.CRITICAL
    if view.depletion and len(view.depletion.disturbance) and view.depletion.disturbance_scale >= 0:
        push = round(view.depletion.disturbance_scale, _DECIMALS)
    curves = [
        Curve("main", history.runs("reserve", factor)),
        Curve("second", history.runs("disturbance", factor), f"disturbance {amount(push, force)}"),
    ]
    if warn := limits.warn_reserve:
        curves.append(Curve("warning", _flat(warn * factor), f"warning {amount(warn, force)}"))
    if floor := limits.error_reserve:
        curves.append(Curve("critical", _flat(floor * factor), f"floor {amount(floor, force)}"))
    return Row("Reserve", value, curves, level)


def _reaction(history: History, view: View, warn: float) -> Row:
    value, level = ABSENT, Level.OK
    if (outlook := view.outlook) is not None and outlook.has_time_to_react:
        time = outlook.time_to_react
        exact = outlook.time_to_react_complete and time < LONGEST_REACTION
        value = f"{'' if exact else '≥ '}{math.floor(100 * time + 1e-9) / 100:.2f} s"
        level = Level.WARNING if exact and time < warn else Level.OK
    curves = [Curve("main", history.runs("reaction"))]
    if warn:
        curves.append(Curve("warning", _flat(warn), f"warning {warn:g} s"))
    return Row("Time to react", value, curves, level)


def _speed(history: History, view: View) -> Row:
    speed, limit = view.reserve and history.feed.speed(history.heard), view.speed_limit
    curves = [Curve("main", history.runs("speed"))]
    row = Row("Speed", ABSENT if speed is None else f"{speed:.1f} m/s", curves)
    runs = history.runs("safe speed")
    if limit is None and not runs:
        return row
    safe, level = ABSENT, Level.OK
    if limit is not None and limit.status == limit.NOT_ENOUGH:
        safe, level = "none", Level.CRITICAL
    elif limit is not None and limit.status != limit.NONE:
        safe = f"{math.floor(10 * limit.speed_limit + 1e-9) / 10:.1f} m/s"
        level = Level.WARNING if (speed or 0.0) > limit.speed_limit else Level.OK
    curves.append(Curve("second", runs, f"safe {safe}"))
    caption = f"safe speed: {plain(limit.cause)}" if limit and limit.cause else ""
    return row._replace(level=level, caption=caption)


def _depletion(history: History, view: View, force: float | None) -> Row:
    envelope, value = view.depletion, ABSENT
    if envelope is not None and envelope.status != envelope.UNAVAILABLE:
        value = amount(round(envelope.upper, _DECIMALS) + 0.0, force)
    runs = history.runs("depletion", force or 1.0)
    return Row("Depletion", value, [Curve("main", runs)], least_top=force or 1.0)


def _flat(value: float) -> list[Run]:
    return [[(-SPAN, value), (0.0, value)]]


def _alarm(alarm: Alarm, live: bool) -> Note:
    start = f"at {alarm.start:.1f} s"
    if alarm.start >= _WALL_CLOCK:
        start = datetime.fromtimestamp(alarm.start).strftime("%H:%M:%S")
    length = "going on" if alarm.lasts and live else f"for {duration(alarm.end - alarm.start)}"
    return Note(alarm.level, f"{start} {alarm.level.word}", f"{plain(alarm.cause)}, {length}")
