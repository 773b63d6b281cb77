"""What tests, the campaign and the benchmark need from inside the engine.

It is no part of the public API.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.compiled import CompiledLp
from reserve_cert_ros.certify.kernel import entries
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


class DenseLp:
    """A vehicle's LP, `matrix [c; delta] <= sides`, written by the engine's own compiled code.

    It follows the latest cycle of a certifier, among those that end at one grid speed.
    """

    def __init__(self, certificate: Certificate) -> None:
        """Allocate the arrays for the grid speed of this certificate."""
        self._compiled = compiled = certificate._compiled
        self.E = compiled.lp.E
        self.sides = np.zeros(len(compiled.row_numbers))
        self.matrix = np.zeros((len(self.sides), compiled.sizes.plan + 1))

    @staticmethod
    def key(certificate: Certificate) -> CompiledLp:
        """Return what is the same for all the certificates that one instance serves."""
        return certificate._compiled

    def write(self, state: Array, *, sides_only: bool = False) -> None:
        """Write the LP at a whole state."""
        matrix = self.matrix[:0] if sides_only else self.matrix
        self._compiled.call(
            entries.write_dense, state, self._compiled.row_numbers, matrix, self.sides
        )
