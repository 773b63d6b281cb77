"""The instruments that stand beside the road: the gauge, the disturbance and the guard."""

import itertools
import math
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.display import shapes as s
from reserve_cert_ros.display.feed import View, status_word
from reserve_cert_ros.display.settings import Judgement
from reserve_cert_ros.display.shapes import Colour, Shape
from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.sets import Box
from reserve_cert_ros.model.vehicle import LONGEST_REACTION
from reserve_cert_ros.monitor.level import Level, Thresholds
from reserve_cert_ros.reserve.build import straight_cap

# Lengths are metres beside a passenger car.
_AHEAD, _ASIDE, _ABOVE = 3.0, 4.8, 2.4  # from the vehicle to a panel's centre
_LEAN = 0.42  # rad, backward, so that a panel faces a camera above and behind the vehicle
_HALF = 2.0  # half the width of a panel
_PLOT = 1.25  # half the side of the disturbance's plot
_TITLE, _NOTE, _BAR, _TICK = 0.6, 0.32, 0.45, 0.05
_NOTE_WIDTH, _NOTE_LINES = 34, 4
_FRONT = 0.05  # between things that overlap
_HEADROOM = 1.1
LEVEL_COLOURS = {
    Level.NO_JUDGEMENT: s.GREY,
    Level.OK: s.GREEN,
    Level.WARNING: s.AMBER,
    Level.CRITICAL: s.RED,
}
_straight_cap = lru_cache(maxsize=128)(straight_cap)
_DIRECTIONS = np.array([(np.cos(a), np.sin(a)) for a in np.linspace(0.01, math.tau + 0.01, 65)])


@dataclass(frozen=True)
class _Panel:
    """Draws in (right, up) coordinates about a centre beside the vehicle."""

    group: str
    unit: float
    left: float

    def shape(self, kind: int, at: ArrayLike, size: float, ink: Colour, layer: int = 0) -> Shape:
        right, up = np.asarray(at, dtype=float).reshape(-1, 2).T
        x = _AHEAD + up * math.sin(_LEAN) - layer * _FRONT
        points = np.column_stack([x, self.left - right, _ABOVE + up * math.cos(_LEAN)])
        return Shape(self.group, kind, self.unit * points, self.unit * size, ink)

    def text(self, text: str, right: float, up: float, ink: Colour, size: float = _NOTE) -> Shape:
        return self.shape(s.TEXT, (right, up), size, ink, 3)._replace(text=text)

    def bar(self, start: float, end: float, up: float, ink: Colour, layer: int = 0) -> Shape:
        return self.shape(s.LINE_LIST, [(start, up), (end, up)], _BAR, ink, layer)

    def tick(self, right: float, up: float, ink: Colour, layer: int = 2) -> Shape:
        ends = [(right, up - 0.8 * _BAR), (right, up + 0.8 * _BAR)]
        return self.shape(s.LINE_LIST, ends, _TICK, ink, layer)


def level(judgement: Judgement, unit: float) -> Iterator[Shape]:
    """Yield the level and its cause, above the road."""
    text = ": ".join(filter(None, (judgement.level.name.replace("_", " "), judgement.cause)))
    line = textwrap.shorten(text, 2 * _NOTE_WIDTH)
    yield _Panel("level", unit, 0.0).text(line, 0.0, 4.3, LEVEL_COLOURS[judgement.level], _TITLE)


def speed_limit(view: View, unit: float) -> Iterator[Shape]:
    """Yield the safe speed with the place that sets it, in one line above the instruments."""
    limit = view.speed_limit
    text = f"safe speed {np.floor(10 * limit.speed_limit) / 10:.1f} m/s"
    if limit.place_speed < limit.speed_limit:
        text += f", {limit.place_speed:.1f} in {limit.place_distance:.0f} m"
    text = ": ".join(filter(None, (text, limit.cause)))
    too_fast = view.state is not None and view.state.speed > limit.speed_limit
    ink = s.RED if limit.status == limit.NOT_ENOUGH else s.AMBER if too_fast else s.WHITE
    yield _Panel("speed_limit", unit, 0.0).text(text, 0.0, 3.75, ink)


