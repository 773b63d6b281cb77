"""Where a vehicle goes if nobody reacts, and what reserve it has on the way."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.engine import FastEngine
from reserve_cert_ros.certify.guard import Budget
from reserve_cert_ros.certify.policy import constants as c
from reserve_cert_ros.certify.policy.recovery import recovery_angle
from reserve_cert_ros.certify.preview import Preview
from reserve_cert_ros.model.vehicle import LONGEST_REACTION, WHEELS
from reserve_cert_ros.reserve.varying import CURVATURE, ROWS, SPEED, road_later

_CALM = np.zeros(2)
_ROUNDING = 1e-6  # s


class Cycle(NamedTuple):
    """A certified cycle, as the policy takes it over."""

    certificate: Certificate
    preview: Preview | None  # of a vehicle
    disturbance: Array  # a vehicle's estimate, in units of the set; 0 if there is none
    budget: Budget


class Reaction(NamedTuple):
    """The time to react, and the first predicted state that is below the floor, if one is."""

    time: float
    complete: bool  # false if the budget ended first
    certificate: Certificate | None = None
    steps: int = 0  # from now to that state


class History:
    """How a controller has answered the road and the lane so far. Times are in seconds."""

    def __init__(self) -> None:
        """Start with no command."""
        self._time, self._command, self._curvature = -math.inf, math.nan, 0.0
        self._due_since = math.inf  # when another command than this one was first called for
        self._overdue = False  # the call is too large for a coarse command to miss
        self._danger_since, self._danger_seen = math.inf, -math.inf

    @property
    def frozen(self) -> bool:
        """Whether the command stays the same, bit for bit, though another one is called for."""
        return self._time - self._due_since > c.FROZEN_TIME - _ROUNDING

    @property
    def failed(self) -> bool:
        """Whether it is frozen, and not just coarse: it ignored a danger, or much of a bend."""
        return self._overdue and self.frozen

    @property
    def danger_time(self) -> float:
        """How long the car has been in danger, without a break up to this cycle or the last."""
        return self._danger_seen - self._danger_since + _ROUNDING

    def add(self, time: float, command: float, curvature: float, speed: float) -> None:
        """Take a cycle's command, with the curvature and the speed at the car."""
        if time != self._time and self._danger_seen != self._time:
            self._danger_since = math.inf
        if command != self._command:
            self._command, self._curvature, self._due_since = command, curvature, math.inf
            self._overdue = False
        elif (demand := abs(curvature - self._curvature) * speed**2) > c.FROZEN_DEMAND:
            self._due_since = min(self._due_since, time)
            self._overdue |= demand > c.FAILED_DEMAND
        self._time = time

    def add_danger(self) -> None:
        """Note that the car is in danger in this cycle, which calls for another command."""
        self._danger_since, self._danger_seen = min(self._danger_since, self._time), self._time
        self._due_since, self._overdue = min(self._due_since, self._time), True


