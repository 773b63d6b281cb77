"""The picture of one cycle: the lane, the vehicle, the plan with its tube, and the panels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.display import panels
from reserve_cert_ros.display import shapes as s
from reserve_cert_ros.display.feed import View
from reserve_cert_ros.display.settings import DisplaySettings, Judgement, judge
from reserve_cert_ros.display.shapes import Colour, Shape
from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.samples import MAX_CURVATURE_VALUES

_CAR_WHEELBASE = 2.8  # m; sizes are given for such a car, and shrink with a smaller one
_BEHIND, _MIN_AHEAD = 5.0, 12.0  # m of lane
_CHART_LENGTH, _CHART_HALF_WIDTH = 24.0, 1.5  # m, for a plant that has no road
_KNOTS = 400

_MAX_POINTS = 41  # of a line; filling a message costs time for each
_LAYER = 0.03  # m between things that overlap on the ground
_THIN, _LINE, _DOT, _LABEL = 0.025, 0.06, 0.35, 0.4  # m
_HALF_BODY, _HALF_WHEEL, _TYRE = 0.3, 0.35, 0.2  # m


@dataclass(frozen=True)
class Lane:
    """A centre line by distance. With no road, distance is time and offset is the first state."""

    distance: Array
    x: Array
    y: Array
    heading: Array
    stations: Array  # the distance at each step of the horizon, and at its end
    edges: tuple[ArrayLike, ...]  # the offsets of the right and the left edge, at the stations
    stretch: float = 1.0  # m per unit of the first state

    def points(self, distance: ArrayLike, offset: ArrayLike, height: float) -> Array:
        """Return the points that lie `offset` to the left of the centre line."""
        along = np.asarray(distance, dtype=float)
        x, y, heading = (np.interp(along, self.distance, v) for v in (self.x, self.y, self.heading))
        left = self.stretch * np.asarray(offset, dtype=float)
        return np.column_stack(
            [x - left * np.sin(heading), y + left * np.cos(heading), np.full_like(x, height)]
        )

    def edge(self, side: int, distance: ArrayLike) -> Array:
        """Return an edge's offset at any distance."""
        values = np.broadcast_to(self.edges[side], self.stations.shape)
        return np.asarray(np.interp(np.asarray(distance, dtype=float), self.stations, values))


def draw(view: View, settings: DisplaySettings) -> list[Shape]:
    """Return the shapes, in the vehicle's frame. With no model there is only the gauge."""
    unit, outlook = size_unit(view.model), view.outlook
    judgement = Judgement(Level.NO_JUDGEMENT, "")
    if view.reserve is not None:
        judgement = judge(view.reserve, outlook, view.thresholds, settings)
    limits, ink = settings.thresholds(view.thresholds), panels.LEVEL_COLOURS[judgement.level]
    with np.errstate(all="ignore"):  # a state may hold any number; `marker_array` drops the result
        shapes = list(panels.gauge(view, limits, ink, unit))
        if view.model is not None:
            shapes += _on_the_ground(view, view.model, ink)
            shapes += panels.disturbance(view, view.model, unit)
            if view.reserve is not None:
                shapes += panels.level(judgement, unit)
            if outlook is not None and outlook.has_time_to_react:
                shapes += panels.reaction(outlook, limits, ink, unit)
            if view.speed_limit is not None and view.speed_limit.speed_limit:
                shapes += panels.speed_limit(view, unit)
            if view.guard is not None:
                shapes += panels.guard(view.guard, view.model, unit)
    if outlook is not None and outlook.manual:
        return [x._replace(colour=s.GREY) if x.colour in (s.AMBER, s.RED) else x for x in shapes]
    return shapes


def size_unit(model: Model | None) -> float:
    """Return the factor on every size: 1 for a passenger car."""
    if model is None or (car := model.bicycle) is None:
        return 1.0
    return car.wheelbase / _CAR_WHEELBASE


@lru_cache(maxsize=4096)
def _step(model: Model, speed: float) -> tuple[Array, Array]:
    """Return the closed loop's `A` and `E`. Only a vehicle's are not those of a grid speed."""
    plant = model.plant(speed or None)
    exact = model.vehicle.dynamics(speed) if model.vehicle else plant
    return exact.A + exact.B @ plant.K, exact.E


