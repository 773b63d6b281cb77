"""How much the tube tightens each limit, per unit of reserve."""

import itertools

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model.disturbance import DisturbanceSet

_BLOCK = 64  # steps summed at once; more than a plant has states
_MAX_STEPS = 200_000
_FADED = 1e-16  # a response below this share of its peak no longer changes a sum


def responses(A: Array, start: Array, steps: int) -> Array:
    """Return `A^i start` for `i < steps`, stacked along the first axis.

    It goes step by step. Squaring `A` would be quicker, but on a companion form with repeated
    poles it can lose every digit.
    """
    stack = np.empty((steps, *start.shape))
    stack[0] = start
    for before, after in itertools.pairwise(stack):
        A.dot(before, after)
    return stack


def tightening(A_K: Array, C: Array, E: Array, W0: DisturbanceSet, steps: int) -> Array:
    """Return `t[i, j] = sum over l < i of max over w in W0 of C_j A_K^l E w` for `i < steps`."""
    blocks = np.split(responses(A_K, E, steps), range(_BLOCK, steps, _BLOCK))
    terms = np.vstack([np.zeros(len(C)), *(W0.support(C @ block) for block in blocks)])
    return np.cumsum(terms[:-1], axis=0)


def steady_tightening(A_K: Array, C: Array, E: Array, W0: DisturbanceSet) -> Array:
    """Return `t[inf]`, summed until the response to `E` has faded to rounding."""
    total, peak, start = np.zeros(len(C)), np.zeros_like(E), E
    for _ in range(_MAX_STEPS // _BLOCK):
        block = responses(A_K, start, _BLOCK)
        total += W0.support(C @ block).sum(axis=0)
        size = np.abs(block).max(axis=0)
        peak, start = np.maximum(peak, size), A_K @ block[-1]
        if (size <= _FADED * peak).all():
            return total
    raise ModelError(
        f"the closed loop is too slow: a disturbance has not faded after {_MAX_STEPS:,} steps; "
        "use a longer sample_time or a stronger feedback"
    )
