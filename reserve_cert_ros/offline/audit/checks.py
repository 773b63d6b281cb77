"""The checks of one recorded cycle against cold HiGHS solves.

A check returns its fault, or an empty string. Every comparison fails on NaN.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.policy.decision import NO_PLAN, GuardStatus
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model.bicycle import STATE_NAMES
from reserve_cert_ros.model.vehicle import GRAVITY, GRIP, Vehicle
from reserve_cert_ros.monitor.result import ReserveStatus
from reserve_cert_ros.monitor.samples import SECOND, SourceStatus
from reserve_cert_ros.offline.audit.body import body_edges
from reserve_cert_ros.reserve.exact import VIOLATION, ColdSolver
from reserve_cert_ros.reserve.problem import Stages
from reserve_cert_ros.reserve.varying import (
    BANK,
    BODY,
    BRAKING,
    FRICTION,
    ROWS,
    level_road,
    road_later,
)

_ROUNDING = 1e-9  # of a state, an input or a limit
_GUARD_SLACK = 1e-3  # of a reserve; the interval's ends lie a little inside the true ones
_IN_SET, _OUT_OF_SET = 1, 2  # of DepletionEnvelope


class CycleChecks:
    """A recorded `Reserve`, and the checks of the messages that go with it."""

    def __init__(self, solver: ColdSolver, reserve: Any, outlook: Any, conditions: Any) -> None:
        """A vehicle's LP is also given by its `outlook` and `conditions`.

        `solver` is of the LP's grid speed.
        """
        self._conditions = conditions
        self._solver, self._reserve, self._outlook = solver, reserve, outlook
        self._problem, self._model = solver.problem, solver.problem.model
        self._state: Array = reserve.state
        self._sent = np.zeros(0)  # the commands, as tangents, that pass before the guard acts
        if vehicle := self._model.vehicle:
            steering, self._sent = np.split(np.tan(outlook.steering), [1 + vehicle.delay_steps])
            self._state = np.append(reserve.state, steering)
            ahead = outlook.curvature, outlook.speeds, outlook.left_edge, outlook.right_edge
            self._road = level_road(vehicle, *ahead)
            if conditions:
                rows = self._road.reshape(ROWS, -1)
                rows[BANK], rows[BRAKING] = conditions.bank, conditions.braking
                rows[FRICTION] = conditions.friction
                rows[BODY:] = conditions.body_edges.reshape(rows[BODY:].shape)
        else:
            self._road = self._problem.preview(reserve.curvature)
        self._visible = slice(len(self._model.state_names))

    @cached_property
    def _exact(self) -> float | None:
        return self._solve(self._state)

    @cached_property
    def _stages(self) -> Stages:
        return self._problem.stages(self._road)

    @cached_property
    def _at_decision(self) -> tuple[Array, Array]:
        """The state and the road at which the guard's decision acts."""
        if not (late := len(self._sent)):
            return self._state, self._road
        plan = np.zeros(self._model.horizon)
        plan[:late] = self._stages.plan_of(self._state, self._sent[:, None])
        return self._stages.rollout(self._state, plan)[0][late], road_later(self._road, late)

    def _solve(
        self, state: Array, road: Array | None = None, first_input: float | None = None
    ) -> float | None:
        road = self._road if road is None else road
        if not np.isfinite([*state, *road, first_input or 0.0]).all():
            raise InputError("a recorded value is not finite")
        return self._solver.reserve(state, road, first_input=first_input)

    def reserve(self) -> str:
        """The status is true, and the bounds enclose the exact reserve."""
        claim, exact = self._reserve, self._exact
        if self._model.vehicle:
            speeds, curvature = self._outlook.speeds, self._outlook.curvature[:-1]
            if not (speeds[0] == claim.model_speed and _same(curvature, claim.curvature)):
                return "the Outlook is of another speed or road than the Reserve"
        elif claim.model_speed != self._problem.speed:
            return f"the model has no speed of {claim.model_speed:g} m/s"
        if claim.status == ReserveStatus.INFEASIBLE:
            return "" if exact is None else f"called infeasible, but the reserve is {exact:.10g}"
        if claim.status == ReserveStatus.UNKNOWN:
            return "" if exact is None else _encloses("reserve", 0.0, exact, claim.upper)
        return _encloses("reserve", claim.lower, exact, claim.upper)

    def state(self, recorded: Any) -> str:
        """What was certified is what the input with that stamp said."""
        model, claim = self._model, self._reserve
        if recorded.status != SourceStatus.OK:
            return "the input with this stamp said that it had no state"
        state = [getattr(recorded, n) for n in STATE_NAMES] if model.bicycle else recorded.state
        if not _same(state, claim.state):
            return (
                f"the state {claim.state.tolist()} is not the input's, {np.array(state).tolist()}"
            )
        if not model.bicycle:
            return ""
        speed = recorded.speed if model.vehicle else model.model_speed(recorded.speed)
        if speed != claim.model_speed:
            return f"the model of {claim.model_speed:g} m/s was used at {recorded.speed:g} m/s"
        speeds = (
            self._outlook.speeds[:-1] if model.vehicle else np.full(model.horizon, recorded.speed)
        )
        ahead = np.append(0.0, np.cumsum(speeds[:-1])) * model.sample_time
        certified = {"curvature": (self._road[: model.horizon], 0.0)}
        if model.vehicle:
            angle = recorded.steering_angle
            if (angle or getattr(recorded, "has_steering_angle", False)) and not _same(
                angle, self._outlook.steering[0]
            ):
                return "the steering angle is not the input's"
            if fault := self._commands(recorded, model.vehicle) or self._planned_speeds(
                recorded, ahead
            ):
                return fault
            for name in ("left_edge", "right_edge"):
                certified[name] = getattr(self._outlook, name)[:-1], model.vehicle.lane_width / 2
            certified["bank"] = self._road.reshape(ROWS, -1)[BANK, :-1], 0.0
        for name, (values, default) in certified.items():
            given = getattr(recorded, name, ())
            given = given if len(given) else [default]
            spacing = recorded.curvature_spacing if len(given) > 1 else 1.0
            if not _same(np.interp(ahead, np.arange(len(given)) * spacing, given), values):
                return f"the {name.replace('_', ' ')} is not the input's"
        return (
            self._whole_vehicle(recorded, model.vehicle, ahead)
            if self._conditions and model.vehicle
            else ""
        )

    def _whole_vehicle(self, recorded: Any, car: Vehicle, ahead: Array) -> str:
        """The braking is that of the speeds, and the body meets the input's road."""
        given, speeds, dt = self._conditions, self._outlook.speeds[:-1], car.sample_time
        if not _same(np.maximum(-np.diff(speeds) / dt, 0.0), given.braking[:-2]):
            return "the braking is not that of the speeds"
        if given.braking.max() > GRIP * given.friction * GRAVITY + _ROUNDING:
            return "the braking is more than the friction gives"
        if not given.position_error >= getattr(recorded, "position_error", 0.0):
            return "the position's error is less than the input's"
        names = "curvature", "left_edge", "right_edge", "planned_speed", "bank"
        lists = [np.asarray(getattr(recorded, name, ())) for name in names]
        spacing = recorded.curvature_spacing if max(map(len, lists)) > 1 else speeds[0] * dt
        readings = [(ahead / spacing, np.full(len(ahead), spacing))]
        if len(lists[3]) and spacing == speeds[0] * dt:  # as a state table's, one value a step
            readings.append((np.arange(len(ahead)), speeds * dt))
        behind, certified = given.behind.reshape(-1, 3), self._road.reshape(ROWS, -1)[BODY:, :-1]
        met = any(
            _same(
                body_edges(car, lists[:3], behind, *each, speeds, given.position_error), certified
            )
            for each in readings
        )
        return "" if met else "the edges that the body meets are not the input's"

    def _commands(self, recorded: Any, car: Vehicle) -> str:
        """Each command on its way is the input's, or as near to it as the wheels can follow."""
        wheels, *certified = self._state[self._visible.stop :].tolist()
        sent, largest = getattr(recorded, "commands", ()), car.gate_limits(recorded.speed)[1]
        applied: float | None = None
        for steps_ago, value in zip(range(len(certified), 0, -1), certified, strict=True):
            command = np.arctan(wheels)
            if len(sent):
                age = (steps_ago - 0.5) * self._model.sample_time
                back = int(age / recorded.command_spacing) if len(sent) > 1 else 0
                command = sent[max(-1 - back, -len(sent))]
            applied, after = car.actuator_step(wheels, command, recorded.speed, applied)
            if not _same(applied if len(sent) else np.clip(wheels, -largest, largest), value):
                return "the commands are not the input's"
            wheels = after if len(sent) else wheels
        return ""

    def _planned_speeds(self, recorded: Any, ahead: Array) -> str:
        """Each speed is the planned one, or lies between that and the speed before it."""
        planned, speeds = getattr(recorded, "planned_speed", ()), self._outlook.speeds[:-1]
        if not len(planned):
            return "the speed rises with no plan" if (np.diff(speeds) > 0).any() else ""
        spacing = recorded.curvature_spacing if len(planned) > 1 else 1.0
        wanted = np.interp(ahead, np.arange(len(planned)) * spacing, planned)[1:]
        between = np.clip(speeds[1:], *np.sort([speeds[:-1], wanted], axis=0))
        return "" if _same(between, speeds[1:]) else "the speeds ahead are not the input's"

    def estimate(self, envelope: Any, recorded: Any) -> str:
        """The disturbance that was judged is what the estimate with that stamp said."""
        named = [recorded.lateral_force, recorded.yaw_moment]
        value = named if self._model.bicycle else recorded.disturbance
        same = _same(value, envelope.disturbance * self._model.disturbance_units)
        return "" if same else "the disturbance is not the recorded estimate"

    def depletion(self, envelope: Any) -> str:
        """The modelled state follows from the projection, and the envelope encloses the loss."""
        w, exact = envelope.disturbance, self._exact
        if exact is None or self._reserve.status != ReserveStatus.CERTIFIED:
            return "an envelope for a state with no certified reserve"
        projected = self._model.disturbance.project(w, envelope.certified_scale)
        if not _same(projected, envelope.projected):
            return "the projected disturbance is not the nearest point of the certified set"
        modelled_state = self._state - self._stages.E @ (w - projected)
        if not _same(modelled_state[self._visible], envelope.modelled_state):
            return "the modelled state does not follow from the state and the disturbance"
        modelled: float | None = exact
        if envelope.status == _OUT_OF_SET:
            modelled = self._solve(modelled_state)
        elif envelope.status != _IN_SET or not _same(w, projected):
            return "the disturbance is said to be inside the certified set, and is not"
        loss = None if modelled is None else modelled - exact
        return _encloses(
            "modelled reserve", envelope.modelled_lower, modelled, envelope.modelled_upper
        ) or _encloses("depletion", envelope.lower, loss, envelope.upper)

    def repair(self, plan: Any) -> str:
        """The plan obeys the plant and keeps every limit, tightened for the lower bound."""
        model, lp = self._model, self._stages
        if self._reserve.status != ReserveStatus.CERTIFIED or plan.reserve != self._reserve.lower:
            return f"the plan's reserve, {plan.reserve:.10g}, is not the certified lower bound"
        states = plan.plan_states.reshape(model.horizon + 1, len(model.state_names))
        inputs = plan.plan_inputs.reshape(model.horizon, len(model.input_names))
        steering = inputs[0, 0] if model.bicycle else 0.0
        if not (_same(plan.input, inputs[0]) and _same(plan.steering_angle, steering)):
            return "the input to apply is not the plan's first"
        corrections = lp.plan_of(self._state, self._problem.lp_input(inputs), states)
        if not _same(states, lp.rollout(self._state, corrections)[0][: len(states), self._visible]):
            return "the plan's states do not follow from the state and the plan's inputs"
        reserve = max(plan.reserve - VIOLATION, 0.0)
        excess = reserve * lp.tightening - lp.slack(self._state, corrections)
        if excess.max() <= _ROUNDING:
            return ""
        step, limit = divmod(int(excess.argmax()), excess.shape[1])
        step = step if step < len(lp.A) else -1
        name = self._problem.limit_name(self._road, step, limit)
        return f"the plan breaks {name} at step {step}, by {excess.max():.3g} of the limit"

    def guard(self, guard: Any) -> str:
        """Both ends keep the floor. The reserve is concave in the input, so all between do."""
        angle, lower, upper = guard.steering_angle, guard.lower, guard.upper
        if guard.status == GuardStatus.UNDECIDED and not guard.has_interval:
            return "" if angle == guard.command else "the command was changed with no decision"
        age = (guard.stamp - guard.state_stamp) / SECOND
        if (late := len(self._sent)) > max(round(age / self._model.sample_time), 0):
            return f"the guard allows for {late} steps of latency, but the state is {age:.3f} s old"
        if guard.status == GuardStatus.RECOVERY and (vehicle := self._model.vehicle):
            if guard.cause.startswith(NO_PLAN) and self._solve(*self._at_decision) is not None:
                return "a recovery from a state that is not infeasible"
            within = abs(angle) <= vehicle.steering.max_angle + _ROUNDING
            return "" if within else "the recovery's angle is beyond the lock"
        if self._reserve.status != ReserveStatus.CERTIFIED and not late:
            return "a guarded angle for a state with no certified reserve"
        if guard.command_stamp and angle != guard.command:
            kept = self._solve(*self._at_decision, guard.command)
            if kept is not None and kept > guard.reserve_floor + _GUARD_SLACK:
                return f"the command was changed, though it keeps a reserve of {kept:.10g}"
        if not guard.has_interval:
            if guard.status not in (GuardStatus.FLOOR_UNREACHABLE, GuardStatus.NO_COMMAND):
                return "the angle is said to keep the floor, but there is no interval"
            return self._keeps(angle, 0.0 if late else self._reserve.lower)
        if not lower <= angle <= upper:
            return f"the angle {angle:.10g} is outside its interval, {lower:.10g} to {upper:.10g}"
        if guard.status in (GuardStatus.UNCHANGED, GuardStatus.LIMITED):
            if angle != min(max(guard.command, lower), upper):
                return "the angle is not the one in the interval that is nearest to the command"
            if (angle == guard.command) != (guard.status == GuardStatus.UNCHANGED):
                return "the status does not say whether the command was changed"
        inward = min(_ROUNDING, (upper - lower) / 2)  # an end may lie just on a hard limit
        floor = guard.reserve_floor
        return self._keeps(lower + inward, floor) or self._keeps(upper - inward, floor)

    def _keeps(self, angle: float, floor: float) -> str:
        exact = self._solve(*self._at_decision, angle)
        if exact is None:
            return f"no plan starts with the angle {angle:.10g}"
        kept = floor - VIOLATION <= exact
        return "" if kept else f"the angle {angle:.10g} keeps {exact:.10g}, not {floor:.10g}"


def _encloses(name: str, lower: float, exact: float | None, upper: float) -> str:
    if exact is None:
        return f"bounds on the {name} of a state that is infeasible"
    if lower - VIOLATION <= exact <= upper + VIOLATION:
        return ""
    return f"the {name} is {exact:.10g}, outside the bounds {lower:.10g} to {upper:.10g}"


def _same(first: ArrayLike, second: ArrayLike) -> bool:
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    return a.shape == b.shape and bool((np.abs(a - b) <= _ROUNDING * (1 + np.abs(a))).all())