def _tube(model: Model, speeds: Array) -> Array:
    """Return the tube's extent per unit of reserve: points x (N + 1) x (left, right).

    The points are the first state, and then those of a vehicle's body.
    """
    rows = np.eye(1, len(model.plant().A))
    if isinstance(model, VehicleModel):  # three digits, so that the steps can be cached
        speeds = np.clip([float(f"{V:.3g}") for V in speeds], model.grid.low, model.grid.high)
        rows = np.vstack([rows, rows + np.outer(model.vehicle.body.places, np.roll(rows, 1))])
    steps = [_step(model, speed) for speed in speeds.tolist()]
    pushes = np.array([E for _, E in steps])  # each step's disturbance, as it is by now
    reach = np.zeros((len(rows), len(steps) + 1, len(steps), pushes.shape[2]))
    for i, (A, _) in enumerate(steps):
        pushes[:i] = A @ pushes[:i]
        reach[:, i + 1, : i + 1] = (rows @ pushes[: i + 1]).swapaxes(0, 1)
    return np.stack([model.disturbance.support(side * reach).sum(2) for side in (1, -1)], axis=2)


def _certified_speeds(view: View, model: Model) -> Array | None:
    """Return the speed at each step. A vehicle's come in its `Outlook`, with its lane."""
    if not model.vehicle:
        return np.full(model.horizon, view.reserve.model_speed)
    if (road := view.outlook) is None:
        return None
    whole = len(road.speeds) == len(road.left_edge) == len(road.right_edge) == model.horizon + 1
    return np.asarray(road.speeds[:-1]) if whole else None


def _lane_of(view: View, model: Model) -> Lane | None:
    """Return the road that was certified or, failing that, the one in the latest state."""
    if model.grid is None:
        return _chart(model, view)
    reserve, state, steps = view.reserve, view.state, np.arange(model.horizon + 1.0)
    if reserve is not None and len(reserve.state) == len(model.state_names):
        judged = state is not None and state.header.stamp == reserve.state_stamp
        speeds = _certified_speeds(view, model) if model.vehicle else None
        stations = (state.speed if judged else reserve.model_speed) * model.sample_time * steps
        if speeds is not None:
            stations = np.append(0.0, np.cumsum(speeds)) * model.sample_time
        curvature = reserve.curvature[: len(stations)]
        lane = _integrate_road(model, reserve.state, curvature, stations, stations)
        if speeds is None:
            return lane
        return replace(lane, edges=(-np.asarray(view.outlook.right_edge), view.outlook.left_edge))
    if state is None or state.status != state.OK or len(state.curvature) > MAX_CURVATURE_VALUES:
        return None
    stations = min(max(state.speed, 0.0), model.grid.high) * model.sample_time * steps
    places = state.curvature_spacing * np.arange(len(state.curvature) + 1)
    errors = state.lateral_error, state.heading_error
    return _integrate_road(model, errors, state.curvature, places, stations)


def _integrate_road(
    model: Model, errors: Sequence[float], curvature: ArrayLike, places: Array, stations: Array
) -> Lane:
    """Integrate the curvature, given at `places`, from the point beside the vehicle."""
    offset, angle = errors[:2]
    unit = size_unit(model)
    distance = np.linspace(-_BEHIND * unit, max(stations[-1], _MIN_AHEAD * unit), _KNOTS)
    given = np.asarray(curvature, dtype=float) if np.size(curvature) else np.zeros(1)

    def integral(values: Array) -> Array:
        total = np.append(0.0, np.cumsum(np.diff(distance) * (values[1:] + values[:-1]) / 2))
        return np.asarray(total - np.interp(0.0, distance, total))

    heading = integral(np.interp(distance, places[: len(given)], given)) - angle
    x = integral(np.cos(heading)) - offset * np.sin(angle)
    y = integral(np.sin(heading)) - offset * np.cos(angle)
    car = model.vehicle
    edges = (-car.lane_width / 2, car.lane_width / 2) if car else model.limits.range_of(0)
    return Lane(distance, x, y, heading, stations, edges)


def _chart(model: Model, view: View) -> Lane:
    extents = [abs(bound) for bound in model.limits.range_of(0) if math.isfinite(bound)]
    if not extents and view.reserve is not None and len(view.reserve.state):
        extents = [max(abs(view.reserve.state[0]), 1.0)]
    ends, straight = np.array([0.0, _CHART_LENGTH]), np.zeros(2)
    stretch = _CHART_HALF_WIDTH / max(extents, default=1.0)
    stations = np.linspace(0.0, _CHART_LENGTH, model.horizon + 1)
    return Lane(ends, ends, straight, straight, stations, model.limits.range_of(0), stretch)


def _on_the_ground(view: View, model: Model, colour: Colour) -> Iterator[Shape]:
    """Yield the shapes. The tube takes `colour`."""
    if (lane := _lane_of(view, model)) is None:
        return
    unit, ink = size_unit(model), s.WHITE if view.certified else s.GREY
    yield from _lane(lane, model, unit, ink)
    if model.bicycle:
        steering = 0.0 if view.state is None else view.state.steering_angle
        ink = s.BLUE if view.certified else s.GREY
        yield from _car(model.bicycle, model.vehicle, steering, unit, ink)
    else:
        yield from _chart_marks(view, model, lane)
    if view.certified and view.repair is not None:
        yield from _plan(view, model, lane, colour)


