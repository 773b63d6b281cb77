"""A log of any kind as the monitor's inputs, and the bridge for a log that holds poses."""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import Arrival, OdometrySample, PathSample
from reserve_cert_ros.bridge.path.route import ODOMETRY_FRAME
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.io.tables import CentreLine, read_centre_line
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample, StateSample
from reserve_cert_ros.offline.replay.offsets import StandingLoad
from reserve_cert_ros.offline.replay.options import NO_PATH, OWN_PATH, MonitorSetup

_SPACING_SHARE = 0.5  # of the smoothing length; more than a standing vehicle's pose wanders


class CycleInput(NamedTuple):
    """One cycle's state, and what else has come since the last."""

    state: StateSample
    estimates: Sequence[DisturbanceSample] = ()
    command: CommandSample | None = None
    setup: MonitorSetup | None = None  # if it has changed


@dataclass
class Drive:
    """An open log. `warnings` may grow until the rows are used up."""

    kind: str
    setup: MonitorSetup
    rows: Iterator[CycleInput]
    length: int  # about how many rows, for the progress bar
    warnings: list[str] = field(default_factory=list)
    timed: bool = True  # if not, the rows may have nothing to do with each other
    bridge: Bridge | None = None  # that makes the rows, one at a time


def build_bridge(
    model: Model,
    settings: BridgeSettings,
    poses: Iterable[OdometrySample],
    read_line: Callable[[str], CentreLine] = read_centre_line,
) -> Bridge:
    """Return the bridge. `poses` is a pass of its own over the log, read only for `OWN_PATH`."""
    if settings.centre_line == NO_PATH:
        return Bridge(model, replace(settings, centre_line=""))
    if settings.centre_line != OWN_PATH:
        line = read_line(settings.centre_line) if settings.centre_line else None
        return Bridge(model, settings, line and PathSample(**line._asdict()))
    probe = Bridge(model, replace(settings, twist_topic="", imu_topic=""))
    assert model.bicycle is not None
    spacing = _SPACING_SHARE * probe.route.smoothing
    # The centre of gravity may be ahead of the last pose.
    lead = abs(settings.odometry_offset_x) + max(model.bicycle.rear_axle_distance, probe.ahead)
    points = _driven_line(probe.motion.corrected(poses), spacing, lead + 2 * spacing)
    settings = replace(settings, centre_line="the path made from the poses", path_shape="open")
    return Bridge(model, settings, PathSample(points, ODOMETRY_FRAME))


def bridged_rows(
    log: Path, model: Model, bridge: Bridge, arrivals: Iterable[Arrival], warnings: list[str]
) -> Iterator[CycleInput]:
    """Yield a row for each odometry. At the end, add the bridge's concerns to the warnings."""
    texts: dict[str, str] = {}
    counts: Counter[str] = Counter()
    load, rows = StandingLoad(model, bridge.settings), 0
    for state, estimate, command in bridge.replay(arrivals):
        rows += 1
        if bridge.concerns:
            texts = bridge.concerns | texts
            counts.update(bridge.concerns.keys())
        load.add(estimate)
        yield CycleInput(state, (estimate,) if estimate else (), command)
    warnings += [f"{log}: in {n:,} of {rows:,} cycles, {texts[kind]}" for kind, n in counts.items()]
    if advice := load.advice():
        warnings.append(f"{log}: {advice}")


def _driven_line(poses: Iterable[OdometrySample], spacing: float, beyond: float) -> Array:
    """Keep the poses of forward motion, `spacing` apart, and go straight on past the last."""
    values = array("d")
    last = None
    for pose in poses:
        if not pose.has_pose() or (pose.speed is not None and not pose.speed > 0):
            continue
        if last is None or math.hypot(pose.x - last.x, pose.y - last.y) >= spacing:
            values.extend((pose.x, pose.y))
            last = pose
    points = np.array(values).reshape(-1, 2)
    if len(points) < 2:
        return points
    chord = points[-1] - points[-2]
    return np.vstack([points, points[-1] + beyond * chord / np.hypot(*chord)])
