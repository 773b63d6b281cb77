"""The running certifier's checks on itself: its proofs, and whether its guard can work."""

import math
from functools import lru_cache

from reserve_cert_ros.certify import Certificate, Stop
from reserve_cert_ros.errors import CertificateError
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.result import CycleResult, Outlook
from reserve_cert_ros.monitor.samples import SourceStatus
from reserve_cert_ros.reserve.build import straight_cap

_INTERVAL = 1.0  # s between two verifications
_LONGEST_WAIT = 5.0  # s; a node that is never idle is checked all the same


class ProofCheck:
    """Verifies about one certificate a second. A failure is never forgotten."""

    def __init__(self) -> None:
        """Start with nothing checked."""
        self.checked = self.failed = 0
        self.fault = ""  # of the last failure
        self._time = -math.inf

    def offer(self, certificate: Certificate, now: float, *, idle: bool) -> str:
        """Verify the certificate if one is due, and return why it failed, if it did.

        A stalled cycle is rare and suspect, so it is always verified.
        """
        due = now - self._time >= (_INTERVAL if idle else _LONGEST_WAIT)
        if not (due or certificate.stop is Stop.STALLED):
            return ""
        self._time, self.checked = now, self.checked + 1
        try:
            certificate.verify()
        except CertificateError as error:
            self.failed += 1
            self.fault = (
                f"the certificate of the state {certificate.state.tolist()} is wrong: {error}. "
                "Do not rely on this node's outputs"
            )
            return self.fault
        return ""


def actuator_warning(model: Model) -> str:
    """Say why a guard with this model should not steer a real car, if it should not."""
    if model.vehicle or not model.bicycle:
        return ""
    return (
        f"{model.name} has no steering actuator: its wheels turn at once. On a real car its guard "
        "acts too late, and can be worse than none. To steer one, use a 'vehicle' model"
    )


def latency_warning(latency: float, life: float) -> str:
    """Say why the guard cannot act on a state that is so many seconds old, if it cannot."""
    if latency <= life:
        return ""
    return (
        f"a state was {latency:.3f} s old, and the guard allows for up to {life:.3g} s, so the "
        "commands passed unguarded; shorten the odometry's delay, or raise period"
    )


def floor_warning(model: Model, floor: float, certificate: Certificate | None = None) -> str:
    """Say why no state can meet the floor: on a certificate's road, or on a straight one."""
    if certificate is not None:
        if certificate.cap >= floor:
            return ""
        where = f"{certificate.cap:.3g} at this speed and on this road"
    else:
        short = {speed: cap for speed, cap in _caps(model).items() if cap < floor}
        if not short:
            return ""
        where = f"as low as {min(short.values()):.3g}"
        if model.grid:
            where += f" at speeds between {min(short):g} and {max(short):g} m/s"
    return (
        f"reserve_floor {floor:g} is above the model's cap, which is {where}; "
        "there the guard cannot keep it"
    )


@lru_cache(maxsize=4)
def _caps(model: Model) -> dict[float, float]:
    speeds = model.grid.speeds if model.grid else (0.0,)
    return {speed: straight_cap(model, speed) for speed in speeds}


class DrivingStatus:
    """One status for a stack's own supervision, such as Autoware's diagnostic graph.

    That needs exactly OK to engage, so standing, reversing and manual driving are OK.
    """

    PERIOD = 0.2  # s between two reports; the graph times out after 1 s
    _GRACE = 1.0  # s with no judgement that are no fault

    def __init__(self) -> None:
        """Start with nothing judged."""
        self._outlook, self._judged = Outlook(cause="no cycle yet"), -math.inf

    def add(self, result: CycleResult, now: float) -> None:
        """Take a cycle."""
        sample, grid, self._outlook = result.sample, result.model.grid, result.outlook
        speed = sample.speed if sample and sample.status is not SourceStatus.INVALID else None
        if result.outlook.manual or (grid and speed is not None and speed < grid.low):
            self._outlook = Outlook(Level.OK)
        if self._outlook.level is not Level.NO_JUDGEMENT:
            self._judged = now

    def report(self, now: float) -> tuple[Level, str]:
        """Return OK, WARNING or CRITICAL, and the cause."""
        level, cause = self._outlook[:2]
        if level is not Level.NO_JUDGEMENT:
            return level, cause
        return (Level.OK, "") if now - self._judged < self._GRACE else (Level.WARNING, cause)
