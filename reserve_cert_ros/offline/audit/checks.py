"""The checks of one recorded cycle against cold HiGHS solves.

A check returns its fault, or an empty string. Every comparison fails on NaN.
"""

from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model.bicycle import STATE_NAMES
from reserve_cert_ros.monitor.result import GuardStatus, ReserveStatus
from reserve_cert_ros.monitor.samples import SourceStatus
from reserve_cert_ros.reserve.exact import VIOLATION, ColdSolver
from reserve_cert_ros.reserve.problem import Problem, Rows

_ROUNDING = 1e-9  # of a state, an input or a limit
_GUARD_SLACK = 1e-3  # of a reserve; the interval's ends lie a little inside the true ones
_IN_SET, _OUT_OF_SET = 1, 2  # of DepletionEnvelope


class ExactSolver:
    """Exact reserves of one model at one speed. A value that is not finite is an `InputError`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._free = ColdSolver(problem)

    @cached_property
    def _pinned(self) -> ColdSolver:
        parts = (getattr(self.problem, part.name) for part in fields(Problem))
        return ColdSolver(_FirstInputGiven(*parts))

    def reserve(self, state: Array, curvature: Array) -> float | None:
        """Return the reserve, or None where the state is infeasible."""
        return _reserve(self._free, state, curvature)

    def reserve_after(self, first_input: float, state: Array, curvature: Array) -> float | None:
        """Return the largest reserve among the plans that start with this input."""
        correction = self.corrections(state[None], np.array([[first_input]]), curvature[:1, None])
        return _reserve(self._pinned, np.append(state, correction), curvature)

    def corrections(self, states: Array, inputs: Array, curvature: Array) -> Array:
        """Return the LP's variables `c` for nominal inputs; every array has a row a step."""
        plant = self.problem.plant
        law = states @ plant.K.T + curvature * plant.feedforward
        return np.asarray((inputs - law) / self.problem.loop.input_scale)


class _FirstInputGiven(Problem):
    """The LP with `c_0` moved to the right-hand side, as one more entry of the state."""

    @cached_property
    def rows(self) -> Rows:
        rows = super().rows
        G = np.column_stack([np.zeros(len(rows.G)), rows.G[:, 1:]])
        return replace(rows, G=G, H=np.column_stack([rows.H, -rows.G[:, 0]]))


def _reserve(solver: ColdSolver, state: Array, curvature: Array) -> float | None:
    if not (np.isfinite(state).all() and np.isfinite(curvature).all()):
        raise InputError("a recorded value is not finite")
    return solver.reserve(state, curvature)


