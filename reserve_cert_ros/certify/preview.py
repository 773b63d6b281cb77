"""A vehicle's inputs as the state and the road of its LP, now and at later steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import LARGEST_INPUT, Array
from reserve_cert_ros.certify.compiled import ABSENT, CompiledLp
from reserve_cert_ros.certify.engine import FastEngine
from reserve_cert_ros.certify.kernel import entries, lookahead
from reserve_cert_ros.certify.kernel.vehicle_tables import StagePolynomials
from reserve_cert_ros.errors import InputError, SpeedError
from reserve_cert_ros.model import vehicle as v
from reserve_cert_ros.model.bicycle import STATE_NAMES
from reserve_cert_ros.reserve.varying import BANK, BODY, CURVATURE, SPEED

_SIDES = np.array([1.0, -1.0])[:, None, None]


class Ahead(NamedTuple):
    """The road and the plan as a caller gives them. What is absent is empty."""

    curvature: Array
    speeds: Array
    left_edge: Array
    right_edge: Array
    bank: Array
    behind: Array  # flat


class Conditions(NamedTuple):
    """The numbers that go with an `Ahead`."""

    spacing: float  # m; 0 is a step of the planned speeds
    friction: float
    position_error: float  # m


class Preview:
    """Keeps the road ahead of the last certified state, as two profiles.

    A profile has the rows of a road, with a column for each step. The certificate's profile
    slows for bends. The `unbraked` one is met if nobody reacts: it holds the speed, unless speeds
    are planned.
    """

    def __init__(
        self,
        polynomials: StagePolynomials,
        engine: Callable[[int], FastEngine],
        compiled: CompiledLp,
    ) -> None:
        """`engine` returns a grid speed's engine by its index. Any `compiled` LP will do."""
        self.model = model = polynomials.model
        self.vehicle, self._polynomials = model.vehicle, polynomials
        self._engine = engine
        self._write_profile = compiled.bound(entries.write_profile)
        self._write_road = compiled.bound(entries.write_road)
        self._predict = compiled.bound(entries.predict)
        shape = 2, 2, lookahead.PROFILE_ROWS, model.preview_steps + 1
        self._profiles, self._spare = map(tuple, np.empty(shape))
        self._asked = self._given = Ahead(*[ABSENT] * len(Ahead._fields)), Conditions(0.0, 0.0, 0.0)
        self._road = np.empty(compiled.sizes.road)
        self._places = np.array(self.vehicle.body.places)[:, None]
        self._lock = math.tan(self.vehicle.steering.max_angle)

    @property
    def unbraked(self) -> Array:
        """The profile if nobody reacts."""
        profile: Array = self._profiles[1]
        return profile

    def present_speed(self, speed: float | None, planned: Array) -> float:
        """Return the speed that is given, or else the first planned one, or else the model's."""
        if speed is None:
            speed = planned.item(0) if len(planned) else self.model.grid.default
        self.model.grid.index(speed)  # refuses a speed outside the range
        return float(speed)

    def lp_state(self, state: Array, speed: float, angle: float | None, commands: Array) -> Array:
        """Append the wheels and the commands on their way, each as the wheels can follow it."""
        vehicle, lock = self.vehicle, self._lock
        if state.shape != (v.WHEELS,):
            raise InputError(
                f"the state needs 4 values ({', '.join(STATE_NAMES)}), not {state.size}"
            )
        values = state.tolist()
        if angle is None:  # the angle of steady cornering at this yaw rate
            wheels = vehicle.bicycle.steady_steering(speed, values[3] / speed)
            wheels = min(max(wheels, -lock), lock)
        elif abs(angle) <= v.BEYOND_LOCK * vehicle.steering.max_angle:
            wheels = math.tan(angle)
        else:
            raise InputError(
                f"steering_angle is {angle:g}, and the lock is {vehicle.steering.max_angle:g} rad; "
                "it must be the front wheels' angle, in radians"
            )
        given, count = commands.tolist(), vehicle.delay_steps
        if not all(abs(command) <= LARGEST_INPUT for command in given):
            _refuse("commands", commands)
        if not given:
            largest = vehicle.gate_limits(speed)[1]
            return np.array([*values, wheels] + [min(max(wheels, -largest), largest)] * count)
        queue = [given[max(i, 0)] for i in range(len(given) - count, len(given))]
        return np.array([*values, wheels, *self.followed([wheels], queue, speed)])

    def followed(self, steering: list[float], commands: list[float], speed: float) -> list[float]:
        """Return the tangents of commands in rad, one a step, as the steering lets them pass.

        `steering` has the tangent of the wheels' angle, and of each command ahead of these.
        """
        wheels, cut = self.wheels_after(steering), []
        applied = steering[-1] if len(steering) > 1 else None
        for command in commands:
            applied, wheels = self.vehicle.actuator_step(wheels, command, speed, applied)
            cut.append(applied)
        return cut

    def wheels_after(self, steering: list[float]) -> float:
        """Return where the wheels are once the commands on their way have acted; see `followed`."""
        (wheels, *commands), share = steering, self.vehicle.lag_share
        for command in commands:
            wheels += share * (command - wheels)
        return wheels

    def steady_steering(self, first: int, count: int) -> Array:
        """Return the commands, as tangents, that follow the road at these steps with no error.

        Each is the steady steering of the place at which it has passed the delay and the lag.
        """
        car = self.vehicle
        first += car.delay_steps + round(car.steering.lag / self.model.sample_time)
        ahead = self.unbraked.take(range(first, first + count), axis=1, mode="clip")
        uphill = car.understeer * v.GRAVITY * ahead[BANK]
        return np.asarray(car.bicycle.steady_steering(ahead[SPEED], ahead[CURVATURE]) + uphill)

    def gaps(self, profile: Array, states: Array) -> Array:
        """Return the metres from the body to the lane's left and right limit: (2, n)."""
        places, road = self._places, profile[:, : len(states)]
        offsets = states[:, 0] + places * (states[:, 1] - places / 2 * road[CURVATURE])
        edges = road[BODY : BODY + 2 * v.POINTS].reshape(2, v.POINTS, -1)
        return np.asarray((edges - _SIDES * offsets).min(axis=1) - self.vehicle.clearance)

    def look_ahead(self, speed: float, ahead: Ahead, given: Conditions) -> tuple[FastEngine, Array]:
        """Return the engine and the road for this cycle. `keep` must follow if it is certified."""
        profile, unbraked = self._spare
        if not (given.spacing or len(ahead.speeds)):
            given = given._replace(spacing=speed * self.model.sample_time)
        outcome = self._write_profile((0.0, speed, *given), *ahead, profile)
        if outcome == lookahead.TOO_FAST:
            raise SpeedError(
                f"the planned speed rises above the model's range, {self.model.grid.high:g} m/s"
            )
        if outcome == lookahead.UNUSABLE:
            for name, values in ahead._asdict().items():
                _refuse(name, values)
        if len(ahead.speeds) or profile.item(SPEED, -1) == speed:
            unbraked[:] = profile
        else:
            held = ahead._replace(speeds=np.array([speed]))
            self._write_profile((0.0, speed, *given), *held, unbraked)
            self._asked = Ahead(*map(np.copy, ahead)), given  # the caller may reuse its arrays
        return self._road_from(profile, 0)

    def keep(self) -> None:
        """Make the last look ahead that of the last certificate."""
        self._profiles, self._spare, self._given = self._spare, self._profiles, self._asked

    def motion(self, profile: Array, state: Array, commands: Array, w: Array) -> Array:
        """Return an LP state, and those that follow under the commands' tangents and `w`."""
        self._fill(profile)
        states = np.empty((len(commands) + 1, len(state)))
        states[0] = state
        self._predict(profile, commands, w, states)
        return states

    def certified_road(self) -> tuple[FastEngine, Array]:
        """Return the engine and the road of the last certificate."""
        return self._road_from(self._profiles[0], 0)

    def road_after(self, step: int) -> tuple[FastEngine, Array]:
        """Return the engine and the road of the state that is reached if nobody reacts so long."""
        profile, unbraked = self._profiles
        if profile.item(SPEED, -1) == unbraked.item(SPEED, -1):
            return self._road_from(profile, step)
        (ahead, given), later = self._given, self._spare[0]
        start = unbraked.item(lookahead.PLACE, step), unbraked.item(SPEED, step)
        self._write_profile((*start, *given), *ahead, later)
        return self._road_from(later, 0)

    def _road_from(self, profile: Array, step: int) -> tuple[FastEngine, Array]:
        """Write the road that starts at a step of a profile. The next call overwrites it."""
        self._fill(profile)
        return self._engine(self._write_road(profile, step, self._road)), self._road

    def _fill(self, profile: Array) -> None:
        if self._polynomials.missing:
            speeds = profile[SPEED].tolist()
            self._polynomials.fill(min(speeds), max(speeds))


def _refuse(name: str, values: Array) -> None:
    """Raise for the first value that is not finite, or is a negative edge or too steep a bank."""
    least, most, rule = -LARGEST_INPUT, LARGEST_INPUT, f"finite and within {LARGEST_INPUT:g}"
    if name.endswith("edge"):
        least, rule = 0.0, "positive metres from the path"
    elif name == "bank":
        least, most, rule = -v.MAX_BANK, v.MAX_BANK, f"in radians, and within {v.MAX_BANK:g}"
    for i in np.flatnonzero(~((values >= least) & (values <= most)))[:1]:
        raise InputError(f"{name}[{i}] is {values[i]:g}; it must be {rule}")
