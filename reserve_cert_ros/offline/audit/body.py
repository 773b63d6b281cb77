"""The lane's edges as a body meets them, worked out again with none of the kernel's code."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import Vehicle

_FAR = 30.0  # m for which each end is held; no body is so long


def body_edges(
    car: Vehicle, given: Sequence[Array], behind: Array, spacing: float, ahead: Array, speeds: Array
) -> Array:
    """Return a road's rows from `BODY` on, at the distances `ahead` with their `speeds`.

    `given` has the curvature, the left and the right edge, `spacing` metres apart, and `behind` a
    column for each of them.
    """
    lines, usual = [], (0.0, car.lane_width / 2, car.lane_width / 2)
    for values, passed, default in zip(given, behind.T, usual, strict=True):
        known = np.append(passed[::-1], values if len(values) else default)
        places = spacing * (np.arange(len(known)) - len(passed))
        places = np.concatenate([[places[0] - _FAR], places, [max(places[-1], ahead[-1]) + _FAR]])
        lines.append(make_interp_spline(places, np.pad(known, 1, "edge"), k=1))
    curvature, left, right = lines
    reach, k = np.array(car.body.places)[:, None], curvature(ahead)
    heading, offset = curvature.antiderivative(1), curvature.antiderivative(2)
    bend = offset(ahead + reach) - offset(ahead) - reach * heading(ahead) - k * reach**2 / 2
    mean = k + np.divide(2 * bend, reach**2, out=np.zeros_like(bend), where=reach != 0)
    mild = np.where(k * mean > 0, np.minimum(np.abs(k), np.abs(mean)), 0.0)
    # What the parabola overstates: the outer side is a tangent to a circle.
    d = reach + car.bicycle.rear_axle_distance - car.slip_at_unit_acceleration[1] * speeds**2
    outer = 1 + mild * car.width / 2
    spared = mild * d**2 * (0.5 - 1 / (outer + np.hypot(outer, mild * d)))
    return np.vstack(
        [
            left(ahead + reach) + bend + spared * (k < 0),
            right(ahead + reach) - bend + spared * (k > 0),
        ]
    )
