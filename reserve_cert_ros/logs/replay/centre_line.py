"""The bridge of a replay, with its centre line from a file or from the drive itself."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.logs.replay.options import OWN_PATH
from reserve_cert_ros.logs.tables import read_centre_line
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.bridge import Bridge, BridgeSettings, OdometrySample

_SPACING_SHARE = 0.5  # of the smoothing length; more than a standing vehicle's pose wanders


def build_bridge(model: Model, settings: BridgeSettings, poses: Iterable[OdometrySample]) -> Bridge:
    """Return the bridge. `poses` is a pass of its own over the log, read only for `OWN_PATH`."""
    if settings.centre_line != OWN_PATH:
        line = read_centre_line(settings.centre_line) if settings.centre_line else None
        return Bridge(model, settings, line)
    settings = replace(settings, centre_line="the path made from the poses", path_shape="open")
    spacing = _SPACING_SHARE * settings.path_smoothing
    # The centre of gravity may be ahead of the last pose.
    lead = abs(settings.odometry_offset_x) + (
        model.bicycle.rear_axle_distance if model.bicycle else 0
    )
    return Bridge(model, settings, _driven_line(poses, spacing, lead + 2 * spacing))


def _driven_line(poses: Iterable[OdometrySample], spacing: float, beyond: float) -> Array:
    """Keep the poses of forward motion, `spacing` apart, and go straight on past the last."""
    values = array("d")
    last = None
    for pose in poses:
        if pose.fault() or pose.speed <= 0:
            continue
        if last is None or math.hypot(pose.x - last.x, pose.y - last.y) >= spacing:
            values.extend((pose.x, pose.y))
            last = pose
    points = np.array(values).reshape(-1, 2)
    if len(points) < 2:
        return points
    chord = points[-1] - points[-2]
    return np.vstack([points, points[-1] + beyond * chord / np.hypot(*chord)])
