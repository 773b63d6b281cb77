"""The time and the steps that a call may use."""

import math
import time

from reserve_cert_ros.certify.kernel._numba.decorators import inlined
from reserve_cert_ros.certify.kernel._numba.simd import clock
from reserve_cert_ros.certify.kernel.record import OUT_OF_STEPS, OUT_OF_TIME, RUNNING
from reserve_cert_ros.certify.kernel.tolerances import RETURN_TIME
from reserve_cert_ros.certify.kernel.workspace import (
    DEADLINE,
    INJECTED_CLOCK,
    LAST_TICK,
    STEP_LIMIT,
    STEPS_TAKEN,
    Scratch,
)


def now() -> float:
    """Return, in Python, the time on the clock that the kernels read."""
    if INJECTED_CLOCK.item(1):
        return float(INJECTED_CLOCK.item(0))
    return time.clock_gettime(time.CLOCK_MONOTONIC)


@inlined
def start_budget(scratch: Scratch, deadline: float, step_limit: float) -> None:
    """Start counting. Either limit may be infinite."""
    scratch.scalars[DEADLINE] = deadline - RETURN_TIME
    scratch.scalars[STEP_LIMIT] = step_limit
    scratch.scalars[STEPS_TAKEN] = 0
    scratch.scalars[LAST_TICK] = math.inf


@inlined
def halve_budget(scratch: Scratch) -> None:
    """Give up half of the time and of the steps that are left."""
    scalars = scratch.scalars
    scalars[STEP_LIMIT] = (scalars[STEP_LIMIT] + scalars[STEPS_TAKEN]) / 2
    if scalars[DEADLINE] < math.inf and has_time(scratch):
        scalars[DEADLINE] = (scalars[DEADLINE] + scalars[LAST_TICK]) / 2


@inlined
def claim_step(scratch: Scratch) -> int:
    """Count one more step and return RUNNING, or return why there is no room for it."""
    if scratch.scalars[STEPS_TAKEN] >= scratch.scalars[STEP_LIMIT]:
        return OUT_OF_STEPS
    if not has_time(scratch):
        return OUT_OF_TIME
    scratch.scalars[STEPS_TAKEN] += 1
    return RUNNING


@inlined
def has_time(scratch: Scratch) -> bool:
    """Tell whether one more piece of work, as long as the last, would end before the deadline."""
    scalars = scratch.scalars
    if scalars[DEADLINE] == math.inf:
        return True
    scratch.injected[0] += scratch.injected[1]
    reading = scratch.injected[0] if scratch.injected[1] else clock()
    if reading + max(reading - scalars[LAST_TICK], 0.0) > scalars[DEADLINE]:
        scalars[DEADLINE] = -math.inf  # the answer stays no
        return False
    scalars[LAST_TICK] = reading
    return True
