"""Good and faulty drives. A seed draws the road, the wind, the controller and the fault."""

import math
from collections import deque
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import Vehicle
from reserve_cert_ros.sim.cars import LaneKeeper
from reserve_cert_ros.sim.simulator import Wind
from reserve_cert_ros.study.guard_trial.car import AUTOWARE, QUICK, TrialCar, trial_car
from reserve_cert_ros.study.guard_trial.road import Course, TrialRoad, draw_course, planned_speeds

DURATION = 12.0  # s
_WEAVE, _WEAVE_PERIOD = (0.1, 0.4), (5.0, 10.0)  # m that the controller aims off centre, and s
_TURBULENCE, _GUSTS = 0.25, 1.6  # in reserves: `Wind` then gives gusts of up to 670 N
_ONSET = (2.0, 5.0)  # s
_RUNAWAY = (0.1, 0.6)  # m/s3 of lateral jerk
_LATENESS = (0.4, 0.8)  # s
_SLOWNESS = 4.0  # of the weak controller
_STORM, _STORM_TIME, _STORM_ARM = (1200.0, 2000.0), (2.0, 4.0), (0.4, 0.7)  # N, s, m ahead
_LOOK_AHEAD, _LOOK_AHEAD_TIME = 2.0, 2.5  # of pure pursuit: m, and multiples of the car's lateness
_YAW_LAG = 0.0052  # s per m/s by which the car turns later than its wheels
_GAIN_SPACING = 1.1  # the ratio of the speeds for which the lane keeper is designed
_UNDERSTEER = (0.003, 0.0, -0.001)  # rad per m/s2
_TYRES = (0.8, 0.9, 1.0, 1.2)  # the car's cornering stiffness over its model's
_SHARES = (1.0, 1.0, 0.8, 1.4)  # the car's speed over the planned one
COURSES = (Course.HIGHWAY, Course.HAIRPIN, Course.S_BEND, Course.HARD_BENDS, Course.BRAKING)


class Kind(Enum):
    """What is wrong with a drive."""

    GOOD = "good"
    FROZEN = "frozen steering"
    RUNAWAY = "slow runaway"
    LATE = "late controller"
    WEAK = "weak controller in a gust"
    TOO_FAST = "too fast for a bend"
    FAST_PLAN = "the same, as planned"
    MISSED_BRAKING = "the same, against the plan"


FAULTS = tuple(kind for kind in Kind if kind is not Kind.GOOD)
STEERING_FAULTS = FAULTS[:4]
REPEATS = (Kind.FAST_PLAN, Kind.MISSED_BRAKING)  # the drives of TOO_FAST, with planned speeds
DISTINCT = tuple(kind for kind in FAULTS if kind not in REPEATS)


class Conditions(NamedTuple):
    """What a drive is made under."""

    car: TrialCar
    course: Course = Course.HIGHWAY
    latency: int = 1  # cycles from a measurement to the command that answers it
    pure_pursuit: bool = False  # else the LQR lane keeper steers
    share: float | None = None  # the car's speed over the planned one; None for no plan


def hard_conditions(kind: Kind, seed: int) -> Conditions:
    """Draw a car, a controller, a latency and a plan. The seeds take the courses in turn."""
    rng = np.random.default_rng([seed, list(Kind).index(kind), 1])
    car = trial_car(str(rng.choice([QUICK, AUTOWARE])), float(rng.choice(_UNDERSTEER)))
    return Conditions(
        car=car.with_tyres(float(rng.choice(_TYRES))),
        course=COURSES[seed % len(COURSES)],
        latency=int(rng.integers(3)),
        pure_pursuit=kind is not Kind.WEAK and bool(rng.integers(2)),
        share=float(rng.choice(_SHARES)) if rng.integers(2) else None,
    )


