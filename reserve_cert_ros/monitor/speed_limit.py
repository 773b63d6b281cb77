"""The safe speed of a moving vehicle: a search that goes on from cycle to cycle.

Stations are fixed to the road, so each is certified when it comes within braking distance, and
again only if its road, its plan or the conditions change. Meanwhile the last certified speeds hold.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import LARGEST_INPUT, Array
from reserve_cert_ros.certify.speed import (
    CURVATURE,
    LEFT,
    RIGHT,
    RISING,
    Conditions,
    SpeedSearch,
    SteadyDriving,
    plan_length,
    station_spacing,
)
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.schema import StatusCode

MAX_STATIONS = 2000  # of a road; any more are not read
ROAD_LIFE = 2.0  # s after which a state's own, shorter road is used in place of a `RoadSample`

_CERTIFICATES = 40  # a cycle, at most
_BATCH = 1.5  # times the road that is needed is certified in one go
_SAME_ACCELERATION, _SAME_EDGE, _SAME_BANK = 0.05, 0.01, 0.005  # m/s2, share of the edge, rad
_SAME_PLACE = 0.25  # stations by which a road may have shifted
_GUST_FILTER, _GUST_MEMORY = 0.5, 5.0  # s; a gust is remembered for one to two memories
_LEAST_GUST = 0.5  # of the disturbance set; less is left to the margin
_GUST_HEADROOM = 1.2  # so that a rising wind does not start the search again in every cycle


class SpeedStatus(StatusCode):
    """The status constants of `SpeedLimit`."""

    NONE = 0
    TOP_SPEED = 1
    LIMITED = 2
    NOT_ENOUGH = 3


@dataclass(slots=True)
class RoadSample:
    """The road ahead, as in `RoadAhead`. An empty array is not known."""

    stamp: int
    distance: float  # m that the vehicle has come at the stamp
    places: Array  # m from the same origin, rising; each array's last value is held
    rows: tuple[Array, ...]  # curvature, left edge, right edge and bank


class Profile(NamedTuple):
    """Certified speeds, and the road that they are for."""

    start: float  # m from the road's origin to the first station
    spacing: float
    speeds: Array
    road: Array
    causes: Array
    short: Array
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


class Gusts:
    """The side force to allow for: a little above the largest of the last seconds."""

    def __init__(self, unit: float) -> None:
        """`unit` is the disturbance set's force, in N."""
        self.allowed = self._force = self._peak = self._age = 0.0
        self._least = _LEAST_GUST * unit

    def add(self, force: float | None, dt: float) -> None:
        """Take the estimate in N, if there is one, `dt` seconds after the last."""
        if force is not None:
            self._force -= math.expm1(-dt / _GUST_FILTER) * (force - self._force)
            self._peak = max(self._peak, abs(self._force))
        wanted = _GUST_HEADROOM * self._peak if self._peak > self._least else 0.0
        self._age += dt
        if self._peak > max(self.allowed, self._least):
            self.allowed, self._age = wanted, 0.0
        elif self._age > _GUST_MEMORY:
            if wanted < self.allowed / _GUST_HEADROOM:
                self.allowed = wanted
            self._peak = self._age = 0.0


