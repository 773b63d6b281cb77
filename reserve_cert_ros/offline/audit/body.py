"""The lane's edges as a body meets them, worked out again with none of the kernel's code."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import Vehicle


def body_edges(
    car: Vehicle,
    given: Sequence[Array],
    behind: Array,
    places: Array,
    apart: Array,
    speeds: Array,
    error: float,
) -> Array:
    """Return a road's rows from `BODY` on, at `places` that are counted in values.

    `given` has the curvature, the left and the right edge, and `behind` a column for each of them.
    At each place the values are `apart` metres from each other. `error` is the position's, in m.
    """
    reach = np.array(car.body.places)[:, None]
    points = places + reach / apart
    lines, usual = [], (0.0, car.lane_width / 2, car.lane_width / 2)
    for values, passed, default in zip(given, behind.T, usual, strict=True):
        known = np.append(passed[::-1], values if len(values) else default)
        knots = np.arange(len(known)) - len(passed)
        knots = np.array(
            [min(knots[0], points.min()) - 1, *knots, max(knots[-1], points.max()) + 1]
        )
        lines.append(make_interp_spline(knots, np.pad(known, 1, "edge"), k=1))
    curvature, left, right = lines
    heading, offset, k = curvature.antiderivative(1), curvature.antiderivative(2), curvature(places)
    bend = offset(points) - offset(places) - (points - places) * heading(places)
    bend = bend * apart**2 - k * reach**2 / 2
    mean = k + np.divide(2 * bend, reach**2, out=np.zeros_like(bend), where=reach != 0)
    mild = np.where(k * mean > 0, np.minimum(np.abs(k), np.abs(mean)), 0.0)
    # What the parabola overstates: the outer side is a tangent to a circle.
    d = reach + car.bicycle.rear_axle_distance - car.slip_at_unit_acceleration[1] * speeds**2
    outer = 1 + mild * car.width / 2
    swept = np.hypot(outer, mild * d)
    spared = mild * d**2 * (0.5 - 1 / (outer + swept))
    # An outer edge within the swept circle curves in more sharply than that circle.
    to_left, to_right = left(points) - error, right(points) - error
    room = np.maximum(np.where(k > 0, to_right, to_left) - car.lane_margin, 0.0)
    radii = np.array([np.minimum(1 + mild * room, swept), swept])
    sags = mild * reach**2 / (radii + np.sqrt(np.maximum(radii**2 - (mild * reach) ** 2, 0.0)))
    spared -= sags[0] - sags[1]
    return np.vstack([to_left + bend + spared * (k < 0), to_right - bend + spared * (k > 0)])
