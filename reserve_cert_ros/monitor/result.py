"""What one cycle of the monitor found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certificate, Depletion
from reserve_cert_ros.certify.policy.decision import Decision
from reserve_cert_ros.certify.policy.prediction import Reaction
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.samples import CommandSample, StateSample
from reserve_cert_ros.monitor.speed_limit import SpeedLimit
from reserve_cert_ros.schema import StatusCode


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


@dataclass(slots=True)
class CycleResult:
    """One cycle. There is a certificate if the status is CERTIFIED, INFEASIBLE or UNKNOWN."""

    model: Model
    time: int
    status: ReserveStatus
    cause: str
    sample: StateSample | None = None  # as it came, so its numbers may be unusable
    certificate: Certificate | None = None
    position_error: float = 0.0  # m, as certified
    behind: Array | None = None  # the road under a vehicle's rear, as `certify` took it
    disturbance: Array | None = None  # the estimate, in units of the disturbance set
    disturbance_stamp: int = 0
    why_no_disturbance: str = ""
    command: CommandSample | None = None  # the stack's, if it is fresh and usable
    latency: float = 0.0  # s from the state's stamp until a decision on it acts
    sent: Sequence[float] = ()  # tangents of what a guarded vehicle is sent meanwhile, one a step
    guard: Decision | None = None  # if the guard is on
    outlook: Outlook = Outlook()  # noqa: RUF009 (it is immutable)
    speed_limit: SpeedLimit | None = None  # once `Monitor.limit_speed` has run, if that is on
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