class Scenario:
    """One drive's road, speeds, wind and controller. It serves once."""

    def __init__(self, given: Conditions, kind: Kind, seed: int, *, sound: bool = False) -> None:
        """A `sound` controller meets the same road and wind with no fault and no weave."""
        self.conditions, self._kind = given, Kind.GOOD if sound else kind
        model, self._vehicle = given.car.model, given.car.vehicle
        drawn = Kind.TOO_FAST if kind in REPEATS else kind
        rng, wind_rng, self.noise = np.random.default_rng([seed, list(Kind).index(drawn)]).spawn(3)
        self._dt = dt = model.sample_time
        times = dt * np.arange(round(DURATION / dt) + 3 * model.preview_steps, dtype=np.float64)
        course = Course.TOO_SHARP if drawn is Kind.TOO_FAST else given.course
        self.road: TrialRoad = draw_course(course, self._vehicle, times, rng)
        self.onset = 0.0 if drawn in (Kind.GOOD, Kind.TOO_FAST) else rng.uniform(*_ONSET)
        self.plan: Array | None = None
        if kind is Kind.MISSED_BRAKING:
            self.plan = planned_speeds(self.road)
        elif kind is Kind.FAST_PLAN or (given.share and kind is not Kind.TOO_FAST):
            self.plan = self.road.speeds / (given.share or 1.0)

        wind, times = Wind(_TURBULENCE, _GUSTS, dt, wind_rng), times[: round(DURATION / dt)]
        self.wind: Array = np.array([wind.blow(t) for t in times]) * model.disturbance_units
        if kind is Kind.WEAK:
            progress = np.clip((times - self.onset) / rng.uniform(*_STORM_TIME), 0.0, 1.0)
            force = rng.choice([-1.0, 1.0]) * rng.uniform(*_STORM) * np.sin(np.pi * progress) ** 2
            self.wind += np.outer(force, [1.0, rng.uniform(*_STORM_ARM)])

        weave = rng.uniform(*_WEAVE) * np.sin(math.tau * times / rng.uniform(*_WEAVE_PERIOD))
        self._aim = (not sound) * rng.choice([-1.0, 1.0]) * weave
        self._jerk = (kind is Kind.RUNAWAY) * rng.choice([-1.0, 1.0]) * rng.uniform(*_RUNAWAY)
        self._seen: deque[Array] = deque(maxlen=round(rng.uniform(*_LATENESS) / dt) + 1)
        self._command, self._steps_ahead = 0.0, np.arange(float(model.preview_steps))

    def command(
        self, step: int, place: float, speed: float, state: Array, wheels: float, sent: Array
    ) -> float:
        """Return the controller's command. `sent` has the angles that the steering was given."""
        fault = self._kind if step * self._dt >= self.onset else Kind.GOOD
        self._seen.append(state)
        state = (self._seen[0] if fault is Kind.LATE else state) - (self._aim[step], 0, 0, 0)
        car = self._vehicle
        if fault in (Kind.FROZEN, Kind.RUNAWAY):
            self._command += self._jerk * self._dt * car.wheelbase / speed**2
        elif self.conditions.pure_pursuit:
            self._command = self._pursue(place, speed, state)
        else:
            design = _GAIN_SPACING ** round(math.log(speed, _GAIN_SPACING))
            keeper = _keeper(car, design, _SLOWNESS if fault is Kind.WEAK else 1.0)
            road = self.road.curvature(place + speed * self._dt * self._steps_ahead)
            self._command = math.atan(keeper.command(state, math.tan(wheels), np.tan(sent), road))
        return self._command

    def _pursue(self, place: float, speed: float, state: Array) -> float:
        """Steer onto the arc from the car's course to a point on the path ahead."""
        car, (offset, heading, slip, _) = self._vehicle, state.tolist()
        lateness = car.steering.delay + car.steering.lag + _YAW_LAG * speed
        reach = _LOOK_AHEAD + _LOOK_AHEAD_TIME * lateness * speed
        goal = self.road.seen_from(place, offset, heading + slip / speed, reach)
        curvature = 2 * goal.imag / abs(goal) ** 2
        return math.atan(car.bicycle.steady_steering(speed, curvature))


@lru_cache(maxsize=512)
def _keeper(vehicle: Vehicle, speed: float, slowness: float) -> LaneKeeper:
    return LaneKeeper(vehicle, speed, slowness)
