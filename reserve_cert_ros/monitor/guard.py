"""The guard's decision: from the stack's command and a certificate to the angle to apply."""

from typing import cast

from reserve_cert_ros.arrays import LARGEST_INPUT, Array
from reserve_cert_ros.certify import Certifier, InputInterval
from reserve_cert_ros.monitor.result import CycleResult, GuardResult, GuardStatus, ReserveStatus
from reserve_cert_ros.monitor.samples import SECOND, CommandSample
from reserve_cert_ros.monitor.settings import MonitorSettings

_RECOVERING = "no plan keeps the limits; this one exceeds them least"
_BRAKING = "the bend needs braking, not other steering"


class Guard:
    """Keeps the last command, and the last angle that it gave."""

    def __init__(self, certifier: Certifier, settings: MonitorSettings) -> None:
        """The settings are resolved ones."""
        self._certifier = certifier
        self._timeout = round(settings.command_timeout * SECOND)
        self._life = settings.decision_life
        self._fallback = settings.guard_fallback
        self._command: CommandSample | None = None
        self._angle = 0.0

    def add(self, sample: CommandSample, now: int) -> None:
        """Take a command, unless a fresh one is held and this one is older or not fresh."""
        held = self._command
        if held is not None and self._is_fresh(held, now):
            overtaken = sample.stamp < held.stamp <= now
            if overtaken or not self._is_fresh(sample, now):
                return
        self._command = sample

    def forget(self) -> None:
        """Drop the command. The last angle stays: the wheels are still there."""
        self._command = None

    def fresh_command(self, now: int) -> CommandSample | None:
        """Return the stack's command, if it is fresh and usable."""
        return None if self._fault(now) else self._command

    def decide(self, result: CycleResult, floor: float) -> GuardResult:
        """Guard the command against the certificate of the cycle that has just run."""
        fault = self._fault(result.time)
        command = None if fault else self._command
        certified = result.certificate if result.status is ReserveStatus.CERTIFIED else None
        age = (result.time - result.state_stamp) / SECOND
        beyond = result.model.vehicle and result.status is ReserveStatus.INFEASIBLE
        asked = command.steering_angle if command else None
        recovery = self._certifier.recovery(asked, floor) if beyond and age <= self._life else None
        interval = None
        if command and result.status is ReserveStatus.UNKNOWN:
            status, cause = GuardStatus.UNDECIDED, result.cause
        elif command and age > self._life and (beyond or certified):
            status, cause = GuardStatus.UNDECIDED, f"the state is {age:.3f} s old"
        elif recovery and not recovery.needed:
            status, cause = GuardStatus.UNDECIDED, _BRAKING
        elif recovery:
            self._angle = recovery.angle
            status, cause = GuardStatus.RECOVERY, _RECOVERING
        elif beyond and command:
            status, cause = GuardStatus.UNDECIDED, "no recovery plan was found"
        elif certified is None:
            status, cause = GuardStatus.FALLBACK, f"no certificate: {result.cause}"
            self._fall_back(command)
        else:
            wanted = command.steering_angle if command else cast("Array", certified.input).item(0)
            floor = self._certifier.guarded_floor(wanted, floor)
            interval = self._certifier.guard(wanted, floor)
            assert interval is not None  # the state is certified
            self._angle = interval.nearest
            status, cause = _verdict(interval, wanted, fault, floor)
        if (
            command
            and status.steers
            and self._certifier.yields(command.steering_angle, self._angle)
        ):
            status, cause, interval = GuardStatus.UNDECIDED, _BRAKING, None
        if command and status is GuardStatus.UNDECIDED:
            self._angle, cause = command.steering_angle, f"the command passes unjudged: {cause}"
        complete = status is GuardStatus.RECOVERY or bool(interval and interval.complete)
        found = interval if interval and interval.floor_met else None
        return GuardResult(status, cause, self._angle, command, found, complete, floor)

    def _fall_back(self, command: CommandSample | None) -> None:
        if self._fallback == "zero":
            self._angle = 0.0
        elif self._fallback == "command" and command is not None:
            self._angle = command.steering_angle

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


def _verdict(
    interval: InputInterval, wanted: float, command_fault: str, floor: float
) -> tuple[GuardStatus, str]:
    if interval.complete and not interval.floor_met:
        return GuardStatus.FLOOR_UNREACHABLE, f"no plan keeps a reserve of {floor:g}"
    if command_fault:
        return GuardStatus.NO_COMMAND, command_fault
    if not interval.floor_met:
        return GuardStatus.UNDECIDED, "the search did not finish"
    if interval.nearest == wanted:
        return GuardStatus.UNCHANGED, ""
    return GuardStatus.LIMITED, f"the command does not keep a reserve of {floor:g}"
