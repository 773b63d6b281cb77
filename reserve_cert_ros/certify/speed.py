"""The safe speed: the highest speeds along a road at which steady driving keeps a wanted reserve.

The search starts from the speeds at which the tyres keep it. Every few stations, at an *anchor*, it
certifies steady cornering on the path, with the speeds ahead as the plan. Where that falls short,
it lowers the speeds around the binding step, and makes them brakeable again. Every anchor whose
plan that changes is certified again. At the end each has the wanted reserve, or the least speed.
"""

import math
from functools import lru_cache
from time import perf_counter
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array, IntArray
from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.certifier import Certifier
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.model.vehicle import (
    BEND_PREVIEW,
    FRONT,
    GRAVITY,
    GRIP,
    LIMIT_NAMES,
    NOSE,
    POINTS,
    REAR,
    ROLLOVER,
)

CURVATURE, LEFT, RIGHT, BANK = range(4)  # the rows of a road, which has a column for each station
TOP_SPEED, RISING = "the model's top speed", "speeding up after a slower place"
_NARROW = "the room between the lane edges"

_SPACING_SHARE, _MAX_SPACING = 0.75, 2.0  # between two stations: of the wheelbase, and in m
_SPEED_RATIO = 0.96  # from one speed that is tried to the next
_SPREAD = 0.15  # of the horizon: speeds are lowered this far to each side of a binding step
_STRIDE = 0.3  # of the horizon: the most that is driven from one anchor to the next
# Of friction. With less braking a lower speed is never reached, and more takes the bends' grip.
_LEAST_BRAKING, _MOST_BRAKING = 0.05, 0.35
_TOLERANCE = 0.02  # of each certificate
_ROUNDING = 1e-8  # of a speed


class Conditions(NamedTuple):
    """What the speeds are certified for."""

    friction: float
    wind: float = 0.0  # m/s, from either side
    gust: float = 0.0  # N; it counts where it is more than the wind's force
    position_error: float = 0.0  # m
    speed_margin: float = 0.4  # the share of a straight's reserve that is kept
    reserve_floor: float = 1.0


def station_spacing(model: VehicleModel) -> float:
    """Return the metres from one station to the next."""
    return min(_SPACING_SHARE * model.vehicle.wheelbase, _MAX_SPACING)


def braking(model: VehicleModel, friction: float) -> float:
    """Return the m/s2 at which the safe speed falls and rises along a road."""
    grip = friction * GRAVITY
    return max(min(model.vehicle.braking, _MOST_BRAKING * grip), _LEAST_BRAKING * grip)


def plan_length(model: VehicleModel, speed: Array | float, acceleration: float) -> Array:
    """Bound the metres of road on which a certificate from this speed depends."""
    time = model.horizon * model.sample_time + BEND_PREVIEW
    driven = time * np.minimum(speed + acceleration * time / 2, model.grid.high)
    return np.asarray(driven + model.vehicle.body.places[NOSE])