class SpeedLimiter:
    """Takes one state after another."""

    def __init__(self, driving: SteadyDriving) -> None:
        """Start with no road."""
        self._driving, self._model = driving, driving.model
        self._spacing = station_spacing(driving.model)
        self._gusts = Gusts(driving.model.bicycle.disturbance_force)
        self._last: tuple[int, float] | None = None  # stamp and speed
        self.distance = 0.0
        self._road: RoadSample | None = None  # that the search has yet to take
        self._search: SpeedSearch | None = None
        self._start = 0.0  # of the search's stations
        self._goal = 0  # the station up to which it is certifying; 0 if it has settled
        self._profile: Profile | None = None
        self._limit, self._dt = math.inf, 0.0

    def move(self, stamp: int, speed: float, force: float | None) -> None:
        """Take a state's speed in m/s, and the estimate of the side force in N."""
        then, before = self._last or (stamp, speed)
        self._last, self._dt = (stamp, speed), (stamp - then) / SECOND
        self.distance += self._dt * (before + speed) / 2
        self._gusts.add(force, self._dt)

    def see(self, road: RoadSample) -> None:
        """Take the road, or raise `InputError`. Call `move` first."""
        assert self._last is not None
        if not (
            all((np.abs(values) <= LARGEST_INPUT).all() for values in (road.places, *road.rows))
            and abs(road.distance) <= LARGEST_INPUT
            and (np.diff(road.places) > 0).all()
            and all((road.rows[side] >= 0).all() for side in (LEFT, RIGHT))
        ):
            raise InputError("the road ahead needs finite values, and a positive spacing and edges")
        stamp, speed = self._last
        self.distance, self._road = road.distance + speed * (stamp - road.stamp) / SECOND, road

    def limit(self, conditions: Conditions, lead_time: float, deadline: float) -> SpeedLimit:
        """Search on, and return the lowest certified speed within `lead_time` of travel."""
        assert self._last is not None
        speed = max(self._last[1], 0.0)
        if not (search := self._searched(conditions._replace(gust=self._gusts.allowed))):
            return SpeedLimit(cause="the road ahead is not known")
        lead = lead_time * speed
        self._advance(search, lead, deadline)
        profile, model = self._profile, self._model
        if not (profile and self._covers(profile.start, len(profile.speeds))):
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
        """Return the search for these conditions. It takes a new road once it has settled."""
        search, spacing = self._search, self._spacing
        if search and not self._covers(self._start, len(search.speeds)):
            search, self._goal, self._profile = None, 0, None
        passed = int(self._stations(self._start, 0.0)[0]) if search else 0
        if self._road and not self._goal:
            self._start = self._start + passed * spacing if search else self.distance
            road, self._road = _at_stations(self._road, self._start, self._model), None
            if search:
                kept = _agreeing(search.road[:, passed:], road, search.speeds[passed:])
                search.move_on(passed, passed + kept, road[:, kept:])
            else:
                search = SpeedSearch(self._driving, conditions, road, spacing)
        if search and search.conditions != conditions:
            search = SpeedSearch(self._driving, conditions, search.road, spacing)
        self._search = search
        return search

    def _advance(self, search: SpeedSearch, lead: float, deadline: float) -> None:
        """Certify as far as it takes to stop, and keep the speeds once none is pending."""
        here = int(self._stations(self._start, 0.0)[0])
        speed = search.speeds.item(here)
        planned = float(plan_length(self._model, speed, search.braking))
        needed = (max(speed**2 / (2 * search.braking), planned) + lead) / self._spacing + 2
        if not (self._goal or search.pending[here : here + int(needed)].any()):
            return
        self._goal = here + int(_BATCH * needed)
        if search.advance(slice(here, self._goal), _CERTIFICATES, deadline):
            done, self._goal = slice(here, self._goal), 0
            speeds = search.speeds[done].copy()
            # A stretch at the least speed is short if any of its stations is.
            stretch = np.cumsum(speeds > self._model.grid.low)
            short = np.isin(stretch, stretch[search.short[done]])
            self._profile = Profile(
                self._start + here * self._spacing,
                self._spacing,
                speeds,
                search.road[:, done],
                search.causes()[done],
                short,
                search.conditions,
                search.braking,
            )

    def _stations(self, start: float, lead: float) -> tuple[float, float]:
        """Return the vehicle's place and one ahead of it, in stations from `start`."""
        here = max(self.distance - start, 0.0) / self._spacing
        return here, here + lead / self._spacing

    def _covers(self, start: float, count: int) -> bool:
        return -1 < (self.distance - start) / self._spacing < count - 1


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


def _at_stations(road: RoadSample, start: float, model: VehicleModel) -> Array:
    """Return a road's rows from `start` to its end, and at least for as long as it serves."""
    spacing, half = station_spacing(model), model.vehicle.lane_width / 2
    length = max(road.places[-1] - start, ROAD_LIFE * model.grid.high)
    places = start + spacing * np.arange(min(math.ceil(length / spacing) + 1, MAX_STATIONS))
    rows = (
        np.interp(places, road.places[: len(row)], row) if len(row) else 0 * places + absent
        for row, absent in zip(road.rows, (0.0, half, half, 0.0), strict=True)
    )
    return np.array(list(rows))


def _agreeing(old: Array, new: Array, speeds: Array) -> int:
    """Count the first stations at which two roads differ too little to matter at these speeds."""
    count = min(old.shape[1], new.shape[1])
    old, new = old[:, :count], new[:, :count]
    allowed = _SAME_EDGE * old
    allowed[CURVATURE], allowed[-1] = _SAME_ACCELERATION / speeds[:count] ** 2, _SAME_BANK
    steps = np.abs(np.diff(old, prepend=old[:, :1], append=old[:, -1:]))
    allowed += _SAME_PLACE * np.maximum(steps[:, 1:], steps[:, :-1])
    return int(np.append((np.abs(new - old) > allowed).any(axis=0), True).argmax())
