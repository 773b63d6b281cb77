"""What the benchmark asks of a method, and our engines behind their public call."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certificate, Certifier, Status
from reserve_cert_ros.model import Model
from reserve_cert_ros.study.bench.workloads import Case
from reserve_cert_ros.study.pairs import TOLERANCE


class Claim(NamedTuple):
    """What a method says of one state. Both bounds are None if it says that it is infeasible."""

    state: Array
    lower: float | None  # None alone: no plan was found
    upper: float | None
    road: Array | None = None  # of a vehicle, whose state is then the LP's whole state


class Method(Protocol):
    """A way to get the reserve of a cycle's states. Only `cycle` is timed."""

    def start(self, state: Array) -> None:
        """Solve a state exactly, to be warm from it."""

    def cycle(self, case: Case) -> Any:
        """Project the disturbance and solve the realised and the modelled state."""

    def claims(self, result: Any) -> list[Claim]:
        """Return what a cycle's result says."""


class OurEngine:
    """`Certifier.certify`, with its projection, anchors, checks and result object."""

    def __init__(
        self, model: Model, engine: str, cases: list[Case], *, tolerance: float = TOLERANCE
    ) -> None:
        """Build the LP of every speed that the cases have."""
        self.certifier = Certifier(model, engine=engine, tolerance=tolerance)
        if model.vehicle:
            self.certifier.prepare()
        for case in {model.model_speed(case.speed): case for case in cases}.values():
            self.cycle(case)
        self.certifier.reset()

    def start(self, state: Array) -> None:
        """See `Method`."""
        certifier = self.certifier
        settings = certifier.tolerance, certifier.budget
        certifier.tolerance, certifier.budget = 0.0, None
        certifier.reset()
        certifier.certify(state)
        certifier.tolerance, certifier.budget = settings

    def cycle(self, case: Case) -> Certificate:
        """See `Method`."""
        state, w, speed, road = case.state, case.disturbance, case.speed, case.curvature
        if case.vehicle:
            return self.certifier.certify(state, w, speed=speed, curvature=road, **case.vehicle)
        return self.certifier.certify(state, w, speed=speed, curvature=road)

    def claims(self, result: Certificate) -> list[Claim]:
        """See `Method`."""
        lower = result.lower if result.status is Status.CERTIFIED else None
        upper = None if result.status is Status.INFEASIBLE else result.upper
        state, road = result.lp_state, result.lp_road if self.certifier.model.vehicle else None
        claims, envelope = [Claim(state, lower, upper, road)], result.depletion
        if envelope and not envelope.in_set:
            bounds = envelope.modelled_lower, envelope.modelled_upper
            modelled = np.append(envelope.modelled_state, state[len(result.state) :])
            claims.append(Claim(modelled, *bounds, road))
        return claims
