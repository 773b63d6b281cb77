"""A second check of a certificate, in plain numpy.

The compiled checks decide every bound. These share only the model with them: they simulate step by
step, well past the last row, and use none of the kernel's tables, so a mistake in either shows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array, IntArray
from reserve_cert_ros.errors import CertificateError
from reserve_cert_ros.reserve.problem import Stages

_TOLERANCE = 1e-9  # of a limit
_ROUNDING_RESIDUAL = 1e-12  # of a multiplier's weights


class Multiplier(NamedTuple):
    """Non-negative weights on rows, with each row's step (negative if steady) and limit."""

    step: IntArray
    limit: IntArray
    weight: Array


def verify_plan(
    lp: Stages, state: Array, plan: Array, reserve: float, names: Sequence[str]
) -> None:
    """Raise unless the plan keeps every limit, tightened for `reserve`, at every step."""
    excess = reserve * lp.tightening - lp.slack(state, plan)
    if not excess.max() <= _TOLERANCE:
        step, limit = divmod(int(excess.argmax()), len(names))
        when = f"at step {step}" if step < len(lp.A) else "in the steady state"
        raise CertificateError(
            f"the plan for reserve {reserve} breaks {names[limit]} {when} by {excess.max():.3g}"
        )


def verify_multiplier(lp: Stages, state: Array, multiplier: Multiplier, bound: float) -> None:
    """Raise unless the multiplier proves the bound. A negative one claims infeasibility."""
    weights = np.zeros(lp.room.shape)
    np.add.at(weights, (multiplier.step, multiplier.limit), multiplier.weight)
    weights /= weights.sum()
    residual = np.abs(lp.gradient(weights))
    room = (weights * lp.slack(state, 0 * residual, max(multiplier.step.max() + 1, 0))).sum()
    # Rounding is not charged, however far a huge or absent limit lets a plan go.
    if (beyond_rounding := residual.sum() - _ROUNDING_RESIDUAL) > 0:
        room += beyond_rounding * lp.max_correction
    q = (weights * lp.tightening).sum()
    if not (weights.min() >= 0 and (room < 0 if bound < 0 else room <= q * bound + _TOLERANCE)):
        claim = "infeasibility" if bound < 0 else f"the upper bound {bound}"
        raise CertificateError(f"the multiplier does not prove {claim}")
