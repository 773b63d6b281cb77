"""What one cycle of the monitor found."""

from dataclasses import dataclass
from typing import NamedTuple

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certificate, Depletion, InputInterval
from reserve_cert_ros.certify.vehicle import Reaction
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.level import Level, StatusCode
from reserve_cert_ros.monitor.samples import CommandSample, StateSample


class ReserveStatus(StatusCode):
    """The status constants of `Reserve`."""

    WAITING = 0
    CERTIFIED = 1
    INFEASIBLE = 2
    UNKNOWN = 3
    STALE = 4
    INVALID_INPUT = 5
    SPEED_OUT_OF_RANGE = 6
    CLOCK_MISMATCH = 7
    OFF_PATH = 8
    FRAME_MISMATCH = 9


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


class Outlook(NamedTuple):
    """What a person should know of a cycle."""

    level: Level = Level.NO_JUDGEMENT
    cause: str = ""
    reserve_force: float = 0.0  # N
    reaction: Reaction | None = None  # of a vehicle that has a certificate
    floor: float = 0.0
    manual: bool = False


class Refusal(NamedTuple):
    """Why a cycle has no state to certify, and the state that it is about, if any."""

    status: ReserveStatus
    cause: str
    sample: StateSample | None = None


class GuardResult(NamedTuple):
    """The angle to apply, and why."""

    status: GuardStatus
    cause: str
    steering_angle: float
    command: CommandSample | None  # if it was fresh and usable
    interval: InputInterval | None  # if the floor was met
    complete: bool  # false if the search did not finish
    floor: float


@dataclass(slots=True)
class CycleResult:
    """One cycle. There is a certificate if the status is CERTIFIED, INFEASIBLE or UNKNOWN."""

    model: Model
    time: int
    status: ReserveStatus
    cause: str
    sample: StateSample | None = None  # as it came, so its numbers may be unusable
    certificate: Certificate | None = None
    disturbance: Array | None = None  # the estimate, in units of the disturbance set
    disturbance_stamp: int = 0
    why_no_disturbance: str = ""
    guard: GuardResult | None = None  # if the guard is on
    outlook: Outlook = Outlook()  # noqa: RUF009 (it is immutable)
    solve_time: float = 0.0  # s; like the budget, 0 for a monitor that is not timed
    budget: float = 0.0

    @property
    def state_stamp(self) -> int:
        """The stamp of the state that this cycle judged; 0 if there was none."""
        return self.sample.stamp if self.sample else 0

    @property
    def depletion(self) -> Depletion | None:
        """The envelope, if there is one."""
        return self.certificate.depletion if self.certificate else None

    @property
    def why_no_depletion(self) -> str:
        """Why `depletion` is None; empty if it is not."""
        if self.certificate is None or self.status is not ReserveStatus.CERTIFIED:
            return f"no certificate: {self.cause}"
        return self.why_no_disturbance or self.certificate.why_no_depletion
