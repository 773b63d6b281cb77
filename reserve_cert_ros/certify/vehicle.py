"""A vehicle's inputs as the LP's state and road, and the two questions that only a car answers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import LARGEST_INPUT, Array
from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.compiled import ABSENT, CompiledLp
from reserve_cert_ros.certify.engine import FastEngine
from reserve_cert_ros.certify.kernel import entries, lookahead
from reserve_cert_ros.certify.kernel.budget import now
from reserve_cert_ros.certify.kernel.vehicle_tables import StagePolynomials
from reserve_cert_ros.errors import InputError, SpeedError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model import vehicle as v
from reserve_cert_ros.model.bicycle import STATE_NAMES
from reserve_cert_ros.reserve.varying import CURVATURE, LEFT, RIGHT, SPEED, vehicle_of

_PROBE_INTERVAL = 0.15  # s between the predicted states that are certified first
_PROBE_TOLERANCE = 0.02
_ANTICIPATION = 0.19  # s per root of a metre of wheelbase: 0.3 s for a road car
_KEPT_SHARE = 0.95  # of the reserve, by a guard that has stepped in
_HARD_BEND = 0.5  # of friction
_RELAXATION = 30.0  # lane rooms; a car further out than this has no recovery plan
_RECOVERY_WIDTH = 0.01  # lane rooms


class Ahead(NamedTuple):
    """The road and the plan as a caller gives them. What is absent is empty."""

    curvature: Array
    speeds: Array
    left_edge: Array
    right_edge: Array


class Reaction(NamedTuple):
    """The time to react, and the first predicted state that is below the floor, if one is."""

    time: float
    complete: bool  # false if the budget ended first
    certificate: Certificate | None = None
    steps: int = 0  # from now to that state


class Recovery(NamedTuple):
    """The angle for a state that is beyond the limits."""

    angle: float
    needed: bool = True  # false if it is the command, and what the car lacks is braking


class VehicleCycle:
    """Keeps one cycle's profile. `engine` returns the engine of a grid speed, by its index."""

    def __init__(
        self,
        model: Model,
        polynomials: StagePolynomials,
        engine: Callable[[int], FastEngine],
        compiled: CompiledLp,
    ) -> None:
        """Any `compiled` LP of the model will do for looking ahead."""
        self._model, self._vehicle, self._polynomials = model, vehicle_of(model), polynomials
        self._engine = engine
        self._write_profile = compiled.bound(entries.write_profile)
        self._write_road = compiled.bound(entries.write_road)
        self._continue = compiled.bound(entries.predict)
        # Each is a pair of profiles: the certificate's, and the car's if nobody reacts.
        self._profiles, self._spare = map(tuple, np.empty((2, 2, 4, model.preview_steps + 1)))
        self._road = np.empty(compiled.sizes.road)
        self._lock = math.tan(self._vehicle.steering.max_angle)
        longest = math.ceil(v.LONGEST_REACTION / model.sample_time)
        self._predicted = np.empty((longest + 1, self._vehicle.size))
        anticipation = _ANTICIPATION * math.sqrt(self._vehicle.wheelbase) / model.sample_time
        self._anticipation = min(max(round(anticipation), 1), longest)  # in steps
        self._near = (model.horizon + 1) // 2  # steps within which a bend is a matter of steering
        self._hard_bend = _HARD_BEND * self._vehicle.friction * v.GRAVITY  # m/s2

    def lp_state(self, state: Array, speed: float, angle: float | None, commands: Array) -> Array:
        """Append the wheels and the commands on their way, each as the wheels can follow it."""
        vehicle, lock = self._vehicle, self._lock
        if state.shape != (v.WHEELS,):
            raise InputError(
                f"the state needs 4 values ({', '.join(STATE_NAMES)}), not {state.size}"
            )
        values = state.tolist()
        if angle is None:  # the angle of steady cornering at this yaw rate
            wheels = (vehicle.wheelbase / speed + vehicle.understeer * speed) * values[3]
            wheels = min(max(wheels, -lock), lock)
        elif abs(angle) <= v.BEYOND_LOCK * vehicle.steering.max_angle:
            wheels = math.tan(angle)
        else:
            raise InputError(
                f"steering_angle is {angle:g}, and the lock is {vehicle.steering.max_angle:g} rad; "
                "it must be the front wheels' angle, in radians"
            )
        values.append(wheels)
        given, count = commands.tolist(), vehicle.delay_steps
        if not all(abs(command) <= LARGEST_INPUT for command in given):
            _refuse("commands", commands)
        most, reach, share = vehicle.steering.max_angle, vehicle.saturated_step, vehicle.lag_share
        for i in range(len(given) - count, len(given)):
            wanted = math.tan(min(max(given[max(i, 0)], -most), most)) if given else wheels
            values.append(min(max(wanted, wheels - reach), wheels + reach))
            wheels += share * (values[-1] - wheels)
        return np.array(values)

    def look_ahead(self, speed: float, spacing: float, ahead: Ahead) -> tuple[FastEngine, Array]:
        """Return the engine and the road for this cycle. `keep` must follow if it is certified."""
        profile, unbraked = self._spare
        outcome = self._write_profile(speed, spacing, *ahead, profile)
        if outcome == lookahead.TOO_FAST:
            assert self._model.grid is not None
            raise SpeedError(
                f"the planned speed rises above the model's range, {self._model.grid.high:g} m/s"
            )
        if outcome == lookahead.UNUSABLE:
            for name, values in ahead._asdict().items():
                _refuse(name, values)
        if len(ahead.speeds) or profile.item(SPEED, -1) == speed:
            unbraked[:] = profile
        else:
            held = ahead._replace(speeds=np.array([speed]))
            self._write_profile(speed, spacing, *held, unbraked)
        return self._road_from(profile, 0), self._road

    def keep(self) -> None:
        """Make the last look ahead that of the last certificate."""
        self._profiles, self._spare = self._spare, self._profiles

    def guarded_floor(
        self,
        last: Certificate,
        command: float,
        w: Array,
        floor: float,
        deadline: float,
        step_limit: float,
    ) -> float:
        """Return the reserve that the guard must keep in this cycle.

        That is `floor` on top of the disturbance, as far as the state has it. Waiting for the last
        command that keeps it is too late for a car that obeys a cycle late, or is unlike its
        model. So a command that would lose it soon must keep nearly all the reserve there is.
        """
        wanted, most = floor + max(map(abs, w.tolist())), _KEPT_SHARE * last.lower
        if wanted >= most:
            return max(floor, most)
        step = self._anticipation
        self._predict(last, command, w, step)
        soon = self._probe(last, step, step, wanted, deadline, step_limit)
        lost = soon and not soon.keeps(wanted)
        return most if lost else wanted

    def leaves_hard_bend(self, change: float) -> bool:
        """Whether a change of the command steers out of a hard bend, here or just ahead.

        There the tyres give less than the model expects, and sparing them would cost the lane.
        """
        near = self._profiles[1][:, : self._near]
        inward = -np.sign(change) * near[CURVATURE] * near[SPEED] ** 2
        return bool(inward.max() > self._hard_bend)

    def recovery(
        self,
        last: Certificate,
        command: float | None,
        w: Array,
        floor: float,
        deadline: float,
        step_limit: float,
    ) -> Recovery | None:
        """Return the first input of the plan that exceeds the lane and the tyres least.

        It keeps the steering's rate and lock. None if the search did not finish.
        If only braking is missing, a command that will still keep `floor` soon needs no recovery.
        """
        profile, lock = self._profiles[0], self._vehicle.steering.max_angle
        demand = _demand(profile)
        if hard := demand.max() > self._hard_bend:
            profile = self._steerable(profile, demand)
        result = self._road_from(profile, 0).probe(
            None,
            last.lp_state,
            self._road,
            tolerance=_RECOVERY_WIDTH / _RELAXATION,
            deadline=deadline,
            step_limit=step_limit,
            relaxation=_RELAXATION,
        )
        if result.input is None or result.cut_short:
            return None
        within = hard and result.upper >= _RELAXATION  # no excess is left
        if within and command is not None and abs(command) <= lock:
            self._predict(last, command, w, step := self._anticipation)
            soon = self._probe(None, step, 0, floor, deadline, step_limit - result.steps, profile)
            if soon is None:
                return None
            if soon.keeps(floor):
                return Recovery(command, needed=False)
        return Recovery(result.input.item())

    def reaction(
        self,
        last: Certificate,
        command: float,
        w: Array,
        floor: float,
        deadline: float,
        step_limit: float,
    ) -> Reaction:
        """Certify the states that follow with the steering left alone, until one fails.

        Braking for a bend is a reaction too: with no planned speeds, it starts only at that state.
        """
        if not last.keeps(floor):
            return Reaction(0.0, not last.cut_short or last.upper < floor, last)
        dt, end = self._model.sample_time, len(self._predicted) - 1
        self._predict(last, command, w, end)

        def certify(step: int, enough: float) -> Certificate | None:
            nonlocal step_limit
            result = self._probe(safe, step, step - shown, enough, deadline, step_limit)
            step_limit -= max(result.steps, 1) if result else 0
            return result

        safe, shown = last, 0
        stride, failed = max(round(_PROBE_INTERVAL / dt), 1), None
        while shown < end:
            step = min(shown + stride, end)
            if (result := certify(step, floor)) is None:
                return Reaction(shown * dt, complete=False)
            if result.keeps(floor):
                safe, shown = result, step
            else:
                failed, end, stride = result, step - 1, 1
        if failed is None:
            return Reaction(v.LONGEST_REACTION, complete=True)
        above = max(safe.lower, (certify(shown, math.inf) or safe).lower) if shown else safe.lower
        part = (above - floor) / (above - failed.lower) if above > failed.lower else 0.0
        return Reaction(min((shown + part) * dt, v.LONGEST_REACTION), True, failed, shown + 1)

    def _steerable(self, profile: Array, planned_demand: Array) -> Array:
        """Return a profile with a hard bend, less what only braking can cure.

        A recovery has one excess for the whole road, so that of the bend would let it leave the
        lane before the bend. Planned speeds may be a mere limit, so it takes the speeds of a car
        with no plan if they ask less. What is still hard and far off is then made milder.
        """
        steerable: Array = self._spare[0]
        speed, dt = profile.item(SPEED, 0), self._model.sample_time
        places = dt * (np.cumsum(profile[SPEED]) - profile[SPEED])
        even = speed * dt * np.arange(len(places))
        k, left, right = (np.interp(even, places, profile[row]) for row in (CURVATURE, LEFT, RIGHT))
        self._write_profile(speed, 0.0, k, ABSENT, left, right, steerable)
        demand = _demand(steerable)
        if demand.max() > planned_demand.max():
            steerable[:], demand = profile, planned_demand
        most = max(self._hard_bend, demand[: self._near].max())
        steerable[CURVATURE] *= most / np.maximum(demand, most)
        return steerable

    def _predict(self, last: Certificate, command: float, w: Array, steps: int) -> None:
        states, most = self._predicted[: steps + 1], self._vehicle.steering.max_angle
        states[0] = last.lp_state
        held = math.tan(min(max(command, -most), most))
        self._continue(self._profiles[1], held, w, states)

    def _probe(
        self,
        earlier: Certificate | None,
        step: int,
        shift: int,
        enough: float,
        deadline: float,
        step_limit: float,
        profile: Array | None = None,
    ) -> Certificate | None:
        """Certify a predicted state, from one `shift` steps before it; None if out of budget.

        A `profile` replaces the cycle's own.
        """
        if step_limit < 1 or now() >= deadline:
            return None
        engine = self._road_after(step) if profile is None else self._road_from(profile, step)
        result = engine.probe(
            earlier,
            self._predicted[step],
            self._road,
            tolerance=_PROBE_TOLERANCE,
            deadline=deadline,
            step_limit=step_limit,
            shift=shift,
            enough=enough,
        )
        return None if result.cut_short else result

    def _road_after(self, step: int) -> FastEngine:
        """Write the road of the state that is reached if nobody reacts for so many steps."""
        profile, unbraked = self._profiles
        if profile.item(SPEED, -1) == unbraked.item(SPEED, -1):
            return self._road_from(profile, step)
        rest, later = unbraked[:, step:], self._spare[0]
        ahead = Ahead(rest[CURVATURE], ABSENT, rest[LEFT], rest[RIGHT])
        self._write_profile(rest.item(SPEED, 0), 0.0, *ahead, later)
        return self._road_from(later, 0)

    def _road_from(self, profile: Array, step: int) -> FastEngine:
        """Write the road that starts at a step of a profile, and return its engine."""
        if self._polynomials.missing:
            speeds = profile[SPEED].tolist()
            self._polynomials.fill(min(speeds), max(speeds))
        return self._engine(self._write_road(profile, step, self._road))


def _demand(profile: Array) -> Array:
    """Return the size of the lateral acceleration that the road asks for at each step."""
    return np.asarray(np.abs(profile[CURVATURE]) * profile[SPEED] ** 2)


def _refuse(name: str, values: Array) -> None:
    """Raise for the first value that is not finite, or is a negative edge."""
    least = 0.0 if name.endswith("edge") else -LARGEST_INPUT
    for i in np.flatnonzero(~((values >= least) & (values <= LARGEST_INPUT)))[:1]:
        rule = (
            "positive metres from the path"
            if name.endswith("edge")
            else f"finite and within {LARGEST_INPUT:g}"
        )
        raise InputError(f"{name}[{i}] is {values[i]:g}; it must be {rule}")
