"""What tests and the random campaign need from inside the engine. No part of the public API."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.kernel.lp import bands_are_intact
from reserve_cert_ros.certify.kernel.workspace import INJECTED_CLOCK


@contextmanager
def ticking_clock(tick: float = 1.0) -> Iterator[None]:
    """Replace the clock of all budgets by one that the kernels advance by `tick` at each look."""
    INJECTED_CLOCK[:] = 0.0, tick
    try:
        yield
    finally:
        INJECTED_CLOCK[:] = 0.0


def overrun_arrays(certificate: Certificate) -> list[str]:
    """Name the scratch arrays behind a certificate whose guard bands have been written to."""
    compiled = certificate._compiled
    return [
        name
        for arrays in (*compiled.scratch, compiled.lp, compiled.lp.vehicle)
        for name, array in zip(arrays._fields, arrays, strict=True)
        if isinstance(array, np.ndarray) and not bands_are_intact(array)
    ]
