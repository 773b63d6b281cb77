"""The safe speed of a moving vehicle: a search that goes on from cycle to cycle.

Stations are fixed to the road, so each is certified when it comes within braking distance, and
again only if its road, its plan or the conditions change. Meanwhile the last certified speeds hold.
"""

import math
import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reserve_cert_ros.arrays import LARGEST_INPUT, Array
from reserve_cert_ros.certify.speed import (
    CURVATURE,
    RISING,
    Conditions,
    SpeedSearch,
    SteadyDriving,
    plan_length,
    station_spacing,
)
from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.model.vehicle import MAX_BANK, Vehicle
from reserve_cert_ros.monitor.samples import ROAD_ROWS, SECOND, RoadSample, StateSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.schema import StatusCode

MAX_STATIONS = 2000  # of a road; any more are not read
ROAD_PERIOD = SECOND // 2  # from one `RoadSample` to the next

_ROAD_LIFE = 2 * SECOND  # after that, the states' own roads serve
_OWN_ROAD_PERIOD = SECOND
_JUMP = 2  # stations; a vehicle that is further from its reckoned place starts afresh
_CERTIFICATES = 40  # a cycle, at most
_BRAKING_ON_ICE = 0.5  # m/s2
_BATCH = 1.5  # times the road that is needed is certified in one go
_SAME_ACCELERATION, _SAME_EDGE, _SAME_BANK = 0.05, 0.01, 0.005  # m/s2, share of the edge, rad
_ANOTHER_ROAD = 10.0  # times those differences; such a road does not wait for the search to settle
_SAME_PLACE = 0.25  # stations by which a road may have shifted
_MEMORY = 5.0  # s; a peak is allowed for during one to two of these
_HEADROOM = 1.2  # over a peak, so that the search does not start again in every cycle of a rise
_GUST_FILTER = 0.5  # s
_LEAST_GUST = 0.5  # of the disturbance set; less is left to the margin
_STORM = 20.0  # m/s; a force beyond this wind's is taken for an error of the model or the sensors
_TYRE_ERROR, _SLIP_ERROR = 0.3, 0.005  # of the cornering force; m/s of the lateral velocity


class SpeedStatus(StatusCode):
    """The status constants of `SpeedLimit`."""

    NONE = 0
    TOP_SPEED = 1
    LIMITED = 2
    NOT_ENOUGH = 3


class Profile(NamedTuple):
    """Certified speeds, and the road that they are for."""

    start: float  # m from the road's origin to the first station
    end: float  # and to the last that is certified; later speeds are only the plan of those
    spacing: float
    speeds: Array
    road: Array
    causes: Array
    short: NDArray[np.bool_]
    anchors: NDArray[np.bool_]
    conditions: Conditions
    braking: float


class SpeedLimit(NamedTuple):
    """A cycle's safe speed; see the message of this name."""

    status: SpeedStatus = SpeedStatus.NONE
    cause: str = ""
    speed: float = 0.0
    place_speed: float = 0.0
    place_distance: float = 0.0
    deceleration: float = 0.0
    settled: bool = False
    profile: Profile | None = None
    distance: float = 0.0  # m that the vehicle has come


class Allowance:
    """A little more than the largest value of the last seconds, or 0 if that is below `least`."""

    def __init__(self, least: float = 0.0) -> None:
        """Start at 0."""
        self._least, self.value = least, 0.0
        self._peak = self._age = 0.0

    def add(self, value: float, dt: float, doubt: float = 0.0) -> None:
        """Take a value `dt` seconds after the last. Its `doubt` neither raises nor lowers this."""
        self._peak, self._age = max(self._peak, value), self._age + dt
        if value - doubt > max(self.value, self._least):
            self.value, self._age = _HEADROOM * (value - doubt), 0.0
        elif self._age > _MEMORY:
            if self._peak < self.value / _HEADROOM**2:
                self.value = _HEADROOM * self._peak * (self._peak > self._least)
            self._peak = self._age = 0.0


