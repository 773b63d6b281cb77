"""What lies on the ground: the lane, the vehicle, the plan with its tube, the binding limit."""

import math
from collections.abc import Iterator

import numpy as np

from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.monitor.display import shapes as s
from reserve_cert_ros.monitor.display.feed import View
from reserve_cert_ros.monitor.display.lane import Lane, bounds, lane_of, size_unit, tube
from reserve_cert_ros.monitor.display.shapes import Colour, Shape

_MOST_POINTS = 41  # of a line; filling a message costs time for each
_LAYER = 0.03  # m between things that overlap on the ground
_THIN, _LINE, _DOT, _LABEL = 0.025, 0.06, 0.35, 0.4  # m
_CAMERA = 10.0  # m behind the vehicle, in the shipped view
_HALF_BODY, _HALF_WHEEL, _TYRE = 0.3, 0.35, 0.2  # m


def road(view: View, model: Model, colour: Colour) -> Iterator[Shape]:
    """Yield the shapes. The tube takes `colour`."""
    if (lane := lane_of(view, model)) is None:
        return
    unit, ink = size_unit(model), s.WHITE if view.certified else s.GREY
    yield from _lane(lane, model, unit, ink)
    if model.bicycle:
        steering = 0.0 if view.state is None else view.state.steering_angle
        yield from _car(model.bicycle, steering, unit, s.BLUE if view.certified else s.GREY)
    else:
        yield from _chart_marks(view, model, lane)
    if view.certified and view.repair is not None:
        yield from _plan(view, model, lane, colour)


def _lane(lane: Lane, model: Model, unit: float, ink: Colour) -> Iterator[Shape]:
    along = np.linspace(lane.distance[0], lane.distance[-1], _MOST_POINTS)
    yield Shape("lane", s.LINE_LIST, lane.points(along[:-1], 0.0, 0.0), _THIN * unit, s.GREY)
    for edge in filter(math.isfinite, bounds(model, 0)):
        yield Shape("lane", s.LINE_STRIP, lane.points(along, edge, 0.0), _LINE * unit, ink)


def _car(car: Bicycle, steering: float, unit: float, ink: Colour) -> Iterator[Shape]:
    """Draw the model's bicycle: the limits hold for its centre of gravity, not for a body."""
    front, rear = car.front_axle_distance, -car.rear_axle_distance
    side, wheel, z = _HALF_BODY * unit, _HALF_WHEEL * unit, 4 * _LAYER * unit
    outline = [(rear, side), (front, side), (front + 2 * wheel, 0), (front, -side), (rear, -side)]
    body = [(x, y, z) for x, y in (*outline, outline[0])]
    yield Shape("car", s.LINE_STRIP, body, _LINE * unit, ink)
    yield Shape("car", s.SPHERE_LIST, [(0, 0, z)], 0.7 * _DOT * unit, ink)
    for axle, angle in ((rear, 0.0), (front, steering)):
        dx, dy = wheel * np.cos(angle), wheel * np.sin(angle)
        ends = [(axle - dx, -dy, z), (axle + dx, dy, z)]
        yield Shape("car", s.LINE_LIST, ends, _TYRE * unit, ink)


def _chart_marks(view: View, model: Model, lane: Lane) -> Iterator[Shape]:
    caption = f"{model.state_names[0]} over the next {model.horizon * model.sample_time:g} s"
    yield Shape("lane", s.TEXT, [(-1.0, 0.0, 0.0)], _LABEL, s.GREY, caption)
    if view.reserve is not None and len(view.reserve.state):
        here = lane.points([0.0], view.reserve.state[0], _LAYER)
        yield Shape("car", s.SPHERE_LIST, here, _DOT, s.BLUE if view.certified else s.GREY)


def _plan(view: View, model: Model, lane: Lane, colour: Colour) -> Iterator[Shape]:
    size, unit = len(model.state_names), size_unit(model)
    if len(view.repair.plan_states) != (model.horizon + 1) * size:
        return
    try:
        reach = view.repair.reserve * tube(model, view.reserve.model_speed)
    except ReserveCertError:  # a speed that this model does not have
        return
    offsets = np.asarray(view.repair.plan_states)[::size]
    steps = np.unique(np.linspace(0, model.horizon, _MOST_POINTS).round().astype(int))
    along, z = lane.step_length * steps, _LAYER * unit
    left = lane.points(along, (offsets + reach[:, 0])[steps], z)
    right = lane.points(along, (offsets - reach[:, 1])[steps], z)
    yield Shape("tube", s.TRIANGLE_LIST, s.ribbon(left, right), 1.0, s.faded(colour, 0.8))
    yield Shape("tube", s.LINE_STRIP, np.vstack([left[::-1], right]), _THIN * unit, colour)
    nominal = lane.points(along, offsets[steps], 2 * z)
    yield Shape("plan", s.LINE_STRIP, nominal, _THIN * unit, s.WHITE)
    width = f"tube: {reach[-1].sum():.2g}{' m' if model.bicycle else ''} wide"
    above_the_end = nominal[-1] + (0.0, 0.0, 3 * _LABEL * unit)
    far = 1 + along[-1] / (_CAMERA * unit)  # so that the text does not shrink with distance
    yield Shape("tube", s.TEXT, above_the_end, 0.7 * far * _LABEL * unit, colour, width)

    step = view.reserve.binding_step
    if 0 <= step <= model.horizon:
        offset = _binding_edge(model, view.reserve.binding_limit) or offsets[step]
        spot = lane.points([lane.step_length * step], offset, z)
        yield Shape("binding", s.SPHERE_LIST, spot, _DOT * unit, s.PINK)


def _binding_edge(model: Model, limit: str) -> float | None:
    """Return the offset of the lane's edge, if that is the limit."""
    if limit not in model.limits.names:
        return None
    row = model.limits.F[model.limits.names.index(limit)]
    return None if row[1:].any() else float(1 / row[0])
