"""The trial's roads, and the true place of a car on one. The bridge has no part in it."""

import cmath
import math
from enum import Enum

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import GRAVITY, Vehicle

_FAST, _SLOW = (10.0, 30.0), (4.0, 12.0)  # m/s
_EASY = (1.0, 2.5)  # m/s2
_HARD, _TOO_SHARP = (0.3, 0.75), (0.7, 1.3)  # of friction
_STRAIGHT, _TRANSITION, _ARC = (0.5, 3.0), (1.0, 3.0), (1.0, 4.0)  # s
_SECTIONS = _STRAIGHT, _TRANSITION, _ARC, _TRANSITION
_RUN_UP = 5.0  # s of straight road before a bend that is too sharp
_LEAST_RADIUS = 7.0  # m
_S_TURN = (0.9, 1.6)  # rad, each way
_TIGHT_ENTRY = (0.5, 2.0)  # s, or as long as the steering takes
_BRAKING, _BRAKED_TO = (1.5, 3.0), (0.5, 0.75)  # m/s2, and of the first speed
_PLANNED_BRAKING = 1.5  # m/s2
_BODY_POINTS = 9


class Course(Enum):
    """A kind of road, with the way that it is driven."""

    HIGHWAY = "easy bends"
    HAIRPIN = "hairpin"
    S_BEND = "S-bend"
    HARD_BENDS = "hard bends"
    BRAKING = "braking into a bend"
    TOO_SHARP = "too sharp a bend"


class TrialRoad:
    """Starts at the origin, along the x axis."""

    def __init__(self, distances: Array, curvature: Array, speeds: Array) -> None:
        """The distances are close together; the curvature and the speeds are linear between."""
        self.distances, self._curvature, self.speeds = distances, curvature, speeds
        lengths = np.diff(distances)
        turns = lengths * (curvature[1:] + curvature[:-1]) / 2
        self._headings = np.append(0.0, np.cumsum(turns))
        steps = lengths * np.exp(1j * (self._headings[:-1] + turns / 2))
        self._points = np.append(0.0, np.cumsum(steps))

    @property
    def centre_line(self) -> Array:
        """Its points, n x 2."""
        return np.column_stack([self._points.real, self._points.imag])

    def curvature(self, distances: Array) -> Array:
        """Return the curvature at distances along the road."""
        return np.asarray(np.interp(distances, self.distances, self._curvature))

    def speed(self, distance: float) -> float:
        """Return the speed at which a place is to be passed."""
        return float(np.interp(distance, self.distances, self.speeds))

    def seen_from(self, place: float, offset: float, heading: float, ahead: float) -> complex:
        """Return a point further along the road, in the frame of a car with these errors."""
        here, there = np.interp([place, place + ahead], self.distances, self._points).tolist()
        tangent = cmath.rect(1.0, float(np.interp(place, self.distances, self._headings)))
        return complex((there - here) / tangent - 1j * offset) / cmath.rect(1.0, heading)

    def locate(self, x: float, y: float, yaw: float, near: float) -> tuple[float, float, float]:
        """Return the distance along the road, about `near`, and the lateral and heading error."""
        i = int(self.distances.searchsorted(near))
        heading, k = self._headings.item(i), self._curvature.item(i)
        local = (complex(x, y) - self._points.item(i)) * complex(
            math.cos(heading), -math.sin(heading)
        )
        along = local.real / (1 - k * local.imag)
        offset = local.imag - k * local.real * along / 2
        return self.distances.item(i) + along, offset, yaw - heading - k * along

    def reach(self, x: float, y: float, yaw: float, near: float, car: Vehicle) -> float:
        """Return how far the body reaches from the centre line, by points along both its sides."""
        along = np.linspace(min(car.body.places), max(car.body.places), _BODY_POINTS)
        outline = along + np.array([[0.5j], [-0.5j]]) * car.width
        points = complex(x, y) + cmath.rect(1.0, yaw) * outline
        i = self.distances.searchsorted(near + along).clip(max=len(self.distances) - 1)
        local, k = (points - self._points[i]) * np.exp(-1j * self._headings[i]), self._curvature[i]
        offsets = (2 * local.imag - k * np.abs(local) ** 2) / (1 + np.abs(1j - k * local))
        return float(np.abs(offsets).max())


