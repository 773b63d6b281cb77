"""The guard's newest decision applied to the stack's newest command.

A command never waits for the certifier: it carries the stack's speed and brake requests too.
"""

import math
from typing import Any, NamedTuple

from reserve_cert_ros.monitor.messages.inputs import nanoseconds
from reserve_cert_ros.monitor.result import CycleResult, GuardStatus
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.monitor.settings import MonitorSettings


class Decision(NamedTuple):
    """What the relay needs of a `SteeringGuard`."""

    time: int
    state_stamp: int
    certified: bool  # false for a fallback
    angle: float
    lower: float  # angles beyond these are replaced; an end that was not found is infinite
    upper: float

    @classmethod
    def from_message(cls, message: Any) -> "Decision":
        """Read a `SteeringGuard`."""
        stamps = nanoseconds(message.header.stamp), nanoseconds(message.state_stamp)
        ends = (message.lower, message.upper) if message.has_interval else None
        return cls._of(stamps, message, message.command, ends)

    @classmethod
    def from_result(cls, result: CycleResult) -> "Decision":
        """Read the result of a monitor whose guard is on."""
        guard = result.guard
        assert guard is not None
        command = guard.command.steering_angle if guard.command else 0.0
        ends = guard.interval[:2] if guard.interval else None
        return cls._of((result.time, result.state_stamp), guard, command, ends)

    @classmethod
    def _of(
        cls, stamps: tuple[int, int], guard: Any, command: float, ends: tuple[float, float] | None
    ) -> "Decision":
        angle, certified = guard.steering_angle, guard.status != GuardStatus.FALLBACK
        lower, upper = ends or (angle, angle)
        if certified and not guard.complete:
            # Safe angles may lie beyond the interval, except past an end that limited the command.
            limited = guard.status == GuardStatus.LIMITED
            lower = lower if limited and command < angle else -math.inf
            upper = upper if limited and command > angle else math.inf
        return cls(*stamps, certified, angle, lower, upper)


class Relay:
    """Each method takes its input's time of arrival, in nanoseconds."""

    def __init__(self, settings: MonitorSettings) -> None:
        """The settings are the certifier's, resolved."""
        self._life = settings.decision_life * SECOND
        self._falls_back_to_command = settings.guard_fallback == "command"
        self._decision: Decision | None = None
        self._command: tuple[float, int] | None = None  # the angle, and when it came
        self._sent = 0.0

    def command(self, angle: float, now: int, *, usable: bool = True) -> float:
        """Return the angle to send for this command: its own, if no decision is in force.

        One that is not `usable` is misread, so any change to it would be miswritten too.
        """
        self._command = (angle, now) if usable else None
        self._sent = self._guarded(angle, now) if usable else angle
        return self._sent

    def decide(self, decision: Decision, now: int) -> float | None:
        """Take a decision. Return an angle if the last command should go out again with it.

        A command that is no longer fresh is not repeated: a silent stack must look silent.
        """
        if not (
            math.isfinite(decision.angle) and decision.lower <= decision.angle <= decision.upper
        ):
            return None
        held = self.in_force(now)
        # A fallback for want of a newer state does not replace the last certified decision.
        no_news = held is not None and held.certified and decision.state_stamp <= held.state_stamp
        if decision.certified or not no_news:
            self._decision = decision
        if self._command is None or abs(now - self._command[1]) > self._life:
            return None
        angle = self._guarded(self._command[0], now)
        if angle == self._sent or not math.isfinite(angle):
            return None
        self._sent = angle
        return angle

    def in_force(self, now: int) -> Decision | None:
        """Return the last decision, unless the state behind it is too old to steer by."""
        if (decision := self._decision) is None:
            return None
        born = decision.state_stamp if decision.certified else decision.time
        return decision if abs(now - born) <= self._life else None

    def _guarded(self, angle: float, now: int) -> float:
        decision = self.in_force(now)
        if decision is None or (not decision.certified and self._falls_back_to_command):
            return angle
        if not math.isfinite(angle):
            return decision.angle
        return min(max(angle, decision.lower), decision.upper)