def gauge(view: View, limits: Thresholds, ink: Colour, unit: float) -> Iterator[Shape]:
    """Yield the reserve's bar with its thresholds, or why there is no certificate."""
    panel, reserve = _Panel("gauge", unit, _ASIDE), view.reserve
    yield panel.bar(-_HALF, _HALF, 1.0, s.DARK)
    if not view.certified:
        word = "no certifier" if reserve is None else status_word(reserve)
        cause = "nothing heard from it lately" if reserve is None else reserve.cause
        yield panel.text(word, 0.0, 1.9, ink, _TITLE)
        if lines := textwrap.wrap(cause, _NOTE_WIDTH, max_lines=_NOTE_LINES):
            yield panel.text("\n".join(lines), 0.0, -0.1, s.GREY)
        return

    top = _full_scale(view, limits.warn_reserve, limits.error_reserve)

    def at(value: float) -> float:
        return _HALF * (2 * value / top - 1)

    yield panel.text(f"reserve {_round_down(reserve.lower)}", 0.0, 1.9, ink, _TITLE)
    if view.model is not None and (car := view.model.bicycle):
        force = np.floor(10 * reserve.lower * car.disturbance_force) / 10
        newtons = f"{force:.1f}" if force < 100 else f"{np.floor(force):,.0f}"
        yield panel.text(f"{newtons} N", 0.0, 2.6, ink, _TITLE)
    if reserve.lower > 0:
        yield panel.bar(at(0), at(reserve.lower), 1.0, ink, 1)
    if reserve.upper > reserve.lower:
        yield panel.bar(at(reserve.lower), at(reserve.upper), 1.0, s.GREY, 1)
    for threshold, colour in ((limits.error_reserve, s.RED), (limits.warn_reserve, s.AMBER)):
        if threshold:
            yield panel.tick(at(threshold), 1.0, colour)
    for value in (0.0, top / 2, top):
        yield panel.text(f"{value:g}", at(value), 0.45, s.GREY)
    if view.model is not None and reserve.binding_limit:
        ahead = reserve.binding_step * view.model.sample_time
        when = "in the steady state" if ahead < 0 else f"in {ahead:.2f} s"
        note = f"{reserve.binding_limit}\nbinds {when}"
        yield _Panel("binding", unit, _ASIDE).text(note, 0.0, -0.3, s.PINK)


def reaction(outlook: Any, limits: Thresholds, ink: Colour, unit: float) -> Iterator[Shape]:
    """Yield the time to react as a bar, with the threshold of a warning."""
    panel, time = _Panel("reaction", unit, -_ASIDE), outlook.time_to_react

    def at(value: float) -> float:
        return _HALF * (2 * min(value / LONGEST_REACTION, 1.0) - 1)

    bound = "at least " if time >= LONGEST_REACTION or not outlook.time_to_react_complete else ""
    yield panel.text(f"{bound}{_round_down(time)} s to react", 0.0, 3.3, ink, 0.7 * _TITLE)
    yield panel.bar(-_HALF, _HALF, 2.65, s.DARK)
    if time > 0:
        yield panel.bar(at(0), at(time), 2.65, ink, 1)
    yield panel.tick(at(limits.warn_time), 2.65, s.AMBER)


def disturbance(view: View, model: Model, unit: float) -> Iterator[Shape]:
    """Yield the estimate and the certified set, both in their first two components."""
    if not view.certified or (envelope := view.depletion) is None:
        return
    panel = _Panel("disturbance", unit, -_ASIDE)
    judged = envelope.status != envelope.UNAVAILABLE
    scale = envelope.certified_scale if judged else view.reserve.lower
    outline = _outline(model)
    span = _HEADROOM * _full_scale(view, scale) * (np.abs(outline).max() or 1.0)
    to_plot = (
        np.array([-1.0 if model.bicycle else 1.0, 1.0]) * _PLOT / span
    )  # a force to the left points left
    axes = _PLOT * np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])
    yield panel.text("disturbance", 0.0, 1.9, s.WHITE, 0.7 * _TITLE)
    yield panel.shape(s.LINE_LIST, axes, _TICK / 2, s.GREY)
    if model.bicycle:
        yield panel.text("force", _PLOT + 0.45, 0.0, s.GREY)
        yield panel.text("moment", 0.0, _PLOT + 0.22, s.GREY)
    yield panel.shape(s.LINE_STRIP, scale * outline * to_plot, _TICK, s.WHITE, 1)
    if len(envelope.disturbance) != len(model.disturbance_units):
        yield panel.text("no estimate", 0.0, -1.8, s.GREY)
        return

    w = np.asarray(envelope.disturbance)
    outside = envelope.status == envelope.OUT_OF_SET
    ink = s.RED if outside else s.GREEN if judged else s.GREY
    tip = np.append(w, 0.0)[:2] * to_plot
    tip /= max(np.abs(tip).max() / _PLOT, 1.0)
    yield panel.shape(s.LINE_LIST, [(0, 0), tip], _TICK, ink, 2)
    yield panel.shape(s.SPHERE_LIST, tip, 0.22, ink, 2)
    amount = ", ".join(f"{value:.3g}" for value in w[:2])
    if model.bicycle:
        amount = "{} N, {} N m".format(*map(_to_scale, w, model.disturbance_units))
    verdict = "inside the certified set" if judged else "no envelope"
    if outside:
        most = np.ceil(100 * envelope.upper) / 100 + 0.0
        verdict = (
            f"outside the certified set\ndepletion {_round_down(envelope.lower)} to {most:.2f}"
        )
    yield panel.text(f"{amount}\n{verdict}", 0.0, -1.95, ink)