def draw_course(
    course: Course, car: Vehicle, times: Array, rng: np.random.Generator, rate_share: float
) -> TrialRoad:
    """Draw a road with a point for each of the times at which it is passed.

    A tight bend needs at most `rate_share` of the steering's rate.
    """
    grip, tight = car.friction * GRAVITY, course in (Course.HAIRPIN, Course.S_BEND)
    speeds = np.full(len(times), speed := rng.uniform(*_SLOW if tight else _FAST))
    if tight:
        bends = _tight_bends(course, car, speed, times, rng, rate_share)
    elif course is Course.BRAKING:  # the braking ends where the bend is fully closed
        slowest, braking = speed * rng.uniform(*_BRAKED_TO), rng.uniform(*_BRAKING)
        end = rng.uniform(*_TRANSITION) + (speed - slowest) / braking
        speeds = np.clip(slowest + braking * (end - times), slowest, speed)
        size = min(grip * rng.uniform(*_HARD), slowest**2 / _LEAST_RADIUS)
        knots = np.cumsum([end - 2.0, 2.0, rng.uniform(*_ARC), 2.0])
        bends = np.interp(times, knots, [0.0, size, size, 0.0])
    elif course is Course.TOO_SHARP:
        bends = grip * _bends(times - _RUN_UP, _TOO_SHARP, rng)
    else:
        bends = (
            _bends(times, _EASY, rng)
            if course is Course.HIGHWAY
            else grip * _bends(times, _HARD, rng)
        )
    places = np.append(0.0, np.cumsum(np.diff(times) * (speeds[1:] + speeds[:-1]) / 2))
    return TrialRoad(places, rng.choice([-1.0, 1.0]) * bends / speeds**2, speeds)


def planned_speeds(road: TrialRoad) -> Array:
    """Return speeds that brake in time to take each bend as an easy one."""
    demand = np.abs(road.curvature(road.distances)) * road.speeds**2
    squares = road.speeds**2 / np.maximum(demand / _EASY[1], 1.0)
    shed = 2 * _PLANNED_BRAKING * road.distances
    return np.asarray(np.sqrt(np.minimum.accumulate((squares + shed)[::-1])[::-1] - shed))


def _bends(times: Array, sizes: tuple[float, float], rng: np.random.Generator) -> Array:
    """Draw straights and arcs, joined by clothoids. Return the size of the bend at each time."""
    knots, values = [0.0], [0.0]
    while knots[-1] < times[-1]:
        size = rng.choice([-1.0, 1.0]) * rng.uniform(*sizes)
        knots += (knots[-1] + np.cumsum([rng.uniform(*span) for span in _SECTIONS])).tolist()
        values += [0.0, size, size, 0.0]
    return np.asarray(np.interp(times, knots, values))


def _tight_bends(
    course: Course, car: Vehicle, speed: float, times: Array, rng: np.random.Generator, share: float
) -> Array:
    """Draw a hairpin or an S-bend. Return its lateral acceleration at each time."""
    curvature = min(car.friction * GRAVITY * rng.uniform(*_HARD) / speed**2, 1 / _LEAST_RADIUS)
    quickest = car.wheelbase * curvature / (share * car.steering.max_rate)
    entry = max(rng.uniform(*_TIGHT_ENTRY), quickest)
    turn = math.pi if course is Course.HAIRPIN else rng.uniform(*_S_TURN)
    arc = max(turn / (curvature * speed) - entry, 0.1)
    spans, sides = [rng.uniform(1.5, 3.0), entry, arc, entry], [0, 1, 1, 0]
    if course is Course.S_BEND:
        spans, sides = spans + spans[1:], [*sides, -1, -1, 0]
    return np.asarray(curvature * speed**2 * np.interp(times, np.cumsum(spans), sides))