class SteadyDriving:
    """Certifies a vehicle that corners steadily on its path, and says what reserve is wanted."""

    def __init__(self, model: VehicleModel) -> None:
        """It has a certifier of its own, so that it disturbs no other's warm start."""
        self.model = model
        self.certifier = Certifier(model, tolerance=_TOLERANCE)
        # In s: the wheels suit the place, and each command on its way the place at which it acts.
        queued = model.sample_time * (np.arange(model.vehicle.delay_steps) + 0.5)
        self._lead_times = np.append(0.0, queued + model.vehicle.steering.lag)
        self._on_a_straight = lru_cache(maxsize=1024)(self._certify_straight)

    def prepare(self, friction: float) -> None:
        """Build every speed's LP and certify its straight now, so that no cycle waits for that."""
        self.certifier.prepare()
        for speed in self.model.grid.speeds:
            self._on_a_straight(speed, friction)

    def certify(
        self, road: Array, speeds: Array, spacing: float, conditions: Conditions
    ) -> Certificate:
        """Certify the first station of a road, with `speeds` as the plan."""
        car, speed, bend = self.model.vehicle, speeds.item(0), road.item(CURVATURE, 0)
        uphill = GRAVITY * math.sin(road.item(BANK, 0))  # m/s2 that the tyres add on a bank
        slip = car.bicycle.steady_lateral_velocity(speed, speed * bend)
        slip -= car.slip_at_unit_acceleration[1] * speed * uphill
        places = self._lead_times * (speed / spacing)
        bends = np.interp(places, np.arange(road.shape[1]), road[CURVATURE])
        angles = np.arctan(car.bicycle.steady_steering(speed, bends) + car.understeer * uphill)
        return self.certifier.certify(
            (0.0, -slip / speed, slip, speed * bend),
            steering_angle=car.steering.within_lock(angles.item(0)),
            commands=angles[1:],
            speeds=speeds,
            curvature=road[CURVATURE],
            left_edge=road[LEFT],
            right_edge=road[RIGHT],
            bank=road[BANK],
            spacing=spacing,
            friction=conditions.friction,
            position_error=conditions.position_error,
            elapsed_steps=0,
        )

    def straight(self, speed: float, conditions: Conditions) -> float:
        """Return the reserve on a straight in the model's lane, at the nearest grid speed."""
        return self._on_a_straight(self.model.model_speed(speed), conditions.friction).lower

    def wanted(self, speed: float, conditions: Conditions) -> float:
        """Return a share of a straight's reserve, and at least the floor, plus the wind's push."""
        car = self.model.vehicle
        share = conditions.speed_margin * self.straight(speed, conditions)
        push = max(car.side_wind_force(conditions.wind, speed), conditions.gust)
        return max(share, conditions.reserve_floor) + push / car.bicycle.disturbance_force

    def cornering(self, speed: float, conditions: Conditions) -> tuple[float, str]:
        """Return the lasting m/s2 at which the tyres keep the wanted reserve, and their limit."""
        model, car, friction = self.model, self.model.vehicle, conditions.friction
        problem = self._on_a_straight(model.model_speed(speed), friction)._compiled.problem
        front, rear = problem.steady_tightening[[FRONT, REAR]]
        kept = model.terminal_margin + max(front, rear) * self.wanted(speed, conditions)
        limit = LIMIT_NAMES[FRONT if front > rear else REAR]
        tips = car.rollover_acceleration < friction * GRAVITY
        return GRIP * (
            car.cornering(friction) - kept * car.cornering()
        ), ROLLOVER if tips else limit

    def width(self, speed: float, conditions: Conditions) -> float:
        """Return the metres of straight lane that the tube of the wanted reserve needs."""
        model, car = self.model, self.model.vehicle
        problem = self._on_a_straight(
            model.model_speed(speed), conditions.friction
        )._compiled.problem
        tube = problem.steady_tightening[:POINTS].max() * self.wanted(speed, conditions)
        room = car.lane_room * (tube / (1 - _TOLERANCE) + model.terminal_margin)
        return float(2 * (room + car.clearance + conditions.position_error))

    def _certify_straight(self, speed: float, friction: float) -> Certificate:
        half = self.model.vehicle.lane_width / 2
        road = np.array([[0.0], [half], [half], [0.0]])
        self.certifier.tolerance, self.certifier.budget = 0.0, None
        try:
            return self.certify(road, np.array([speed]), 1.0, Conditions(friction))
        finally:
            self.certifier.tolerance = _TOLERANCE