class CycleChecks:
    """A recorded `Reserve`, and the checks of the messages that go with it."""

    def __init__(self, solver: ExactSolver, reserve: Any) -> None:
        self._solver, self._reserve = solver, reserve
        self._problem = problem = solver.problem
        self._model, self._plant = problem.model, problem.plant
        self._state: Array = reserve.state
        self._curvature = problem.preview(reserve.curvature)

    @cached_property
    def _exact(self) -> float | None:
        return self._solver.reserve(self._state, self._curvature)

    def reserve(self) -> str:
        """The status is true, and the bounds enclose the exact reserve."""
        claim, exact = self._reserve, self._exact
        if claim.model_speed != self._problem.speed:
            return f"the model has no speed of {claim.model_speed:g} m/s"
        if claim.status == ReserveStatus.INFEASIBLE:
            return "" if exact is None else f"called infeasible, but the reserve is {exact:.10g}"
        if claim.status == ReserveStatus.UNKNOWN:
            return "" if exact is None else _encloses("reserve", 0.0, exact, claim.upper)
        return _encloses("reserve", claim.lower, exact, claim.upper)

    def state(self, recorded: Any) -> str:
        """What was certified is what the input with that stamp said."""
        model = self._model
        if recorded.status != SourceStatus.OK:
            return "the input with this stamp said that it had no state"
        state = [getattr(recorded, n) for n in STATE_NAMES] if model.bicycle else recorded.state
        if not _same(state, self._state):
            return (
                f"the state {self._state.tolist()} is not the input's, {np.array(state).tolist()}"
            )
        if not model.bicycle:
            return ""
        if model.model_speed(recorded.speed) != self._problem.speed:
            return f"the model of {self._problem.speed:g} m/s was used at {recorded.speed:g} m/s"
        given = recorded.curvature if len(recorded.curvature) else np.zeros(1)
        ahead = np.arange(model.horizon) * recorded.speed * model.sample_time
        spacing = recorded.curvature_spacing if len(given) > 1 else 1.0
        preview = np.interp(ahead, np.arange(len(given)) * spacing, given)
        return "" if _same(preview, self._curvature) else "the curvature is not the input's"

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
        modelled_state = self._state - self._plant.E @ (w - projected)
        if not _same(modelled_state, envelope.modelled_state):
            return "the modelled state does not follow from the state and the disturbance"
        modelled: float | None = exact
        if envelope.status == _OUT_OF_SET:
            modelled = self._solver.reserve(modelled_state, self._curvature)
        elif envelope.status != _IN_SET or not _same(w, projected):
            return "the disturbance is said to be inside the certified set, and is not"
        loss = None if modelled is None else modelled - exact
        return _encloses(
            "modelled reserve", envelope.modelled_lower, modelled, envelope.modelled_upper
        ) or _encloses("depletion", envelope.lower, loss, envelope.upper)

    def repair(self, plan: Any) -> str:
        """The plan obeys the plant and keeps every limit, tightened for the lower bound."""
        plant, rows, k = self._plant, self._problem.rows, self._curvature[:, None]
        if self._reserve.status != ReserveStatus.CERTIFIED or plan.reserve != self._reserve.lower:
            return f"the plan's reserve, {plan.reserve:.10g}, is not the certified lower bound"
        states = plan.plan_states.reshape(len(k) + 1, len(self._state))
        inputs = plan.plan_inputs.reshape(len(k), len(self._model.input_names))
        steering = inputs[0, 0] if self._model.bicycle else 0.0
        if not (_same(plan.input, inputs[0]) and _same(plan.steering_angle, steering)):
            return "the input to apply is not the plan's first"
        following = states[:-1] @ plant.A.T + inputs @ plant.B.T + k * plant.D
        if not _same(states, np.vstack([self._state, following])):
            return "the plan's states do not follow from the state and the plan's inputs"
        corrections = self._solver.corrections(states[:-1], inputs, k).ravel()
        use = rows.G @ corrections + rows.q * max(plan.reserve - VIOLATION, 0.0)
        excess = use - rows.rhs(self._state, self._curvature)
        if excess.max() <= _ROUNDING:
            return ""
        row = int(excess.argmax())
        limit = self._model.limits.names[rows.limit[row]]
        return (
            f"the plan breaks {limit} at step {rows.step[row]}, by {excess[row]:.3g} of the limit"
        )

    def guard(self, guard: Any) -> str:
        """Both ends keep the floor. The reserve is concave in the input, so all between do."""
        angle, lower, upper = guard.steering_angle, guard.lower, guard.upper
        if guard.status == GuardStatus.UNDECIDED and not guard.has_interval:
            return "" if angle == guard.command else "the command was changed with no decision"
        if self._reserve.status != ReserveStatus.CERTIFIED:
            return "a guarded angle for a state with no certified reserve"
        if guard.command_stamp and angle != guard.command:
            kept = self._solver.reserve_after(guard.command, self._state, self._curvature)
            if kept is not None and kept > guard.reserve_floor + _GUARD_SLACK:
                return f"the command was changed, though it keeps a reserve of {kept:.10g}"
        if not guard.has_interval:
            if guard.status not in (GuardStatus.FLOOR_UNREACHABLE, GuardStatus.NO_COMMAND):
                return "the angle is said to keep the floor, but there is no interval"
            return self._keeps(angle, self._reserve.lower)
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
        exact = self._solver.reserve_after(angle, self._state, self._curvature)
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