class Gusts:
    """The side force to allow for. The estimate also holds the error of the tyre model."""

    def __init__(self, vehicle: Vehicle) -> None:
        """Start in a calm."""
        self._vehicle, self._force, self._doubt = vehicle, 0.0, 0.0
        self.allowed = Allowance(_LEAST_GUST * vehicle.bicycle.disturbance_force)

    def add(self, estimate: Array | None, state: Array, speed: float, dt: float) -> None:
        """Take a state, and its estimate in units of the set, `dt` seconds after the last."""
        car, share = self._vehicle.bicycle, -math.expm1(-dt / _GUST_FILTER)
        if estimate is None:
            self._force -= share * self._force
        else:
            stiffness = car.front_cornering_stiffness + car.rear_cornering_stiffness
            doubt = _TYRE_ERROR * car.mass * abs(speed * state.item(3))
            doubt += stiffness * _SLIP_ERROR / speed
            self._force += share * (estimate.item(0) * car.disturbance_force - self._force)
            self._doubt = max(self._doubt + share * (doubt - self._doubt), doubt)
        most = self._vehicle.side_wind_force(_STORM, speed) + self._doubt
        self.allowed.add(min(abs(self._force), most), dt, self._doubt)


class SpeedLimiter:
    """Takes one state after another, with no gap in time."""

    def __init__(self, driving: SteadyDriving) -> None:
        """Start with no road."""
        self._driving, self._model = driving, driving.model
        self._spacing = station_spacing(driving.model)
        self._gusts, self._position_error = Gusts(driving.model.vehicle), Allowance()
        self._stamp: int | None = None
        self._speed = self.distance = self._dt = 0.0
        self._road: RoadSample | None = None  # that the search has yet to take
        self._road_due = -math.inf  # the stamp from which a state's own road is taken
        self._search: SpeedSearch | None = None
        self._start = 0.0  # of the search's stations
        self._goal = 0  # the station up to which it is certifying; 0 if it has settled
        self._profile: Profile | None = None
        self._limit, self._fault = math.inf, ""

    def update(
        self,
        state: StateSample,
        estimate: Array | None,
        road: RoadSample | None,
        settings: MonitorSettings,
        deadline: float,
    ) -> SpeedLimit:
        """Search on until the deadline, given any estimate of the disturbance, and any new road."""
        speed = self._model.grid.default if state.speed is None else state.speed
        self._dt = 0.0 if self._stamp is None else (state.stamp - self._stamp) / SECOND
        self.distance += self._dt * (self._speed + speed) / 2
        self._stamp, self._speed = state.stamp, speed
        if speed >= self._model.grid.low:
            self._gusts.add(estimate, state.state, speed, self._dt)
        if 0 <= state.position_error <= LARGEST_INPUT:
            self._position_error.add(state.position_error, self._dt)
        if road and abs(state.stamp - road.stamp) < _ROAD_LIFE:
            self._see(road, state.stamp, _ROAD_LIFE)
        elif state.stamp >= self._road_due:
            self._see(
                _own_road(state, speed, self.distance, self._model), state.stamp, _OWN_ROAD_PERIOD
            )
        if not self._fault:
            conditions = settings.conditions(self._model)._replace(
                gust=self._gusts.allowed.value,
                position_error=settings.position_error + self._position_error.value,
            )
            try:
                return self._limit_now(conditions, settings.speed_lead_time, deadline)
            except ModelError as error:  # it has no LP at some speed, and never will
                self._fault, self._road_due = str(error), math.inf
            except InputError as error:
                self._fault = f"the road ahead is unusable: {error}"
                self._search, self._goal, self._profile = None, 0, None
        return SpeedLimit(cause=self._fault)

    def _see(self, road: RoadSample, stamp: int, life: int) -> None:
        if self._road_due == math.inf:
            return
        distance = road.distance + self._speed * (stamp - road.stamp) / SECOND
        self._road, self._road_due, self._fault = road, stamp + life, _fault(road)
        if self._fault or abs(distance - self.distance) > _JUMP * self._spacing:
            self._search, self._goal, self._profile = None, 0, None
        if not self._fault:
            self.distance = distance

    def _limit_now(self, conditions: Conditions, lead_time: float, deadline: float) -> SpeedLimit:
        """Return the lowest certified speed within `lead_time` of travel."""
        if not (search := self._searched(conditions)):
            return SpeedLimit(cause="the road ahead is not known")
        speed = max(self._speed, 0.0)
        lead = lead_time * speed
        self._advance(search, lead, deadline)
        profile, model = self._profile, self._model
        if not (profile and self._covers(profile.start, profile.end)):
            return SpeedLimit(cause="the road ahead is being certified")

        target, station = _lowest(profile.speeds, *self._stations(profile.start, lead))
        speeds, start, causes = profile.speeds, profile.start, profile.causes
        if self._goal:  # a speed that the search has ruled out falls at once
            lower, there = _lowest(search.speeds, *self._stations(self._start, lead))
            if lower < target:
                target, station = lower, there
                speeds, start, causes = search.speeds, self._start, search.causes()
        self._limit = limit = min(target, self._limit + profile.braking * self._dt)
        while station + 1 < len(speeds) and speeds.item(station + 1) < speeds.item(station):
            station += 1
        place_speed, cause = speeds.item(station), causes[station]
        distance = max(start + station * self._spacing - self.distance, 0.0)
        if limit < place_speed or cause == RISING:
            place_speed, distance, cause = limit, 0.0, RISING
        status = SpeedStatus.TOP_SPEED if limit >= model.grid.high else SpeedStatus.LIMITED
        if speeds is profile.speeds and place_speed <= model.grid.low and profile.short[station]:
            status, cause = SpeedStatus.NOT_ENOUGH, f"no speed is enough: {cause}"
        excess = max(speed**2 - place_speed**2, 0.0)
        deceleration = excess / (2 * max(distance, lead, self._spacing))
        settled = not self._goal
        place = place_speed, distance, deceleration
        return SpeedLimit(status, cause, limit, *place, settled, profile, self.distance)

    def _searched(self, conditions: Conditions) -> SpeedSearch | None:
        """Return the search for these conditions, and for the newest road that it takes."""
        search, spacing = self._search, self._spacing
        if search and not self._covers(
            self._start, self._start + (len(search.speeds) - 1) * spacing
        ):
            search, self._goal, self._profile = None, 0, None
        if (road := self._road) and search:
            self._follow(search, road)
        elif road:  # keep to the road's own stations
            self._start, self._road = self.distance - (self.distance - road.start) % spacing, None
            rows = _at_stations(road, self._start, self._model)
            search = SpeedSearch(self._driving, conditions, rows, spacing)
        if search and (old := search.conditions) != conditions:
            if old.friction == conditions.friction and all(map(operator.le, old, conditions)):
                search.demand(conditions)  # no speed can rise, so the search goes on
            else:
                search = SpeedSearch(self._driving, conditions, search.road, spacing)
        self._search = search
        return search

    def _follow(self, search: SpeedSearch, road: RoadSample) -> None:
        """Give the search what is new of a road. If that only adds to it, let it add up first.

        A small change waits until the search has settled, or noise might keep it from that.
        """
        passed, here = self._anchor(search), int(self._stations(self._start, 0.0)[0])
        rows = _at_stations(road, self._start + here * self._spacing, self._model)
        old, speeds = search.road[:, here:], search.speeds[here:]
        common = min(len(speeds), rows.shape[1])
        if self._goal and _agreeing(old, rows, speeds, _ANOTHER_ROAD) == common:
            return
        kept, self._road = _agreeing(old, rows, speeds), None
        if kept < max(common, rows.shape[1] / 2):
            search.move_on(passed, here + kept, rows[:, kept:])
            self._start += passed * self._spacing

    def _advance(self, search: SpeedSearch, lead: float, deadline: float) -> None:
        """Certify as far as it takes to stop, and keep the speeds once none is pending."""
        here = self._anchor(search)
        speed = search.speeds.item(here)
        planned = float(plan_length(self._model, speed, search.braking))
        ahead = self._stations(self._start, max(speed**2 / (2 * search.braking), planned) + lead)[1]
        needed = ahead + 2 - here
        end = min(here + int(needed), len(search.speeds))
        kept = self._profile and self._profile.end > self._start + (end - 1.5) * self._spacing
        if kept and not (self._goal or search.pending[here:end].any()):
            return
        self._goal = here + int(_BATCH * needed)
        if search.advance(slice(here, self._goal), _CERTIFICATES, deadline):
            done, last, self._goal = slice(here, None), min(self._goal, len(search.speeds)) - 1, 0
            speeds = search.speeds[done].copy()
            # A stretch at the least speed is short if any of its stations is.
            stretch = np.cumsum(speeds > self._model.grid.low)
            short = np.isin(stretch, stretch[search.short[done]])
            self._profile = Profile(
                self._start + here * self._spacing,
                self._start + last * self._spacing,
                self._spacing,
                speeds,
                search.road[:, done],
                search.causes()[done],
                short,
                search.anchors[done].copy(),
                search.conditions,
                search.braking,
            )

    def _anchor(self, search: SpeedSearch) -> int:
        """Return the anchor that the vehicle passed last."""
        return search.anchor_of(int(self._stations(self._start, 0.0)[0]))

    def _stations(self, start: float, lead: float) -> tuple[float, float]:
        """Return the vehicle's place and one ahead of it, in stations from `start`."""
        here = max(self.distance - start, 0.0) / self._spacing
        return here, here + lead / self._spacing

    def _covers(self, start: float, end: float) -> bool:
        return start - self._spacing < self.distance < end


