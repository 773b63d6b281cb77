"""Curvature by distance, as a source gives it, to curvature by model step."""

import math

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError

MAX_VALUES = 100_000
_SAME_SPACING = 1e-12  # relative; the values are then taken as they are, with no rounding


def resample(curvature: Array, spacing: float | None, step_length: float, horizon: int) -> Array:
    """Return the curvature every `step_length` metres, linear between values, the last held."""
    count = len(curvature)
    if count > MAX_VALUES:
        raise InputError(f"the curvature has {count:,} values; the limit is {MAX_VALUES:,}")
    if spacing is None or count < 2:
        return curvature
    if not 0 < spacing < math.inf:
        raise InputError(f"curvature_spacing is {spacing:g}; it must be positive and finite")
    stride = min(step_length / spacing, float(count))
    if abs(stride - 1) <= _SAME_SPACING:
        return curvature
    used = curvature[: math.ceil(stride * (horizon - 1)) + 1]
    return np.asarray(np.interp(stride * np.arange(horizon), np.arange(len(used)), used))
