"""Which path is in use, in which frame, and whether the car can be measured against it."""

import cmath
import math
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import (
    MAX_COORDINATE,
    MAX_PATH_POINTS,
    EdgesSample,
    MapSample,
    OdometrySample,
    PathSample,
)
from reserve_cert_ros.bridge.path.frames import SAME_FRAME, FrameTree, Placement
from reserve_cert_ros.bridge.path.geometry import Leg, ReferencePath, cut_into_legs
from reserve_cert_ros.bridge.path.tracking import PathPosition, PathTracker, edge_offsets
from reserve_cert_ros.bridge.path.walls import MapEdges, Walls
from reserve_cert_ros.bridge.plan import PlanCheck
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.bridge.timing import MAX_GAP, is_recent
from reserve_cert_ros.certify.speed import station_spacing
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model.model import CarModel, VehicleModel
from reserve_cert_ros.model.vehicle import NOSE
from reserve_cert_ros.monitor.samples import (
    ROAD_ROWS,
    SECOND,
    RoadSample,
    SourceStatus,
    StateSample,
)
from reserve_cert_ros.monitor.speed_limit import ROAD_PERIOD, road_stations

Pose = tuple[float, float, float]
Run = Callable[[Callable[[], Any], Callable[[Any], None]], None]  # work, and what takes its result
ODOMETRY_FRAME = "(the odometry's)"  # as a centre line's frame

_POSES_KEPT = 1024
_MAX_SMOOTHING_SHIFT = (
    0.25  # of the room in the lane; smoothing that moves the path further is a concern
)
_TRAIL_TIME = 0.1  # s of travel, beyond a wheelbase, within which a path ends at the car
_POINT_VALUES = {
    "speed": 0,
    "left_edge": 1,
    "right_edge": -1,
    "bank": 0,
}  # per-point values; 1 is left, -1 right
_MOST_QUICKENING = 4.0  # times the present speed, up to which the road ahead is long enough
_LARGE_HEADING_ERROR = 0.3  # rad; from this heading error on, x and y are suspected to be swapped

_MAX_MAP_DRIFT = 0.5  # cells that the path may move in the map before it is measured again
_OTHER_BEND = 1.0  # m/s2; a road that differs so much from the one last sent is sent at once
_EDGE_TOLERANCE = 0.01  # of the smoothing length: how far the curve may stray between its nodes

ASSUMED_LANE = (
    "the guard steers, and the lane's width is assumed: it knows no wall or kerb. For a vehicle "
    "model, give the real edges by map, map_topic, edges_topic or the centre line's columns"
)
_TRAIL = (
    "the path ends at the vehicle, like a trail of past poses and unlike a route; "
    "set path_topic to the planner's path"
)
_SWAPPED = (
    "with x and y swapped the vehicle would be on its path; "
    "if the odometry is NED, set odometry_axes to ned"
)


class NoPosition(NamedTuple):
    """Why the car has no position on a path."""

    status: SourceStatus
    cause: str


class _Fit(NamedTuple):
    """All that is worked out once for a path and a map. The lists have an entry for each leg."""

    sample: PathSample
    fault: str
    legs: list[tuple[Leg, PathTracker]]
    beside: list[dict[str, Array]]  # at the leg's nodes
    walls: Walls | None = None
    map_edges: tuple[MapEdges, ...] = ()