def road_stations(model: VehicleModel, distance: float, most: float = math.inf) -> Array:
    """Return the places of a `RoadSample`: enough to stop even on ice, but at `most` metres."""
    spacing, top = station_spacing(model), model.grid.high
    length = min(top**2 / (2 * _BRAKING_ON_ICE) + float(plan_length(model, top, 0.0)), most)
    count = min(math.ceil(length / spacing) + 2, MAX_STATIONS)
    return spacing * (math.floor(distance / spacing) + np.arange(float(count)))


def _lowest(speeds: Array, first: float, last: float) -> tuple[float, int]:
    """Return the lowest speed between two places, and the station at or after it."""
    last = min(last, len(speeds) - 1)
    before, values = int(first), speeds[int(first) : int(last) + 2].tolist()
    places = [first, *range(before + 1, math.ceil(last)), last]
    found = []
    for place in places:
        whole, part = divmod(place - before, 1.0)
        speed = values[int(whole)]
        found.append(speed + part * (values[int(whole) + 1] - speed) if part else speed)
    lowest = min(found)
    return lowest, math.ceil(places[found.index(lowest)])


def _own_road(state: StateSample, speed: float, distance: float, model: VehicleModel) -> RoadSample:
    """Return the road that a state carries. One by steps is read at its lowest speed."""
    rows = tuple(getattr(state, name) for name in ROAD_ROWS)
    slowest = max(np.min(state.planned_speed, initial=speed), model.grid.low)
    spacing = state.curvature_spacing or slowest * model.sample_time
    return RoadSample(state.stamp, distance, distance, spacing, rows)


