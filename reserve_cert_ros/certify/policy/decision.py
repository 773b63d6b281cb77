"""The guard's decision: from a command and a certified cycle to the angle to apply."""

from typing import NamedTuple, cast

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.certificate import Certificate, Status
from reserve_cert_ros.certify.guard import guard_input
from reserve_cert_ros.certify.policy import constants as c
from reserve_cert_ros.certify.policy.prediction import Cycle, Prediction
from reserve_cert_ros.schema import StatusCode

NO_PLAN = "no plan keeps the limits"
_UNHEEDED = "the controller keeps heading out of the lane"


class GuardStatus(StatusCode):
    """The status constants of `SteeringGuard`."""

    FALLBACK = 0
    UNCHANGED = 1
    LIMITED = 2
    FLOOR_UNREACHABLE = 3
    NO_COMMAND = 4
    UNDECIDED = 5
    RECOVERY = 6

    @property
    def steers(self) -> bool:
        """Whether the guard's own angle replaces a command."""
        return self in (GuardStatus.LIMITED, GuardStatus.FLOOR_UNREACHABLE, GuardStatus.RECOVERY)


class Decision(NamedTuple):
    """The angle to apply, and why. It is all that a `SteeringGuard` says."""

    status: GuardStatus
    cause: str
    angle: float
    command: float | None  # if there was a usable one
    floor: float  # the reserve that was to be kept
    interval: tuple[float, float] | None = None  # the angles that are shown to keep it
    complete: bool = False  # whether the search finished

    def apply(self, command: float, *, lane_first: bool) -> float:
        """Return the angle for a command that is newer than the decision.

        A vehicle's guard is `lane_first`: it holds a command back only on the side on which it has
        just done so. For any other plant, every end of the interval counts that was found.
        """
        if self.status is GuardStatus.FALLBACK:
            return self.angle
        if self.complete and not lane_first:
            lower, upper = self.interval or (self.angle, self.angle)
            return min(max(command, lower), upper)
        if self.command is None or self.command == self.angle:
            return command
        return min(command, self.angle) if self.angle < self.command else max(command, self.angle)


def passes(command: float, floor: float, reason: str) -> Decision:
    """Return the decision to leave a command alone, though it is not shown to keep the floor."""
    return Decision(GuardStatus.UNDECIDED, f"the command passes: {reason}", command, command, floor)


def decide(
    cycle: Cycle, prediction: Prediction | None, command: float | None, floor: float
) -> Decision | None:
    """Decide on a command. With none, give the monitor's own angle, or None if it has none.

    A plant with no `prediction` just keeps the floor. For a vehicle the lane comes first: the
    command is changed only if its prediction leaves the lane, and only away from that edge.
    """
    certificate = prediction.at_decision() if prediction else cycle.certificate
    status = certificate.status if certificate else Status.UNKNOWN
    has_plan = status is Status.CERTIFIED
    if certificate is None or not (has_plan or (prediction and status is Status.INFEASIBLE)):
        return None if command is None else passes(command, floor, "no plan was found")
    if prediction is None:
        return _keep_floor(cycle, certificate, command, floor)

    # The floor lies on top of the disturbance, as far as the state has that much.
    wanted = floor + max(map(abs, cycle.disturbance.tolist()))
    most = c.KEPT_SHARE * certificate.lower
    sides = [] if command is None else prediction.threatened_sides()
    in_danger = bool(sides) and (
        not has_plan or prediction.unheeded or prediction.loses_soon(min(wanted, most))
    )
    if in_danger:
        prediction.note_danger()
    if has_plan and not (in_danger and prediction.unheeded):
        kept = max(floor, most) if in_danger or wanted > most else wanted
        decision = _keep_floor(cycle, certificate, command, kept)
    else:
        cause = _UNHEEDED if has_plan else NO_PLAN
        angle = prediction.recovery()
        decision = Decision(GuardStatus.RECOVERY, cause, angle, command, floor, complete=True)
    if command is None or not decision.status.steers or _side(command - decision.angle) in sides:
        return decision
    return passes(command, decision.floor, "other steering would not help to keep the lane")


def _side(change: float) -> int:
    return (change > 0) - (change < 0)


def _keep_floor(
    cycle: Cycle, certificate: Certificate, command: float | None, floor: float
) -> Decision:
    wanted = cast("Array", certificate.input).item(0) if command is None else command
    found = guard_input(certificate, wanted, floor, cycle.budget)
    if found.complete and not found.floor_met:
        status, cause = GuardStatus.FLOOR_UNREACHABLE, f"no plan keeps a reserve of {floor:g}"
    elif command is None:
        status, cause = GuardStatus.NO_COMMAND, ""
    elif not found.floor_met:
        return passes(command, floor, "the search did not finish")
    elif found.nearest == command:
        status, cause = GuardStatus.UNCHANGED, ""
    else:
        status, cause = GuardStatus.LIMITED, f"the command does not keep a reserve of {floor:g}"
    interval = (found.lower, found.upper) if found.floor_met else None
    return Decision(status, cause, found.nearest, command, floor, interval, found.complete)
