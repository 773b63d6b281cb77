"""The stack's command in the monitor: whether it is fresh, what was sent, and the fallback."""

import math
from collections import deque

from reserve_cert_ros.arrays import LARGEST_INPUT
from reserve_cert_ros.certify.policy.decision import Decision, GuardStatus, decide, passes
from reserve_cert_ros.certify.policy.prediction import Cycle, History, Prediction
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.vehicle import WHEELS
from reserve_cert_ros.monitor.result import CycleResult, ReserveStatus
from reserve_cert_ros.monitor.samples import SECOND, CommandSample
from reserve_cert_ros.monitor.settings import MonitorSettings

_SENT_KEPT = 1024  # angles: the life of a decision, with commands at several kHz


class Guard:
    """Keeps the last command, and the angles that the relay makes of the commands."""

    def __init__(self, model: Model, settings: MonitorSettings) -> None:
        """The settings are resolved ones."""
        self._step, self._is_vehicle = model.sample_time, model.vehicle is not None
        self._timeout = round(settings.command_timeout * SECOND)
        self._life, self._fallback = settings.decision_life, settings.guard_fallback
        self._settings, self._is_on = settings, settings.guard
        self._angle = 0.0  # of the last decision
        self.forget()

    def forget(self) -> None:
        """Drop the commands. The last angle stays: the wheels are still there."""
        self._command: CommandSample | None = None
        self._history = History()
        self._decision: tuple[int, Decision] | None = None  # with its expiry
        self._sent: deque[tuple[int, float]] = deque(maxlen=_SENT_KEPT)  # from when, which angle

    def add(self, sample: CommandSample, now: int) -> None:
        """Take a command, unless a fresh one is held and this one is older or not fresh."""
        held = self._command
        if held is not None and self._is_fresh(held, now):
            overtaken = sample.stamp < held.stamp <= now
            if overtaken or not self._is_fresh(sample, now):
                return
        self._command = sample
        if self._is_on and not self._fault(now):
            angle = sample.steering_angle
            if self._decision and now <= self._decision[0]:
                angle = self._decision[1].apply(angle, lane_first=self._is_vehicle)
            self._sent.append((now, angle))

    def command(self, now: int) -> CommandSample | None:
        """Return the stack's command, if it is fresh and usable."""
        return None if self._fault(now) else self._command

    def prediction(self, result: CycleResult, cycle: Cycle | None) -> Prediction | None:
        """Predict a vehicle under the command that its wheels follow."""
        if not (cycle and cycle.preview and (sample := result.sample)):
            return None
        if result.command and not sample.manual:
            angle = result.command.steering_angle
        elif len(sample.commands):
            angle = sample.commands.item(-1)
        else:
            angle = math.atan(cycle.certificate.lp_state[WHEELS])
        late = self._is_on and not sample.manual and result.latency <= self._life
        steps = range(round(result.latency / self._step) if late else 0)
        middles = (sample.stamp + round((i + 0.5) * self._step * SECOND) for i in steps)
        sent = [self._sent_at(time, angle) for time in middles]
        return Prediction(cycle, cycle.preview, angle, self._history, sample.stamp / SECOND, sent)

    def decide(
        self, result: CycleResult, cycle: Cycle | None, prediction: Prediction | None, floor: float
    ) -> Decision:
        """Ask the policy, if the cycle that has just run can be steered by."""
        command = result.command.steering_angle if result.command else None
        decision = None
        # Only a vehicle has a plan for a state that is beyond its limits.
        if cycle and (prediction or result.status is not ReserveStatus.INFEASIBLE):
            if result.latency <= self._life:
                decision = decide(cycle, prediction, command, floor)
            elif command is not None:
                decision = passes(command, floor, f"the state is {result.latency:.3f} s old")
        if decision is None:
            if self._fallback == "zero":
                self._angle = 0.0
            elif self._fallback == "command" and command is not None:
                self._angle = command
            cause = f"no certificate: {result.cause}"
            return Decision(GuardStatus.FALLBACK, cause, self._angle, command, floor)
        if decision.status is GuardStatus.NO_COMMAND:
            decision = decision._replace(cause=self._fault(result.time))
        acts = result.state_stamp + round(result.latency * SECOND)
        self._angle = decision.angle
        self._decision = self._settings.decision_expiry(result.state_stamp, acts), decision
        self._sent.append((acts, self._angle))
        return decision

    def _sent_at(self, time: int, default: float) -> float:
        return next((angle for since, angle in reversed(self._sent) if since <= time), default)

    def _is_fresh(self, command: CommandSample, now: int) -> bool:
        return abs(now - command.stamp) <= self._timeout

    def _fault(self, now: int) -> str:
        command = self._command
        if command is None:
            return "no command has arrived"
        if not self._is_fresh(command, now):
            age = (now - command.stamp) / SECOND
            return f"the command is {abs(age):.3f} s {'old' if age > 0 else 'ahead of the clock'}"
        if not abs(command.steering_angle) <= LARGEST_INPUT:
            return (
                f"the command is {command.steering_angle:g}, which is not finite or far too large"
            )
        return ""