def _lane(lane: Lane, model: Model, unit: float, ink: Colour) -> Iterator[Shape]:
    along = np.linspace(lane.distance[0], lane.distance[-1], _MAX_POINTS)
    yield Shape("lane", s.LINE_LIST, lane.points(along[:-1], 0.0, 0.0), _THIN * unit, s.GREY)
    for side, outward in enumerate((-1, 1)):  # an infinite edge is not drawn
        edge = lane.edge(side, along)
        yield Shape("lane", s.LINE_STRIP, lane.points(along, edge, 0.0), _LINE * unit, ink)
        if model.vehicle:
            margin = lane.points(along, edge - outward * model.vehicle.lane_margin, 0.0)
            yield Shape("lane", s.LINE_STRIP, margin, _THIN * unit, s.GREY)


def _car(
    car: Bicycle, vehicle: Vehicle | None, steering: float, unit: float, ink: Colour
) -> Iterator[Shape]:
    """Draw the model's bicycle. A vehicle's outline is the body that is kept in the lane."""
    front, rear = car.front_axle_distance, -car.rear_axle_distance
    wheel, z = _HALF_WHEEL * unit, 4 * _LAYER * unit
    if vehicle:
        (_, nose, tail), side = vehicle.body.places, vehicle.width / 2
        outline = [(tail, side), (nose, side), (nose, -side), (tail, -side)]
    else:
        side = _HALF_BODY * unit
        outline = [
            (rear, side),
            (front, side),
            (front + 2 * wheel, 0),
            (front, -side),
            (rear, -side),
        ]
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
    speeds = _certified_speeds(view, model)
    if speeds is None or len(view.repair.plan_states) != (model.horizon + 1) * size:
        return
    try:
        half_width, *at_points = view.repair.reserve * _tube(model, speeds)
    except ReserveCertError:  # a speed that this model does not have
        return
    offsets = np.asarray(view.repair.plan_states)[::size]
    steps = np.unique(np.linspace(0, model.horizon, _MAX_POINTS).round().astype(int))
    along, z = lane.stations[steps], _LAYER * unit
    left = lane.points(along, (offsets + half_width[:, 0])[steps], z)
    right = lane.points(along, (offsets - half_width[:, 1])[steps], z)
    yield Shape("tube", s.TRIANGLE_LIST, s.ribbon(left, right), 1.0, s.faded(colour, 0.8))
    yield Shape("tube", s.LINE_STRIP, np.vstack([left[::-1], right]), _THIN * unit, colour)
    if model.vehicle:  # what the body sweeps: this is what must stay inside the lane's margin
        headings = np.asarray(view.repair.plan_states)[1::size]
        sides = _swept(model.vehicle, lane, offsets, headings, np.array(at_points))
        left, right = (lane.points(along, side[steps], z / 2) for side in sides)
        yield Shape("tube", s.TRIANGLE_LIST, s.ribbon(left, right), 1.0, s.faded(colour, 0.25))
    nominal = lane.points(along, offsets[steps], 2 * z)
    yield Shape("plan", s.LINE_STRIP, nominal, _THIN * unit, s.WHITE)
    yield panels.tube_label(half_width[-1].sum(), model, colour, unit)

    step = view.reserve.binding_step
    if 0 <= step <= model.horizon:
        place, side = lane.stations[step], _binding_side(model, view.reserve.binding_limit)
        spot = lane.points([place], offsets[step] if side is None else lane.edge(side, place), z)
        yield Shape("binding", s.SPHERE_LIST, spot, _DOT * unit, s.PINK)


def _swept(car: Vehicle, lane: Lane, offsets: Array, headings: Array, tube: Array) -> list[Array]:
    """Return the offsets of the left and the right border of all that the body may cover."""
    reach = np.array(car.body.places)[:, None]
    k = np.interp(lane.stations, lane.distance, np.gradient(lane.heading, lane.distance))
    points, sides = offsets + reach * (headings - k * reach / 2), []
    for sign, extent in zip((1, -1), np.moveaxis(tube, 2, 0), strict=True):
        outward = sign * points + extent + car.width / 2
        passed = [
            np.interp(lane.stations, lane.stations + ahead, row, right=-np.inf)
            for ahead, row in zip(reach, outward, strict=True)
        ]
        sides.append(sign * np.max(passed, axis=0))
    return sides


def _binding_side(model: Model, limit: str) -> int | None:
    """Return which of the lane's `edges` the limit is, if it is one."""
    if limit not in model.limits.names:
        return None
    row = model.limits.F[model.limits.names.index(limit)]
    return None if row[1 + bool(model.vehicle and row[0]) :].any() else int(row[0] > 0)