class SpeedSearch:
    """The search on one road. Its arrays have a value for each station.

    Attributes:
        speeds: In m/s. They only ever fall, and they change by at most `braking`.
        anchors: Whether a station is certified. The others lie early in an anchor's plan.
        pending: Whether an anchor has yet to be certified with these speeds.
        reserves: The lower bound of each anchor's last certificate.
        bindings: The limit that binds it.
        short: Whether an anchor lacks the wanted reserve even at the model's least speed.
    """

    def __init__(
        self,
        driving: SteadyDriving,
        conditions: Conditions,
        road: Array,
        spacing: float,
        *,
        closed: bool = False,
    ) -> None:
        """An open road holds its last values. A closed one leads on to its first station."""
        self.spacing, self._closed = spacing, closed
        self._driving, self._model = driving, driving.model
        self.braking = braking(self._model, conditions.friction)
        self._low, self._top = self._model.grid.low, self._model.grid.high
        self._ceiling, self._ceiling_cause = self._top, TOP_SPEED
        self.road = np.zeros((4, 0))
        self.speeds, self.reserves, self._caps = np.zeros((3, 0))
        self.anchors, self.pending, self.short = np.zeros((3, 0), dtype=bool)
        self._causes, self.bindings = np.zeros((2, 0), dtype=object)
        self._cursor = self._passed = self.certificates = 0
        self.demand(conditions)
        self.move_on(0, 0, road)

    def demand(self, conditions: Conditions) -> None:
        """Go on under conditions that are at least as hard, and have the same friction."""
        self.conditions, driving = conditions, self._driving
        self._weather = " in side wind" if conditions.wind or conditions.gust else ""
        while self._ceiling > self._low and (
            (1 - _TOLERANCE) * driving.straight(self._ceiling, conditions)
            < driving.wanted(self._ceiling, conditions)
        ):
            self._ceiling = self._below(self._ceiling)
            self._ceiling_cause = f"the reserve on a straight{self._weather}"
        self._causes[self._caps > self._ceiling] = self._ceiling_cause
        self._caps, self._unapproached = np.minimum(self._caps, self._ceiling), not self._closed
        self.pending[:] = self.anchors
        self._cap_steady(0)

    def move_on(self, passed: int, kept: int, road: Array) -> None:
        """Keep the stations from the anchor `passed` up to `kept`, and let a road follow them."""

        def joined(old: Array, new: object) -> Array:
            return np.append(old[passed:kept], np.full(road.shape[1], new, old.dtype))

        self.road = np.hstack([self.road[:, passed:kept], road])
        self._caps = joined(self._caps, self._ceiling)
        self._causes = joined(self._causes, self._ceiling_cause)
        self.reserves, self.bindings = joined(self.reserves, 0.0), joined(self.bindings, "")
        self.pending, self.anchors = joined(self.pending, False), joined(self.anchors, False)
        self.speeds, self.short = joined(self.speeds, 0.0), joined(self.short, False)
        self._passed += passed
        if kept > passed and self.speeds[0] < self._caps[0]:  # what it rises from has been passed
            self._caps[0], self._causes[0] = self.speeds[0], RISING
        self._cap_steady(kept - passed)

    def causes(self) -> Array:
        """Return what holds each speed down. Where speeds fall, see the cause at their foot."""
        return np.where(self.speeds < self._caps * (1 - _ROUNDING), RISING, self._causes)

    def advance(self, stations: slice, most: float = math.inf, deadline: float = math.inf) -> bool:
        """Make at most so many certificates. Return whether none of the `stations` is pending.

        It sweeps against the direction of travel, since a speed depends on those after it.
        The deadline is a time of `perf_counter`.
        """
        first, end, _ = stations.indices(len(self.speeds))
        certifier, last = self._driving.certifier, self.certificates + most
        while len(todo := first + np.flatnonzero(self.pending[first:end])):
            for station in todo[: todo.searchsorted(self._cursor, "right") or None][::-1].tolist():
                self._cursor = station
                while self.pending[station]:
                    if self.certificates >= last or (left := deadline - perf_counter()) <= 0:
                        return False
                    certifier.budget = None if left == math.inf else left
                    self._certify(station, approach=station == first and self._unapproached)
            self._cursor = end
        return True

    def anchor_of(self, station: int) -> int:
        """Return the last anchor at or before a station."""
        while not self.anchors.item(station):
            station -= 1
        return station

    def plan_of(self, station: int) -> IntArray:
        """Return the stations on which a station's certificate depends."""
        length = plan_length(self._model, self.speeds.item(station), self.braking)
        return self._within(station, station + math.ceil(length / self.spacing))

    def _certify(self, station: int, *, approach: bool) -> None:
        """Certify a station, or lower a speed.

        A tube takes time to grow, so a station is held down by those before it. The first has
        none: it is certified once from an `approach` on a road that is like its own.
        """
        speed = self.speeds.item(station)
        lead = approach * self._gap(speed)
        plan = self.plan_of(station)
        if lead:
            plan = np.append(np.full(lead, station), plan)
        road, speeds = self.road.take(plan, 1), self.speeds.take(plan)
        wanted = self._driving.wanted(speed, self.conditions)
        certificate = self._driving.certify(road, speeds, self.spacing, self.conditions)
        self.certificates += 1
        (limit, step), enough = certificate.binding, certificate.keeps(wanted)
        if not enough and certificate.cut_short and certificate.upper >= wanted:
            return
        place, spread = (0, 0) if enough else self._binding_place(certificate, step, road, speeds)
        if not enough and speeds[place] == self._low:  # only the station's own speed is left
            place = spread = 0
        if not enough and speeds[place] > self._low:
            middle = station + max(place - lead, 0)
            self._lower(middle - spread, middle + spread, speeds[place], limit)
        elif approach:
            self._unapproached = False
        else:
            self.pending[station], self.short[station] = False, not enough
            self.reserves[station], self.bindings[station] = certificate.lower, limit

    def _binding_place(
        self, certificate: Certificate, step: int, road: Array, speeds: Array
    ) -> tuple[int, int]:
        """Return the plan's binding station, and how many to each side are lowered with it."""
        model, per_speed = self._model, self._model.sample_time / self.spacing
        steps = certificate.speeds
        place = round(steps[: step if step >= 0 else None].sum() * per_speed)
        place = min(place, len(speeds) - 1)
        if not 0 <= step < model.horizon:  # the bend that is held for ever is a mean of these
            beyond = slice(place, place + 1 + round(BEND_PREVIEW * steps[-1] / self.spacing))
            place += int(np.abs(road[CURVATURE, beyond] * speeds[beyond] ** 2).argmax())
        return place, round(_SPREAD * model.horizon * speeds[place] * per_speed)

    def _cap_steady(self, first: int) -> None:
        """Cap the speeds from a station on by what steady driving needs of the tyres and the lane.

        A plan might cut a short bend, and pass a narrow lane by slowing and surging in turn.
        """
        stations, speed = np.arange(first, len(self._caps)), self._ceiling
        bends, uphill = self.road[CURVATURE], GRAVITY * np.sin(self.road[BANK])
        widths = self.road[LEFT] + self.road[RIGHT]
        while speed > self._low and len(stations):
            most, limit = self._driving.cornering(speed, self.conditions)
            sliding = np.abs(speed**2 * bends[stations] + uphill[stations]) > most
            narrow = widths[stations] < self._driving.width(speed, self.conditions)
            speed = self._below(speed)
            for held, cause in (stations[sliding], limit), (stations[narrow], _NARROW):
                if len(held):
                    self._cap(held, held.item(0), held.item(-1), speed, cause)
            stations = stations[sliding | narrow]
        speeds = brakeable(self._caps, 2 * self.braking * self.spacing, closed=self._closed)
        changed = np.flatnonzero(np.abs(speeds - self.speeds) > _ROUNDING * speeds)
        self.speeds[changed] = speeds[changed]
        self._changed(changed)

    def _cap(self, stations: IntArray, first: int, last: int, speed: float, limit: str) -> None:
        """Cap these stations of a stretch, and short gaps, in which a car would only surge."""
        gap = self._gap(speed)
        near = self._within(first - gap, last + gap)
        before = self._caps[near]
        self._caps[stations] = np.minimum(self._caps[stations], speed)
        slow = np.flatnonzero(self._caps[near] <= speed)
        lengths = np.diff(slow)
        gaps = near[slow[0] : slow[-1]][np.repeat(lengths <= gap, lengths)]
        self._caps[gaps] = np.minimum(self._caps[gaps], speed)
        self._causes[near[self._caps[near] < before]] = limit + self._weather

    def _gap(self, speed: float) -> int:
        """Return the stations that the horizon spans."""
        return math.ceil(self._model.horizon * self._model.sample_time * speed / self.spacing)

    def _lower(self, first: int, last: int, speed: float, limit: str) -> None:
        """Lower a stretch to the next speed below `speed`, with the ramps to and from it."""
        speed, slope = self._below(speed), 2 * self.braking * self.spacing
        self._cap(self._within(first, last), first, last, speed, limit)
        reach = self._gap(speed) + math.ceil((self._top**2 - speed**2) / slope)
        around = self._within(first - reach, last + reach)
        speeds = brakeable(np.minimum(self.speeds[around], self._caps[around]), slope)
        lowered = speeds < self.speeds[around] * (1 - _ROUNDING)
        np.minimum.at(self.speeds, around[lowered], speeds[lowered])
        self._changed(around[lowered])

    def _changed(self, stations: IntArray) -> None:
        """Take new speeds at these stations: mark the anchors whose plans reach them as pending.

        Strides are powers of two, so a station stays an anchor as its speed falls.
        """
        if not len(stations):
            return
        model = self._model
        most = _STRIDE * model.horizon * model.sample_time * self.speeds[stations] / self.spacing
        strides = 2 ** np.log2(np.maximum(most, 1.0)).astype(int)
        self.anchors[stations] = ((stations + self._passed) % strides == 0) | (stations == 0)
        self.pending[stations] = self.anchors[stations]
        self.short[stations] = False
        longest = math.ceil(plan_length(model, self._top, self.braking) / self.spacing)
        for first in stations[np.diff(stations, prepend=-2) != 1].tolist():
            before = self._within(first - longest, first)
            lengths = plan_length(model, self.speeds[before], self.braking) / self.spacing
            reaching = before[np.arange(len(before))[::-1] <= np.ceil(lengths)]
            self.pending[reaching] = self.anchors[reaching]

    def _within(self, first: int, last: int) -> IntArray:
        if self._closed:
            return np.arange(first, last + 1) % len(self.speeds)
        return np.arange(max(first, 0), min(last + 1, len(self.speeds)))

    def _below(self, speed: float) -> float:
        """Return the next of a fixed ladder of speeds, so that an even bend gets an even speed."""
        rung = math.floor(math.log(speed / self._top, _SPEED_RATIO) + 0.25) + 1
        return max(self._top * _SPEED_RATIO**rung, self._low)


def brakeable(caps: Array, slope: float, *, closed: bool = False) -> Array:
    """Return the highest speeds under `caps` whose squares change by at most `slope` a station."""
    squares = np.tile(caps**2, 3 if closed else 1)
    ramp = slope * np.arange(len(squares))
    falling = np.minimum.accumulate((squares + ramp)[::-1])[::-1] - ramp
    rising = np.minimum.accumulate(squares - ramp) + ramp
    speeds = np.sqrt(np.minimum(falling, rising))[len(caps) * closed :][: len(caps)]
    return np.where(speeds < caps * (1 - _ROUNDING), speeds, caps)
