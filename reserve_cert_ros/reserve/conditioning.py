"""Refusing a closed loop whose responses double precision cannot follow."""

import numpy as np

from reserve_cert_ros.arrays import BLOCK, Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.reserve.problem import Loop
from reserve_cert_ros.reserve.tightening import responses

_MOST_DRIFT = 1e-10  # of a limit


def state_reach(A_K: Array, C: Array) -> Array:
    """Return how strongly each state moves a limit, now or through the other states."""
    return np.asarray(np.abs(responses(A_K.T, C.T, len(A_K) + 1)).max(axis=(0, 2)))


def check_conditioning(loop: Loop, steps: int) -> None:
    """Simulate step by step and by leaps, and raise if the limits' outputs drift apart.

    The two are equal but for rounding, so their distance measures how much the loop amplifies it.
    Each state starts as large as the limits let it be.
    """
    reach = state_reach(loop.A, loop.C)
    start = np.hstack([np.diag(1 / np.where(reach > 0, reach, np.inf)), loop.B])
    leap = responses(loop.A, np.eye(len(loop.A)), BLOCK + 1)[-1]
    stepped = responses(loop.A, start, steps + BLOCK)[::BLOCK]
    drift = np.abs(loop.C @ (responses(leap, start, len(stepped)) - stepped)).sum(axis=2).max()
    if not drift <= _MOST_DRIFT:
        raise ModelError(
            f"the closed loop is too ill-conditioned: rounding alone moves it by {drift:.1g} of a "
            "limit. Companion forms with close poles do this; use modal or physical states"
        )
