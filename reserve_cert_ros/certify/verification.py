"""A second check of a certificate, in plain numpy.

The compiled checks decide every bound. These share only the model with them: they simulate step by
step, well past the last row, and use none of the kernel's tables, so a mistake in either shows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array, IntArray
from reserve_cert_ros.errors import CertificateError
from reserve_cert_ros.model.sets import DisturbanceSet
from reserve_cert_ros.reserve.problem import STEADY, Stages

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
    if not (multiplier.weight.sum() > 0 and (np.abs(multiplier.step) < len(lp.room)).all()):
        raise CertificateError("the multiplier is empty, or has a row that the LP does not")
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


def verify_cap(lp: Stages, cap: float) -> None:
    """Raise unless `cap` is the most that the steady rows allow; -inf if they allow nothing."""
    room, q = lp.room[-1], lp.tightening[-1]
    if not (room.min() < 0 if cap == -np.inf else abs((cap * q - room).max()) <= _TOLERANCE):
        raise CertificateError(f"the cap {cap} is not what steady motion allows on this road")


def verify_binding(lp: Stages, multiplier: Multiplier, bound: float, step: int, limit: int) -> None:
    """Raise unless this row has the largest share of the multiplier that proves `bound`."""
    shares = multiplier.weight
    if bound >= 0:
        shares = shares * lp.tightening[multiplier.step, multiplier.limit]
    named = (np.maximum(multiplier.step, STEADY) == step) & (multiplier.limit == limit)
    if not (named & (shares >= (1 - _TOLERANCE) * shares.max())).any():
        raise CertificateError("the binding limit does not have the multiplier's largest share")


def verify_projection(W0: DisturbanceSet, scale: float, w: Array, projected: Array) -> None:
    """Raise unless `projected` is the point of `scale * W0` nearest to `w`, equation (8)."""
    usable = 0 <= scale < np.inf and np.isfinite(w).all()
    if not (usable and _agree(projected, W0.project(w, scale), np.abs(w).max())):
        raise CertificateError(f"the disturbance is not projected onto the set of scale {scale}")


def verify_modelled_state(lp: Stages, realised: Array, modelled: Array, excess: Array) -> None:
    """Raise unless the modelled state is the realised one less `E excess`, equation (10)."""
    size = max(np.abs(realised).max(), np.abs(lp.E).max() * np.abs(excess).max())
    if not _agree(modelled, realised - lp.E @ excess, size):
        raise CertificateError("the modelled state is not the realised one less the excess")


def _agree(claimed: Array, expected: Array, size: float) -> bool:
    return bool(np.abs(claimed - expected).max() <= _TOLERANCE * size)