def tube_label(width: float, model: Model, ink: Colour, unit: float) -> Shape:
    """Return the tube's width at the horizon. At the tube's end it would cover other labels."""
    text = f"tube: {width:.2g}{' m' if model.bicycle else ''} wide at its end"
    return _Panel("tube", unit, _ASIDE).text(text, 0.0, -0.95, ink)


def guard(message: Any, model: Model, unit: float) -> Iterator[Shape]:
    """Yield the steering range, the certified interval, the command and the angle to apply."""
    panel, up = _Panel("guard", unit, _ASIDE), -1.6
    limits = [abs(limit) for limit in model.limits.range_of(len(model.state_names))]
    span = max(filter(math.isfinite, limits), default=1.0)
    if model.vehicle:
        span = model.vehicle.steering.max_angle

    def at(angle: float) -> float:
        return -_HALF * float(np.clip(angle / span, -1.0, 1.0))

    word, ink = {
        message.UNCHANGED: ("command passes", s.GREEN),
        message.LIMITED: ("command limited", s.AMBER),
        message.FLOOR_UNREACHABLE: ("floor unreachable", s.RED),
        message.RECOVERY: ("recovering, not certified", s.RED),
        message.NO_COMMAND: ("no command", s.AMBER),
        message.UNDECIDED: ("undecided, command passes", s.GREY),
    }.get(message.status, ("fallback, not certified", s.GREY))
    yield panel.bar(-_HALF, _HALF, up, s.DARK)
    if message.has_interval and message.upper > message.lower:
        yield panel.bar(at(message.upper), at(message.lower), up, s.BLUE, 1)
    if message.status in (message.LIMITED, message.FLOOR_UNREACHABLE, message.RECOVERY):
        yield panel.tick(at(message.command), up, ink)
    yield panel.tick(at(message.steering_angle), up, s.GREY if ink is s.GREY else s.WHITE, 3)
    yield panel.text(f"guard: {word}", 0.0, up - 0.7, ink)


def _outline(model: Model) -> Array:
    """Return the closed outline of the disturbance set's projection on its first two components."""
    W0 = model.disturbance
    if isinstance(W0, Box):
        corners = np.array(list(itertools.product(*zip(W0.lower[:2], W0.upper[:2], strict=True))))
    else:
        corners = W0.vertices[:, :2]
    if corners.shape[1] == 1:  # an interval is drawn as a flat box
        height = 0.1 * np.abs(corners).max()
        corners = np.array(list(itertools.product(corners[:, 0], (-height, height))))
    farthest = np.argmax(_DIRECTIONS @ corners.T, axis=1)
    order = [index for index, _ in itertools.groupby(farthest)]
    return np.asarray(corners[order * 2 if len(order) == 1 else order])


def _full_scale(view: View, *others: float) -> float:
    """Return a power of two that holds any reserve at this speed, so that bends do not move it."""
    value = max(view.reserve.cap, *others)
    if (model := view.model) is not None:
        with suppress(ReserveCertError):  # a speed that this model does not have
            value = max(value, _straight_cap(model, model.model_speed(view.reserve.model_speed)))
    return float(2.0 ** np.ceil(np.log2(value))) if 0 < value < math.inf else 1.0


def _to_scale(multiple: float, unit: float) -> str:
    """Format a disturbance finely enough to show a hundredth of its set, for any size of car."""
    decimals = max(2 - math.floor(math.log10(unit)), 0) if unit > 0 else 0
    return f"{round(multiple * unit, decimals) + 0.0:,.{decimals}f}"


def _round_down(bound: float) -> str:
    """Format a lower bound, rounded down so that it still holds."""
    return f"{np.floor(100 * bound) / 100:.2f}"
