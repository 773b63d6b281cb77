"""The guard's newest decision applied to the stack's newest command.

A command never waits for the certifier: it carries the stack's speed and brake requests too.
"""

import math
from typing import Any, NamedTuple

from reserve_cert_ros.monitor.messages.inputs import nanoseconds
from reserve_cert_ros.monitor.report import GuardStatus
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.monitor.timeline import SECOND

_LIFE_PERIODS = 3  # of the certifier; a decision or a command that is older is not acted on
_LEAST_LIFE = 0.1  # s


class Decision(NamedTuple):
    """What the relay needs of a `SteeringGuard`."""

    time: int
    state_stamp: int
    certified: bool  # false for a fallback
    angle: float
    lower: float  # with no interval, both ends are the angle
    upper: float

    @classmethod
    def from_message(cls, message: Any) -> "Decision":
        """Read a `SteeringGuard`."""
        angle = message.steering_angle
        lower, upper = (message.lower, message.upper) if message.has_interval else (angle, angle)
        stamps = nanoseconds(message.header.stamp), nanoseconds(message.state_stamp)
        return cls(*stamps, message.status != GuardStatus.FALLBACK, angle, lower, upper)


class Relay:
    """Each method takes its input's time of arrival, in nanoseconds."""

    def __init__(self, settings: MonitorSettings) -> None:
        """The settings are the certifier's, resolved."""
        self._life = max(_LIFE_PERIODS * settings.period, _LEAST_LIFE) * SECOND
        self._falls_back_to_command = settings.guard_fallback == "command"
        self._decision: Decision | None = None
        self._command: tuple[float, int] | None = None  # the angle, and when it came
        self._sent = 0.0

    def command(self, angle: float, now: int) -> float:
        """Return the angle to send for this command: its own, if no decision is in force."""
        self._command = angle, now
        self._sent = self._guarded(angle, now)
        return self._sent

    def decide(self, decision: Decision, now: int) -> float | None:
        """Take a decision. Return an angle if the last command should go out again with it.

        A command that is no longer fresh is not repeated: a silent stack must look silent.
        """
        if not all(map(math.isfinite, (decision.angle, decision.lower, decision.upper))):
            return None
        held = self.in_force(now)
        # A cycle that had no newer state to judge says nothing against the last certificate.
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
        """Return the last decision, unless it is too old to steer by."""
        decision = self._decision
        return decision if decision and abs(now - decision.time) <= self._life else None

    def _guarded(self, angle: float, now: int) -> float:
        decision = self.in_force(now)
        if decision is None or (not decision.certified and self._falls_back_to_command):
            return angle
        if not math.isfinite(angle):
            return decision.angle
        return min(max(angle, decision.lower), decision.upper)