class Prediction:
    """The motion of the next 1.5 s under a command that nobody corrects.

    The estimated disturbance lasts. The command keeps its offset from the road's steady steering,
    or stays as it is if it is frozen. The object serves until its certifier's next cycle.
    """

    def __init__(
        self,
        cycle: Cycle,
        preview: Preview,
        command: float,
        history: History,
        time: float,
        sent: Sequence[float] = (),
    ) -> None:
        """`sent` has the angles that reach the steering before a decision can, one a step."""
        self._cycle, self._preview, self._history = cycle, preview, history
        self._dt, self._scale = preview.model.sample_time, math.sqrt(preview.vehicle.wheelbase)
        profile, state = preview.unbraked, cycle.certificate.lp_state
        history.add(time, command, profile.item(CURVATURE, 0), speed := profile.item(SPEED, 0))
        steps = math.ceil(LONGEST_REACTION / self._dt)
        sent = list(sent[: min(steps, preview.model.horizon) // 2])
        self.sent = preview.followed(state[WHEELS:].tolist(), sent, speed) if sent else []
        late = len(sent)
        commands = np.full(steps, math.tan(preview.vehicle.steering.within_lock(command)))
        if not history.frozen:
            steady = preview.steady_steering(0, steps)
            commands += steady - steady[late]
        commands[:late] = self.sent
        self._states = preview.motion(profile, state, commands, cycle.disturbance)

    @property
    def unheeded(self) -> bool:
        """Whether the controller has failed, or has let a danger last."""
        return self._history.failed or self._history.danger_time > c.PATIENCE * self._scale

    def note_danger(self) -> None:
        """Count this cycle towards `unheeded`."""
        self._history.add_danger()

    def threatened_sides(self) -> list[int]:
        """Return 1 if it crosses the lane's edge on the left soon, and -1 if on the right.

        A distant crossing does not count while the car is closing in on the other edge, and will
        come near that first. A failed controller will not correct a near miss, so that counts too.
        """
        car, failed = self._preview.vehicle, self._history.failed
        end = len(self._states) if failed else self._step_after(c.LANE_HORIZON) + 1
        left, right = self._preview.gaps(self._preview.unbraked, self._states[:end])
        gaps, near, sides = {1: left, -1: right}, c.BERTH * car.lane_room, []
        for side, gap in gaps.items():
            if (beyond := gap < (near if failed else -car.lane_margin)).any():
                other = gaps[-side][: beyond.argmax() + 1]
                closing = other.min() < near and other.argmin() > len(self.sent)
                if not (closing and len(other) > self._step_after(c.DISTANT)):
                    sides.append(side)
        return sides

    def loses_soon(self, reserve: float) -> bool:
        """Whether it is shown to have less than this reserve a moment after a decision acts."""
        step = self._step_after(c.ANTICIPATION)
        soon = self._certify_step(step, self._cycle.certificate, step, reserve)
        return soon is not None and not soon.keeps(reserve)

    def at_decision(self) -> Certificate | None:
        """Certify the state at which a decision acts; None if the budget ended first.

        Like the steering's own delay in the LP, the latency passes with no disturbance.
        """
        now, late = self._cycle.certificate, len(self.sent)
        if not late:
            return now
        engine, road = self._preview.certified_road()
        states = self._preview.motion(
            road.reshape(ROWS, -1), now.lp_state, np.array(self.sent), _CALM
        )
        return self._search(engine, now, states[-1], road_later(road, late), shift=late)

    def recovery(self) -> float:
        """Return the angle that steers back to the path from where a decision acts."""
        late = len(self.sent)
        return recovery_angle(self._preview, late, self._states[late], self._cycle.disturbance)

    def reaction(self, floor: float) -> Reaction:
        """Certify the predicted states until one is below the floor.

        Braking for a bend is a reaction too: with no planned speeds, it starts only at that state.
        """
        safe, shown, dt, end = self._cycle.certificate, 0, self._dt, len(self._states) - 1
        if not safe.keeps(floor):
            return Reaction(0.0, not safe.cut_short or safe.upper < floor, safe)
        stride, failed = max(round(c.PROBE_INTERVAL / dt), 1), None
        while shown < end:
            step = min(shown + stride, end)
            if (result := self._certify_step(step, safe, step - shown, floor)) is None:
                return Reaction(shown * dt, complete=False)
            if result.keeps(floor):
                safe, shown = result, step
            else:
                failed, end, stride = result, step - 1, 1
        if failed is None:
            return Reaction(LONGEST_REACTION, complete=True)
        tighter = self._certify_step(shown, safe, 0, math.inf) if shown else None
        above = max(safe.lower, (tighter or safe).lower)
        part = (above - floor) / (above - failed.lower) if above > failed.lower else 0.0
        return Reaction(min((shown + part) * dt, LONGEST_REACTION), True, failed, shown + 1)

    def _step_after(self, scaled_time: float) -> int:
        """Return the step that follows a decision by a time in s per root of the wheelbase."""
        steps = round(scaled_time * self._scale / self._dt)
        return min(len(self.sent) + max(steps, 1), len(self._states) - 1)

    def _certify_step(
        self, step: int, earlier: Certificate, shift: int, enough: float
    ) -> Certificate | None:
        """Certify a predicted state, from one that is `shift` steps before it, up to `enough`."""
        engine, road = self._preview.road_after(step)
        return self._search(engine, earlier, self._states[step], road, shift=shift, enough=enough)

    def _search(
        self,
        engine: FastEngine,
        earlier: Certificate | None,
        state: Array,
        road: Array,
        *,
        shift: int = 0,
        enough: float = math.inf,
    ) -> Certificate | None:
        budget = self._cycle.budget
        if budget.spent:
            return None
        result = engine.probe(
            earlier,
            state,
            road,
            tolerance=c.PROBE_TOLERANCE,
            deadline=budget.deadline,
            step_limit=budget.steps,
            shift=shift,
            enough=enough,
        )
        budget.steps -= max(result.steps, 1)
        return None if result.cut_short else result
