"""Good and faulty drives. A seed draws the speed, the road, the wind, the weave and the fault."""

import math
from collections import deque
from enum import Enum

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import GRAVITY
from reserve_cert_ros.monitor.samples import SourceStatus, StateSample
from reserve_cert_ros.sim.cars import LaneKeeper
from reserve_cert_ros.sim.simulator import Wind
from reserve_cert_ros.study.guard_trial.car import TrialCar
from reserve_cert_ros.study.guard_trial.road import TrialRoad

DURATION = 12.0  # s
_SPEEDS = (10.0, 30.0)  # m/s
_BENDS = (1.0, 2.5)  # m/s2, to either side
_STRAIGHT, _TRANSITION, _ARC = (0.5, 3.0), (1.0, 3.0), (1.0, 4.0)  # s
_WEAVE, _WEAVE_PERIOD = (0.1, 0.4), (5.0, 10.0)  # m that the controller aims off centre, and s
_TURBULENCE, _GUSTS = 0.25, 1.6  # in reserves: `Wind` then gives gusts of up to 670 N
_ONSET = (2.0, 4.0)  # s
_RUNAWAY = (0.1, 0.6)  # m/s3 of lateral jerk
_LATENESS = (0.4, 0.8)  # s
_SLOWNESS = 4.0  # of the weak controller
_STORM, _STORM_TIME, _STORM_ARM = (1200.0, 2000.0), (2.0, 4.0), (0.4, 0.7)  # N, s, m ahead
_SHARP_BEND, _RUN_UP = (0.7, 1.3), 5.0  # of friction, and s of straight road before it
_PLANNED_BRAKING = 1.5  # m/s2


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
REPEATS = (Kind.FAST_PLAN, Kind.MISSED_BRAKING)  # the drives of TOO_FAST, with planned speeds
DISTINCT = tuple(kind for kind in FAULTS if kind not in REPEATS)


class Scenario:
    """One drive's road, planned speeds, wind and controller. It serves once."""

    def __init__(self, car: TrialCar, kind: Kind, seed: int, *, sound: bool = False) -> None:
        """A `sound` controller meets the same road and wind with no fault and no weave."""
        self.car, self._kind = car, Kind.GOOD if sound else kind
        drawn = Kind.TOO_FAST if kind in REPEATS else kind
        rng, wind_rng, self.noise = np.random.default_rng([seed, list(Kind).index(drawn)]).spawn(3)
        self._dt = dt = car.model.sample_time
        self.speed = speed = rng.uniform(*_SPEEDS)
        times = dt * np.arange(round(DURATION / dt) + 2 * car.model.preview_steps, dtype=np.float64)
        self.onset = 0.0 if drawn in (Kind.GOOD, Kind.TOO_FAST) else rng.uniform(*_ONSET)
        grip = car.vehicle.friction * GRAVITY
        if drawn is Kind.TOO_FAST:
            bends = grip * _bends(times - _RUN_UP, _SHARP_BEND, rng)
        else:
            bends = _bends(times, _BENDS, rng)
        self.road = TrialRoad(speed * times, bends / speed**2)
        planned = kind in REPEATS if drawn is Kind.TOO_FAST else seed % 2 == 1
        most = math.inf if kind is Kind.FAST_PLAN else _BENDS[1]
        self.plan = _plan(speed, dt, bends, most) if planned else None

        wind, times = Wind(_TURBULENCE, _GUSTS, dt, wind_rng), times[: round(DURATION / dt)]
        self.wind: Array = np.array([wind.blow(t) for t in times]) * car.model.disturbance_units
        if kind is Kind.WEAK:
            progress = np.clip((times - self.onset) / rng.uniform(*_STORM_TIME), 0.0, 1.0)
            force = rng.choice([-1.0, 1.0]) * rng.uniform(*_STORM) * np.sin(np.pi * progress) ** 2
            self.wind += np.outer(force, [1.0, rng.uniform(*_STORM_ARM)])

        weave = rng.uniform(*_WEAVE) * np.sin(math.tau * times / rng.uniform(*_WEAVE_PERIOD))
        self._aim = (not sound) * rng.choice([-1.0, 1.0]) * weave
        jerk = rng.choice([-1.0, 1.0]) * rng.uniform(*_RUNAWAY)
        self._creep = (kind is Kind.RUNAWAY) * jerk * dt * car.vehicle.wheelbase / speed**2
        self._seen: deque[StateSample] = deque(maxlen=round(rng.uniform(*_LATENESS) / dt) + 1)
        self._keeper, self._command = LaneKeeper(car.vehicle, speed), 0.0
        self._weak = LaneKeeper(car.vehicle, speed, _SLOWNESS)

    def command(self, step: int, now: StateSample) -> float:
        """Return the controller's command for a measured state."""
        fault = self._kind if step * self._dt >= self.onset else Kind.GOOD
        self._seen.append(now)
        if fault in (Kind.FROZEN, Kind.RUNAWAY):
            self._command += self._creep
        elif now.status is SourceStatus.OK:
            state = (self._seen[0] if fault is Kind.LATE else now).state - (
                self._aim[step],
                0,
                0,
                0,
            )
            keeper = self._weak if fault is Kind.WEAK else self._keeper
            self._command = keeper.command(state, now.steering_angle, now.commands, now.curvature)
        return self._command


def _bends(times: Array, sizes: tuple[float, float], rng: np.random.Generator) -> Array:
    """Draw straights and arcs, joined by clothoids. Return the size of the bend at each time."""
    knots, values = [0.0], [0.0]
    while knots[-1] < times[-1]:
        size = rng.choice([-1.0, 1.0]) * rng.uniform(*sizes)
        for span, value in (
            (_STRAIGHT, 0.0),
            (_TRANSITION, size),
            (_ARC, size),
            (_TRANSITION, 0.0),
        ):
            knots.append(knots[-1] + rng.uniform(*span))
            values.append(value)
    return np.asarray(np.interp(times, knots, values))


def _plan(speed: float, dt: float, bends: Array, most: float) -> Array:
    """Return speeds that brake in time to keep each bend, in m/s2 at `speed`, to `most`."""
    squares = speed**2 / np.maximum(np.abs(bends) / most, 1.0)
    shed = 2 * _PLANNED_BRAKING * speed * dt * np.arange(len(bends))
    return np.asarray(np.sqrt(np.minimum.accumulate((squares + shed)[::-1])[::-1] - shed))
