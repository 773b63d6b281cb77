"""State tables and pose logs as drives."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.inputs import OdometrySample
from reserve_cert_ros.bridge.settings import BridgeSettings, load_preset
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.tables import (
    CentreLine,
    PoseRow,
    Projection,
    StateRow,
    TableKind,
    count_lines,
    read_centre_line,
    read_poses,
    read_states,
    split_columns,
    state_defaults,
    table_kind,
)
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample, StateSample
from reserve_cert_ros.offline.replay.drive import CycleInput, Drive, build_bridge
from reserve_cert_ros.offline.replay.options import MonitorSetup, ReplayOptions


def table_drive(log: Path, options: ReplayOptions) -> Drive:
    """Open a table of either kind."""
    if not log.is_file():
        raise InputError(f"{log}: a table must be a regular file, since it is read more than once")
    setup = options.setup(log)
    columns, _ = split_columns(options.columns)
    kind = table_kind(log, setup.model.state_names, columns)
    if kind is TableKind.STATES and options.path is None:
        return _state_drive(log, setup, options)
    if kind is TableKind.CENTRE_LINE and not columns:
        raise InputError(
            f"{log}: has x and y but no time; a centre line goes after --path, "
            "and a pose log's time is named with --column time=HEADER"
        )
    try:
        return _pose_drive(log, setup, options)
    except InputError as error:
        if kind is not TableKind.STATES or not _holds_states(log, setup.model, options):
            raise
        raise InputError(f"{error}; as a state table, it needs no --path") from None


def line_reader(
    options: ReplayOptions, warnings: list[str], projection: Projection | None = None
) -> Callable[[str], CentreLine]:
    """Return a reader of path files that obeys `--column path_NAME=HEADER`."""
    _, columns = split_columns(options.columns)
    return partial(read_centre_line, columns=columns, warnings=warnings, projection=projection)


def _holds_states(log: Path, model: Model, options: ReplayOptions) -> bool:
    try:
        next(read_states(log, model.state_names, options.columns))
    except InputError:
        return False
    return True


def _state_drive(log: Path, setup: MonitorSetup, options: ReplayOptions) -> Drive:
    model = setup.model
    warnings: list[str] = []
    defaults = state_defaults(model, timed=True)
    if setup.settings.guard:
        defaults["steering_angle"] = "the guard has no command to judge"
    rows = read_states(log, model.state_names, options.columns, warnings, defaults)
    first = next(rows)
    samples = _state_rows(chain([first], rows), model)
    return Drive("state table", setup, samples, _length(log), warnings, first.stamp is not None)


def _state_rows(rows: Iterator[StateRow], model: Model) -> Iterator[CycleInput]:
    for index, row in enumerate(rows):
        stamp = round(index * model.sample_time * 1e9) if row.stamp is None else row.stamp
        state = StateSample(stamp, row.state, row.speed, row.steering_angle or 0.0, row.curvature)
        estimates = () if row.disturbance is None else (DisturbanceSample(stamp, row.disturbance),)
        yield CycleInput(state, estimates, _steering(stamp, row))


def _pose_drive(log: Path, setup: MonitorSetup, options: ReplayOptions) -> Drive:
    preset = load_preset(options.preset) if options.preset else BridgeSettings()
    # A table's steering is in radians already; the scales are for messages.
    settings = options.bridge_settings(replace(preset, steering_scale=1.0))
    columns, _ = split_columns(options.columns)
    warnings: list[str] = []
    rows = read_poses(log, columns, warnings)
    first = next(rows)
    if not settings.centre_line:
        raise InputError(
            f"{log}: a pose log needs its reference path: --path LINE.csv, "
            "or --path self for the line that was driven"
        )
    fixes = (row for row in read_poses(log, columns) if math.isfinite(row.x))
    projection = next(fixes, first).projection
    read_line = line_reader(options, warnings, projection)
    poses = map(_odometry, read_poses(log, columns))
    bridge = build_bridge(setup.model, settings, poses, read_line)
    samples = _pose_rows(chain([first], rows), bridge)
    return Drive("pose log", setup, samples, _length(log), warnings)


def _pose_rows(rows: Iterator[PoseRow], bridge: Bridge) -> Iterator[CycleInput]:
    for row in rows:
        if steering := _steering(row.stamp, row):
            steering.steering_angle *= bridge.settings.steering_scale
            bridge.steering(steering, row.stamp)
        state, estimate = bridge.odometry(_odometry(row), row.stamp)
        yield CycleInput(state, (estimate,) if estimate else (), steering)


def _odometry(row: PoseRow) -> OdometrySample:
    return OdometrySample(
        row.stamp, row.x, row.y, row.yaw, row.speed, row.lateral_velocity, row.yaw_rate
    )


def _steering(stamp: int, row: StateRow | PoseRow) -> CommandSample | None:
    return None if row.steering_angle is None else CommandSample(stamp, row.steering_angle)


def _length(log: Path) -> int:
    return max(count_lines(log) - 1, 0)
