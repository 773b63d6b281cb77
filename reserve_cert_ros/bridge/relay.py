"""The guard's newest decision applied to the stack's newest command.

A command never waits for the certifier: it carries the stack's speed and brake requests too.
"""

from reserve_cert_ros.arrays import LARGEST_INPUT
from reserve_cert_ros.bridge.timing import is_recent
from reserve_cert_ros.certify.policy.decision import Decision, GuardStatus
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.monitor.settings import MonitorSettings


class Relay:
    """Each method takes its input's time of arrival, in nanoseconds."""

    def __init__(self, model: Model, settings: MonitorSettings) -> None:
        """The model and the settings are the certifier's, resolved."""
        self._life, self._is_vehicle = settings.decision_life * SECOND, model.vehicle is not None
        self._falls_back_to_command = settings.guard_fallback == "command"
        self._decision: Decision | None = None
        self._born = 0  # the stamp of the decision's state; for a fallback, the time of its cycle
        self._command: tuple[float, int] | None = None  # the angle, and when it came
        self._sent = 0.0

    def command(self, angle: float, now: int, *, usable: bool = True) -> float:
        """Return the angle to send for this command: its own, if no decision is in force.

        One that is not `usable` is misread, so any change to it would be miswritten too. One that
        is not finite is never sent: with no decision, the last angle is repeated.
        """
        self._command = (angle, now) if usable else None
        self._sent = self._guarded(angle, self.in_force(now) if usable else None)
        return self._sent

    def decide(self, decision: Decision, time: int, state_stamp: int, now: int) -> float | None:
        """Take the decision of the cycle at `time`. Return an angle to send the command again with.

        A command that is no longer fresh is not repeated: a silent stack must look silent.
        """
        lower, upper = decision.interval or (-LARGEST_INPUT, LARGEST_INPUT)
        if not lower <= decision.angle <= upper:
            return None
        held = self.in_force(now)
        if decision.status is not GuardStatus.FALLBACK:
            self._decision, self._born = decision, state_stamp
        # A fallback for want of a newer state does not replace the last certified decision.
        elif held is None or held.status is GuardStatus.FALLBACK or state_stamp > self._born:
            self._decision, self._born = decision, time
        if self._command is None or not is_recent(self._command[1], now, self._life):
            return None
        angle = self._guarded(self._command[0], self.in_force(now))
        if angle == self._sent:
            return None
        self._sent = angle
        return angle

    def in_force(self, now: int) -> Decision | None:
        """Return the last decision, unless the state behind it is too old to steer by."""
        return self._decision if is_recent(self._born, now, self._life) else None

    def _guarded(self, angle: float, decision: Decision | None) -> float:
        if decision and decision.status is GuardStatus.FALLBACK and self._falls_back_to_command:
            decision = None
        if not abs(angle) <= LARGEST_INPUT:
            return decision.angle if decision else self._sent
        return decision.apply(angle, lane_first=self._is_vehicle) if decision else angle
