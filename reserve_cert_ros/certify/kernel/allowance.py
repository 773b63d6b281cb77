"""The time and the steps that a call may use."""

import math

from reserve_cert_ros.certify.kernel.decorators import inlined
from reserve_cert_ros.certify.kernel.machine import clock
from reserve_cert_ros.certify.kernel.record import OUT_OF_STEPS, OUT_OF_TIME, RUNNING
from reserve_cert_ros.certify.kernel.tolerances import RETURN_TIME
from reserve_cert_ros.certify.kernel.workspace import (
    DEADLINE,
    LAST_TICK,
    STEP_LIMIT,
    STEPS_TAKEN,
    Signals,
)


@inlined
def allow(signals: Signals, deadline: float, step_limit: float) -> None:
    """Start counting. Either limit may be infinite."""
    signals.scalars[DEADLINE] = deadline - RETURN_TIME
    signals.scalars[STEP_LIMIT] = step_limit
    signals.scalars[STEPS_TAKEN] = 0
    signals.scalars[LAST_TICK] = math.inf


@inlined
def claim_step(signals: Signals) -> int:
    """Count one more step and return RUNNING, or return why there is no room for it."""
    if signals.scalars[STEPS_TAKEN] >= signals.scalars[STEP_LIMIT]:
        return OUT_OF_STEPS
    if not has_time(signals):
        return OUT_OF_TIME
    signals.scalars[STEPS_TAKEN] += 1
    return RUNNING


@inlined
def has_time(signals: Signals) -> bool:
    """Tell whether one more piece of work, as long as the last, would end before the deadline."""
    scalars = signals.scalars
    if scalars[DEADLINE] == math.inf:
        return True
    signals.injected[0] += signals.injected[1]
    now = signals.injected[0] if signals.injected[1] else clock()
    if now + max(now - scalars[LAST_TICK], 0.0) > scalars[DEADLINE]:
        scalars[DEADLINE] = -math.inf  # the answer stays no
        return False
    scalars[LAST_TICK] = now
    return True