class Route:
    """A fixed centre line, or else the last path received, even if that is unusable.

    `run` fits paths and measures them against the map: at once, unless the owner replaces it. It
    may work in another thread, one job after the other, and skip a job for a newer one. A path is
    used from when its result is taken, which must be in the owner's thread.
    """

    def __init__(
        self,
        model: CarModel,
        settings: BridgeSettings,
        centre_line: PathSample | None,
        ahead: float,
    ) -> None:
        """Raise `InputError` for an unusable centre line.

        The centre of gravity is `ahead` of the point that a stack brings to the path's end.
        """
        if settings.map and not model.vehicle:
            raise InputError(f"map: only a 'vehicle' model uses edges, and {model.name} is not one")
        self.run: Run = lambda work, take: take(work())
        self._settings, self._least_speed = settings, model.grid.low
        self._wheelbase = model.bicycle.wheelbase
        self.smoothing = settings.smoothing(self._wheelbase)
        self._overhang = max(ahead, 0.0) + self._wheelbase / 2
        self._horizon = model.horizon * model.sample_time
        self._room = min(map(abs, model.limits.range_of(0)))
        self._steps_ahead = model.preview_steps + bool(model.vehicle)
        self._nose = model.vehicle.body.places[NOSE] if model.vehicle else 0.0
        self._sample_time, self._is_vehicle = model.sample_time, model.vehicle is not None
        self._half_lane = model.vehicle.lane_width / 2 if model.vehicle else 0.0
        self._fixed = centre_line is not None
        latched = self._fixed or settings.path_transient_local
        self._timeout = 0.0 if latched else settings.path_timeout
        self.frames = FrameTree()
        self.frame: str | None = None  # of the path, once a pose has been measured against it
        self.rides_along = False  # whether that frame is the vehicle's own
        self._poses: deque[OdometrySample] = deque(maxlen=_POSES_KEPT)
        self._arrival = 0
        self._odometry_stamp = 0
        self._sample = PathSample(np.zeros((0, 2)))
        self._newest = centre_line or self._sample, 0  # and when it came; it may not be in use yet
        self._taken = self._newest
        self._fit = _Fit(self._sample, "no path has been received", [], [])
        self._legs, self._beside = self._fit.legs, self._fit.beside
        self._leg = 0
        self._walls: Walls | None = None
        self._edges: tuple[EdgesSample, int] | None = None  # and when they came
        self._plan = PlanCheck()
        self._model, self._travelled, self._road_stamp = model, 0.0, -math.inf
        self._sent_bends: tuple[Array, Array] = np.zeros(1), np.zeros(1)  # places and curvatures
        self._place: tuple[ReferencePath | None, float, float] = None, -math.inf, 0.0  # when, where
        self._swapped: PathTracker | None = None
        self._anchor: Placement | None = None  # of the odometry's frame in the car's, at the stamp
        self._is_trail: bool | None = False  # None until the car is found on a path with a new end
        if centre_line is not None:
            self._refit()
            if self._fit.fault:
                raise InputError(f"{settings.centre_line or 'centre line'}: {self._fit.fault}")

    @property
    def assumes_lane(self) -> bool:
        """Whether the lane's width is the model's, since no source of edges is set."""
        settings, line = self._settings, self._sample
        from_topic = settings.edges_topic and settings.edges_kind == "lane"
        from_line = line.left_edge is not None and line.right_edge is not None
        from_map = settings.map or settings.map_topic or self._walls
        return not (self._is_vehicle and (from_topic or from_line or from_map))

    @property
    def stamp(self) -> int:
        """When the path was made."""
        return self._sample.stamp or self._arrival

    @property
    def path(self) -> ReferencePath:
        """The leg on which the car was last found."""
        return self._legs[self._leg][1].path

    def replace(self, sample: PathSample, now: int) -> None:
        """Take a path. An unusable one withdraws the last: the stack no longer follows that."""
        if not self._fixed:
            self._newest = sample, now
            self._refit()

    def map(self, sample: MapSample) -> None:
        """Take a map. Its walls are the lane's edges, or narrow those from another source."""
        if self._is_vehicle:
            self._walls = Walls(sample)
            self._refit()

    def needs_transforms(self, odometry_frame: str) -> bool:
        """Whether the inputs may be in more than one frame."""
        frames = [odometry_frame, self._sample.frame or "map" * self._fixed]
        frames += [self._edges[0].frame] if self._edges else []
        frames += [self._walls.frame or "map"] if self._walls else []
        return len({frame.lstrip("/") for frame in frames} - {"", ODOMETRY_FRAME}) > 1

    def move_on(self, points: Array) -> None:
        """Replace a fixed centre line by its next piece."""
        self._newest = PathSample(points, self._sample.frame), 0
        self._refit()
        self._is_trail = False

    def edges(self, sample: EdgesSample, now: int) -> None:
        """Take the lane's edges. They replace those of a centre line."""
        self._edges = sample, now

    def why_no_path(self, now: int) -> str:
        """Return why there is no path in use, or nothing."""
        self._arrival = min(self._arrival, now)  # a path outlasts a clock that goes back
        if not self._fit.fault and self._timeout and now - self._arrival > self._timeout * SECOND:
            return f"no path for more than {self._timeout:g} s"
        return self._fit.fault

    def locate(
        self, sensor: OdometrySample, pose: Pose, speed: float, now: int, concerns: dict[str, str]
    ) -> PathPosition | NoPosition:
        """Return where the centre of gravity's `pose` is on `path`, and add to the `concerns`."""
        self._odometry_stamp = sensor.stamp
        if not self._fixed:
            self._poses.append(sensor)
        if cause := self.why_no_path(now):
            return NoPosition(SourceStatus.NO_PATH, cause)
        placed = self._in_path_frame(sensor, pose, concerns)
        if isinstance(placed, str):
            frames = f"the odometry is in the frame '{sensor.frame}' and the path in '{self.frame}'"
            return NoPosition(SourceStatus.FRAME_MISMATCH, f"{frames}; {placed}")
        found = self._on_a_leg(placed, speed)
        leg, tracker = self._legs[self._leg]
        if self._is_trail is None:
            self._is_trail = self._ends_at(placed, found, speed)
        driving = speed >= self._least_speed
        if self._is_trail and driving:
            concerns["trail"] = _TRAIL
            return NoPosition(SourceStatus.NO_PATH, _TRAIL)
        if tracker.path.moved > _MAX_SMOOTHING_SHIFT * self._room:
            concerns["smoothing"] = (
                f"smoothing moves the path by up to {tracker.path.moved:.2f} m, and the lane "
                f"allows {self._room:.2f} m; unless that is noise or a corner, lower "
                f"path_smoothing from {self.smoothing:g}"
            )
        lost = isinstance(found, str) or abs(found.heading_error) > _LARGE_HEADING_ERROR
        if driving and lost and self._fits_swapped(placed):
            concerns["axes"] = _SWAPPED
            return NoPosition(SourceStatus.OFF_PATH, _SWAPPED)
        if step := self._step_nearby(leg, placed, found, speed * self._horizon):
            concerns["step"] = cause = (
                f"the path steps {step:.1f} m sideways near the vehicle, which no car can follow; "
                "use a path that changes lane smoothly, such as the local planner's"
            )
            return NoPosition(SourceStatus.NO_PATH, cause)
        return NoPosition(SourceStatus.OFF_PATH, found) if isinstance(found, str) else found

    def look_ahead(
        self, state: StateSample, distance: float, now: int, concerns: dict[str, str]
    ) -> None:
        """Give a state the road from a distance along `path`, one value a step at its speed."""
        speed = max(state.speed or 0.0, self._least_speed)
        state.curvature_spacing = spacing = speed * self._sample_time
        path, beside = self.path, self._beside[self._leg]
        distances = distance + spacing * np.arange(
            self._steps_ahead + math.ceil(self._nose / spacing)
        )
        if "speed" in beside:
            plan = path.at(distances, beside["speed"])
            if speed <= self._least_speed:
                self._plan = PlanCheck()
            self._plan.update(state.stamp, speed, max(plan.item(0), self._least_speed))
            if self._plan.long_off:
                concerns["plan"] = (
                    f"the car keeps {speed:.3g} m/s where the path plans {plan[0]:.3g}, so the "
                    "planned speeds are not used; it does not follow them, or they are not in m/s"
                )
            if self._plan.followed:
                if (ratio := plan.max() / speed) > 1:  # a plan that speeds up reaches further
                    steps = math.ceil(len(distances) * min(ratio, _MOST_QUICKENING))
                    distances = distance + spacing * np.arange(steps)
                    plan = path.at(distances, beside["speed"])
                state.planned_speed = plan
        self._lay_road(state, distances, distances, now, concerns)
        if isinstance(self._model, VehicleModel):
            state.road = self._road_ahead(self._model, state, distances, now)

    def _road_ahead(
        self, model: VehicleModel, state: StateSample, near: Array, now: int
    ) -> RoadSample | None:
        """Count the metres of road that have passed, and return the rest if that is due.

        It is due at once if the vehicle jumps along its path, or a new path bends differently.
        """
        path, distance, (last_path, stamp, last) = self.path, near.item(0), self._place
        speed, due = state.speed or 0.0, state.stamp - self._road_stamp >= ROAD_PERIOD
        driven = speed * (state.stamp - stamp) / SECOND
        if not 0 <= state.stamp - stamp <= MAX_GAP:
            due = True
        elif path is not last_path:
            self._travelled += driven
            sent = np.interp(near - distance + self._travelled, *self._sent_bends)
            due |= np.abs(state.curvature - sent).max() * speed**2 > _OTHER_BEND
        else:
            moved = math.remainder(distance - last, path.length) if path.closed else distance - last
            self._travelled += moved
            due |= abs(moved - driven) > self._wheelbase
        self._place = path, state.stamp, distance
        if not due:
            return None
        self._road_stamp, road = state.stamp, StateSample(state.stamp, state.state)
        left = math.inf if path.closed else max(path.length - distance, 0.0)
        places = road_stations(model, self._travelled, left)
        self._lay_road(road, places - self._travelled + distance, near, now, {})
        road.left_edge, road.right_edge = road.left_edge.clip(0.0), road.right_edge.clip(0.0)
        rows = tuple(getattr(road, name) for name in ROAD_ROWS)
        self._sent_bends = places, road.curvature
        return RoadSample(
            state.stamp, self._travelled, places.item(0), station_spacing(model), rows
        )

    def _lay_road(
        self, state: StateSample, distances: Array, near: Array, now: int, concerns: dict[str, str]
    ) -> None:
        """A map's drift counts only at the distances `near`: the rest is measured again in time."""
        path, beside = self.path, self._beside[self._leg]
        state.curvature = path.curvature(distances)
        if not self._is_vehicle:
            return
        for name in beside.keys() - {"speed"}:
            setattr(state, name, path.at(distances, beside[name]))
        if self._settings.edges_topic:
            edges = self._measured_edges(distances, state.stamp, now)
            if isinstance(edges, str):
                source = "centre line's" if len(state.left_edge) else "model's"
                concerns["edges"] = (
                    f"no lane edges from {self._settings.edges_topic}: {edges}. "
                    f"The {source} lane is used; an empty edges_topic accepts that"
                )
            elif self._settings.edges_kind == "lane":
                state.left_edge, state.right_edge = edges
            else:
                _narrow(state, edges, self._half_lane)
        if self._walls or self._settings.map or self._settings.map_topic:
            self._keep_within_walls(state, distances, near, concerns)

    def _refit(self) -> None:
        sample = self._newest[0]
        frame = sample.frame.lstrip("/")
        placement = self._in_map(frame if frame not in ("", ODOMETRY_FRAME) else self.frame)
        work = partial(self._fitted, sample, self._walls, placement)
        self.run(work, partial(self._use, self._newest))

    def _fitted(self, sample: PathSample, walls: Walls | None, placement: Placement | str) -> _Fit:
        """Return a fit that shares what it can with the one in use. This changes no state."""
        last = self._fit
        if sample is last.sample and last.fault:
            return last
        try:
            if sample.fault:
                raise InputError(sample.fault)
            same = not last.fault and np.array_equal(sample.points, last.sample.points)
            legs = last.legs if same else self._cut(np.asarray(sample.points, dtype=np.float64))
        except InputError as error:
            return _Fit(sample, str(error), [], [])
        given = {name: getattr(sample, name) for name in _POINT_VALUES if self._is_vehicle}
        beside = [
            {
                name: tracker.path.at_nodes(values[leg.indices], _POINT_VALUES[name])
                for name, values in given.items()
                if values is not None
            }
            for leg, tracker in legs
        ]
        edges = last.map_edges if same and walls is last.walls else ()
        measured_at = edges[0].placement if edges else None
        if walls and not isinstance(placement, str) and placement != measured_at:
            most = self._settings.max_path_distance
            edges = tuple(walls.edges(tracker.path, placement, most) for _, tracker in legs)
        return _Fit(sample, "", legs, beside, walls, edges)

    def _cut(self, points: Array) -> list[tuple[Leg, PathTracker]]:
        if len(points) > MAX_PATH_POINTS and not self._fixed:
            raise InputError(f"the path has more than {MAX_PATH_POINTS:,} points")
        shape, most = self._settings.closed, self._settings.max_path_distance
        legs, closed = cut_into_legs(points, self.smoothing, shape, self._wheelbase)
        paths = (ReferencePath(points[leg.indices], self.smoothing, closed) for leg in legs)
        return list(zip(legs, (PathTracker(p, most, self._overhang) for p in paths), strict=True))

    def _use(self, newest: tuple[PathSample, int], fit: _Fit) -> None:
        last = self._fit
        if self._taken is not newest:
            self._taken, self._arrival, self._anchor = newest, newest[1], None
        if fit.legs is not last.legs:
            self._leg, self._swapped = -1, None
            if last.fault or not np.array_equal(fit.sample.points[-1:], last.sample.points[-1:]):
                self._is_trail = None
        self._fit, self._sample, self._legs, self._beside = fit, fit.sample, fit.legs, fit.beside

    def _in_map(self, frame: str | None) -> Placement | str:
        """Return where a path's frame lies in the map's, or why there is no map to lie in."""
        if self._walls is None:
            return "none has come"
        if self._walls.grid.fault:
            return self._walls.grid.fault
        if self.rides_along:
            return "the path is in the vehicle's own frame"
        if not frame or frame == (target := self._walls.frame or self.frames.fixed_frame(frame)):
            return SAME_FRAME
        placement = self.frames.place(frame, target, self._odometry_stamp)
        if isinstance(placement, str):
            return f"it is in the frame '{target}' and the path in '{frame}'; {placement}"
        return placement

    def _keep_within_walls(
        self, state: StateSample, distances: Array, near: Array, concerns: dict[str, str]
    ) -> None:
        name = f"the map {self._settings.map or self._settings.map_topic}".rstrip()
        placement, fit = self._in_map(self.frame), self._fit
        if not (isinstance(placement, str) or fit.map_edges):
            self._refit()
            fit = self._fit
        if isinstance(placement, str) or not (fit.map_edges and fit.walls):
            cause = placement if isinstance(placement, str) else "they are being measured"
            lane = "The other edges serve" if len(state.left_edge) else "The model's lane is used"
            concerns["map"] = f"no edges from {name}: {cause}. {lane}"
            return
        drift = fit.map_edges[self._leg].drift(placement, near)
        if drift > _MAX_MAP_DRIFT * fit.walls.grid.resolution:
            self._refit()
        measured = self._fit.map_edges[self._leg]
        # The model meets an edge only once a step, so each stands for a step before and after it.
        fastest = np.max(state.planned_speed, initial=0.0) * self._sample_time
        spacing = distances.item(1) - distances.item(0)
        edges = measured.ahead(distances, min(max(fastest, spacing), _MOST_QUICKENING * spacing))
        if not edges.any(axis=0).all():
            concerns["walls"] = (
                f"the path ahead meets cells of {name} that are occupied, unknown or "
                "beyond its border, so the lane has no width there; is the path in this map?"
            )
        _narrow(state, np.maximum(edges - measured.drift(placement, near), 0.0), math.inf)

    def _measured_edges(self, distances: Array, stamp: int, now: int) -> list[Array] | str:
        """Return the left and the right edge from their topic, or why they are not known."""
        if self._edges is None:
            return "none have come"
        edges, arrival = self._edges
        if edges.fault:
            return edges.fault
        if not is_recent(arrival, now, (self._settings.path_timeout or math.inf) * SECOND):
            return f"none for more than {self._settings.path_timeout:g} s"
        placement: Placement | str = SAME_FRAME
        if (frame := edges.frame.lstrip("/")) and self.frame and frame != self.frame:
            placement = self.frames.place(frame, self.frame, stamp)
        if isinstance(placement, str):
            return f"they are in the frame '{frame}' and the path in '{self.frame}'; {placement}"
        path, most = self.path, self._settings.max_path_distance
        places, tangents = path.at(distances, path.nodes), path.at(distances, path.tangents)
        sides = []
        for side, points in ((1, edges.left), (-1, edges.right)):
            if not (np.abs(points) <= MAX_COORDINATE).all():
                return "they have a point that is not a position"
            line = placement.origin + placement.axis * (points[:, 0] + 1j * points[:, 1])
            if (offsets := edge_offsets(line, places, tangents, most)) is None:
                return "they do not run beside the path"
            edge = side * offsets
            on_the_points = edge >= -path.moved - _EDGE_TOLERANCE * path.smoothing
            sides.append(np.where(on_the_points, edge.clip(0.0), edge))
        return sides

    def _on_a_leg(self, pose: Pose, speed: float) -> PathPosition | str:
        """Keep to a leg while the car drives forward on it; else take the one that fits best."""
        if len(self._legs) == 1:
            return self._legs[0][1].locate(*pose)
        if self._leg >= 0 and speed > 0:
            leg, tracker = self._legs[self._leg]
            found = tracker.locate(*pose)
            if not isinstance(found, str) and not leg.step_after:
                return found
        places = [tracker.locate(*pose) for _, tracker in self._legs]
        misfits = [
            math.inf
            if isinstance(place, str)
            else abs(place.lateral_error) + self._wheelbase * abs(place.heading_error)
            for place in places
        ]
        self._leg = int(np.argmin(misfits)) if min(misfits) < math.inf else max(self._leg, 0)
        return places[self._leg]

    def _step_nearby(self, leg: Leg, pose: Pose, found: PathPosition | str, reach: float) -> float:
        """Return the width of a step within reach, ahead or behind; else 0."""
        if not (leg.step_before or leg.step_after):
            return 0.0
        if isinstance(found, str):  # as it is between two legs
            behind, ahead = np.abs(self.path.nodes[[0, -1]] - complex(*pose[:2])).tolist()
        else:
            behind, ahead = found.distance, self.path.length - found.distance
        return max(leg.step_before * float(behind < reach), leg.step_after * float(ahead < reach))

    def _ends_at(self, pose: Pose, found: PathPosition | str, speed: float) -> bool:
        last, reach = self._legs[-1][1].path, self._wheelbase + _TRAIL_TIME * abs(speed)
        if isinstance(found, str):  # beyond the end, or a trail too short to have a direction
            return bool(abs(last.nodes[-1] - complex(*pose[:2])) <= reach + abs(speed))
        return self.path is last and not last.closed and last.length - found.distance <= reach

    def _fits_swapped(self, pose: Pose) -> bool:
        if self._swapped is None or self._swapped.path is not self.path:
            self._swapped = PathTracker(self.path, min(self._room, self._wheelbase))
        found = self._swapped.locate(pose[1], pose[0], math.pi / 2 - pose[2])
        return not isinstance(found, str) and abs(found.heading_error) < _LARGE_HEADING_ERROR / 3

    def _in_path_frame(
        self, sensor: OdometrySample, pose: Pose, concerns: dict[str, str]
    ) -> Pose | str:
        ours, frame = sensor.frame.lstrip("/"), self._sample.frame.lstrip("/")
        if self._fixed and not frame and ours:
            frame = self.frames.fixed_frame(ours)
            if frame != ours:
                concerns["frame"] = (
                    f"the centre line is taken to be in the frame '{frame}', not the odometry's "
                    f"'{ours}'; say which with centre_line_frame"
                )
        self.frame = frame = ours if frame in ("", ODOMETRY_FRAME) else frame
        if frame == ours:
            self.rides_along = False
            return pose
        body = sensor.body.lstrip("/") or self._settings.base_frame
        self.rides_along = not self._fixed and self.frames.is_carried_by(frame, body)
        if self.rides_along:
            anchor = self._anchor or self._anchored()
            if anchor is None:
                return "no pose has the path's stamp, which a path in the vehicle's frame needs"
            ours, pose = body, anchor.of(*pose)
        if frame == ours or not ours:
            return pose
        placement = self.frames.place(ours, frame, sensor.stamp)
        return placement if isinstance(placement, str) else placement.of(*pose)

    def _anchored(self) -> Placement | None:
        """Find the pose at the path's stamp: the path stays where it was seen from there."""
        stamp, after = self.stamp, self._poses[-1]
        for before in reversed(self._poses):
            if before.stamp <= stamp or before.stamp > after.stamp:
                break
            after = before
        if min(abs(stamp - before.stamp), abs(after.stamp - stamp)) > MAX_GAP:
            return None
        span = after.stamp - before.stamp
        part = (stamp - before.stamp) / span if span > 0 else 0.0
        yaw = before.yaw + part * math.remainder(after.yaw - before.yaw, math.tau)
        origin = complex(before.x, before.y) * (1 - part) + complex(after.x, after.y) * part
        axis = cmath.rect(1.0, -yaw)
        anchor = Placement(-origin * axis, axis)
        if after.stamp >= stamp:  # otherwise a later pose will give a better anchor
            self._anchor = anchor
        return anchor


def _narrow(state: StateSample, bounds: Iterable[Array], absent: float) -> None:
    """Keep a state's lane within a left and a right bound. An edge that it lacks is `absent`."""
    for name, bound in zip(("left_edge", "right_edge"), bounds, strict=True):
        edge = getattr(state, name)
        setattr(state, name, np.minimum(edge if len(edge) else absent, bound))
