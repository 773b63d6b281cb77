"""How much the tube tightens each limit, per unit of reserve."""

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model.disturbance import DisturbanceSet

_BLOCK = 256  # steps summed at once
_MAX_STEPS = 200_000
_FADED = 1e-17  # a response below this share of its peak no longer changes a sum


def responses(A: Array, start: Array, steps: int) -> Array:
    """Return `A^i start` for `i < steps`, stacked along the first axis."""
    stack, power = start[None], A
    while len(stack) < steps:
        stack, power = np.concatenate([stack, power @ stack]), power @ power
    return stack[:steps]


def tightening(A_K: Array, C: Array, E: Array, W0: DisturbanceSet, steps: int) -> Array:
    """Return `t[i, j] = sum over l < i of max over w in W0 of C_j A_K^l E w` for `i < steps`."""
    terms = W0.support(C @ responses(A_K, E, steps))
    return np.vstack([np.zeros(len(C)), np.cumsum(terms[:-1], axis=0)])


def steady_tightening(A_K: Array, C: Array, E: Array, W0: DisturbanceSet) -> Array:
    """Return `t[inf]`, summed until the response to `E` has faded to rounding."""
    block = responses(A_K, E, _BLOCK)
    leap = np.linalg.matrix_power(A_K, _BLOCK)
    total, peak = np.zeros(len(C)), np.zeros(E.shape[1])
    for _ in range(_MAX_STEPS // _BLOCK):
        total += W0.support(C @ block).sum(axis=0)
        peak = np.maximum(peak, np.abs(block).max(axis=(0, 1)))
        block = leap @ block
        if (np.abs(block).max(axis=(0, 1)) <= _FADED * peak).all():
            return total
    raise ModelError(
        f"the closed loop is too slow: a disturbance has not faded after {_MAX_STEPS:,} steps; "
        "use a longer sample_time or a stronger feedback"
    )
