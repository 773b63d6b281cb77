"""What the certifier asks of an engine."""

import time
from typing import Protocol

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.kernel.workspace import INJECTED_CLOCK
from reserve_cert_ros.certify.ledger import Ledger


def now() -> float:
    """Return the clock that deadlines are on; the kernels read the same one."""
    if INJECTED_CLOCK.item(1):
        return float(INJECTED_CLOCK.item(0))
    return time.clock_gettime(time.CLOCK_MONOTONIC)


class Engine(Protocol):
    """Certifies the states of one problem. Its bounds come from its ledger's checks alone."""

    ledger: Ledger

    def certify(
        self,
        previous: Certificate | None,
        state: Array,
        disturbance: Array,
        curvature: Array,
        tolerance: float,
        deadline: float,
        step_limit: float,
        shift: int,
    ) -> Certificate:
        """Run one cycle. `previous` may be of another speed, and `shift` steps old.

        An absent input is empty; an absent limit is infinite.
        """