def _fault(road: RoadSample) -> str:
    for name, row in zip(ROAD_ROWS, road.rows, strict=True):
        most = MAX_BANK if name == "bank" else LARGEST_INPUT
        least = 0.0 if name.endswith("edge") else -most
        if len(wrong := np.flatnonzero(~((row >= least) & (row <= most)))):
            return f"the road ahead is unusable: {name}[{wrong[0]}] is {row[wrong[0]]:g}"
    if not (0 < road.spacing <= LARGEST_INPUT and abs(road.distance) <= LARGEST_INPUT):
        return f"the road ahead has the spacing {road.spacing:g} and the distance {road.distance:g}"
    if not -LARGEST_INPUT <= road.start <= road.distance:
        return f"the road ahead starts at {road.start:g} m, and the vehicle is at {road.distance:g}"
    return ""


def _at_stations(road: RoadSample, start: float, model: VehicleModel) -> Array:
    """Return a road's rows from `start` to its end, and at least for as long as it serves."""
    spacing, half = station_spacing(model), model.vehicle.lane_width / 2
    given = road.start + road.spacing * np.arange(max(1, *map(len, road.rows)))
    length = max(given[-1] - start, _ROAD_LIFE / SECOND * model.grid.high)
    places = start + spacing * np.arange(min(math.ceil(length / spacing) + 1, MAX_STATIONS))
    rows = (
        np.interp(places, given[: len(row)], row) if len(row) else np.full(len(places), absent)
        for row, absent in zip(road.rows, (0.0, half, half, 0.0), strict=True)
    )
    return np.array(list(rows))


def _agreeing(old: Array, new: Array, speeds: Array, slack: float = 1.0) -> int:
    """Count the first stations at which two roads differ too little to matter at these speeds."""
    count = min(old.shape[1], new.shape[1])
    old, new = old[:, :count], new[:, :count]
    allowed = _SAME_EDGE * old
    allowed[CURVATURE], allowed[-1] = _SAME_ACCELERATION / speeds[:count] ** 2, _SAME_BANK
    steps = np.abs(np.diff(old, prepend=old[:, :1], append=old[:, -1:]))
    allowed = slack * allowed + _SAME_PLACE * np.maximum(steps[:, 1:], steps[:, :-1])
    return int(np.append((np.abs(new - old) > allowed).any(axis=0), True).argmax())
